"""A report as one HTML file that needs no other, for a machine that cannot render PDFs."""

import base64
import re

from valuation.reports.fonts import FONTS

_CHART = re.compile(r'(?<=src="data:image/svg\+xml;base64,)[^"]+')


def standalone(html: str) -> bytes:
    """The page with its typefaces inside it, since its listings and charts are set to their widths."""
    for name in FONTS:
        html = html.replace(f'url("font:{name}")', _embedded(name))
    return _CHART.sub(_with_typeface, html).encode()


def _embedded(font: str) -> str:
    return f'url("data:font/ttf;base64,{base64.b64encode(FONTS[font].read_bytes()).decode()}")'


def _with_typeface(chart: re.Match[str]) -> str:
    """A browser does not lend the page's typefaces to an image."""
    style = f'<style>@font-face {{ font-family: "Source Sans Pro"; src: {_embedded("sans.ttf")} }}</style>'
    svg = base64.b64decode(chart[0]).replace(b"</svg>", f"{style}</svg>".encode())
    return base64.b64encode(svg).decode()
