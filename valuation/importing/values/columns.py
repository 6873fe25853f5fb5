"""A column of cells to typed values. What one cell leaves open, the whole column decides, or the user."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.importing.files.sheets import Cell, Codes, Sheet, as_text
from valuation.importing.findings import SOCIAL_SECURITY_NUMBER, Findings, shown
from valuation.importing.headings import Heading, squashed
from valuation.importing.options import Options
from valuation.importing.values.dates import ORDERS, Era, Reading, possible_orders, read_date
from valuation.importing.values.numerals import is_unknown, plain_amounts

_ERROR_CELL = re.compile(r"#(?:[A-Z/0]+[!?]|#+)|Err:\d+")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)
_UNSLASHED_DATE = re.compile(r"[1-9](?:0[1-9]|[12]\d|3[01])\d\d")
_NUMERIC_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?(?: .*)?")
FieldType = Literal[
    "id",
    "text",
    "word",
    "flag",
    "date",
    "money",
    "number",
    "integer",
    "months",
    "multiplier",
    "rate",
    "share",
]


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    type: FieldType
    spellings: str = ""
    era: Era = "past"
    words: Mapping[str, str] | None = None

    def also(self, spellings: str) -> "Field":
        return replace(self, spellings=f"{self.spellings}|{spellings}")


@dataclass(eq=False)
class Column:
    """Row `i` holds `values[index[i]]`. Masks and parsed arrays are over the distinct `values`."""

    values: list[Cell]
    index: Ints
    heading: Heading
    place: Callable[[int], str]
    sheet: Sheet
    options: Options
    findings: Findings
    notes: list[str] = field(default_factory=list)
    refused: Bools = field(init=False)
    present: Bools = field(init=False)
    plain: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.refused = np.zeros(len(self.values), bool)
        self.plain = plain_amounts(self.values)
        self.present = ~self._where_not_plain(is_unknown)

    def where(self, test: Callable[[Any], object]) -> Bools:
        return np.array([bool(test(value)) for value in self.values], bool)

    def on_rows(self, kept: Bools) -> "Column":
        rows = np.flatnonzero(kept)
        return replace(self, index=self.index[rows], place=lambda row: self.place(int(rows[row])))

    def _where_not_plain(self, test: Callable[[Any], object]) -> Bools:
        found = np.isnan(self.plain)
        found[found] = [bool(test(value)) for value in compress(self.values, found.tolist())]
        return found

    def cases(self, mask: Bools) -> tuple[Iterable[str], int]:
        rows = np.flatnonzero(mask[self.index]) if mask.any() else np.zeros(0, np.int64)
        return (f"{self.place(int(row))}: {shown(self.values[self.index[row]])}" for row in rows), len(rows)

    def refuse(self, mask: Bools, cause: str, remedy: str) -> None:
        self.findings.errors.add(cause, remedy, *self.cases(mask & ~self.refused))
        self.refused |= mask

    def refuse_whole(self, mask: Bools, cause: str, remedy: str) -> None:
        """One problem for the column, with the first cell of `mask` as its example."""
        self.findings.errors.add(cause, remedy, next(iter(self.cases(mask)[0])))
        self.refused |= self.present

    def refuse_error_cells(self) -> None:
        broken = self._where_not_plain(lambda value: isinstance(value, str) and _ERROR_CELL.fullmatch(value))
        self.refuse(
            broken,
            "The cell is a spreadsheet error, or a formula never calculated",
            "Mend it in the spreadsheet and save again",
        )


def distinct(sheet: Sheet, codes: Codes) -> tuple[list[Cell], Ints]:
    index, found = pd.factorize(codes)
    return [sheet.values[code] for code in found.tolist()], index.astype(np.int64, copy=False)


def texts(column: Column, wanted: Field) -> NDArray[np.object_]:
    if wanted.name not in ("policy_id", "transaction_id"):
        secret = column.where(lambda value: SOCIAL_SECURITY_NUMBER.search(as_text(value)))
        column.refuse(
            secret,
            "A social security number, which is never stored",
            "Set the column to ignore in a --mapping file",
        )
    if wanted.type == "id":
        rounded = column.where(
            lambda value: _ROUNDED_ID.fullmatch(value) if isinstance(value, str) else abs(value) >= 1e15
        )
        column.refuse(
            rounded, "A spreadsheet has rounded this id", "Export it again with the column formatted as text"
        )
    keep = column.present & ~column.refused
    return np.array(
        [as_text(value) if kept else None for value, kept in zip(column.values, keep, strict=True)], object
    )


def categories(column: Column, wanted: Field) -> NDArray[np.object_]:
    words = wanted.words or {}
    keys = [squashed(as_text(value)) for value in column.values]
    keys = [squashed(column.options.words.get(key, key)) for key in keys]
    meanings = np.array(
        [words.get(key or as_text(value)) for key, value in zip(keys, column.values, strict=True)], object
    )
    column.refuse(
        column.present & pd.isna(meanings),
        f"Not a known word for {wanted.name.removesuffix('2')}",
        f"Write {' or '.join(dict.fromkeys(words.values()))}, or translate it under [words] in a "
        "--mapping file",
    )
    return meanings


def dates(column: Column, era: Era, *, schedule: bool = False, usual_order: str | None = None) -> Dates:
    """A `schedule` may give months without days. `usual_order` is that of the file's publisher."""
    today = column.options.today
    readings = [read_date(value, era, today, months=schedule) for value in column.values]
    order = _order(column, readings, schedule, usual_order)
    found = np.array([getattr(reading, order) for reading in readings], "datetime64[D]")
    other = np.array([reading.mdy is not None or reading.dmy is not None for reading in readings], bool)
    column.refuse(
        np.isnat(found) & other,
        f"Not a date with the {ORDERS[order]}, as in the rest of its column",
        "Write the whole column one way, best as YYYY-MM-DD",
    )
    column.refuse(np.isnat(found) & column.present, "Not a date", "Write it as YYYY-MM-DD")
    _refuse_half_converted(column, readings, found)
    found[column.refused] = np.datetime64("NaT")
    _doubt_serials(column, ~np.isnat(found))
    return found


