"""The markup of an ods file (OpenDocument 1.3, part 3).

As in an xlsx file, the cells are searched as bytes, and only in the rows that have something to find.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from html import unescape
from itertools import chain, product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from valuation.importing.files.markup.package import part
from valuation.importing.files.markup.sheet import COLUMN_BITS, PLAIN, STRUCK, Markup, Merge, Style

_ATTRIBUTES = rb"""((?:[^>"']++|"[^"]*+"|'[^']*+')*+)>"""
_OUTLINE = re.compile(rb"<table:table(|-column|-row)(?=[\s>/])" + _ATTRIBUTES)
_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b" + _ATTRIBUTES)
_ATTRIBUTE = re.compile(rb""":([\w-]+)=(?:"([^"]*)"|'([^']*)')""")
_PARAGRAPH = re.compile(rb"<text:p\b[^>]*>(?:([^<]+)</text:p>)?")
_MORE_THAN_STYLES = (b"-spanned=", b":formula=", b'"error"', b"<text:span")
_VALUE = re.compile(rb'value="[^"]*+"|<text:p>[^<]*+')
_RULE = re.compile(rb'apply-style-name="([^"]*)"')
_FROM_1904 = re.compile(rb'<table:null-date[^>]*"1904-01-01')
_PERCENT = Style("0%")
_MOST_REPEATS = 20_000_000
_DEEPEST = 20  # of styles within styles

Styles = Mapping[bytes, Style]


def read_ods(archive: ZipFile, wanted: Iterable[int]) -> Iterator[Markup]:
    """The markup of the sheets at these positions."""
    xml = part(archive, "content.xml")
    body = xml.index(b"<office:body")
    styles, striking_rules = _styles(part(archive, "styles.xml"), xml[:body])
    starts = [match.start() for match in re.finditer(rb"<table:table[\s>]", xml)]
    for at in wanted:
        table = xml[starts[at] : [*starts, len(xml)][at + 1]]
        markup = Markup(from_1904=bool(_FROM_1904.search(xml, body, starts[0])))
        markup.struck_by_rule = any(styles.get(name, PLAIN).struck for name in _RULE.findall(table)) or any(
            b'style-name="%b"' % name in table for name in striking_rules
        )
        _read_table(table, styles, markup)
        yield markup


def _styles(*documents: bytes) -> tuple[dict[bytes, Style], list[bytes]]:
    """The styles that matter by name, and the names of those that strike through on a condition."""
    elements = list(chain.from_iterable(map(_closed_elements, documents)))
    formats = {_get(each, "name"): each for each in elements if each.tag.endswith("-style")}
    named = {
        _get(each, "name"): each
        for each in elements
        if each.tag.endswith("}style") and _get(each, "family") in ("table-cell", "text")
    }
    styles: dict[bytes, Style] = {}
    for name, element in named.items():
        line = list(_lineage(element, named))
        number_format = next(filter(None, (_get(each, "data-style-name") for each in line)), "")
        fonts = (font for each in line for font in each.iterfind("{*}text-properties"))
        strike = next(filter(None, (_get(font, "text-line-through-style") for font in fonts)), "none")
        if (style := Style.of(_format_code(number_format, formats), strike != "none")) != PLAIN:
            styles |= dict.fromkeys([name.encode(), (_get(element, "display-name") or name).encode()], style)
    striking = [
        name.encode()
        for name, element in named.items()
        for rule in element.iterfind("{*}map")
        if styles.get(_get(rule, "apply-style-name").encode(), PLAIN).struck
    ]
    return styles, striking


def _closed_elements(xml: bytes) -> Iterator[Element]:
    """The elements of a document, or of its beginning."""
    parser: ElementTree.XMLPullParser[Element] = ElementTree.XMLPullParser()
    parser.feed(xml)
    return (event[-1] for event in parser.read_events() if isinstance(event[-1], Element))


def _get(element: Element, name: str) -> str:
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), "")


def _lineage(style: Element, named: Mapping[str, Element]) -> Iterator[Element]:
    for _ in range(_DEEPEST):
        yield style
        if (parent := _get(style, "parent-style-name")) not in named:
            return
        style = named[parent]


def _format_code(name: str, formats: Mapping[str, Element]) -> str:
    """A number style in Excel's notation, as far as it bears on the value."""
    if not name or name not in formats:
        return ""
    sections = [
        f"[{_get(rule, 'condition').removeprefix('value()').replace('!=', '<>')}]{_section(formats[target])}"
        for rule in formats[name].iterfind("{*}map")
        if (target := _get(rule, "apply-style-name")) in formats
    ]
    return ";".join([*sections, _section(formats[name])])


def _section(style: Element) -> str:
    code, percent = "", style.tag.endswith("}percentage-style")
    for piece in style:
        if piece.tag.endswith("}number"):
            code += "0" + "," * (len(str(int(float(_get(piece, "display-factor") or 1)))) // 3)
        elif piece.tag.endswith(("}text", "}currency-symbol")):
            text = "".join(piece.itertext()).replace('"', "")
            code += "%" if percent and "%" in text else f'"{text}"'
    return code


def _attributes(tag: bytes) -> dict[bytes, bytes]:
    """By their names without prefix. Of two value types, LibreOffice's own comes last and tells of errors."""
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(tag)}


def _read_table(table: bytes, styles: Styles, markup: Markup) -> None:
    named = re.compile(rb'style-name="(%b)"' % b"|".join(map(re.escape, styles)))
    column_styles: list[tuple[range, Style]] = []
    alike: dict[tuple[bytes, bytes], Markup] = {}  # rows that differ only in their values are read once
    at = row = column = 0
    while tag := _OUTLINE.search(table, at):
        at, given = tag.end(), _attributes(tag[2])
        hidden = given.get(b"visibility", b"visible") != b"visible"
        default = given.get(b"default-cell-style-name", b"")
        if tag[1] == b"-column":
            columns = range(column, column := column + int(given.get(b"number-columns-repeated", 1)))
            markup.hidden_columns += [(columns[0], columns[-1])] * hidden
            column_styles += [(columns, styles[default])] if default in styles else []
        elif tag[1] == b"-row":
            rows = range(row, row := row + int(given.get(b"number-rows-repeated", 1)))
            markup.hidden_rows += [(rows[0], rows[-1])] * hidden
            cells = (
                b"" if tag[2].endswith(b"/") else table[at : (at := table.index(b"</table:table-row>", at))]
            )
            defaults = [(range(1 << 20), styles.get(default, PLAIN))] if default else column_styles
            if len(rows) > 1 or any(sign in cells for sign in _MORE_THAN_STYLES):
                _read_cells(cells, rows, styles, defaults, markup)
            elif defaults or b'"percentage"' in cells or (styles and named.search(cells)):
                if (key := (default, _VALUE.sub(b"", cells))) not in alike:
                    _read_cells(cells, range(1), styles, defaults, alike.setdefault(key, Markup()))
                for style, places in alike[key].styled.items():
                    markup.styled[style].extend([rows[0] << COLUMN_BITS | place for place in places])


def _read_cells(
    xml: bytes, rows: range, styles: Styles, defaults: list[tuple[range, Style]], markup: Markup
) -> None:
    pieces, column = _CELL.split(xml), 0
    for tag, content in zip(pieces[1::2], pieces[2::2], strict=True):
        given = _attributes(tag)
        columns = range(column, column := column + int(given.get(b"number-columns-repeated", 1)))
        if b"-spanned=" in tag:
            down, across = (int(given.get(b"number-%b-spanned" % way, 1)) for way in (b"rows", b"columns"))
            markup.merged.append(Merge(rows[0], rows[0] + down - 1, columns[0], columns[0] + across - 1))
        if not (b"value-type" in given or b"formula" in given):
            continue
        if len(rows) * len(columns) > _MOST_REPEATS:
            raise MemoryError
        struck = b"<text:span" in content and any(
            styles.get(name, PLAIN).struck for name in re.findall(rb'text:style-name="([^"]*)"', content)
        )
        for place in product(rows, columns):
            if b"style-name" in given:
                style = styles.get(given[b"style-name"], PLAIN)
            else:
                style = next((style for span, style in defaults if place[1] in span), PLAIN)
            if style != PLAIN:
                markup.add_style(*place, style)
            if struck:
                markup.add_style(*place, STRUCK)
            if given.get(b"value-type") == b"percentage" and not style.number_format:
                markup.add_style(*place, _PERCENT)
            if b"formula" in given or given[b"value-type"] == b"error":
                _read_result(given, _PARAGRAPH.search(content), place, markup)


def _read_result(
    given: Mapping[bytes, bytes], paragraph: re.Match[bytes] | None, place: tuple[int, int], markup: Markup
) -> None:
    # `of:=[.B2]*2` is `B2*2`. A reference to another sheet keeps its brackets.
    formula = unescape(given.get(b"formula", b"").decode()).partition("=")[2].replace(";", ",")
    formula = re.sub(r"\[\.([$\w]+)(?:(:)\.([$\w]+))?\]", r"\1\2\3", formula)
    if given.get(b"value-type") == b"error":
        markup.errors[place] = paragraph[1].decode() if paragraph and paragraph[1] else "#ERROR!"
    elif not paragraph and not any(name.endswith(b"value") for name in given):
        markup.without_result[place] = formula
    elif float(given.get(b"value", 1)) == 0:
        markup.placeholders[place] = formula
    else:
        markup.calculated = True
