"""Bare numbers in a column of dates: a spreadsheet's serial numbers, or dates typed without slashes.

31541 is 9 May 1986 as the one and 15 March 1941 as the other. The whole column decides, or the user.
"""

import datetime as dt
import re
from collections.abc import Mapping

import numpy as np

from valuation.arrays import Bools
from valuation.errors import Advice
from valuation.importing.files.sheets import Cell, as_text
from valuation.importing.values.columns import Column
from valuation.importing.values.dates import ADULT, ORDERS, DateReading, Era, read_date

_SPELLINGS = {"mmddyy": "mdy", "ddmmyy": "dmy", "yymmdd": "ymd"}
DATE_UNITS = (*_SPELLINGS, "serial")
_NUMBER = re.compile(r"\d{4,7}(?:[.,]\d{1,3}|[.,]\d{5,}|(?<=\d{5})[.,]\d{4})?", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"(?:19|20|21)\d\d(?:0[1-9]|1[0-2])")
_DAYS_TO_1904 = dt.timedelta(1462)
_YOUNGEST_USUAL_INSURED = 55


def with_numbers_settled(column: Column, name: str, era: Era, *, schedule: bool) -> list[Cell]:
    """The column's values, with ISO dates for the numbers that are not serials counted from 1900."""
    texts = {at: text for at, text in enumerate(map(as_text, column.values)) if _NUMBER.fullmatch(text)}
    unit = column.options.unit_of(column.heading.label, name) or ""
    if unit not in _SPELLINGS and schedule:
        texts = {at: text for at, text in texts.items() if not _YEAR_AND_MONTH.fullmatch(text)}
    if not texts or unit == "serial":
        return column.values
    spelled = {at: _spelled(text, era, column.options.today) for at, text in texts.items()}
    headed = next((each for each in _SPELLINGS if each in column.heading.label.lower()), "")
    if unit in _SPELLINGS or _SPELLINGS.get(headed) in _orders(spelled):
        order = _SPELLINGS.get(unit) or _SPELLINGS[headed]
        column.notes.append(f"without slashes, {ORDERS[order]}, as stated")
        dates = {at: getattr(reading, order) for at, reading in spelled.items()}
    else:
        dates = _judged(column, name, era, spelled)
    return [str(dates[at] or "?") if at in dates else value for at, value in enumerate(column.values)]


def _spelled(digits: str, era: Era, today: dt.date) -> DateReading:
    """The dates that it is with its slashes put back, and the leading zero that a spreadsheet drops."""
    if not digits.isdigit() or len(digits) < 5:
        return DateReading()
    digits = digits.zfill(8 if len(digits) == 7 else 6)
    return read_date(f"{digits[:2]}/{digits[2:4]}/{digits[4:]}", era, today)


def _orders(spelled: Mapping[int, DateReading]) -> list[str]:
    return [order for order in ORDERS if all(getattr(reading, order) for reading in spelled.values())]


def _judged(
    column: Column, name: str, era: Era, spelled: Mapping[int, DateReading]
) -> dict[int, dt.date | None]:
    """Each number's date. Serials that all spell dates are rare, and are refused if they are odd too."""
    today, cells = column.options.today, np.isin(np.arange(len(column.values)), list(spelled))
    label, shift = column.heading.label or name, _DAYS_TO_1904 * column.sheet.from_1904
    serials = {at: (date := read_date(column.values[at], era, today).mdy) and date + shift for at in spelled}
    years = [date.year if date else None for date in serials.values()]
    possible, usual = _years(era, today.year)
    only_numbers, orders = not (column.present & ~cells).any(), _orders(spelled)
    if orders and only_numbers and not all(year in possible for year in years):
        return _without_slashes(column, cells, spelled, label)
    unusual = not all(year in usual for year in years)
    mostly_spelled = sum(any(reading) for reading in spelled.values()) > len(spelled) / 2
    # Adults' serials that fall in one month when spelled, as all from 1982 to 1990 do, are likely just that.
    months = {reading.mdy and reading.mdy.month for reading in spelled.values()}
    long_past = era != "future" and all(year and year <= today.year - ADULT for year in years)
    credible = long_past and (len(months) == 1 or not only_numbers or label == name)
    if orders and unusual and not credible:
        cause = "The numbers could be Excel serial numbers, or dates without their slashes"
        column.refuse_whole(cells, cause, _with_unit("Give", label))
    elif ("mdy" in orders and only_numbers) or (mostly_spelled and unusual):
        cause = "The numbers are read as Excel serial numbers, and could be dates without their slashes"
        column.warn(cells, cause, _with_unit("Say which they are with", label))
    if shift:
        cause = "The numbers are read as days from 1904, which is the workbook's date system"
        remedy = Advice(
            f'If they were pasted from a workbook that counts from 1900, give --unit "{label}=serial"',
            "If they were pasted from a workbook that counts from 1900, choose serial as the unit",
            code="unit",
        )
        column.warn(cells, cause, remedy)
    return serials


def _years(era: Era, now: int) -> tuple[range, range]:
    """The years that such a date can be in, and those that it is usually in."""
    if era == "birth":
        return range(now + 1), range(now - _YOUNGEST_USUAL_INSURED)
    return (range(now + 50), range(1960, now + 6)) if era == "past" else (range(2200), range(1990, 2150))


def _without_slashes(
    column: Column, cells: Bools, spelled: Mapping[int, DateReading], label: str
) -> dict[int, dt.date | None]:
    orders = _orders(spelled)
    if column.options.date_order in orders:
        orders = [str(column.options.date_order)]
    if any(len({getattr(reading, order) for order in orders}) > 1 for reading in spelled.values()):
        cause = "The numbers seem to be dates without their slashes, which can be read in more than one order"
        column.refuse_whole(cells, cause, _with_unit("Give", label))
    cause = f"The numbers are read as dates without their slashes, {ORDERS[orders[0]]}"
    column.warn(cells, cause, _with_unit("Confirm or change that with", label))
    column.notes.append(f"without slashes, {ORDERS[orders[0]]}")
    return {at: getattr(reading, orders[0]) for at, reading in spelled.items()}


def _with_unit(lead: str, label: str) -> Advice:
    flags = f'--unit "{label}=mmddyy" (or ddmmyy, or yymmdd), or --unit "{label}=serial"'
    return Advice(f"{lead} {flags}", f"{lead} the unit mmddyy, ddmmyy, yymmdd or serial", code="unit")
