"""The markup of an xlsx or xlsm file (ECMA-376 part 1, section 18).

Parsing millions of cells as XML would take several times as long as reading their values. So a sheet is
searched as bytes, and one that is not spelled as Excel spells it is first rewritten so.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from html import escape, unescape
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from valuation.importing.files.addresses import column_index, column_letters, place_of
from valuation.importing.files.markup.package import linked_parts, part
from valuation.importing.files.markup.sheet import (
    COLUMN_BITS,
    PLAIN,
    STRUCK,
    Markup,
    Merge,
    Place,
    Style,
)
from valuation.importing.files.number_formats import BUILT_IN

_TRUE = ("1", "true")
_CELL = rb'<c r="([A-Z]++)(\d++)"'
_FORMULA = _CELL + rb"([^>]*+)>\s*+<f\b[^>]*?(?:/>|>([^<]*+)</f>)\s*+"
_NO_RESULT, _ZERO = rb"(<v\s*/>|<v></v>)?\s*</c>", rb"<v>0(?:\.0*)?</v>"
_CALCULATED = re.compile(rb"</f>\s*<v>(?!0(?:\.0*)?<)[^<]")
_ERROR = re.compile(_CELL + rb'[^>]*? t="e"[^>]*+(?<!/)>(.*?)</c>', re.DOTALL)
_HIDDEN_ROW = re.compile(rb'<row r="(\d+)"[^>]*? (?:hidden="(?:1|true)"|ht="0(?:\.0*)?")')
_STRIKE = re.compile(rb'<strike\b(?! val="(?:0|false)")')
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")


class _Styles(NamedTuple):
    """The styles that bear on a value, by the number that a sheet gives them."""

    cells: Mapping[bytes, Style]
    striking_rules: set[str]
    struck_strings: set[bytes]


def read_xlsx(archive: ZipFile, wanted: Iterable[int]) -> Iterator[Markup]:
    """The markup of the sheets at these positions."""
    book, links = (
        ElementTree.fromstring(part(archive, "xl/workbook.xml")),
        linked_parts(archive, "workbook.xml"),
    )
    sheets, styles = book.findall("{*}sheets/{*}sheet"), _styles(archive)
    for at in wanted:
        xml = part(archive, links[next(value for key, value in sheets[at].items() if key.endswith("}id"))])
        if b"0" in styles.cells or not _is_usual(xml):  # a cell of the first style need not name it
            xml = b"".join(piece.encode() for piece in _respelled(xml))
        markup = Markup(
            from_1904=any(each.get("date1904") in _TRUE for each in book.findall("{*}workbookPr")),
            stale=any(each.get("fullCalcOnLoad") in _TRUE for each in book.findall("{*}calcPr")),
        )
        _find_styles(xml, styles, markup)
        _find_faults(xml, markup)
        _find_outline(xml, styles, markup)
        yield markup


def _styles(archive: ZipFile) -> _Styles:
    root = ElementTree.fromstring(part(archive, "xl/styles.xml") or b"<none/>")
    formats = BUILT_IN | {
        int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")
    }
    fonts = _numbers_struck(root.iterfind("{*}fonts/*"))
    cells = {
        str(at).encode(): Style.of(
            formats.get(int(xf.get("numFmtId", 0)), ""), xf.get("fontId", "0") in fonts
        )
        for at, xf in enumerate(root.iterfind("{*}cellXfs/*"))
    }
    strings = part(archive, "xl/sharedStrings.xml")
    struck = _numbers_struck(ElementTree.fromstring(strings) if re.search(rb"strike\b", strings) else ())
    return _Styles(
        {number: style for number, style in cells.items() if style != PLAIN},
        _numbers_struck(root.iterfind("{*}dxfs/*")),
        set(map(str.encode, struck)),
    )


def _numbers_struck(elements: Iterable[Element]) -> set[str]:
    return {str(at) for at, element in enumerate(elements) if _is_struck(element)}


def _is_struck(element: Element) -> bool:
    return any(strike.get("val", "1") in _TRUE for strike in element.iterfind(".//{*}strike"))


def _is_usual(xml: bytes) -> bool:
    """Whether tags have no prefix, and every row and cell begins with its reference."""
    return b"<sheetData" in xml and not any(
        re.search(pattern, xml) for pattern in (rb'<c(?! r="[A-Z])[\s>/]', rb'<row(?! r=")[\s>/]')
    )


def _respelled(xml: bytes) -> Iterator[str]:
    """The tags that are searched for, as Excel would write them."""
    number = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        name = element.tag.rpartition("}")[2]
        if name == "row":
            number = int(element.get("r", number + 1))
            yield f'<row r="{number}"{_attributes(element, "hidden", "ht")}>'
            yield from _respelled_cells(element, number)
            element.clear()
        elif name == "sheetData":
            yield "</sheetData>"
        elif name in ("col", "mergeCell", "cfRule"):
            yield f"<{name}{_attributes(element, 'min', 'max', 'hidden', 'width', 'ref', 'dxfId')}/>"
            yield "<strike/>" * _is_struck(element)


def _respelled_cells(row: Element, number: int) -> Iterator[str]:
    column = -1
    for cell in row.iterfind("{*}c"):
        column = place_of(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        yield f'<c r="{column_letters(column + 1)}{number}" s="{cell.get("s", 0)}"{_attributes(cell, "t")}>'
        for child in cell:
            name = child.tag.rpartition("}")[2]
            plain = name in ("f", "v")
            yield f"<{name}>{escape(child.text or '')}</{name}>" if plain else "<strike/>" * _is_struck(child)
        yield "</c>"


def _attributes(element: Element, *names: str) -> str:
    return "".join(f' {name}="{escape(element.attrib[name])}"' for name in names if name in element.attrib)


def _find_styles(xml: bytes, styles: _Styles, markup: Markup) -> None:
    any_style = rb' s="(%b)"' % b"|".join(styles.cells)
    if styles.cells and re.search(any_style, xml):
        add = {number: markup.styled[style].append for number, style in styles.cells.items()}
        for match in re.finditer(_CELL + rb"[^>]*?" + any_style, xml):
            letters, row, number = match.groups()
            add[number]((int(row) - 1) << COLUMN_BITS | _column(letters))
    if styles.struck_strings:
        for match in re.finditer(_CELL + rb'[^>]*? t="s"[^>]*>\s*<v>(\d+)', xml):
            if match[3] in styles.struck_strings:
                markup.add_style(*_matched_place(match), STRUCK)
    end = xml.rfind(b"</sheetData>")
    for strike in _STRIKE.finditer(xml):
        if strike.start() > end:
            markup.struck_by_rule = True
        elif cell := re.compile(_CELL).match(xml, xml.rfind(b"<c ", 0, strike.start())):
            markup.add_style(*_matched_place(cell), STRUCK)


def _find_faults(xml: bytes, markup: Markup) -> None:
    if b't="e"' in xml:
        for match in _ERROR.finditer(xml):
            text = re.search(rb"<v>([^<]+)", match[3])
            markup.errors[_matched_place(match)] = text[1].decode() if text else "#ERROR!"
    if not re.search(rb"<f[\s>/]", xml):
        return
    markup.calculated = bool(_CALCULATED.search(xml))
    for match in _formulas(xml, _NO_RESULT):
        if b't="str"' not in match[3]:
            markup.without_result[_matched_place(match)] = _text(match)
        elif not match[5]:  # Excel writes an empty result as <v/>
            markup.placeholders[_matched_place(match)] = _text(match)
    for match in () if markup.results_hold else _formulas(xml, _ZERO):
        if b't="b"' not in match[3] and b't="s"' not in match[3]:
            markup.placeholders[_matched_place(match)] = _text(match)


def _formulas(xml: bytes, result: bytes) -> Iterable[re.Match[bytes]]:
    """The cells with a formula and this result. Looking for the formula's end first is much quicker."""
    found = any(re.search(end + rb"\s*" + result, xml) for end in (rb"</f>", rb"<f\b[^>]*/>"))
    return re.finditer(_FORMULA + result, xml) if found else ()


