"""Calendar arithmetic on arrays of days. A month is numbered from January 1970."""

import datetime as dt
from typing import Any

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints

DAYS_A_YEAR = 365.25


def days(values: Any) -> Dates:
    """A date, or a column of them, as `datetime64[D]`."""
    plain = getattr(values, "values", values)  # NumPy is slow to unwrap a column by itself
    return np.asarray(plain).astype("datetime64[D]")


def month_of(dates: Dates) -> Ints:
    return dates.astype("datetime64[M]").astype(np.int64)


def day_of(dates: Dates) -> Ints:
    return np.asarray((dates - dates.astype("datetime64[M]")).astype(np.int64) + 1)


def on_day(month: Ints, day: Ints | int) -> Dates:
    """That day of that month, or the month's last day where it is shorter."""
    first = np.asarray(month).astype("datetime64[M]")
    wanted = first.astype("datetime64[D]") + (np.asarray(day) - 1)
    return days(np.minimum(wanted, (first + 1).astype("datetime64[D]") - 1))


def add_months(dates: Dates, months: Ints | int) -> Dates:
    """Always counted from the date itself, so that 31 January does not drift to the 28th."""
    return days(np.where(np.isnat(dates), dates, on_day(month_of(dates) + months, day_of(dates))))


def month_end(dates: Dates) -> Dates:
    return on_day(month_of(dates), 31)


def completed_months(start: Dates, end: Dates) -> Ints:
    months = month_of(end) - month_of(start)
    short: Bools = add_months(start, months) > end
    return months - short


def years_between(start: Dates, end: Dates) -> Floats:
    """NaN where either date is unknown."""
    return np.asarray((end - start) / np.timedelta64(1, "D") / DAYS_A_YEAR, dtype=np.float64)


def calendar_date(date: Any) -> dt.date:
    """One date of any type, as the standard library's."""
    return dt.date.fromisoformat(str(days(date)))
