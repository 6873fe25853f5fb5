"""A column of numbers in the store's units: dollars, months, factors and fractions."""

import re
from itertools import compress

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.errors import Advice
from valuation.importing.headings import YEARS_AND_MONTHS
from valuation.importing.values.columns import Column, Field
from valuation.importing.values.numerals import COMMA, POINT, decimal_marks, numeral
from valuation.importing.values.shown_units import scales_shown

# The units that each type of field may be in, with what one of them is in the first.
_SCALES = {
    "money": {"dollars": 1.0, "thousands": 1e3, "millions": 1e6},
    "months": {"months": 1.0, "years": 12.0},
    "multiplier": {"factor": 1.0, "percent": 0.01},
    "rate": {"fraction": 1.0, "percent": 0.01},
    "share": {"fraction": 1.0, "percent": 0.01},
    "number": {"years": 1.0, "months": 1 / 12},
    "integer": {"years": 1.0},
}
_LARGEST = 1e12
_MOST_YEARS = 30  # of a life expectancy; a larger number is of months
_HIGHEST_USUAL_FACTOR = 25
_HIGHEST_USUAL_RATE = {"discount_rate": 1.0, "rate": 1.0, "premium_load": 0.5, "excess_load": 0.9}
_BARE_M = re.compile(r"(?i)(?<=[\d ])m$")
_TWO_NUMBERS = re.compile(r"^(\d\d?) ?[-/: ] ?(\d\d?)$")
_EXTRA = re.compile(r"\b(?:extra|excess|debits?|loading)\b")
_MARKED = re.compile(r"[.,]")


def quantities(column: Column, wanted: Field, published_unit: str | None = None) -> Floats:
    """Each value as a number in the store's unit; NaN where it is blank or refused."""
    scales = _SCALES[wanted.type]
    if wanted.type == "multiplier":
        extra = bool(_EXTRA.search(column.heading.words))
        column.refuse(
            column.present & column.where(lambda value: extra or str(value).startswith("+")),
            "The rating seems to be the extra over standard mortality, and would be read as the whole",
            "Give the whole, so 250% for +150%, under a heading such as Mortality Rating",
        )
    if wanted.type == "money":
        _settle_merged_amounts(column)
    point, comma, scale, bare = _numerals(column, wanted)
    number = _with_decimal_mark(column, point, comma, wanted)
    bare &= ~np.isnan(number)
    shown = scales_shown(column, wanted, scales, number)
    formatted = bare & ~np.isnan(shown)
    scale[formatted], bare = shown[formatted], bare & ~formatted
    if bare.any():
        unit = _unit(column, wanted, number, bare, formatted & (shown == 1), published_unit)
        scale[bare] = scales[unit]
        if scales[unit] != 1:
            column.scaled_from = unit
            column.notes.append(f"in {unit}")
            if wanted.type == "money" and (formatted & (shown == 1)).any():
                cause = f"The cell lacks the format that scales the rest of its column, and is read in {unit}"
                column.warn(bare & (number != 0), cause, "If it is in dollars, give it the same format")
    with np.errstate(over="ignore"):
        number = np.round(number * scale, 2 if wanted.type == "money" else 12) + 0.0
    cause = "Not a number"
    column.refuse(column.present & np.isnan(number), cause, "Write a plain number, or leave the cell blank")
    column.refuse(np.abs(number) >= _LARGEST, "The number is impossibly large", "Correct it")
    if wanted.type == "integer":
        column.refuse(number > np.floor(number), "Not a whole number", "Correct it")
    return np.where(column.refused | ~column.present, np.nan, number)


def _settle_merged_amounts(column: Column) -> None:
    """Leave an amount unknown on the later rows of its merged cell, and warn unless the mapping says so."""
    copies = column.present & column.looking(lambda look: look.merged)
    if copies.any() and column.options.cells.get("merged_amounts") != "first":
        cause = "An amount is merged over several rows, and is read as the first row's alone"
        remedy = (
            "If it is their total, give each row its own. Otherwise, under [cells] in <mapping>, set "
            'merged_amounts = "each" or "first"'
        )
        column.warn(copies, cause, remedy)
        first = next(iter(column.cases(copies)[0]))
        column.findings.context.append(f"{cause} ({first}), unless a mapping's [cells] set merged_amounts.")
    column.present &= ~copies


def _numerals(column: Column, wanted: Field) -> tuple[Floats, Floats, Floats, Bools]:
    """Each value under either decimal mark, the scale of its own unit, and whether it has none."""
    typed = np.isnan(column.plain)
    values = list(compress(column.values, typed.tolist()))
    if "months" in _SCALES[wanted.type]:  # after a number of months, "m" is not millions
        values = [_BARE_M.sub("mo", value) if isinstance(value, str) else value for value in values]
        if _in_years_and_months(column):  # then 7/3 is 87 months
            values = [
                _TWO_NUMBERS.sub(r"\1y \2mo", each) if isinstance(each, str) else each for each in values
            ]
    numerals = list(map(numeral, values))
    point, bare = column.plain.copy(), ~typed
    comma, scale = np.full((2, len(point)), np.nan)
    point[typed], comma[typed] = [one.point for one in numerals], [one.comma for one in numerals]
    scale[typed] = [_SCALES[wanted.type].get(one.unit, np.nan) for one in numerals]
    bare[typed] = [not one.unit for one in numerals]
    return point, comma, scale, bare


