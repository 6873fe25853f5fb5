"""Everything wrong or doubtful in an import, gathered in one pass and grouped by cause."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.errors import Advice, Problem, ValuationError

CASES_KEPT = 10_000
CASES_SHOWN = 8
SOCIAL_SECURITY_NUMBER = re.compile(r"(?<![\w-])\d{3}-\d{2}-\d{4}(?![\w-])")
_LONGEST_SHOWN = 80
_MAPPING = "<mapping>"

Place = Callable[[int, str], str]
PLACE = ["source_id", "source_row"]


@dataclass(frozen=True)
class Finding:
    """One cause, with its remedy. Each of `cases` is a place and its value; `count` may exceed them."""

    cause: str
    remedy: str
    count: int
    cases: tuple[str, ...]

    @property
    def abridged(self) -> bool:
        return self.count > CASES_SHOWN

    def listing(self, most: int = CASES_KEPT) -> str:
        lines = [f"{self.cause}{f' ({self.count:,} places)' if self.count > 1 else ''}. {self.remedy}."]
        lines += self.cases[:most]
        if (hidden := self.count - len(self.cases[:most])) > 0:
            lines.append(f"and {hidden:,} more")
        return "\n    ".join(lines)

    def __str__(self) -> str:
        return self.listing(CASES_SHOWN)


class RefusedError(ValuationError):
    """An import that stored nothing. The message shows a few cases a cause; `listing()` has all."""

    def __init__(self, message: str, findings: Sequence[Finding]) -> None:
        super().__init__(message)
        self.findings = tuple(findings)
        self.problems = tuple(Problem(case, one.cause, one.remedy) for one in findings for case in one.cases)

    @property
    def abridged(self) -> bool:
        return any(finding.abridged for finding in self.findings)

    def listing(self, most: int = CASES_KEPT) -> str:
        return "\n  ".join([self.message, *(finding.listing(most) for finding in self.findings)])

    def __str__(self) -> str:
        return self.listing(CASES_SHOWN)


def shown(value: Any) -> str:
    """A value as a message quotes it: short, on one line, and never a social security number."""
    if pd.isna(value) or value == "":
        return "blank"
    if isinstance(value, str):
        value = SOCIAL_SECURITY_NUMBER.sub("###-##-####", value)
        return repr(value if len(value) <= _LONGEST_SHOWN else value[:_LONGEST_SHOWN] + "...")
    if isinstance(value, dt.date | np.datetime64):
        return str(np.asarray(value, "datetime64[D]"))
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.12g}"


def times(ratio: float) -> str:
    """A ratio in words, to stand before what it is a ratio to."""
    return f"{ratio:,.0f} times" if ratio >= 1 else f"1/{1 / ratio:,.0f} of"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def worded(remedy: str) -> str:
    """A remedy in which `<mapping>` stands for where a column is mapped: a file, or a page's lists."""
    if _MAPPING not in remedy:
        return remedy
    return Advice(
        remedy.replace(_MAPPING, "a --mapping file"), remedy.replace(_MAPPING, "the mapping"), code="mapping"
    )


class Tally:
    """The findings of one severity: errors or warnings."""

    def __init__(self, findings: "Findings") -> None:
        self._findings = findings
        self._cases: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._counts: Counter[tuple[str, str]] = Counter()

    def add(self, cause: str, remedy: str, cases: str | Iterable[str], count: int = 1) -> None:
        """Add one place, or `count` places that are worded only if they are kept."""
        if count:
            remedy = worded(remedy)
            kept, cases = self._cases[cause, remedy], [cases] if isinstance(cases, str) else cases
            kept += map(printable, islice(cases, CASES_KEPT - len(kept)))
            self._counts[cause, remedy] += count

    def rows(
        self, rows: pd.DataFrame, column: str, cause: str, remedy: str, detail: Iterable[str] | None = None
    ) -> None:
        """Add a case for each row, but for one that is on file or whose cell was already refused."""
        if rows.empty:
            return
        sources, numbers = (rows[name].to_numpy(np.int64) for name in PLACE)
        fresh = (sources >= 0) & ~self._findings.is_refused(rows, column)
        labels = rows["label"].fillna("") + column if "label" in rows else [column] * len(rows)
        details = map(shown, rows[column]) if detail is None else detail
        cases = (
            f"{self._findings.places[source](number, label)}: {text}"
            for source, number, label, text in compress(
                zip(sources, numbers, labels, details, strict=False), fresh
            )
        )
        self.add(cause, remedy, cases, int(fresh.sum()))

    def grouped(self) -> tuple[Finding, ...]:
        return tuple(Finding(*key, count, tuple(self._cases[key])) for key, count in self._counts.items())


class Findings:
    """One import's errors, warnings and notes. `refuse` and `warn` report a column of some rows."""

    def __init__(self) -> None:
        self.places: list[Place] = []  # by source_id: where a row and field of that source is, in words
        self.refused_cells: dict[tuple[int, str], list[Ints]] = defaultdict(list)  # rows, by source and field
        self.errors, self.warnings = Tally(self), Tally(self)
        self.refuse, self.warn = self.errors.rows, self.warnings.rows
        self.notes: dict[str, None] = {}  # each once, in order
        self.context: list[str] = []  # sentences that may explain a refusal, which shows no warnings
        self.sheet_refused = False  # so an unknown id may only be a consequence

    def note(self, text: str) -> None:
        self.notes[printable(text)] = None

    def is_refused(self, rows: pd.DataFrame, column: str) -> Bools:
        """Whether each row's cell in this column has been refused, and so reads as a blank."""
        sources, numbers = (rows[name].to_numpy() for name in PLACE)
        refused = np.zeros(len(rows), bool)
        for (source, name), blocks in self.refused_cells.items():
            if name == column:
                refused |= (sources == source) & np.isin(numbers, np.concatenate(blocks))
        return refused

    def stop_if_refused(self) -> None:
        if errors := self.errors.grouped():
            count = sum(error.count for error in errors)
            opening = f"Nothing was imported: {count:,} problem{'s' * (count != 1)}."
            raise RefusedError(" ".join([opening, *map(printable, self.context[:CASES_SHOWN])]), errors)


class UnreadableError(ValuationError):
    """A file or sheet that cannot be read at all. The import goes on, to list the other files' problems."""

    def __init__(self, cause: str, remedy: str, where: str = "") -> None:
        remedy = worded(remedy)
        super().__init__(f"{cause}. {remedy}.")
        self.cause, self.remedy, self.where = cause, remedy, where

    @classmethod
    def of(cls, error: ValuationError) -> Self:
        """The same fault, from an error whose last sentence is its remedy."""
        cause, _, remedy = error.message.removesuffix(".").rpartition(". ")
        return cls(cause, remedy)


class OtherRatesError(UnreadableError):
    """A download of interest rates that is known for certain not to be a nominal yield curve."""
