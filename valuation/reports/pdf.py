"""A template and its context to a PDF."""

import base64
import contextlib
import functools
import gc
import io
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from valuation.files import replacing
from valuation.reports import formats
from valuation.reports.authorship import AUTHOR
from valuation.reports.bands import Bands
from valuation.reports.fonts import FONTS
from valuation.reports.pango import missing_pango
from valuation.resources import TEMPLATES

Context = Mapping[str, Any]  # the names that a template can read

_FOLDER = TEMPLATES / "report"
_CHART = "data:image/svg+xml;base64,"


def write_pdf(template: str, context: Context, path: Path) -> None:
    """Render a template of templates/report/. If that fails, `path` stays as it was."""
    with replacing(path) as scratch:
        scratch.write_bytes(render_pdf(template, context))


def render_pdf(template: str, context: Context) -> bytes:
    """The same context gives the same bytes."""
    weasyprint = load_weasyprint()
    bands = Bands(weasyprint.__version__)
    page = bands.taken_from(render_html(template, context))
    with _without_collecting():
        html = weasyprint.HTML(string=page, url_fetcher=_fetcher(weasyprint))
        fonts = weasyprint.text.fonts.FontConfiguration()
        bands.document = html.render(font_config=fonts, cache=bands.images)
        return bytes(bands.document.write_pdf(pdf_identifier=AUTHOR.encode(), finisher=_compress))


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Layout makes millions of objects and keeps most, so looking for garbage among them is wasted."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def render_html(template: str, context: Context) -> str:
    return _environment().get_template(template).render(context)


def load_weasyprint() -> Any:
    """Late, because it takes a second and needs system libraries that only PDFs use."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints advice of its own on failure
            import weasyprint
    except OSError as error:
        raise missing_pango() from error
    return weasyprint


def _fetcher(weasyprint: Any) -> Any:
    """Serves our fonts and charts. Any other address, file or web, stops the render unread."""
    urls = weasyprint.urls

    class OwnAssets(urls.URLFetcher):  # type: ignore[name-defined,misc]
        def fetch(self, url: str, headers: object = None) -> Any:
            if url.startswith(_CHART):
                body = base64.b64decode(url.removeprefix(_CHART))
                return urls.URLFetcherResponse(url, body, {"Content-Type": "image/svg+xml"})
            if url.startswith("font:") and (font := FONTS.get(url.removeprefix("font:"))):
                return urls.URLFetcherResponse(url, font.read_bytes())
            raise ValueError(f"{url} is not one of the report's own assets")

    return OwnAssets(fail_on_errors=True)


def _compress(_document: Any, pdf: Any) -> None:
    """Deflate the pages at zlib's usual level. WeasyPrint's own takes ten times as long to save a tenth."""
    for each in pdf.objects:
        if getattr(each, "compress", False):
            each.compress = False
            content = each.data.partition(b"\nstream\n")[2].removesuffix(b"\nendstream")
            each.stream, each.extra["Filter"] = [zlib.compress(content)], "/FlateDecode"


def _image(svg: str, description: str = "") -> Markup:
    source = _CHART + base64.b64encode(svg.encode()).decode()
    return Markup('<img class="chart" alt="{}" src="{}">').format(description, source)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        chart=_image,
        counted=formats.counted,
        long_date=formats.long_date,
        money=formats.money,
        number=formats.number,
        p_value=formats.p_value,
        percent=formats.percent,
        short_money=formats.short_money,
    )
    return environment