def _in_years_and_months(column: Column) -> bool:
    return bool(re.search(YEARS_AND_MONTHS, column.heading.label.lower()))


def _with_decimal_mark(column: Column, point: Floats, comma: Floats, wanted: Field) -> Floats:
    only_point, only_comma = (np.isnan(a) & ~np.isnan(b) for a, b in ((comma, point), (point, comma)))
    open_ = np.abs(point - comma) > 0
    mark = column.options.decimal
    if only_point.any() or only_comma.any():
        if not (mark and only_point.any() and only_comma.any()):
            mark = COMMA if only_comma[column.index].sum() > only_point[column.index].sum() else POINT
        cause = "The decimal mark is not that of the rest of the column"
        column.refuse(only_comma if mark == POINT else only_point, cause, "Write the whole column one way")
    elif open_.any() and not (mark := mark or _mark_from_sheet(column, open_, wanted)):
        cause = "The mark could be for decimals or for thousands"
        column.refuse_whole(
            open_,
            cause,
            Advice(
                "Give --decimal point or --decimal comma",
                "Choose the decimal mark under Options",
                code="decimal",
            ),
        )
    if mark == COMMA:
        column.notes.append("decimal comma")
    return comma if mark == COMMA else point


def _mark_from_sheet(column: Column, open_: Bools, wanted: Field) -> str | None:
    """The decimal mark of the rest of the sheet, for a column of only 250,000 and the like."""
    marked = (value for value in column.sheet.values if isinstance(value, str) and _MARKED.search(value))
    if len(marks := decimal_marks(map(numeral, marked))) == 1:
        return marks.pop()
    typed = "".join(str(value) for value, undecided in zip(column.values, open_, strict=True) if undecided)
    if marks or (POINT in typed and COMMA in typed):
        return None
    if wanted.type == "money":
        return POINT if COMMA in typed and ("$" in typed or column.sheet.separator != ";") else None
    return POINT if POINT in typed and column.sheet.separator != ";" else None


def _unit(
    column: Column, wanted: Field, number: Floats, bare: Bools, settled: Bools, published_unit: str | None
) -> str:
    """The unit of the `bare` numbers. The `settled` ones are known by their format to be in the store's."""
    scales = _SCALES[wanted.type]
    usual = next(iter(scales))
    label = column.heading.label
    chosen = column.options.unit_of(label, wanted.name)
    if chosen and chosen not in scales:
        column.refuse_whole(bare, f"{wanted.name} cannot be in {chosen}", f"Give {' or '.join(scales)}")
    if chosen in scales or published_unit:
        return chosen if chosen in scales else str(published_unit)
    if "months" in scales and _in_years_and_months(column) and np.median(number[bare]) < _MOST_YEARS:
        cause = "The heading says years and months, and the cell is a single number"
        column.refuse_whole(
            bare,
            cause,
            Advice(
                f'Write it as 7y 3m, or give --unit "{label}=years" or months',
                "Write it as 7y 3m, or choose years or months as its unit",
                code="unit",
            ),
        )
    if "percent" not in scales:
        if wanted.type == "money" and column.heading.unit == "percent":
            column.refuse_whole(bare, "An amount of money is given as a percentage", "Give it in dollars")
        return column.heading.unit if column.heading.unit in scales else usual
    sizes = np.abs(number[column.index])
    if settled.any() and _is_percent(column, wanted, sizes[(bare | settled)[column.index]]) is False:
        return usual
    percent = _is_percent(column, wanted, sizes[bare[column.index]])
    if percent is None:
        cause = f"The column could be in percent or a plain {usual}"
        remedy = Advice(
            f'Give --unit "{label}=percent" or --unit "{label}={usual}"',
            f"Choose percent or {usual} as its unit",
            code="unit",
        )
        column.refuse_whole(bare & (np.abs(number) == np.abs(number[bare]).max()), cause, remedy)
    return "percent" if percent else usual


def _is_percent(column: Column, wanted: Field, sizes: Floats) -> bool | None:
    """Whether bare numbers are percentages; None if unclear."""
    headed = column.heading.unit == "percent"
    ours = column.heading.label == wanted.name  # our own heading promises a factor or a fraction
    low, high = sizes[sizes > 0].min(initial=np.inf), sizes.max()
    if wanted.type == "multiplier":
        if np.median(sizes) < _HIGHEST_USUAL_FACTOR or (ours and not 50 <= np.median(sizes) <= 2000):
            return False
        return True if low >= _HIGHEST_USUAL_FACTOR and not ours else None
    if wanted.type == "share":
        if high <= 1:
            return False
        return True if not ours and (low > 1 or (headed and column.sheet.separator)) else None
    if high <= _HIGHEST_USUAL_RATE.get(wanted.name, 0.2):
        return None if headed and high > 0 and column.sheet.separator else False
    return True if headed or (low >= 1 and not ours) else None
