"""Everything wrong or doubtful in an import, gathered in one pass and grouped by cause."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.errors import Problem, ValuationError

CASES_KEPT = 10_000
CASES_SHOWN = 8
SOCIAL_SECURITY_NUMBER = re.compile(r"(?<![\w-])\d{3}-\d{2}-\d{4}(?![\w-])")
_LONGEST_SHOWN = 80

Place = Callable[[int, str], str]
PLACE = ["source_id", "source_row"]


@dataclass(frozen=True)
class Finding:
    """One cause. Each of `cases` is a place with the value found there; `count` may exceed those kept."""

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
    """Nothing was stored. The message shows a few cases of each cause; `listing()` has them all."""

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


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


@dataclass
class Tally:
    """Findings of one severity."""

    places: list[Place]
    faulted: dict[tuple[int, str], list[Ints]]
    _cases: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    _counts: dict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))

    def add(self, cause: str, remedy: str, cases: str | Iterable[str], count: int = 1) -> None:
        if count:
            kept = self._cases[cause, remedy]
            kept += map(
                printable, islice([cases] if isinstance(cases, str) else cases, CASES_KEPT - len(kept))
            )
            self._counts[cause, remedy] += count

    def rows(
        self, rows: pd.DataFrame, column: str, cause: str, remedy: str, detail: Iterable[str] | None = None
    ) -> None:
        """A case for each of these rows, but for one already on file or whose cell was already refused."""
        if rows.empty:
            return
        sources, numbers = rows["source_id"].to_numpy(np.int64), rows["source_row"].to_numpy(np.int64)
        fresh = (sources >= 0) & ~self.already_refused(sources, numbers, column)
        labels = rows["label"].fillna("") + column if "label" in rows else [column] * len(rows)
        details = map(shown, rows[column]) if detail is None else detail
        cases = (
            f"{self.places[source](number, label)}: {text}"
            for source, number, label, text, wanted in zip(
                sources, numbers, labels, details, fresh, strict=False
            )
            if wanted
        )
        self.add(cause, remedy, cases, int(fresh.sum()))

    def already_refused(self, sources: Ints, numbers: Ints, column: str) -> Bools:
        refused = np.zeros(len(sources), bool)
        for (source, name), blocks in self.faulted.items():
            if name == column:
                refused |= (sources == source) & np.isin(numbers, np.concatenate(blocks))
        return refused

    def grouped(self) -> tuple[Finding, ...]:
        return tuple(Finding(*key, count, tuple(self._cases[key])) for key, count in self._counts.items())


class Findings:
    """`places[source_id]` words where a row and field of that source is."""

    def __init__(self) -> None:
        self.places: list[Place] = []
        self.faulted: dict[tuple[int, str], list[Ints]] = defaultdict(list)
        self.errors = Tally(self.places, self.faulted)
        self.warnings = Tally(self.places, self.faulted)
        self.notes: dict[str, None] = {}  # each once, in order
        self.unread = False  # a whole sheet was refused, so an unknown id may only be a consequence

    def note(self, text: str) -> None:
        self.notes[printable(text)] = None

    def unrefused(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return rows[
            ~self.errors.already_refused(rows["source_id"].to_numpy(), rows["source_row"].to_numpy(), column)
        ]

    def stop_if_refused(self) -> None:
        if errors := self.errors.grouped():
            count = sum(error.count for error in errors)
            raise RefusedError(f"Nothing was imported: {count:,} problem{'s' * (count != 1)}.", errors)


class UnreadableError(ValuationError):
    """A file or sheet that cannot be read at all. The import goes on, to list the other files' problems."""

    def __init__(self, cause: str, remedy: str, where: str = "") -> None:
        super().__init__(f"{cause}. {remedy}.")
        self.cause, self.remedy, self.where = cause, remedy, where


class OtherRatesError(UnreadableError):
    """A download of interest rates that is known for certain not to be a nominal yield curve."""


def cause_and_remedy(error: ValuationError) -> tuple[str, str]:
    cause, _, remedy = error.message.removesuffix(".").rpartition(". ")
    return cause, remedy
