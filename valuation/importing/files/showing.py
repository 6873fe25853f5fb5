"""A workbook's values and markup to the sheet that its user sees."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.importing.files import limits
from valuation.importing.files.formulas import Calculator
from valuation.importing.files.markup.sheet import COLUMN_BITS, Markup, Place, Span, Style, Unpacked
from valuation.importing.files.number_formats import PLAIN, format_of
from valuation.importing.files.sheets import BLANK, Cell, Formatted, Look, Outline, Sheet, tidied
from valuation.importing.findings import Findings

UNCALCULATED = "#UNCALCULATED!"
_STEPS_TO_CHECK, _STEPS_TO_CALCULATE = 30_000, 20_000_000  # beyond them, the file's own marks decide
_NEARLY_ZERO = 1e-9


def sheet_shown(file: str, unpacked: Unpacked, findings: Findings, *, uncalculated: str | None) -> Sheet:
    """The sheet with each cell's look. `uncalculated` is the mapping's choice for such formulas, if any."""
    markup = unpacked.markup or Markup()
    cells, values = tidied(np.frombuffer(unpacked.codes, np.int32).reshape(unpacked.shape), unpacked.values)
    faults = np.array([*markup.errors, *markup.without_result, *markup.placeholders], np.int64).reshape(-1, 2)
    rows, columns = np.maximum(cells.shape, faults.max(axis=0, initial=-1) + 1).tolist()
    limits.check_shape(rows, columns)
    cells = np.pad(cells, [(0, rows - cells.shape[0]), (0, columns - cells.shape[1])])
    outline = Outline(
        _mask(markup.hidden_rows, rows),
        _mask(markup.hidden_columns, columns),
        np.array(markup.merged, np.int64).reshape(-1, 4),
        markup.struck_by_rule,
        unseen=unpacked.markup is None,
    )
    canvas = _Canvas(Sheet(file, unpacked.name, cells, values, outline=outline, from_1904=markup.from_1904))
    results = _formula_results(canvas.sheet, markup, uncalculated)
    if worked_out := sum(look == Look() for _, look in results.values()):
        findings.note(
            f"{canvas.sheet.title}: formulas calculated on import, as the mapping says: {worked_out:,}"
        )
    canvas.put(results | {place: (text, Look("error")) for place, text in markup.errors.items()})
    for style, places in markup.styled.items():
        canvas.style(np.frombuffer(places, np.int64), style)
    return replace(canvas.sheet, looks=canvas.looks)


def _mask(spans: Iterable[Span], size: int) -> Bools:
    mask = np.zeros(size, bool)
    for first, last in spans:
        mask[first : last + 1] = True
    return mask


def _formula_results(sheet: Sheet, markup: Markup, choice: str | None) -> dict[Place, tuple[Cell, Look]]:
    """The value and look of each formula whose stored result is missing, or cannot be believed.

    Libraries that write workbooks store 0 for every formula. A zero that can be worked out is judged by
    that. Any other is refused if the file asks to be recalculated and no formula has another result, and
    is doubted if only one of these holds.
    """

    def stored(place: Place) -> Cell | None:
        inside = place[0] < sheet.cells.shape[0] and place[1] < sheet.cells.shape[1]
        return None if place in markup.errors else sheet.values[sheet.cells[place] if inside else BLANK]

    placeholders = {} if choice == "read" else markup.placeholders
    formulas = markup.without_result | placeholders
    calculate = choice == "calculate"
    calculator = Calculator(formulas, stored, _STEPS_TO_CALCULATE if calculate else _STEPS_TO_CHECK)
    checked = sorted(formulas if calculate else placeholders)
    worked = {place: result for place in checked if (result := calculator.result(place)) is not None}
    faulty: tuple[Cell, Look] = (UNCALCULATED, Look("uncalculated"))
    doubted = Look("doubtful")
    disproved = not all(map(_is_zero, worked.values()))
    results, filled = {}, np.asarray(sheet.cells.any(axis=1))
    for place in formulas:
        if place not in worked:
            sure = place not in placeholders or (not markup.calculated and (markup.stale or disproved))
            if sure or filled[place[0]]:  # a row of empty results stays a blank row
                results[place] = faulty if sure else (sheet.values[sheet.cells[place]], doubted)
        elif place not in placeholders or not _is_zero(worked[place]):
            results[place] = (worked[place], Look()) if calculate else faulty
    return results


def _is_zero(value: Cell) -> bool:
    return isinstance(value, float) and abs(value) < _NEARLY_ZERO


class _Canvas:
    """A new sheet whose cells are being given values and looks, each with a code of its own."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.looks: dict[int, Look] = {}

    def put(self, cells: Mapping[Place, tuple[Cell, Look]]) -> None:
        alike = defaultdict(list)
        for place, cell in cells.items():
            alike[cell].append(place)
        for (value, look), places in alike.items():
            self.sheet.cells[tuple(np.array(places).T)] = self._code(value, look)

    def style(self, places: Ints, style: Style) -> None:
        rows, columns = np.divmod(places, 1 << COLUMN_BITS)
        inside = (rows < self.sheet.cells.shape[0]) & (columns < self.sheet.cells.shape[1])
        cells = rows[inside], columns[inside]
        index, codes = pd.factorize(self.sheet.cells[cells])
        styled = [self._styled(code, style) for code in codes.tolist()]
        self.sheet.cells[cells] = np.array(styled, np.int32)[index]

    def _styled(self, code: int, style: Style) -> int:
        value, look = self.sheet.values[code], self.looks.get(code)
        if style.number_format and isinstance(value, float):
            shown = format_of(style.number_format, value)
            value = value if shown == PLAIN else Formatted(value, shown)
        if style.struck and code != BLANK:
            look = replace(look or Look(), struck=True)
        elif value is self.sheet.values[code]:
            return code
        return self._code(value, look)

    def _code(self, value: Cell, look: Look | None) -> int:
        self.sheet.values.append(value)
        if look and look != Look():
            self.looks[len(self.sheet.values) - 1] = look
        return len(self.sheet.values) - 1
