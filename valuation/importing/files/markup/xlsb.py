"""The markup of an xlsb file. Records and their fields are those of [MS-XLSB] section 2.4."""

import re
from collections.abc import Iterable, Iterator, Mapping
from struct import unpack_from
from zipfile import ZipFile

from valuation.importing.files.markup.package import linked_parts, part
from valuation.importing.files.markup.sheet import PLAIN, Markup, Merge, Style, error_text
from valuation.importing.files.number_formats import BUILT_IN

_ROW, _ERROR, _TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA, _ERROR_FORMULA = 0, 3, 8, 9, 10, 11
_CELLS = frozenset((*range(2, 12), 62))
_SHORT_CELLS = range(13, 19)  # undocumented: a cell that does not give its column
_FONT, _FORMAT, _STYLE, _CELL_STYLES_BEGIN, _RULE_STYLE = 43, 44, 47, 617, 507
_COLUMNS, _MERGE, _RULE = 60, 176, 463
_PROPERTIES, _SHEET, _CALCULATION = 153, 156, 157
_STRIKE_PROPERTY = 29

Record = tuple[int, bytes]


def read_xlsb(archive: ZipFile, wanted: Iterable[int]) -> Iterator[Markup]:
    """The markup of the sheets at these positions."""
    book, links = list(_records(part(archive, "xl/workbook.bin"))), linked_parts(archive, "workbook.bin")
    sheets = [body for kind, body in book if kind == _SHEET]
    styles, striking_rules = _styles(list(_records(part(archive, "xl/styles.bin"))))
    for at in wanted:
        markup = Markup(
            from_1904=any(kind == _PROPERTIES and body[0] & 1 for kind, body in book),
            stale=any(kind == _CALCULATION and body[24] & 1 for kind, body in book),
        )
        records = _records(part(archive, links[_text(sheets[at], 8)]), _plain_cells(styles))
        _read_sheet(records, styles, striking_rules, markup)
        yield markup


def _records(data: bytes, passed_over: re.Pattern[bytes] | None = None) -> Iterator[Record]:
    """Each record's kind and body. Its kind and size come first, at seven bits a byte."""
    at = 0
    while (at := run.end() if passed_over and (run := passed_over.match(data, at)) else at) < len(data):
        kind, at = _number(data, at)
        size, at = _number(data, at)
        yield kind, data[at : at + size]
        at += size


def _number(data: bytes, at: int) -> tuple[int, int]:
    if data[at] < 128:
        return data[at], at + 1
    higher, end = _number(data, at + 1)
    return higher << 7 | data[at] & 127, end


def _plain_cells(styles: Mapping[int, Style]) -> re.Pattern[bytes]:
    """A run of blanks, and of numbers and shared strings in no style that matters. Most records are these."""
    marked = b"|".join(re.escape(number.to_bytes(3, "little")) for number in styles)
    plain = rb"(?!%b)" % marked if marked else b""
    return re.compile(
        rb"(?:[\x02\x07]\x0c.{4}%b.{8}|\x05\x10.{4}%b.{12}|\x01\x08.{8})+" % (plain, plain), re.DOTALL
    )


def _text(body: bytes, at: int) -> str:
    return body[at + 4 : at + 4 + 2 * unpack_from("<I", body, at)[0]].decode("utf-16-le", "replace")


def _styles(records: list[Record]) -> tuple[dict[int, Style], set[int]]:
    """The cell styles that matter, and the styles of conditional formats that strike through."""
    formats = BUILT_IN | {
        unpack_from("<H", body)[0]: _text(body, 2) for kind, body in records if kind == _FORMAT
    }
    fonts = [body for kind, body in records if kind == _FONT]
    struck = {at for at, font in enumerate(fonts) if font[2] & 8}
    start = next((at for at, (kind, _) in enumerate(records) if kind == _CELL_STYLES_BEGIN), len(records))
    cells = (unpack_from("<2xHH", body) for kind, body in records[start:] if kind == _STYLE)
    styles = (Style.of(formats.get(number, ""), font in struck) for number, font in cells)
    rules = (body for kind, body in records if kind == _RULE_STYLE)
    return (
        {at: style for at, style in enumerate(styles) if style != PLAIN},
        {at for at, rule in enumerate(rules) if _strikes(rule)},
    )


def _strikes(rule: bytes) -> bool:
    at = 6
    for _ in range(unpack_from("<H", rule, 4)[0]):
        kind, size = unpack_from("<HH", rule, at)
        if kind == _STRIKE_PROPERTY and rule[at + 4]:
            return True
        at += size
    return False


def _read_sheet(
    records: Iterable[Record], styles: Mapping[int, Style], striking_rules: set[int], markup: Markup
) -> None:
    row = 0
    for kind, body in records:
        if kind in _CELLS:
            column, number = unpack_from("<II", body)
            if style := styles.get(number & 0xFFFFFF):
                markup.add_style(row, column, style)
            if kind in (_ERROR, _ERROR_FORMULA):
                markup.errors[row, column] = error_text(body[8])
            elif kind == _NUMBER_FORMULA and not any(body[8:16]):
                markup.placeholders[row, column] = ""
            elif kind in (_TEXT_FORMULA, _NUMBER_FORMULA, _FLAG_FORMULA):
                markup.calculated = True
        elif kind == _ROW:
            row = unpack_from("<I", body)[0]
            if body[11] & 0x10:
                markup.hidden_rows.append((row, row))
        elif kind == _COLUMNS:
            first, last, width, flags = unpack_from("<III4xH", body)
            if flags & 1 or not width:
                markup.hidden_columns.append((first, last))
        elif kind == _MERGE:
            markup.merged.append(Merge(*unpack_from("<4I", body)))
        elif kind == _RULE:
            markup.struck_by_rule |= unpack_from("<I", body, 8)[0] in striking_rules
        elif kind in _SHORT_CELLS:
            raise ValueError("The cells do not give their columns")
