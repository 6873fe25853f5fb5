"""A document as a Word file, with real headings and tables that survive pasting."""

import datetime as dt
import io
import re
import zipfile

import docx
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Mm, Pt, RGBColor
from docx.table import _Cell

from valuation.reports.authorship import AUTHOR
from valuation.reports.blocks import Document, Heading, Paragraph, Table

_NAVY, _GREY, _RED, _INK, _FAINT = "16395B", "66727F", "B0402F", "1B2733", "DDE3E9"
_WIDTH_MM, _MARGIN_MM = 174, 18
# Size, colour and boldness, then the points before and after.
_STYLES = {
    "Normal": (9.5, _INK, False, 0, 6),
    "Title": (20, _NAVY, True, 0, 2),
    "Subtitle": (11.5, _GREY, False, 0, 8),
    "Heading 1": (12, _NAVY, True, 10, 4),
    "Header": (8, _RED, True, 0, 0),
    "Footer": (8, _GREY, False, 0, 0),
    "Small Print": (8, _GREY, False, 0, 6),
    "To Complete": (9.5, _RED, False, 0, 6),
    "Table Text": (8.5, _INK, False, 1, 1),
}
_PARAGRAPHS = {"": "Normal", "own-words": "Normal", "note": "Small Print", "missing": "To Complete"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def word_file(document: Document, made: dt.datetime) -> bytes:
    """The same arguments give the same bytes."""
    file = docx.Document()
    _set_styles(file)
    _set_page(file, document)
    about = file.core_properties
    about.title, about.author, about.last_modified_by, about.comments = document.title, AUTHOR, AUTHOR, ""
    about.created = about.modified = made
    file.add_paragraph(document.title, "Title")
    file.add_paragraph(_storable(document.subtitle), "Subtitle")
    after_table = False
    for block in document.blocks:
        match block:
            case Heading(text):
                file.add_paragraph(text, "Heading 1")
            case Paragraph(text, style):
                paragraph = file.add_paragraph(_storable(text), _PARAGRAPHS[style])
                paragraph.paragraph_format.space_before = Pt(6) if after_table else None
            case Table():
                if after_table:  # Word joins two tables that touch
                    file.add_paragraph(style="Table Text")
                _add_table(file, block)
        after_table = isinstance(block, Table)
    content = io.BytesIO()
    file.save(content)
    return _dated(content, made)


def _storable(text: str) -> str:
    """XML cannot hold a control character, so it is spelt out."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def _element(tag: str, **attributes: str) -> BaseOxmlElement:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _set_styles(file: WordFile) -> None:
    for name, (size, colour, bold, before, after) in _STYLES.items():
        known = name in file.styles
        style = file.styles[name] if known else file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.element._remove_rPr()  # the template's theme fonts would win over a named one
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold = "Arial", Pt(size), bold
        font.color.rgb = RGBColor.from_string(colour)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0


def _set_page(file: WordFile, document: Document) -> None:
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(_MARGIN_MM)
    page.top_margin = page.bottom_margin = Mm(21)
    header, footer = page.header.paragraphs[0], page.footer.paragraphs[0]
    header.text, header.alignment = " · ".join(document.stamps), WD_ALIGN_PARAGRAPH.RIGHT
    for words, field in ((f"{document.footer} · Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        counter = _element("fldSimple", instr=field)
        counter.append(footer.add_run("1")._r)
        footer._p.append(counter)


def _add_table(file: WordFile, table: Table) -> None:
    widths = [Mm(_WIDTH_MM - sum(table.widths_mm)), *map(Mm, table.widths_mm)]
    grid = file.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = width
    lines = [(table.headings, "head"), *(([row.label, *row.cells], row.style) for row in table.rows)]
    for at, (texts, style) in enumerate(lines, 1):
        row = grid.add_row()
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if style == "head":
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            _fill(cell, text, style, is_figure=place > 0)
            cell.paragraphs[0].paragraph_format.keep_with_next = at < len(lines)


def _fill(cell: _Cell, text: str, style: str, *, is_figure: bool) -> None:
    paragraph = cell.paragraphs[0]
    paragraph.style = "Table Text"
    run = paragraph.add_run(_storable(text))
    run.bold = style in ("head", "subtotal", "total") or None
    if style in ("head", "memo"):
        run.font.color.rgb = RGBColor.from_string(_GREY)
    if is_figure:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    elif style == "memo":
        paragraph.paragraph_format.left_indent = Mm(3)
    rules = {"head": {"bottom": _GREY}, "total": {"top": _NAVY, "bottom": _NAVY}}
    borders = _element("tcBorders")
    for side, colour in rules.get(style, {"bottom": _FAINT}).items():
        borders.append(_element(side, val="single", sz="8" if style == "total" else "4", color=colour))
    cell._tc.get_or_add_tcPr().extend([borders, _element("vAlign", val="bottom")])


def _dated(content: io.BytesIO, made: dt.datetime) -> bytes:
    """The archive with each member dated `made`, not now."""
    again = io.BytesIO()
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(again, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                zipfile.ZipInfo(name, made.timetuple()[:6]), source.read(name), zipfile.ZIP_DEFLATED
            )
    return again.getvalue()
