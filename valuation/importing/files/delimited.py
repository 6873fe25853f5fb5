"""Delimited text in any usual encoding, separator and line ending."""

import codecs
import csv
import io
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice

import numpy as np

from valuation.importing.files import limits
from valuation.importing.files.sheets import Cell, Sheet, tidied
from valuation.importing.files.splitting import Split, split_regular
from valuation.importing.findings import UnreadableError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 1 << 18
_SAMPLE_ROWS = 60
_LONGEST_LINE = 1 << 22
_SAVE_AGAIN = "Save it again as CSV in UTF-8, or as a workbook"


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The text in UTF-8, and the code page if one was assumed. A file that marks its own is believed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if marked is None and b"\0" in data.rstrip(b"\0"):
        raise UnreadableError("Neither text nor a workbook", _SAVE_AGAIN)
    if marked is None and data.isascii():
        return data.rstrip(b"\0"), None
    with suppress(UnicodeError):
        return data.decode(marked or "utf-8").encode(), None
    if marked is None:
        if not encoding and (mended := _with_stray_bytes(data)):
            return mended, "UTF-8 with stray bytes of cp1252"
        chosen = encoding or _declared(data) or _code_page(data)
        with suppress(UnicodeError):
            return data.decode(chosen).encode(), None if encoding else chosen
    raise UnreadableError("The text is damaged, or not in the encoding stated", _SAVE_AGAIN)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _with_stray_bytes(data: bytes) -> bytes | None:
    """UTF-8 into which a few letters were pasted from a Windows file."""
    text = data.decode(errors="surrogateescape")
    strays = _STRAY.subn("", text)[1]
    if len(text) - len(text.encode("ascii", "ignore")) - strays <= 2 * strays:
        return None
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text).encode()


def _declared(data: bytes) -> str | None:
    match = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
    return match[1].decode() if match and is_text_encoding(match[1].decode()) else None


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def _code_page(data: bytes) -> str:
    """Guess the code page. Western accents are too few for a detector, which is for other scripts."""
    if word := re.search(rb"[\x80-\xff]{4}", data):
        from charset_normalizer import from_bytes

        start = data.rfind(b"\n", 0, word.start()) + 1
        if best := from_bytes(data[start : start + _SAMPLE_BYTES].rsplit(b"\n", 1)[0]).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def read_delimited(file: str, text: bytes, is_heading: Callable[[str], bool]) -> Sheet:
    """A sheet from UTF-8 text. The separator is the one that lays bare the most headings."""
    separator = _separator(text[:_SAMPLE_BYTES].decode(errors="ignore"), is_heading)
    _check_size(text, separator)
    codes, lengths, values = split_regular(text, separator) or _split_irregular(text, separator)
    width = int(lengths.max(initial=0))
    limits.check_shape(len(lengths), width)
    cells = np.zeros((len(lengths), width), np.int32)
    cells[np.arange(width) < lengths[:, None]] = codes
    if len(lengths) > 2 and not text.endswith((b"\n", b"\r")) and 1 < lengths[-1] < lengths[-50:-1].min():
        cause = "The file ends in the middle of a row, so it was cut short"
        remedy = "Download or export it again; if the row is whole, end it with a line break"
        raise UnreadableError(cause, remedy, f"row {len(lengths)}")
    return Sheet(file, None, *tidied(cells, values), separator, lengths)


def _separator(sample: str, is_heading: Callable[[str], bool]) -> str:
    if stated := re.match(r'"?sep=(.)"?[\r\n]', sample, re.IGNORECASE):
        return stated[1] if stated[1] in _SEPARATORS else ","

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows += islice(_rows(io.StringIO(sample, newline=""), separator, strict=False), _SAMPLE_ROWS)
        rows = [row[:_SAMPLE_ROWS] for row in rows if len(row) > 1]
        across = max((sum(map(is_heading, row)) for row in rows), default=0)
        return max(across, sum(is_heading(row[0]) for row in rows)), len(rows)

    present = [separator for separator in _SEPARATORS if separator in sample] or [","]
    return max(present, key=merit) if len(present) > 1 else present[0]


def _check_size(text: bytes, separator: str) -> None:
    limits.check(max(text.count(b"\n"), text.count(b"\r")), limits.ROWS, "rows")
    limits.check(text.count(separator.encode()), limits.CELLS, "cells")
    for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE):
        if all(text.find(end, start, start + _LONGEST_LINE) < 0 for end in (b"\n", b"\r")):
            limits.check(_LONGEST_LINE + 1, _LONGEST_LINE, "bytes a row")


def _rows(lines: io.TextIOBase, separator: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split_irregular(text: bytes, separator: str) -> Split:
    try:
        return _split(text, separator, strict=True)
    except UnreadableError:
        split = _split(text, separator, strict=False)  # as Excel reads `"a" ,b`
        if any("\n" in str(value) or "\r" in str(value) for value in split[2]) or text.count(b'"') % 2:
            raise
        return split


def _split(text: bytes, separator: str, *, strict: bool) -> Split:
    known: dict[Cell, int] = defaultdict(count(1).__next__, {"": 0})
    codes, widths = array("i"), array("i")
    code_of, add_codes, add_width = known.__getitem__, codes.extend, widths.append
    try:
        for row in _rows(io.TextIOWrapper(io.BytesIO(text), "utf-8", newline=""), separator, strict=strict):
            add_codes(map(code_of, row))
            add_width(len(row))
    except csv.Error:
        raise UnreadableError(
            f"A quotation mark is never closed, or a cell is over the limit of {limits.CELL_LENGTH:,} "
            "characters",
            "Mend the cell; if the file was cut short, export it again",
            f"row {len(widths) + 1}",
        ) from None
    return np.frombuffer(codes, np.int32), np.array(widths, np.int64), list(known)
