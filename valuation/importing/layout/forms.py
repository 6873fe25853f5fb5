"""A table read as one kind: which column is which field, and how each was read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats
from valuation.importing.files.sheets import Cell, as_text
from valuation.importing.findings import Findings, shown
from valuation.importing.headings import Heading, heading, squashed
from valuation.importing.layout.fields import FIELDS
from valuation.importing.layout.recognition import ABOVE
from valuation.importing.layout.spellings import field_name, field_of
from valuation.importing.layout.tables import Table
from valuation.importing.options import IGNORE, Options
from valuation.importing.values.columns import Column, Field
from valuation.importing.values.numerals import is_unknown, numeral
from valuation.importing.values.parsing import parsed

_ROUNDING_OF_YEARS = 6  # months


@dataclass(frozen=True)
class ColumnReading:
    """How a column was read. `field` is None for one that was ignored.

    `unread` if it holds numbers or dates that nobody has said are not needed. `examples` are then some.
    """

    heading: str
    field: str | None
    note: str = ""
    unread: bool = False
    examples: tuple[str, ...] = ()


class Constant(NamedTuple):
    """A field's value for every row, from the mapping, the sheet's name or above the table."""

    heading: Heading
    value: Cell
    origin: str


class Form:
    """A table with its columns matched to the fields of one kind. Reading a column records how."""

    def __init__(self, kind: str, table: Table, options: Options, findings: Findings) -> None:
        self.kind, self.table, self.options, self.findings = kind, table, options, findings
        self.sheet, self.headings = table.sheet, table.headings
        self.fields = {field.name: field for field in FIELDS[kind]}
        self.readings: dict[int, ColumnReading] = {}  # by column; a constant's key is negative
        self.scaled_from: dict[int, str] = {}  # the unit that each column was converted from, if any
        self.unused: dict[int, str] = {}  # why a column that was understood is not read
        self.labels: dict[str, str] = {}  # each field's heading, for messages
        self.constants = self._constants()
        self.columns: dict[str, list[int]] = defaultdict(list)  # each field's, the preferred spelling first
        matches = ((at, field_of(kind, head)) for at, head in enumerate(self.headings))
        ranked = sorted((found.fallback, found.rank, at, found.field.name) for at, found in matches if found)
        for fallback, _, at, name in ranked:
            if not (fallback and self.has(name)):
                self.columns[name].append(at)
        self.source_id = len(findings.places)
        sheet, labels = self.sheet.without_cells(), self.labels  # findings outlive the sheet's cells
        findings.places.append(lambda row, name: sheet.place(row, labels.get(name, name.rpartition(":")[2])))

    def _constants(self) -> dict[str, Constant]:
        defaults = {name: value for name, value in self.options.defaults.items() if name in self.fields}
        constants = {name: Constant(heading(name), defaults[name], "from the mapping") for name in defaults}
        for head, value in reversed(self.table.preamble):
            name = field_name(self.kind, head)
            name = "current_value" if name == "account_value" else name
            if name in ABOVE.get(self.kind, ()):
                constants[name] = Constant(head, value, "from above the table")
        return constants

    def has(self, name: str) -> bool:
        return bool(self.columns.get(name)) or name in self.constants

    def heading_of(self, name: str) -> Heading:
        return self.headings[self.columns[name][0]] if self.columns.get(name) else heading("")

    def unmapped(self) -> list[tuple[int, Heading]]:
        """The headed columns that no field, reader or mapping has claimed so far."""
        taken = {*chain.from_iterable(self.columns.values()), *self.readings}
        headed = ((at, head) for at, head in enumerate(self.headings) if head.label and head.words != IGNORE)
        return [(at, head) for at, head in headed if at not in taken]

    def says_only(self, at: int, words: Mapping[str, str]) -> set[str]:
        """What a column's cells stand for, if each is blank or one of these words; else nothing."""
        cells = (self.sheet.values[code] for code in pd.unique(self.table.codes(at)))
        meanings = set()
        for key in (squashed(as_text(cell)) for cell in cells if not is_unknown(cell)):
            if (meaning := words.get(squashed(self.options.words.get(key, key)))) is None:
                return set()
            meanings.add(meaning)
        return meanings

    def header_place(self, label: str | None = None) -> str:
        return self.sheet.place(self.table.header + 1, label)

    def note(self, text: str) -> None:
        self.findings.note(f"{self.sheet.title}: {text}")

    def refuse(self, cause: str, remedy: str, detail: str = "") -> None:
        """Refuse the layout, at its header."""
        self.findings.errors.add(cause, remedy, self.header_place() + detail)

    def warn(self, cause: str, remedy: str, label: str) -> None:
        """Warn of a whole column, at its heading."""
        self.findings.warnings.add(cause, remedy, self.header_place(label))

    @contextmanager
    def leniently(self) -> Iterator[None]:
        """Read columns that an import can do without: a cell that would be refused is a warned-of blank."""
        findings, self.findings = self.findings, Findings()
        self.findings.places = findings.places
        try:
            yield
        finally:
            doubts, self.findings = self.findings, findings
            for each in doubts.errors.grouped():
                findings.warnings.add(f"{each.cause}, so it is left out", each.remedy, each.cases, each.count)
            for each in doubts.warnings.grouped():
                findings.warnings.add(each.cause, each.remedy, each.cases, each.count)

    def frame(self, names: Iterable[str] = ()) -> pd.DataFrame:
        """Those of these fields that the table has, with each row's source and number."""
        columns = {name: self.read(name) for name in names if self.has(name)}
        return pd.DataFrame(columns | {"source_id": self.source_id, "source_row": self.table.rows + 1})

    def read(self, name: str, *, order: str | None = None) -> Any:
        """A field's value on each row. Two columns of it must agree, unless it is a reference or a text."""
        wanted = self.fields[name]
        if not self.columns.get(name):
            return self._read_constant(wanted)
        first, *others = self.columns[name]
        values = self.read_column(first, wanted, order=order)
        for at in others:
            if self.headings[at].key == self.headings[first].key or wanted.type not in ("id", "text"):
                self.check_agrees(first, at, wanted, values)
            self.readings[at] = ColumnReading(
                self.headings[at].label, None, f"{self.labels[name]} is read instead"
            )
        return values

    def check_agrees(self, first: int, other: int, wanted: Field, values: Any) -> None:
        """Refuse a second column of a field where it differs from the `values` of the first."""
        ours, head, column = self.headings[first], self.headings[other], self.column(other, Findings())
        theirs = pd.Series(parsed(column, wanted)[column.index])
        same = theirs.eq(pd.Series(values))
        if wanted.type == "months" and head.unit == "years" != ours.unit:
            same = (theirs - values).abs() <= _ROUNDING_OF_YEARS
        differs = np.flatnonzero(theirs.notna() & ~same.fillna(False).astype(bool))
        vague = head.key in ("date", "type", "product") and head.key != ours.key
        if differs.size and not vague and not head.net:
            place = self.sheet.place(self.table.rows[differs[0]] + 1, ours.label)
            self.findings.errors.add(
                f"Two columns give {wanted.name}, and they differ",
                "Remove one, or set it to ignore in <mapping>",
                f"{place}: {shown(values[differs[0]])}, but {shown(theirs[differs[0]])} under {head.label}",
            )

    def column(self, at: int, findings: Findings | None = None) -> Column:
        """A column's cells on the rows of data, not yet parsed."""

        def place(row: int) -> str:
            return self.sheet.place(self.table.rows[row] + 1, self.headings[at].label)

        codes = self.table.codes(at)
        return Column.of(self.sheet, codes, self.headings[at], place, self.options, findings or self.findings)

    def column_of(self, values: list[Cell], head: Heading, place: str) -> Column:
        """A column of values that lie outside the rows of data."""
        return Column(
            values, np.arange(len(values)), head, lambda _: place, self.sheet, self.options, self.findings
        )

    def read_column(
        self, at: int, wanted: Field, *, label: str = "", unit: str | None = None, order: str | None = None
    ) -> Any:
        """A column's value on each row. `label` tells apart several columns of one field."""
        column = self.column(at)
        if wanted.type == "money" and not column.heading.unit:
            column.heading = replace(column.heading, unit=self.table.money_unit(wanted.name))
        values = parsed(column, wanted, unit, order)[column.index]
        self.mark_refused(wanted.name, column.refused[column.index])
        self.labels[label + wanted.name], self.scaled_from[at] = column.heading.label, column.scaled_from
        self.readings[at] = ColumnReading(column.heading.label, wanted.name, ", ".join(column.notes))
        if wanted.type == "money" and self.table.total is not None and not column.scaled_from:
            self._check_total(self.table.total, at, values)
        return values

    def _read_constant(self, wanted: Field) -> Any:
        head, value, origin = self.constants[wanted.name]
        column = self.column_of([value], head, f"{self.sheet.title}, {head.label} {origin}")
        index = np.zeros(len(self.table.rows), np.int64)
        values = parsed(column, wanted)[index]
        self.mark_refused(wanted.name, column.refused[index])
        note = ", ".join([f"{shown(value)} {origin}", *column.notes])
        self.readings[-1 - len(self.readings)] = ColumnReading(head.label, wanted.name, note)
        return values

    def mark_refused(self, name: str, refused: Bools) -> None:
        """Keep later checks from reporting these rows' cells again, as blanks."""
        stored_as = "le_months" if name.endswith("_le") else "date" if name == "paid_date" else name
        for field in {name, stored_as} if refused.any() else ():
            self.findings.refused_cells[self.source_id, field].append(self.table.rows[refused] + 1)

    def _check_total(self, total: int, at: int, values: Floats) -> None:
        """Warn of a total that the rows do not reach, since rows may have been lost."""
        cell = self.sheet.values[self.sheet.cells[total, at]]
        stated, found = np.array(numeral(cell)[:2]), float(np.nansum(values))
        rounding = max(1, len(values) / 2)
        if not np.isnan(stated).all() and np.nanmin(np.abs(np.abs(stated) - abs(found))) > rounding:
            case = (
                f"{self.sheet.place(total + 1, self.headings[at].label)}: {shown(cell)}, against {found:,.2f}"
            )
            cause = "The rows do not add up to the sheet's total"
            self.findings.warnings.add(cause, "Check that none is missing", case)
