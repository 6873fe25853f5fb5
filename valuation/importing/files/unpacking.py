"""The process behind `workbooks`: a workbook on standard input, its values and markup on standard output."""

import datetime as dt
import io
import pickle
import sys
import zipfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from valuation.importing.files.markup.sheet import Markup, Unpacked


def main(memory_bytes: int, most_columns: int, most_cells: int) -> None:
    """Unpack within these limits. `memory_bytes` is 0 where `workbooks` keeps watch instead."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if memory_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    data = sys.stdin.buffer.read()
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible, hidden, cells_left = {}, [], most_cells
    for at, about in enumerate(workbook.sheets_metadata):
        if about.visible != SheetVisibleEnum.Visible:
            hidden.append(about.name)
        elif about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            rows, columns = (last + 1 for last in sheet.end or (-1, -1))
            cells_left -= rows * columns
            if columns > most_columns or cells_left < 0:
                sys.exit("too large")
            visible[at] = Unpacked(about.name, (rows, columns), *_coded(sheet, rows, columns))
            del sheet
    workbook.close()
    sheets = [
        sheet._replace(markup=markup)
        for sheet, markup in zip(visible.values(), _markups(data, [*visible]), strict=True)
    ]
    pickle.dump((sheets, hidden), sys.stdout.buffer)


def _coded(sheet: CalamineSheet, rows: int, columns: int) -> tuple[bytes, list[str | float]]:
    """The cells' codes, and the value of each code."""
    known: dict[object, int] = defaultdict(count(1).__next__, {"": 0})
    codes = array("i", bytes(4 * rows * columns))
    top, left = sheet.start or (0, 0)
    for number, row in enumerate(sheet.to_python(), top):
        start = number * columns + left
        # True equals 1, so it cannot be a key beside it.
        codes[start : start + len(row)] = array("i", [known[str(x) if type(x) is bool else x] for x in row])
    return codes.tobytes(), [_plain(value) for value in known]


def _plain(value: object) -> str | float:
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat()[:10] if isinstance(value, dt.date) else str(value)


def _markups(data: bytes, wanted: list[int]) -> list[Markup | None]:
    """The markup of the sheets at these positions; None from the first that cannot be read."""
    found: list[Markup | None] = []
    try:
        for markup in _read_markup(data, wanted):
            if markup.results_hold:
                markup.placeholders.clear()
            found.append(markup)
    except MemoryError:
        raise
    except Exception:  # an odd file can raise almost anything. Its values were read, and the user is warned
        found += [None] * (len(wanted) - len(found))
    return found


def _read_markup(data: bytes, wanted: list[int]) -> Iterator[Markup]:
    """Each wanted sheet's markup. Only this format's module is loaded, as the process starts every time."""
    if not data.startswith(b"PK"):
        from valuation.importing.files.markup.xls import read_xls

        return read_xls(data, wanted)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in archive.namelist():
        from valuation.importing.files.markup.ods import read_ods

        return read_ods(archive, wanted)
    if "xl/workbook.bin" in archive.namelist():
        from valuation.importing.files.markup.xlsb import read_xlsb

        return read_xlsb(archive, wanted)
    from valuation.importing.files.markup.xlsx import read_xlsx

    return read_xlsx(archive, wanted)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
