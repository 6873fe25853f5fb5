"""Writing rows to a workbook so that text stays text and only our own formulas are formulas."""

import datetime as dt
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xlsxwriter

from valuation.reports.close.sheet_markup import UnusualCellError, rows_markup

# A column's kind gives its number format and width. The first six are the store's column types.
_KINDS = {
    "text": ("General", 16),
    "date": ("yyyy-mm-dd", 12),
    "money": ("#,##0.00_);(#,##0.00)", 17),
    "number": ("0.0000", 12),
    "integer": ("0", 10),
    "flag": ("General", 10),
    "rate": ("0.000%", 12),
    "chance": ("0.00000000", 13),
    "long_text": ("General", 44),
}
HEADING_ROW = 4  # as a spreadsheet counts; the title and a note are above it
FIRST_ROW = HEADING_ROW + 1
ROWS_A_SHEET = 1_000_000
_ROWS_AT_A_TIME = 10_000
_FORMULA_COLOUR = "#1f5fa8"


@dataclass(frozen=True)
class Formula:
    """`value` is what a viewer that cannot calculate shows."""

    text: str
    value: float


def _aligned(kind: str) -> dict[str, str | int]:
    """Text is indented, or it would run on from a figure to its left."""
    return {"align": "left", "indent": 1} if "text" in kind else {"align": "right"}


class Sheets:
    """Rows are written in order and leave memory at once."""

    def __init__(self, book: xlsxwriter.Workbook, stamp: str) -> None:
        self._book, self._stamp = book, stamp
        self._title = book.add_format({"bold": True, "font_size": 14, "font_color": "#16395b"})
        self._note = book.add_format({"font_color": "#66727f"})
        heading = {"bold": True, "font_color": "white", "bg_color": "#16395b"}
        self._headings = {kind: book.add_format(heading | _aligned(kind)) for kind in _KINDS}
        self._constants = {
            kind: book.add_format({"num_format": code} | _aligned(kind)) for kind, (code, _) in _KINDS.items()
        }
        self._formulas = {
            kind: book.add_format({"num_format": code, "font_color": _FORMULA_COLOUR})
            for kind, (code, _) in _KINDS.items()
        }

    def add(self, name: str, note: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
        """A sheet of these headings and kinds. Rows beyond what it can hold go on to another."""
        sheet, kinds, line = self._start(name, note, columns), list(columns.values()), 0
        parts = itertools.count(2)
        for row in rows:
            if line == ROWS_A_SHEET:
                sheet, line = self._start(f"{name} {next(parts)}", note, columns), 0
            for column, (kind, value) in enumerate(zip(kinds, row, strict=True)):
                self._write(sheet, HEADING_ROW + line, column, kind, value)
            line += 1
        sheet.autofilter(HEADING_ROW - 1, 0, HEADING_ROW - 1 + line, len(kinds) - 1)

    def add_frame(self, name: str, note: str, columns: Mapping[str, str], frame: pd.DataFrame) -> None:
        """As `add`, and several times as fast."""
        frame, kinds = frame[list(columns)], list(columns.values())
        sheet_starts = range(0, max(len(frame), 1), ROWS_A_SHEET)
        for part, start in enumerate(sheet_starts, 1):
            sheet = self._start(name if part == 1 else f"{name} {part}", note, columns)
            rows = frame.iloc[start : start + ROWS_A_SHEET]
            for line in range(0, len(rows), _ROWS_AT_A_TIME):
                self._write_rows(sheet, HEADING_ROW + line, kinds, rows.iloc[line : line + _ROWS_AT_A_TIME])
            sheet.autofilter(HEADING_ROW - 1, 0, HEADING_ROW - 1 + len(rows), len(kinds) - 1)

    def _write_rows(self, sheet: Any, first: int, kinds: Sequence[str], rows: pd.DataFrame) -> None:
        try:
            markup = rows_markup(rows, kinds, first + 1, lambda kind: self._constants[kind]._get_xf_index())
        except UnusualCellError:
            for row, values in enumerate(rows.itertuples(index=False, name=None), first):
                for column, (kind, value) in enumerate(zip(kinds, values, strict=True)):
                    self._write(sheet, row, column, kind, value)
        else:  # XlsxWriter has no public way to take rows that are already XML
            sheet._write_single_row(first + len(rows))
            sheet.fh.write(markup)
            sheet.dim_rowmax = first + len(rows) - 1

    def add_facts(self, name: str, note: str, facts: Iterable[tuple[str, str, Any]]) -> None:
        """A label and a value of its own kind on each row."""
        sheet = self._start(name, note, {})
        sheet.set_column(0, 0, 46)
        sheet.set_column(1, 1, 22)
        for row, (label, kind, value) in enumerate(facts, HEADING_ROW - 1):
            self._write(sheet, row, 0, "text", label)
            self._write(sheet, row, 1, kind, value)

    def _start(self, name: str, note: str, columns: Mapping[str, str]) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.write_string(0, 0, f"{name}: {self._stamp}", self._title)
        sheet.write_string(1, 0, note, self._note)
        for column, (heading, kind) in enumerate(columns.items()):
            sheet.set_column(column, column, max(_KINDS[kind][1], len(heading) + 4))
            sheet.write_string(HEADING_ROW - 1, column, heading, self._headings[kind])
        if columns:
            sheet.freeze_panes(HEADING_ROW, 1)
            sheet.repeat_rows(HEADING_ROW - 1)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, kind: str, value: Any) -> None:
        if isinstance(value, str):
            if value.startswith("<r>"):  # XlsxWriter would copy this into the file as markup
                sheet.write_rich_string(row, column, value[:1], self._constants["text"], value[1:])
            elif value:
                sheet.write_string(row, column, value, self._constants["text"])
        elif isinstance(value, Formula):
            sheet.write_formula(row, column, value.text, self._formulas[kind], value.value)
        elif pd.isna(value):
            return
        elif isinstance(value, dt.date):
            sheet.write_datetime(row, column, value, self._constants["date"])
        elif kind == "flag":
            sheet.write_string(row, column, "yes" if value else "no", self._constants[kind])
        else:
            sheet.write_number(row, column, value, self._constants[kind])
