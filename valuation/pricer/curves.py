"""The risk-free curve that applies on each model point's date."""

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.records import Records
from valuation.dates import days
from valuation.errors import Problem
from valuation.pricing.risk_free import OLDEST_CURVE_DAYS, monthly_zero_rates


def newest_curve(curves: Records, dates: Dates) -> Ints:
    """The row of the newest curve on or before each date; -1 where there is none."""
    dated = days(curves.rows["date"])
    order = np.argsort(dated)
    return np.append(order, -1)[np.searchsorted(dated[order], dates, side="right") - 1]


def lacks_curve(curves: Records, dates: Dates) -> Bools:
    dated = np.append(days(curves.rows["date"]), np.datetime64("NaT"))
    return np.asarray(~(dated[newest_curve(curves, dates)] >= dates - OLDEST_CURVE_DAYS))


def curve_problem(curves: Records, date: np.datetime64, place: str) -> Problem:
    row = newest_curve(curves, days([date]))[0]
    cause = f"there is no risk-free curve on or before {date}"
    if row >= 0:
        dated = days(curves.rows["date"])[row]
        cause = f"the newest curve on or before {date} is of {dated}, over {OLDEST_CURVE_DAYS} days earlier"
    return Problem(place, cause, "Import the Treasury par yield curve rates for that month", "no_curve")


def zero_rates(curves: Records, rows: Ints, months: int) -> Floats:
    distinct, which = np.unique(rows, return_inverse=True)
    record_index, lines = curves.lines_of(curves.rows["record_id"].to_numpy()[distinct])
    cuts = np.flatnonzero(np.diff(record_index)) + 1
    tenors, rates = (
        np.split(curves.lines[name].to_numpy()[lines], cuts) for name in ("tenor_years", "zero_rate")
    )
    return np.stack([monthly_zero_rates(*curve, months) for curve in zip(tenors, rates, strict=True)])[which]
