"""A column of dates. Whether the day or the month comes first, the whole column decides, or the user."""

import re

import numpy as np

from valuation.arrays import Dates
from valuation.errors import Advice
from valuation.importing.values.columns import Column
from valuation.importing.values.date_numbers import with_numbers_settled
from valuation.importing.values.dates import ORDERS, DateReading, Era, possible_orders, read_date

_NUMERIC_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?(?: .*)?")


def dates(
    column: Column,
    era: Era,
    *,
    name: str = "due_date",
    schedule: bool = False,
    usual_order: str | None = None,
) -> Dates:
    """Each value's date, as the field of this `name`.

    A `schedule` may give months alone. `usual_order` is the publisher's.
    """
    today = column.options.today
    values = with_numbers_settled(column, name, era, schedule=schedule)
    readings = [read_date(value, era, today, months=schedule) for value in values]
    order = _order(column, readings, schedule, usual_order)
    found = np.array([getattr(reading, order) for reading in readings], "datetime64[D]")
    other = np.array([reading.mdy is not None or reading.dmy is not None for reading in readings], bool)
    cause = f"Not a date with the {ORDERS[order]}, as in the rest of its column"
    column.refuse(np.isnat(found) & other, cause, "Write the whole column one way, best as YYYY-MM-DD")
    column.refuse(np.isnat(found) & column.present, "Not a date", "Write it as YYYY-MM-DD")
    _refuse_half_converted(column, readings, found)
    found[column.refused] = np.datetime64("NaT")
    return found


def _order(column: Column, readings: list[DateReading], schedule: bool, usual_order: str | None) -> str:
    stated = column.heading.unit if column.heading.unit in ORDERS else column.options.date_order
    if stated and all(getattr(reading, stated) or reading == DateReading() for reading in readings):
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
        (column.options.usual_date_order, "as was confirmed for this layout"),
    ):
        if order and order in orders:
            column.notes.append(f"{ORDERS[order]}, {why}")
            return order
    cause = "The dates could be day first or month first"
    column.refuse_whole(
        open_,
        cause,
        Advice(
            "Give --date-order dmy or --date-order mdy",
            "Choose the date order under Options",
            code="date_order",
        ),
    )
    return orders[0]


def _order_of_sheet(column: Column) -> str | None:
    typed = (
        value for value in column.sheet.values if isinstance(value, str) and _NUMERIC_DATE.fullmatch(value)
    )
    readings = [read_date(value, "past", column.options.today) for value in typed]
    sure = {"mdy" if reading.mdy else "dmy" for reading in readings if bool(reading.mdy) != bool(reading.dmy)}
    return sure.pop() if len(sure) == 1 else None


def _order_of_schedule(readings: list[DateReading]) -> str | None:
    """The order in which 1/1, 2/1, 3/1 and 4/1 are four months, not four days of January."""
    for order in ("mdy", "dmy"):
        found = [date for reading in readings if (date := getattr(reading, order))]
        if len({date.day for date in found}) == 1 and len({date.month for date in found}) >= 4:
            return order
    return None


def _refuse_half_converted(column: Column, readings: list[DateReading], found: Dates) -> None:
    """Refuse what Excel does in the wrong locale: it swaps some dates and leaves the rest."""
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
