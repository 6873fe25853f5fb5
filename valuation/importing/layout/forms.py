"""A table read as one kind: which column is which field, and an account of every column."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Ints
from valuation.importing.files.sheets import Cell, as_text, column_letters
from valuation.importing.findings import Findings, Place, shown
from valuation.importing.headings import Heading, heading, squashed
from valuation.importing.layout.fields import FIELDS
from valuation.importing.layout.recognition import ABOVE
from valuation.importing.layout.spellings import field_of
from valuation.importing.layout.tables import Table
from valuation.importing.options import IGNORE, Options
from valuation.importing.values.columns import Column, Field, categories, dates, distinct, texts
from valuation.importing.values.numerals import is_unknown, numeral
from valuation.importing.values.quantities import quantities
from valuation.portfolio.kinds import KINDS

# An unread column of a tape that is about one of these would change the value if it were understood.
_FEATURES = re.compile(
    r"\b(?:loans?|liens?|debt|riders?|adb|accelerated|retained|irrevocable|split|withdrawals?|decreasing"
    r"|increasing"
    r"|(?:benefit|db) (?:option|type|schedule)|dbo|survivorship|joint|second to die|lives|ownership|owned"
    r"|financed|financing|endowment|paid up|dividends?|additions|pua|conversion|surrender charge)\b"
)
_ROUNDING_OF_YEARS = 6  # months
_FOREIGN = re.compile(r"\b(?:currency|ccy|eur|gbp|chf|cad|aud|jpy)\b")
_FOREIGN_SIGN = re.compile(r"[€£¥]|\b(?:CA?|AU?)\$")
_FOREIGN_TITLE = re.compile(r"(?i)(?:\bin |currency:? |\()(?:(?:euros?|eur|gbp|chf|cad|aud|jpy)\b|[€£¥])")
_NEUTRAL = frozenset(
    {
        "0",
        "00",
        "000",
        "no",
        "n",
        "false",
        "none",
        "level",
        "a",
        "1",
        "optiona",
        "option1",
        "single",
        "singlelife",
        "individual",
        "usd",
        "",
    }
)


@dataclass(frozen=True)
class ColumnReading:
    """How a column was read. `field` is None for one that was ignored."""

    heading: str
    field: str | None
    note: str = ""


class Form:
    def __init__(self, kind: str, table: Table, options: Options, findings: Findings) -> None:
        self.kind, self.table, self.options, self.findings = kind, table, options, findings
        self.fields = {field.name: field for field in FIELDS[kind]}
        self.source_id = len(findings.places)
        self.labels: dict[str, str] = {}
        findings.places.append(self._place_by(self.labels))
        self.readings: dict[int, ColumnReading] = {}
        self.constants = self._constants()
        ranked = sorted(
            (found[1], at, found[0].name)
            for at, head in enumerate(table.headings)
            if (found := field_of(kind, head))
        )
        self.columns: dict[str, list[int]] = defaultdict(list)
        for _, at, name in ranked:
            self.columns[name].append(at)

    def _place_by(self, labels: dict[str, str]) -> Place:
        sheet = self.table.sheet.without_cells()  # findings outlive the sheet's cells
        return lambda row, name: sheet.place(row, labels.get(name, name.rpartition(":")[2]))

    def _constants(self) -> dict[str, tuple[Heading, Cell, str]]:
        constants: dict[str, tuple[Heading, Cell, str]] = {
            name: (heading(name), value, "from the mapping")
            for name, value in self.options.defaults.items()
            if name in self.fields
        }
        for head, value in reversed(self.table.preamble):
            found = field_of(self.kind, head)
            name = found[0].name if found else ""
            name = "current_value" if name == "account_value" else name
            if name in ABOVE.get(self.kind, ()):
                constants[name] = (head, value, "from above the table")
        return constants

    def has(self, name: str) -> bool:
        return bool(self.columns.get(name)) or name in self.constants

    def heading_of(self, name: str) -> Heading:
        return self.table.headings[self.columns[name][0]] if self.columns.get(name) else heading("")

    def rename(self, name: str, to: str) -> None:
        self.columns[to] = self.columns.pop(name, [])

    def unclaimed(self) -> list[tuple[int, Heading]]:
        taken = {at for columns in self.columns.values() for at in columns} | set(self.readings)
        return [
            (at, head)
            for at, head in enumerate(self.table.headings)
            if at not in taken and head.label and head.words != IGNORE
        ]

    def provenance(self, rows: Ints | None = None) -> dict[str, Any]:
        return {
            "source_id": self.source_id,
            "source_row": (self.table.rows if rows is None else self.table.rows[rows]) + 1,
        }

    def frame(self, names: Iterable[str]) -> pd.DataFrame:
        """Those of these fields that the table has."""
        return pd.DataFrame({name: self.read(name) for name in names if self.has(name)} | self.provenance())

    def read(self, name: str, **how: Any) -> Any:
        """Two columns that name one field must agree, unless it is only a reference or a description."""
        wanted = self.fields[name]
        if not self.columns.get(name):
            return self._read_constant(wanted)
        first, *others = self.columns[name]
        values = self.read_column(first, wanted, **how)
        for at in others:
            twin = self.table.headings[at].key == self.table.headings[first].key
            if twin or wanted.type not in ("id", "text"):
                self.check_agrees(first, at, wanted, values)
            self.readings[at] = ColumnReading(
                self.table.headings[at].label, None, f"{self.labels[name]} is read instead"
            )
        return values

    def check_agrees(self, first: int, other: int, wanted: Field, values: Any) -> None:
        head = self.table.headings[other]
        quiet = Column(
            *distinct(self.table.sheet, self.table.codes(other)),
            head,
            str,
            self.table.sheet,
            self.options,
            Findings(),
        )
        theirs = pd.Series(self._parsed(quiet, wanted))
        same = theirs.eq(pd.Series(values))
        if wanted.type == "months" and head.unit == "years" != self.table.headings[first].unit:
            same = (theirs - values).abs() <= _ROUNDING_OF_YEARS
        differs = np.flatnonzero(theirs.notna() & ~same.fillna(False).astype(bool))
        vague = head.key in ("date", "type", "product") and head.key != self.table.headings[first].key
        if differs.size and not vague and not head.net:
            place = self.table.sheet.place(self.table.rows[differs[0]] + 1, self.table.headings[first].label)
            self.findings.errors.add(
                f"Two columns give {wanted.name}, and they differ",
                "Remove one, or set it to ignore in a --mapping file",
                f"{place}: {shown(values[differs[0]])}, but {shown(theirs[differs[0]])} under {head.label}",
            )

    def column(self, at: int) -> Column:
        sheet, rows, head = self.table.sheet, self.table.rows, self.table.headings[at]
        return Column(
            *distinct(sheet, self.table.codes(at)),
            head,
            lambda row: sheet.place(rows[row] + 1, head.label),
            sheet,
            self.options,
            self.findings,
        )

    def read_column(self, at: int, wanted: Field, *, label: str = "", **how: Any) -> Any:
        column = self.column(at)
        if wanted.type == "money" and not column.heading.unit:
            column.heading = replace(column.heading, unit=self.table.money_unit(wanted.name))
        values = self._parsed(column, wanted, **how)
        self.labels[label + wanted.name] = column.heading.label
        self.readings[at] = ColumnReading(column.heading.label, wanted.name, ", ".join(column.notes))
        if wanted.type == "money":
            self._check_total(at, values)
        return values

    def _read_constant(self, wanted: Field) -> Any:
        head, value, origin = self.constants[wanted.name]
        sheet, count = self.table.sheet, len(self.table.rows)
        column = Column(
            [value],
            np.zeros(1, np.int64),
            head,
            lambda _: f"{sheet.title}, {head.label} {origin}",
            sheet,
            self.options,
            self.findings,
        )
        values = self._parsed(column, wanted, count)
        self.readings[-1 - len(self.readings)] = ColumnReading(
            head.label, wanted.name, ", ".join([f"{shown(value)} {origin}", *column.notes])
        )
        return values

    def _parsed(
        self,
        column: Column,
        wanted: Field,
        repeat: int = 0,
        *,
        unit: str | None = None,
        order: str | None = None,
    ) -> Any:
        column.refuse_error_cells()
        values: Any
        if wanted.type == "date":
            values = dates(column, wanted.era, schedule=wanted.name == "due_date", usual_order=order).astype(
                "datetime64[s]"
            )
        elif wanted.type in ("id", "text"):
            values = pd.array(texts(column, wanted), dtype="str")
        elif wanted.type == "word":
            values = pd.array(categories(column, wanted), dtype="str")
        elif wanted.type == "flag":
            values = pd.array(
                [None if word is None else word == "yes" for word in categories(column, wanted)],
                dtype="boolean",
            )
        else:
            values = quantities(column, wanted, unit)
        index = np.zeros(repeat, np.int64) if repeat else column.index
        if column.refused.any() and column.findings is self.findings:
            self.mark_refused(wanted.name, column.refused[index])
        return values[index]

    def mark_refused(self, name: str, rows: Any) -> None:
        stored_as = "le_months" if name.endswith("_le") else "date" if name == "paid_date" else name
        for field in {name, stored_as}:
            self.findings.faulted[self.source_id, field].append(self.table.rows[rows] + 1)

    def _check_total(self, at: int, values: Any) -> None:
        """A total that the rows do not reach means that rows were lost."""
        if self.table.total is None or self.readings[at].note.count("in "):
            return
        cell = self.table.sheet.values[self.table.sheet.cells[self.table.total, at]]
        stated, found = np.array(numeral(cell)[:2]), float(np.nansum(values))
        if not np.isnan(stated).all() and np.nanmin(np.abs(np.abs(stated) - abs(found))) > max(
            1, len(values) / 2
        ):
            place = self.table.sheet.place(self.table.total + 1, self.table.headings[at].label)
            self.findings.warnings.add(
                "The rows do not add up to the sheet's total",
                "Check that none is missing",
                f"{place}: {shown(cell)}, against {found:,.2f}",
            )

    def account(self) -> tuple[ColumnReading, ...]:
        """Every column, in order. Call it last: a column not read by now is ignored."""
        for at, head in enumerate(self.table.headings):
            if at not in self.readings and (head.label or self.table.codes(at).any()):
                self.readings[at] = self._ignored(at, head)
        self._refuse_foreign_currency()
        return tuple(dict.fromkeys(self.readings[at] for at in sorted(self.readings)))

    def _ignored(self, at: int, head: Heading) -> ColumnReading:
        if head.words == IGNORE:
            return ColumnReading(head.label, None, "by the mapping")
        if not head.label:
            place = f"row {at + 1}" if self.table.sheet.transposed else f"column {column_letters(at + 1)}"
            return ColumnReading(f"({place})", None, "no heading")
        if head.personal:
            return ColumnReading(head.label, None, "personal, never stored")
        feature = self.kind == "policies" and (_FEATURES.search(head.words) or self._is_misspelt(head))
        if feature and (case := self._first_case(at)):
            self.findings.errors.add(
                "The column may change a policy's value, and is not one that can be read",
                "Name its field in a --mapping file, or set it to ignore there to value without it",
                case,
            )
        return ColumnReading(head.label, None)

    def _is_misspelt(self, head: Heading) -> bool:
        absent = [heading(name).key for name in KINDS["policies"].columns if not self.has(name)]
        return bool(get_close_matches(head.key, absent, n=1, cutoff=0.9))

    def _refuse_foreign_currency(self) -> None:
        cause = "Amounts in a currency other than US dollars cannot be valued"
        for at, head in enumerate(self.table.headings):
            signed = self.readings.get(at, ColumnReading("", None)).field and _FOREIGN_SIGN.search(head.label)
            if (signed or _FOREIGN.search(head.words)) and (case := self._first_case(at)):
                self.findings.errors.add(
                    cause, "Convert them, or set the column to ignore in a --mapping file", case
                )
        if stated := _FOREIGN_TITLE.search(self.table.title_text()):
            self.findings.warnings.add(
                "The title names another currency, and the amounts are read as US dollars",
                "If they are not dollars, withdraw the batch and convert them",
                f"{self.table.sheet.title}: {stated[0].lstrip('(')!r}",
            )

    def _first_case(self, at: int) -> str | None:
        """The first cell that says more than "none"."""
        column = self.column(at)
        neutral = (
            _NEUTRAL if re.search(r"option|dbo|lives|type", column.heading.words) else _NEUTRAL - {"1", "a"}
        )
        telling = column.where(
            lambda value: not is_unknown(value) and squashed(as_text(value)) not in neutral
        )
        return next(iter(column.cases(telling)[0]), None)
