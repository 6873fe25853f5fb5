"""Dates as people type them: `15-Mar-1941`, `3/15/41`, `19410315`, Excel's serial numbers, `Jan-26`."""

import datetime as dt
import re
from typing import Literal, NamedTuple

from valuation.importing.files.sheets import Cell, as_text

ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
# Where a two-digit year falls: an adult's birth, something that has happened, or something still to come.
Era = Literal["birth", "past", "future"]
_YEARS = range(1880, 2200)

_NAMES = "january february march april may june july august september october november december"
MONTHS = {form: n for n, name in enumerate(_NAMES.split(), 1) for form in (name, name[:3], name[:4])}
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_SERIALS = (2200, 110_000)  # a smaller number is more likely a year or an age than a day before 1906
ADULT = 18
_TIME = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?")
_SHAPE = re.compile(r"[a-z0-9]+(?:(?:[-/.,'–]|[.,]? )[a-z0-9]+){0,2}\.?")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII).fullmatch  # the commonest form, so tried first
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)


class DateReading(NamedTuple):
    """The date in each order of `ORDERS`, or None where it cannot be one."""

    mdy: dt.date | None = None
    dmy: dt.date | None = None
    ymd: dt.date | None = None


def read_date(value: Cell, era: Era, today: dt.date, *, months: bool = False) -> DateReading:
    """The dates that a cell could be. With `months`, a month without a day is its first day."""
    text = as_text(value).lower()
    if iso := _ISO(text):
        return _certain(_date(int(iso[1]), int(iso[2]), int(iso[3])))
    if len(text) > 50:
        return DateReading()
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return _from_number(text, months)
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", text)))
    if text.isascii() and text.isdigit():
        return _from_number(text, months)
    if not _SHAPE.fullmatch(text):
        return DateReading()
    parts = re.findall(r"[a-z]+|[0-9]+", text)
    if len(parts) == 2 and months:
        parts = _with_first_day(*parts)
    if len(parts) != 3:
        return DateReading()

    def on(year: str, month: str, day: str) -> dt.date | None:
        if not (year.isdigit() and len(year) in (2, 4) and day.isdigit() and len(day) <= 2):
            return None
        number = int(month) if month.isdigit() and len(month) <= 2 else MONTHS.get(month, 0)
        return _date(int(year) if len(year) == 4 else _century(int(year), era, today), number, int(day))

    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return _certain(on(first, second, third))
    if first in MONTHS:
        return _certain(on(third, first, second))
    if second in MONTHS:
        return _certain(on(third, second, first))
    return DateReading(on(third, first, second), on(third, second, first), on(first, second, third))


def _with_first_day(first: str, second: str) -> list[str]:
    if first in MONTHS:
        return [first, "1", second]
    if second in MONTHS:
        return [second, "1", first] if len(first) == 4 else []  # 26-Jan has lost its year, or its day
    year, month = (first, second) if len(first) == 4 else (second, first)
    return [year, month, "1"] if len(year) == 4 else []


def _from_number(text: str, months: bool) -> DateReading:
    if text.isdigit() and (len(text) == 8 or (len(text) == 6 and months)):
        if date := _date(int(text[:4]), int(text[4:6]), int(text[6:] or 1)):
            return _certain(date)
        first, second, year = int(text[:2]), int(text[2:4]), int(text[4:])
        return DateReading(_date(year, first, second), _date(year, second, first))
    if text.startswith("0"):  # 031541 is a date without its slashes, and no serial number
        return DateReading()
    serial = float(text.replace(",", "."))
    return _certain(_EXCEL_EPOCH + dt.timedelta(int(serial)) if _SERIALS[0] < serial < _SERIALS[1] else None)


def _certain(date: dt.date | None) -> DateReading:
    return DateReading(date, date, date)


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def _century(year: int, era: Era, today: dt.date) -> int:
    latest = {"birth": today.year - ADULT, "past": today.year + 5, "future": 2099}[era]
    return latest - (latest - year) % 100


def possible_orders(readings: list[DateReading]) -> list[str]:
    """The orders that make dates of the most cells. Year first is taken only where nothing else fits."""
    fits = {order: sum(getattr(reading, order) is not None for reading in readings) for order in ORDERS}
    best = [order for order in ORDERS if fits[order] == max(fits.values())]
    return [order for order in best if order != "ymd"] or best
