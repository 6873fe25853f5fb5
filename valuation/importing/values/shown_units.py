"""The unit that a workbook's number format gives a cell. It outranks any guess from the sizes."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.errors import Advice
from valuation.importing.files.number_formats import NumberFormat
from valuation.importing.files.sheets import Formatted
from valuation.importing.values.columns import Column, Field
from valuation.importing.values.numerals import UNIT_OF

# A column of percentages over these was typed as 40 and formatted afterwards, so that it shows 4000%.
_HIGHEST_FRACTION = {"share": 1.0, "rate": 1.0, "multiplier": 99.0}


def scales_shown(column: Column, wanted: Field, scales: Mapping[str, float], numbers: Floats) -> Floats:
    """What takes each value to the store's unit, of these `scales`; NaN where its format does not say."""
    found, alike = np.full(len(column.values), np.nan), defaultdict(list)
    for at, value in enumerate(column.values if column.sheet.separator is None else ()):
        if isinstance(value, Formatted):
            alike[value.format].append(at)
    for shown, positions in alike.items():
        cells = np.zeros(len(found), bool)
        cells[positions] = True
        if shown.foreign_currency and wanted.type == "money":
            cause = f"The amount is shown in {shown.foreign_currency}, and is read as US dollars"
            column.warn(cells, cause, "If it is not dollars, withdraw the batch and convert it")
        if shown.percent:
            found[cells] = _of_percentages(column, wanted, cells, numbers)
        else:
            found[cells] = _of_units(column, wanted, cells, shown, scales)
    return found


def _of_percentages(column: Column, wanted: Field, cells: Bools, numbers: Floats) -> float:
    """The scale of cells shown as percentages: 1, as 250% holds 2.5, or NaN if they cannot be such."""
    if np.median(np.abs(numbers[cells])) <= _HIGHEST_FRACTION.get(wanted.type, -1):
        _note(column, "shown as percentages")
        return 1.0
    cause = "The cell is formatted as a percentage that it cannot be, and is read by the number that it holds"
    column.warn(cells & (numbers != 0), cause, "Check the column, and correct its format")
    return math.nan


def _of_units(
    column: Column, wanted: Field, cells: Bools, shown: NumberFormat, scales: Mapping[str, float]
) -> float:
    """The scale of cells that show value / divisor, in the unit of their suffix or else of their heading."""
    label = column.heading.label
    divisor = shown.divisor if wanted.type == "money" else 1.0
    own = "months" if shown.suffix == "m" and "months" in scales else UNIT_OF.get(shown.suffix, "")
    if own and own not in scales:
        cause = (
            f"The number format shows {shown.suffix!r}, which {wanted.name} cannot be in, and is not applied"
        )
        column.warn(cells, cause, "Check that the column holds what its heading says")
    own, headed = (unit if unit in scales else "" for unit in (own, column.heading.unit))
    if chosen := column.options.unit_of(label, wanted.name):
        if divisor > 1 and scales.get(chosen, 1) > 1:
            cause = f"The format shows less than the cell holds, and what it holds is read as {chosen}"
            column.warn(
                cells,
                cause,
                Advice(
                    f'If it holds dollars, import again with --unit "{label}=dollars"',
                    "If it holds dollars, choose that as its unit",
                    code="unit",
                ),
            )
        return math.nan
    if not own and divisor == 1:
        return math.nan
    remedy = Advice(
        f'Say what the cells hold with --unit "{label}=UNIT": {" or ".join(scales)}',
        f"Choose {' or '.join(scales)} as its unit",
        code="unit",
    )
    if headed and (divisor == 1 and own != headed if own else scales[headed] < divisor):
        cause = f"The heading says {headed}, and the cells' number format shows another unit"
        column.refuse_whole(cells, cause, remedy)
    if own and not headed and 1 < divisor != scales[own]:  # to some, 750M is 750 thousand
        cause = f"The format divides by {divisor:,.0f} and shows {own}, and the cell is read as dollars"
        column.warn(cells, cause, remedy)
        return 1.0
    unit = own or headed
    scale = scales[unit] / divisor if unit else 1.0
    if divisor > 1:
        _note(column, f"shown divided by {divisor:,.0f}")
    if scale != 1:
        column.scaled_from = unit
        _note(column, f"in {unit} as shown")
    return scale


def _note(column: Column, text: str) -> None:
    if text not in column.notes:
        column.notes.append(text)
