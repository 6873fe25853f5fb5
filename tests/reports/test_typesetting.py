"""Number formats, charts, long lists and the renderer."""

import io
import socket

import jinja2
import pypdf
import pytest

from valuation.reports import bands, formats, pdf
from valuation.reports.charts.close import signed_bars
from valuation.reports.listings import PORTRAIT_PT, Column, listing


@pytest.mark.parametrize(
    ("shown", "text"),
    [
        (formats.money(-1234.5), "(1,234.50)"),
        (formats.money(-0.0), "–"),
        (formats.money(None), "n/a"),
        (formats.number(float("nan")), "n/a"),
        (formats.number(-0.004, 2), "0.00"),
        (formats.number(2.5), "3"),
        (formats.percent(-0.1234), "(12.3%)"),
        (formats.short_money(1_534_000), "1.53m"),
        (formats.long_date("2024-02-29"), "29 February 2024"),
        (formats.counted(1200, "policy", "policies"), "1,200 policies"),
    ],
)
def test_formats(shown, text):
    assert shown == text


def test_a_chart_keeps_text_literal_and_is_the_same_each_time():
    amounts = {"$x^2$ <img src=a>": 1.0}
    svg = signed_bars(amounts, 20)
    assert "$x^2$ &lt;img src=a&gt;" in svg
    assert svg == signed_bars(amounts, 20)


@pytest.fixture
def template(monkeypatch):
    """Make "test.html" the base template around this content."""
    environment = pdf._environment()

    def define(content):
        text = '{% extends "base.html" %}{% block content %}' + content + "{% endblock %}"
        loader = jinja2.ChoiceLoader([jinja2.DictLoader({"test.html": text}), environment.loader])
        monkeypatch.setattr(pdf, "_environment", lambda: environment.overlay(loader=loader))

    return define


def test_even_a_template_cannot_fetch_a_file_or_an_address(template, tmp_path):
    picture = tmp_path / "picture.svg"
    picture.write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    template('<img src="{{ source }}">')
    with socket.create_server(("127.0.0.1", 0)) as server:
        for source in (picture.as_uri(), f"http://127.0.0.1:{server.getsockname()[1]}/", "font:picture.svg"):
            with pytest.raises(pdf.load_weasyprint().urls.FatalURLFetchingError):
                pdf.write_pdf(
                    "test.html", {"title": "", "subtitle": "", "source": source}, tmp_path / "x.pdf"
                )
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert list(tmp_path.iterdir()) == [picture]


def test_a_long_name_wraps_whole_and_stays_in_its_row():
    name = "Mutual Life Insurance Company " * 9 + "X" * 200
    rows = listing(
        [Column("Carrier", [name, "Next\nline\u202e"], is_text=True), Column("Value", ["1.00", "2.00"])]
    )
    first, *rest, last = rows.bands[0].split("\n")
    assert first.endswith("1.00")
    assert "".join([first.removesuffix("1.00"), *rest]).translate(
        dict.fromkeys(map(ord, " \u2007\u202f"))
    ) == name.replace(" ", "")
    assert last.split() == ["Next", "line\\u202e", "2.00"]


def test_weasyprint_sets_a_listings_figures_flush_right_and_within_the_page(template):
    """Measured by the layout engine, which knows nothing of the widths that the listing used."""
    names = ["i", "WWWW AVATAR", "Société Générale", "long " * 60]
    rows = listing(
        [Column("Name", names, is_text=True), Column("Value", ["1.00", "1,234,567.89", "11.10", "–"])]
    )
    template(
        '<style>{% include "close/report.css" %}</style>'
        '{% import "close/parts.html" as show %}{{ show.listing(rows) }}'
    )
    weasyprint = pdf.load_weasyprint()
    html = pdf.render_html("test.html", {"title": "", "subtitle": "", "rows": rows})
    document = weasyprint.HTML(string=html, url_fetcher=pdf._fetcher(weasyprint)).render(
        font_config=weasyprint.text.fonts.FontConfiguration()
    )
    boxes = document.pages[0]._page_box.descendants()
    widths_pt = [
        0.75 * box.width
        for box in boxes
        if "\u2007" in getattr(box, "text", "") or getattr(box, "text", "").endswith("–")
    ]
    assert len(widths_pt) == 5
    assert max(widths_pt) - min(widths_pt) < 0.6
    assert 0.98 * PORTRAIT_PT < max(widths_pt) < PORTRAIT_PT


def test_a_drawn_listing_has_the_words_and_places_that_weasyprint_gives_it(template, monkeypatch):
    names = ["Société <b>&amp; Žižek", "long " * 60, *(f"Policy {n}" for n in range(70)), "שלום", "e\u0301"]
    rows = listing([Column("Name", names, is_text=True), Column("Value", ["(1,234.56)"] * len(names))])
    template(
        '<style>{% include "close/report.css" %}</style>'
        '{% import "close/parts.html" as show %}{{ show.listing(rows) }}'
    )

    def lines():
        found = []

        def note(text, page, line, *_):
            if text.strip():
                x, y = (page[0] * line[4] + page[4], page[3] * line[5] + page[5])
                found.append((text.split(), pytest.approx((x, y), abs=0.05)))

        content = pdf.render_pdf("test.html", {"title": "Title", "subtitle": "Fund", "rows": rows})
        for page in pypdf.PdfReader(io.BytesIO(content)).pages:
            page.extract_text(visitor_text=note)
        return found, content

    drawn, drawn_bytes = lines()
    monkeypatch.setattr(bands, "_TRIED_WITH", ())
    laid_out, laid_out_bytes = lines()
    assert drawn_bytes != laid_out_bytes, "Compare pages under this WeasyPrint, and add it to _TRIED_WITH"
    assert len(drawn) > len(names)
    assert [(words, place.expected) for words, place in drawn] == laid_out
