"""Rows written as XML, against XlsxWriter's own for the same cells."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from valuation.reports.close import sheets

COLUMNS = {"name": "text", "day": "date", "amount": "money", "count": "integer", "held": "flag"}


def cells(write):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        write(sheets.Sheets(book, "stamp"))
    return {
        (sheet.title, sheet.dimensions, sheet.auto_filter.ref): [
            (cell.coordinate, cell.value, cell.data_type, cell.number_format, cell.alignment.horizontal)
            for row in sheet
            for cell in row
        ]
        for sheet in openpyxl.load_workbook(content)
    }


@pytest.mark.parametrize("odd", ["plain", " padded ", "<r>bold</r>", "bell\a", "_x0041_", "two\nlines"])
@pytest.mark.parametrize("day", ["2024-02-29", "1900-01-15"])
def test_a_frame_gives_the_cells_that_its_rows_do(monkeypatch, odd, day):
    monkeypatch.setattr(sheets, "ROWS_A_SHEET", 5)
    monkeypatch.setattr(sheets, "_ROWS_AT_A_TIME", 2)
    frame = pd.DataFrame(
        {
            "name": ["=1+1", "A & <B>", odd, None, "", "Société"],
            "day": pd.to_datetime([dt.date(1931, 5, 6), None, None, None, day, "2099-12-31"]),
            "amount": [0.1 + 0.2, -1e-9, 1e22, None, 0.0, 1234567.89],
            "count": range(6),
            "held": pd.array([True, False, None, None, True, True]),
        }
    )
    found = cells(lambda book: book.add_frame("Rows", "note", COLUMNS, frame))
    assert len(found) == 2
    expected = cells(lambda book: book.add("Rows", "note", COLUMNS, frame.itertuples(index=False)))
    assert list(found.values()) == list(expected.values())
    assert [key[:2] for key in found] == [key[:2] for key in expected]
