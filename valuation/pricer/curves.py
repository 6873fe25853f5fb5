"""The risk-free curve that applies on each model point's date."""

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.lookup import once
from valuation.book.records import Records
from valuation.dates import days
from valuation.errors import Problem
from valuation.mortality.tables import LAST_AGE
from valuation.pricing.risk_free import OLDEST_CURVE_DAYS, monthly_zero_rates

_LONGEST_MONTHS = 12 * (LAST_AGE + 5)  # beyond any projection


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
    """These rows' curves by months."""
    distinct, which = np.unique(rows, return_inverse=True)
    known = _by_month(curves)
    for row in distinct.tolist():
        if row not in known:
            lines = curves.lines_of(curves.rows["record_id"].to_numpy()[[row]])[1]
            tenors, rates = (curves.lines[name].to_numpy()[lines] for name in ("tenor_years", "zero_rate"))
            known[row] = monthly_zero_rates(tenors, rates, _LONGEST_MONTHS)
    return np.stack([known[row][:months] for row in distinct.tolist()])[which]


@once
def _by_month(_: Records) -> dict[int, Floats]:
    return {}