def _doubt_serials(column: Column, read: Bools) -> None:
    """31541 is a day in 1986, or 3/15/41. Few serial numbers spell a date, so a whole column is suspect."""
    if all(_UNSLASHED_DATE.fullmatch(as_text(value)) for value in compress(column.values, read)):
        column.findings.warnings.add(
            "The numbers are read as Excel serial numbers, and could be dates without their slashes",
            "If 31541 stands for 3/15/41, write the column as YYYY-MM-DD and import it again",
            *column.cases(read),
        )


def _order(column: Column, readings: list[Reading], schedule: bool, usual_order: str | None) -> str:
    stated = column.heading.unit if column.heading.unit in ORDERS else column.options.date_order
    if stated and all(getattr(reading, stated) or reading == Reading() for reading in readings):
        if any(reading.mdy != reading.dmy for reading in readings):
            column.notes.append(f"{ORDERS[stated]}, as stated")
        return stated
    orders = possible_orders(readings)
    open_ = np.array([None not in reading[:2] and reading.mdy != reading.dmy for reading in readings], bool)
    if len(orders) == 1:
        column.notes.append(ORDERS[orders[0]])
    if len(orders) == 1 or not open_.any():
        return orders[0]
    for order, why in (
        (stated, "as stated"),
        (_order_of_sheet(column), "like the sheet's other dates"),
        (schedule and _order_of_schedule(readings), "as payments go month by month"),
        (usual_order, "as published"),
    ):
        if order and order in orders:
            column.notes.append(f"{ORDERS[order]}, {why}")
            return order
    column.refuse_whole(
        open_, "The dates could be day first or month first", "Give --date-order dmy or --date-order mdy"
    )
    return orders[0]


def _order_of_sheet(column: Column) -> str | None:
    typed = (
        value for value in column.sheet.values if isinstance(value, str) and _NUMERIC_DATE.fullmatch(value)
    )
    readings = [read_date(value, "past", column.options.today) for value in typed]
    sure = {"mdy" if reading.mdy else "dmy" for reading in readings if bool(reading.mdy) != bool(reading.dmy)}
    return sure.pop() if len(sure) == 1 else None


def _order_of_schedule(readings: list[Reading]) -> str | None:
    """1/1, 2/1, 3/1 and 4/1 are four months, not four days of January."""
    for order in ("mdy", "dmy"):
        found = [date for reading in readings if (date := getattr(reading, order))]
        if len({date.day for date in found}) == 1 and len({date.month for date in found}) >= 4:
            return order
    return None


def _refuse_half_converted(column: Column, readings: list[Reading], found: Dates) -> None:
    """Excel in the wrong locale swaps day and month where it can, and leaves the other dates as text."""
    if column.sheet.separator is not None:
        return
    left = column.where(lambda value: isinstance(value, str) and _NUMERIC_DATE.fullmatch(value))
    converted = ~left & ~np.isnat(found)
    days = {date.day for date in found[converted].tolist()}
    unconvertible = all(bool(readings[at].mdy) != bool(readings[at].dmy) for at in np.flatnonzero(left))
    if left.any() and unconvertible and len(days) >= 4 and max(days) <= 12:
        column.refuse_whole(
            converted,
            "A spreadsheet converted only the dates up to the 12th, so their day and month are probably "
            "swapped",
            "Import the original file instead",
        )
