"""Every row of a sheet has a use, and a cell's look reaches its parser."""

from zipfile import ZipFile

import pytest
import xlsxwriter

from tests.importing.books import read
from valuation.importing.files.delimited import read_delimited
from valuation.importing.layout.recognition import recognise
from valuation.importing.layout.rows import with_rows
from valuation.importing.layout.tables import RowUse
from valuation.importing.options import Options
from valuation.workflows.importing import RefusedError

ROWS = [
    ("December tape,,,", "TITLE"),
    ("Policy,Sex,DOB,Face", "HEADER"),
    (",,,$000", "UNITS"),
    ("P1,M,1941-03-15,900", "DATA"),
    (",,,", "BLANK"),
    ("Policy,Sex,DOB,Face", "REPEATED_HEADER"),
    ("# bought in May,,,", "COMMENT"),
    ("P2,F,1944-02-29,500", "DATA"),
    ("Total,,,1400", "TOTAL"),
    ("Prepared by the servicer,,,", "FOOTNOTE"),
]


def test_every_row_has_a_use():
    sheet = read_delimited("tape.csv", "".join(f"{row}\n" for row, _ in ROWS).encode(), bool)
    _, table = recognise(sheet, Options())
    assert [RowUse(use).name for use in with_rows(table).row_uses] == [use for _, use in ROWS]


def test_an_error_cell_is_known_by_its_state_whatever_it_says(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "made.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Policy", "Sex", "DOB", "Face", "Carrier"])
        sheet.write_row(1, 0, ["P1", "M", "1941-03-15", 900_000])
        sheet.write_formula(1, 4, "=A9", None, "#REF!")
    with ZipFile(tmp_path / "made.xlsx") as made, ZipFile(tmp_path / "tape.xlsx", "w") as tape:
        for name in made.namelist():
            tape.writestr(name, made.read(name).replace(b"#REF!", b"#GETTING_DATA"))
    with pytest.raises(RefusedError, match=r"(?s)spreadsheet error.*column Carrier: '#GETTING_DATA'"):
        read(tmp_path / "tape.xlsx")
