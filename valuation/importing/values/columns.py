"""A column of cells to typed values. What one cell leaves open, the whole column decides, or the user."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints
from valuation.importing.files.faults import is_error_text
from valuation.importing.files.sheets import Cell, Codes, Look, Sheet
from valuation.importing.findings import Findings, shown
from valuation.importing.headings import Heading
from valuation.importing.options import Options
from valuation.importing.values.dates import Era
from valuation.importing.values.numerals import is_unknown, plain_amounts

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
    """A column that a kind may have: its type, its spellings, and its words or its dates' era.

    Its `fallbacks` are spellings that count only on a sheet that has none of the others.
    """

    name: str
    type: FieldType
    spellings: str = ""
    era: Era = "past"
    words: Mapping[str, str] | None = None
    fallbacks: str = ""

    def also(self, spellings: str) -> "Field":
        return replace(self, spellings=f"{self.spellings}|{spellings}")


@dataclass(eq=False)
class Column:
    """Cells to be parsed. Row `i` holds `values[index[i]]`; masks are over the distinct `values`."""

    values: list[Cell]
    index: Ints
    heading: Heading
    place: Callable[[int], str]
    sheet: Sheet
    options: Options
    findings: Findings
    looks: Mapping[int, Look] = field(default_factory=dict)  # by position in `values`
    notes: list[str] = field(default_factory=list)
    scaled_from: str = ""  # the unit that bare numbers were converted from
    refused: Bools = field(init=False)
    present: Bools = field(init=False)
    plain: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.refused = np.zeros(len(self.values), bool)
        self.plain = plain_amounts(self.values)
        self.present = ~self._where_not_plain(is_unknown)

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        codes: Codes,
        head: Heading,
        place: Callable[[int], str],
        options: Options,
        findings: Findings,
    ) -> Self:
        """These cells of a sheet. `place` words where the nth of them is."""
        index, distinct = pd.factorize(codes)
        found = distinct.tolist()
        looks = {
            at: sheet.looks[code]
            for at, code in enumerate(found if sheet.looks else ())
            if code in sheet.looks
        }
        values = [sheet.values[code] for code in found]
        return cls(values, index.astype(np.int64, copy=False), head, place, sheet, options, findings, looks)

    def where(self, test: Callable[[Cell], object]) -> Bools:
        return np.array([bool(test(value)) for value in self.values], bool)

    def on_rows(self, kept: Bools) -> "Column":
        rows = np.flatnonzero(kept)
        return replace(self, index=self.index[rows], place=lambda row: self.place(int(rows[row])))

    def _where_not_plain(self, test: Callable[[Cell], object]) -> Bools:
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

    def warn(self, mask: Bools, cause: str, remedy: str) -> None:
        self.findings.warnings.add(cause, remedy, *self.cases(mask & ~self.refused))

    def looking(self, test: Callable[[Look], object]) -> Bools:
        found = np.zeros(len(self.values), bool)
        found[[at for at, look in self.looks.items() if test(look)]] = True
        return found

    def refuse_error_cells(self) -> None:
        """Refuse the cells that a spreadsheet has not filled, and warn of those that it may not have."""
        cause = "The cell is a spreadsheet error, or a formula never calculated"
        recalculate = "Recalculate the workbook (Ctrl+Alt+F9 in Excel) and save it"
        in_mapping = "under [cells] in <mapping>"
        by_address = f'give its value by its address, as in "{self.sheet.own_name}!D2" = 3100'
        self.refuse(
            self.looking(lambda look: look.formula == "uncalculated"),
            cause,
            f'{recalculate}. Or {in_mapping} set uncalculated = "calculate" for simple formulas, '
            f"or {by_address}",
        )
        errors = self.looking(lambda look: look.formula == "error")
        remedy = f"Mend it in the spreadsheet and save again, or {in_mapping} {by_address}"
        self.refuse(self._where_not_plain(is_error_text) | (errors & self.present), cause, remedy)
        self.warn(errors, "The cell is #N/A, as a failed lookup is, and is read as unknown", remedy)
        self.warn(
            self.looking(lambda look: look.formula == "doubtful"),
            "The formula's stored result is 0 or empty, and it may never have been calculated",
            f'{recalculate}. If it is right, set uncalculated = "read" {in_mapping}',
        )
