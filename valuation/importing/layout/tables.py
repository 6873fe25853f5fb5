"""The header of a sheet's table, and the title and labelled values above it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from valuation.arrays import Ints
from valuation.importing.files.addresses import column_letters
from valuation.importing.files.sheets import Cell, Codes, Sheet
from valuation.importing.headings import Heading, heading, squashed
from valuation.importing.layout.spellings import field_name, is_known
from valuation.importing.options import Options
from valuation.importing.values.dates import MONTHS

_MONEY_UNITS = {
    "thousands": re.compile(r"(?i)(?:\bin|\$|usd) ?thousands\b|(?:\$|usd|\() ?['’]?000s?\b|\b000s\b"),
    "millions": re.compile(r"(?i)(?:\bin|\$|usd) ?millions\b"),
}
_FACE_UNIT = re.compile(
    r"(?i)(?<!and )(?<!, )\b(?:face|death benefit)s?(?: amounts?| values?)?(?: is| are)?(?: shown| stated)?"
    r":? \(?(?:in )?(?:\$|usd)? ?['’]?(?:thousands|millions|000)"
)
_REFERENCE = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[A-Za-z\d][\w./-]*|(?!\d+000$)\d{3,8}")
_YEAR = re.compile(r"20\d\d")
_POLICY_IN_TITLE = re.compile(r"(?i)\bpolicy (?:(?:number|no\.?|id) |# ?)?([\w-]*\d[\w-]*)$")
_AS_OF = re.compile(r"(?i)\b(as (?:of|at))\b:? (.+)")


class RowUse(IntEnum):
    """What a row of a sheet is taken to be."""

    TITLE, HEADER, UNITS, BLANK, DATA, TOTAL, COMMENT, REPEATED_HEADER, FOOTNOTE = range(9)
    CAPTION, SECOND_LIFE, SKIPPED, NEXT_TABLE = range(9, 13)


@dataclass(frozen=True, eq=False)
class Table:
    """A header on a sheet and, once `with_rows` has run, what lies under it. Rows count from 0."""

    sheet: Sheet
    header: int
    headings: list[Heading]
    preamble: list[tuple[Heading, Cell]]  # the labelled values above the header
    row_uses: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))  # of every row
    total: int | None = None  # the row of totals, if there is just one
    continues: bool = False  # another table of its kind lies above, so its titles are captions
    rows_beside: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # of a certificate, not used

    @cached_property
    def rows(self) -> Ints:
        """The rows of data."""
        return np.flatnonzero(self.row_uses == RowUse.DATA)

    def codes(self, column: int) -> Codes:
        return self.sheet.cells[:, column][self.rows]

    def columns_of(self, kind: str, name: str) -> list[int]:
        """The columns whose headings spell this field."""
        return [at for at, head in enumerate(self.headings) if name and field_name(kind, head) == name]

    def with_values(self, values: list[str]) -> tuple[Self, Codes]:
        """The table with codes for these values too, and the codes."""
        known, codes = self.sheet.values, np.arange(len(values), dtype=np.int32)
        return replace(self, sheet=replace(self.sheet, values=[*known, *values])), codes + np.int32(
            len(known)
        )

    def with_column(self, head: Heading, codes: Codes) -> Self:
        """The table with a column that the sheet gives in another form. `codes` has one for every row."""
        sheet, outline = self.sheet, self.sheet.outline
        outline = outline and replace(outline, hidden_columns=np.append(outline.hidden_columns, False))
        sheet = replace(sheet, cells=np.column_stack([sheet.cells, codes]), outline=outline)
        return replace(self, sheet=sheet, headings=[*self.headings, head])

    def with_column_replaced(self, at: int, codes: Codes) -> Self:
        cells = self.sheet.cells.copy()
        cells[:, at] = codes
        return replace(self, sheet=replace(self.sheet, cells=cells))

    def has_ids_under(self, at: int) -> bool:
        """Whether a column holds references such as `L001`, and neither names nor social security numbers."""
        codes = pd.unique(self.sheet.cells[self.header + 1 :, at] if not len(self.rows) else self.codes(at))
        texts = [text for text in self.sheet.texts(codes) if text != self.headings[at].label]
        return bool(texts) and all(map(_REFERENCE.fullmatch, texts))

    def unheaded(self, at: int) -> str:
        """What a mapping calls a column that has no heading."""
        return _unheaded(self.sheet, at)

    def title_text(self) -> str:
        above = self.sheet.cells[: self.header]
        if self.sheet.transposed:
            above = self.sheet.cells[self.header : self.header + 1]
        return " ".join(self.sheet.text(code) for code in pd.unique(above.ravel()))

    def money_unit(self, name: str = "") -> str:
        """The unit that the title gives a field: the sheet's (`$ in thousands`), or the face's."""
        title = self.title_text()
        if name not in ("face_amount", "net_benefit", "death_benefit"):
            title = _FACE_UNIT.sub("", title)
        return stated_money_unit(title)


def _unheaded(sheet: Sheet, at: int) -> str:
    return f"(row {at + 1})" if sheet.transposed else f"(column {column_letters(at + 1)})"


def stated_money_unit(text: str) -> str:
    """`thousands` or `millions` if a title or note says so."""
    return next((unit for unit, pattern in _MONEY_UNITS.items() if pattern.search(text)), "")


def labels_at(sheet: Sheet, row: int, width: int | None = None) -> list[str]:
    """The headings on a row, joined to the row above where the two make one header."""
    own = [sheet.text(code) for code in sheet.cells[row, :width]]
    if _is_under_years(sheet, row):
        return list(_with_years(own, map(sheet.text, sheet.cells[row - 1, :width])))
    if not continues_header(sheet, row):
        return own
    labels, group = [], ""
    for upper, lower in zip(map(sheet.text, sheet.cells[row - 1, :width]), own, strict=True):
        group = upper or group
        shared = lower and (own.count(lower) > 1 or not is_known(heading(lower)) or not own[0])
        labels.append(f"{group} {lower}".strip() if shared else lower or upper)
    return labels


def _is_under_years(sheet: Sheet, row: int) -> bool:
    """Whether the row is `Jan`, `Feb` and the rest, with a year over its first month."""
    if not 0 < row < len(sheet.cells):
        return False
    months = [at for at, code in enumerate(sheet.cells[row, :30]) if sheet.text(code).lower() in MONTHS]
    return len(months) > 2 and bool(_YEAR.fullmatch(sheet.text(sheet.cells[row - 1, months[0]])))


def _with_years(lower: list[str], upper: Iterable[str]) -> Iterator[str]:
    """Each month with its year, which runs on over blank cells while the months advance."""
    year, last = "", 0
    for own, above in zip(lower, upper, strict=True):
        month = MONTHS.get(own.lower(), 0)
        if above or 0 < month <= last:
            year = above
        last = month or last
        yield f"{own} {year}".strip() if month else own or above


def continues_header(sheet: Sheet, row: int) -> bool:
    """Whether the row is a header's second, as `LE` and `Date` are under `AVS` and `21st`."""
    if not 0 < row < len(sheet.cells):
        return False
    if _is_under_years(sheet, row):
        return True
    upper, lower = (sheet.texts(sheet.cells[at, :200]) for at in (row - 1, row))
    if len(upper) < 2 or not (known := [label for label in lower if is_known(heading(label))]):
        return False
    beneath = not sheet.cells[row, np.flatnonzero(sheet.cells[row - 1])[0]] and len(known) == len(lower) > 1
    return beneath or (len(set(known)) < len(known) and 2 * len(known) > len(lower))