def _find_outline(xml: bytes, styles: _Styles, markup: Markup) -> None:
    markup.hidden_rows = [(int(row) - 1, int(row) - 1) for row in _HIDDEN_ROW.findall(xml)]
    head, tail = xml[: max(xml.find(b"<row "), 0)], xml[xml.rfind(b"</sheetData>") :]
    for column in _tags(head, b"col"):
        if column.get("hidden") in _TRUE or float(column.get("width", 1)) == 0:
            markup.hidden_columns.append((int(column["min"]) - 1, int(column["max"]) - 1))
    for merge in _tags(tail, b"mergeCell"):
        first, _, last = merge["ref"].partition(":")
        (top, left), (bottom, right) = place_of(first), place_of(last or first)
        markup.merged.append(Merge(top, bottom, left, right))
    markup.struck_by_rule |= any(
        rule.get("dxfId") in styles.striking_rules for rule in _tags(tail, b"cfRule")
    )


def _tags(xml: bytes, name: bytes) -> Iterator[dict[str, str]]:
    """The attributes of each tag of this name."""
    for tag in re.findall(rb"<%b\s([^>]*)" % name, xml):
        yield {key.decode(): value.decode() for key, value in _ATTRIBUTE.findall(tag)}


def _text(formula: re.Match[bytes]) -> str:
    return unescape((formula[4] or b"").decode())


def _matched_place(cell: re.Match[bytes]) -> Place:
    return int(cell[2]) - 1, _column(cell[1])


@cache
def _column(letters: bytes) -> int:
    return column_index(letters.decode())
