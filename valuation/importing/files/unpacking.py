"""The script behind `workbooks`: a workbook on standard input, its cells on standard output.

calamine gives an error cell (#REF!) and a formula that was never calculated as blanks. In a premium grid
a blank is no payment, so both are looked for in the file itself and passed on as errors.
"""

import datetime as dt
import io
import marshal
import re
import struct
import sys
import zipfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

Fault = tuple[str, int, int, str]  # sheet, row and column from 0, and the text to put there
UNCALCULATED = "#UNCALCULATED!"

_XLSX_SUSPECT = re.compile(rb"""t=["']e["']|f(?:\s[^<>]*/)?>(?:<(?:\w+:)?v\s*/>|<v></v>)?</(?:\w+:)?c>""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_XLS_BOOK = b"\x09\x08\x10\x00\x00\x06\x05\x00"
_XLS_OPENS, _XLS_SHEET, _XLS_CONSTANT, _XLS_FORMULA = 0x809, 0x85, 0x205, 6
_XLS_NOT_AVAILABLE = 0x2A


def main(memory_bytes: int, most_columns: int, most_cells: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has the limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    data = sys.stdin.buffer.read()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    faults = list(_faults(data, workbook.sheet_names))
    visible, hidden = [], []
    for about in workbook.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible:
            hidden.append(about.name)
        elif about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            own = [fault for fault in faults if fault[0] == about.name]
            corners = [sheet.end or (-1, -1), *(fault[1:3] for fault in own)]
            shape = (max(row for row, _ in corners) + 1, max(column for _, column in corners) + 1)
            most_cells -= shape[0] * shape[1]
            if shape[1] > most_columns or most_cells < 0:
                sys.exit("too large")
            visible.append((about.name, shape, *_coded(sheet, shape, own)))
    sys.stdout.buffer.write(marshal.dumps((visible, hidden)))


def _coded(
    sheet: CalamineSheet, shape: tuple[int, int], faults: list[Fault]
) -> tuple[bytes, list[str | float], dict[int, dict[str, str]]]:
    """The cells' codes, the value of each code, and the fields of the `Look` of those that have one."""
    known: dict[object, int] = defaultdict(count(1).__next__, {"": 0})
    codes = array("i", bytes(4 * shape[0] * shape[1]))
    top, left = sheet.start or (0, 0)
    for number, row in enumerate(sheet.to_python(), top):
        start = number * shape[1] + left
        # True equals 1, so it cannot be a key beside it.
        codes[start : start + len(row)] = array("i", [known[str(x) if type(x) is bool else x] for x in row])
    for _, number, column, text in faults:
        look = (("formula", "uncalculated" if text == UNCALCULATED else "error"),)
        codes[number * shape[1] + column] = known[text, look]
    looks = {code: dict(key[1]) for key, code in known.items() if isinstance(key, tuple)}
    return codes.tobytes(), [_plain(value) for value in known], looks


def _plain(value: object) -> str | float:
    if isinstance(value, tuple):
        return str(value[0])
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat()[:10] if isinstance(value, dt.date) else str(value)


def _faults(data: bytes, sheets: list[str]) -> Iterator[Fault]:
    if not data.startswith(b"PK"):
        yield from _xls_faults(data, sheets)
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            yield from _xlsx_faults(archive)
        elif "content.xml" in archive.namelist():
            yield from _ods_faults(archive.read("content.xml"))


def _xlsx_faults(archive: zipfile.ZipFile) -> Iterator[Fault]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}") if target else b""
        if not _XLSX_SUSPECT.search(xml):
            continue
        from xlsxwriter.utility import xl_cell_to_rowcol  # only a faulty workbook pays to load it

        for _, row in ElementTree.iterparse(io.BytesIO(xml)):
            if row.tag.endswith("}row"):
                for cell in row.iterfind("{*}c"):
                    value = cell.findtext("{*}v")
                    pending = cell.find("{*}f") is not None and not value and cell.get("t") != "str"
                    if pending or cell.get("t") == "e":
                        number, column = xl_cell_to_rowcol(cell.attrib["r"])
                        yield sheet.attrib["name"], number, column, value or UNCALCULATED
                row.clear()


def _ods_faults(xml: bytes) -> Iterator[Fault]:
    if b'value-type="error"' not in xml:
        return
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        number = 0
        for row in table.iter(f"{_TABLE}table-row"):
            column = 0
            for cell in row:
                if any(key.endswith("value-type") and value == "error" for key, value in cell.items()):
                    yield table.attrib[f"{_TABLE}name"], number, column, "".join(cell.itertext()) or "#ERROR!"
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            number += int(row.get(f"{_TABLE}number-rows-repeated", 1))


def _xls_faults(data: bytes, sheets: list[str]) -> Iterator[Fault]:
    """Walks the records of [MS-XLS] for as long as they lie in one piece, as Excel writes them."""
    at = start = data.find(_XLS_BOOK)
    names: dict[int, str] = {}
    sheet = None
    while 0 <= at < len(data) - 18:
        kind, size = struct.unpack_from("<HH", data, at)
        body = data[at + 4 : at + 4 + min(size, 14)]
        if kind == _XLS_SHEET and len(names) < len(sheets):
            names[start + int.from_bytes(body[:4], "little")] = sheets[len(names)]
        elif kind == _XLS_OPENS:
            sheet = names.get(at, sheet)
        constant = kind == _XLS_CONSTANT and body[7:] == b"\x01"
        if sheet and (constant or (kind == _XLS_FORMULA and body[6:7] + body[12:] == b"\x02\xff\xff")):
            row, column = struct.unpack_from("<HH", body)
            yield (
                sheet,
                row,
                column,
                "#N/A" if body[6 if constant else 8] == _XLS_NOT_AVAILABLE else "#ERROR!",
            )
        at += 4 + size


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
