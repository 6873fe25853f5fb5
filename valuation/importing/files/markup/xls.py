"""The markup of an xls file from Excel 97 or later. Records and their fields are those of [MS-XLS] 2.4."""

import io
from collections.abc import Iterable, Iterator, Mapping
from struct import iter_unpack, unpack_from

import olefile

from valuation.importing.files.markup.sheet import PLAIN, Markup, Merge, Place, Style, error_text
from valuation.importing.files.number_formats import BUILT_IN

_BEGIN, _END, _SHEET, _DATE_SYSTEM, _UNCALCULATED = 0x809, 0x0A, 0x85, 0x22, 0x5E
_FONT, _FORMAT, _STYLE, _RULE = 0x31, 0x41E, 0xE0, 0x1B1
_ROW, _COLUMNS, _MERGES = 0x208, 0x7D, 0xE5
_FORMULA, _FLAG_OR_ERROR, _NUMBERS = 0x06, 0x205, 0xBD
_CELLS = frozenset({_FORMULA, _FLAG_OR_ERROR, 0x203, 0x27E, 0xFD, 0x204, 0xD6})
_EXCEL_97 = b"\x00\x06"
_ERROR_RESULT, _EMPTY_RESULT = 2, 3
_EMPTY_TEXT = b"\x17\x00"  # "" in a formula
_ABSENT_FONT = 4  # the fonts are numbered 0, 1, 2, 3, 5

Record = tuple[int, bytes]


def read_xls(data: bytes, wanted: Iterable[int]) -> Iterator[Markup]:
    """The markup of the sheets at these positions."""
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook").read()
    book = list(_records(stream, 0))
    if not book[0][1].startswith(_EXCEL_97):
        raise ValueError("The workbook is older than Excel 97")
    starts, styles = [unpack_from("<I", body)[0] for kind, body in book if kind == _SHEET], _styles(book)
    for at in wanted:
        markup = Markup(from_1904=any(kind == _DATE_SYSTEM and body[0] for kind, body in book))
        _read_sheet(_records(stream, starts[at]), styles, markup)
        yield markup


def _records(stream: bytes, at: int) -> Iterator[Record]:
    """The kind and body of each record of the part that begins here, without the charts within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        elif depth < 1:
            return
        at += 4 + size


def _styles(book: list[Record]) -> dict[int, Style]:
    """The cell styles that matter."""
    formats = BUILT_IN | {
        unpack_from("<H", body)[0]: body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", "replace")
        for kind, body in book
        if kind == _FORMAT and body[5:]
    }
    fonts = [body for kind, body in book if kind == _FONT]
    struck = {at + (at >= _ABSENT_FONT) for at, font in enumerate(fonts) if font[2] & 8}
    cells = (unpack_from("<HH", body) for kind, body in book if kind == _STYLE)
    styles = (Style.of(formats.get(number, ""), font in struck) for font, number in cells)
    return {at: style for at, style in enumerate(styles) if style != PLAIN}


def _read_sheet(records: Iterable[Record], styles: Mapping[int, Style], markup: Markup) -> None:
    empty: dict[Place, bool] = {}  # formulas with an empty result, and whether each has "" in it
    for kind, body in records:
        if kind in _CELLS:
            row, column, number = unpack_from("<3H", body)
            if number in styles:
                markup.add_style(row, column, styles[number])
            if kind == _FORMULA:
                _read_formula(body, (row, column), markup, empty)
            elif kind == _FLAG_OR_ERROR and body[7]:
                markup.errors[row, column] = error_text(body[6])
        elif kind == _NUMBERS and styles:
            row, first = unpack_from("<HH", body)
            for column, (number,) in enumerate(iter_unpack("<H4x", body[4:-2]), first):
                if number in styles:
                    markup.add_style(row, column, styles[number])
        elif kind != _NUMBERS:
            _read_outline(kind, body, markup)
    # Libraries leave every result empty, and a spreadsheet only those that come to "".
    if not markup.calculated:
        faulty = markup.placeholders if any(empty.values()) or markup.placeholders else markup.without_result
        faulty |= dict.fromkeys(empty, "")


def _read_formula(body: bytes, place: Place, markup: Markup, empty: dict[Place, bool]) -> None:
    result = body[6] if body[12:14] == b"\xff\xff" else None  # else it is a number
    if result == _ERROR_RESULT:
        markup.errors[place] = error_text(body[8])
    elif result == _EMPTY_RESULT:
        empty[place] = _EMPTY_TEXT in body[22:]
    elif any(body[6:14]):
        markup.calculated = True
    else:
        markup.placeholders[place] = ""


def _read_outline(kind: int, body: bytes, markup: Markup) -> None:
    if kind == _ROW and body[12] & 0x20:
        markup.hidden_rows.append((unpack_from("<H", body)[0],) * 2)
    elif kind == _COLUMNS:
        first, last, width, flags = unpack_from("<3H2xB", body)
        if flags & 1 or not width:
            markup.hidden_columns.append((first, last))
    elif kind == _MERGES:
        markup.merged += (Merge(*corners) for corners in iter_unpack("<4H", body[2:]))
    elif kind == _RULE:
        markup.struck_by_rule |= _strikes(body)
    elif kind == _UNCALCULATED:
        markup.stale = True


def _strikes(rule: bytes) -> bool:
    """Whether a conditional format has a font that turns the strike-through on."""
    parts, own_format = unpack_from("<IH", rule, 6)
    if not parts & 1 << 26:
        return False
    font = 12 + (0 if not parts & 1 << 25 else unpack_from("<H", rule, 12)[0] if own_format & 1 else 2)
    return bool(rule[font + 68] & ~rule[font + 88] & 0x80)