def _labelled_values(sheet: Sheet, block: Codes, options: Options) -> Iterator[tuple[Heading, Cell]]:
    """Each label and its value: `Policy: P1` in one cell, or in two side by side."""
    for row in block[:, :50]:
        cells = [sheet.values[code] for code in row if code]
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            if not isinstance(cell, str):
                continue
            label, _, value = cell.partition(":")
            if match := _AS_OF.search(cell.rstrip(":")):
                yield options.heading(match[1]), match[2]
            elif following == "" and ":" not in cell and (match := _POLICY_IN_TITLE.search(cell)):
                yield heading("policy"), match[1]
            elif value.strip() or following != "":
                yield options.heading(label.strip()), value.strip() or following


def table_at(sheet: Sheet, header: int, options: Options, width: int | None = None) -> Table:
    """The table with this header row: its headings and preamble, and no rows yet."""
    labels = labels_at(sheet, header, width)
    if options.columns:
        labels = [
            label or _unheaded(sheet, at) * (squashed(_unheaded(sheet, at)) in options.columns)
            for at, label in enumerate(labels)
        ]
    headings = [options.heading(label) for label in labels]
    headings = _with_numbered_periods(headings, sheet, header)
    above = sheet.cells[:header]
    if sheet.transposed:  # the title rows are now the first columns, with one value at most
        filled = np.count_nonzero(sheet.cells[header + 1 :, :50], axis=0)
        titles = int(np.argmax(filled > 1))
        above = sheet.cells[: header + 50, :titles].T
        headings[:titles] = [heading("")] * titles
    return Table(sheet, header, headings, list(_labelled_values(sheet, above, options)))


def _with_numbered_periods(headings: list[Heading], sheet: Sheet, header: int) -> list[Heading]:
    """The headings, with bare numbers as periods where the corner or title names them."""
    period = next((head for head in headings if head.label), heading("")).words
    titles = [sheet.given_name, *map(sheet.text, sheet.cells[:header, :3].ravel())]
    titled = period.startswith("policy") and any("policy year" in heading(title).words for title in titles)
    if not titled and period not in ("policy year", "year", "duration", "month"):
        return headings
    word = "month" if period == "month" else "policy year"
    return [
        Heading(head.label, f"{word} {head.label}") if re.fullmatch(r"[0-9]{1,3}", head.label) else head
        for head in headings
    ]
