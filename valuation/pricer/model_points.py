"""What is to be priced, and why some of it cannot be."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.history import ALWAYS, EVERY_BATCH
from valuation.dates import days
from valuation.errors import Problem


@dataclass(frozen=True, eq=False)
class ModelPoints:
    """Policies, each on its own date. Marks and trades differ only in these columns."""

    policy: Ints  # positions in the book's policies
    date: Dates
    premiums_from: Dates  # a schedule must reach back to this day
    premiums_after: Dates  # premiums due after this day count
    closing_le: Floats  # where given, used alone as a mean LE dated `date`
    tertiary: Floats
    last_batch: Ints  # undated premium schedules imported after this batch were not yet seen
    terms_batch: Ints  # nor were undated changes of terms after this one
    dated_batch: Ints  # nor anything at all after this one, whatever its date

    @classmethod
    def marks(cls, policy: Ints, date: Any) -> Self:
        """Policies as the fund would sell them: in the tertiary market, with all that is known."""
        count = len(policy)
        dates, every = np.broadcast_to(days(date), count), np.full(count, EVERY_BATCH)
        return cls(policy, dates, dates, dates, np.full(count, np.nan), np.ones(count), every, every, every)

    @classmethod
    def trades(
        cls, policy: Ints, date: Any, closing_le: Floats, tertiary: Floats, last_batch: Any = ALWAYS
    ) -> Self:
        """Policies as buyers saw them: owing the day's premium, on no undated schedule but the first."""
        points = cls.marks(policy, date)
        return replace(
            points,
            premiums_after=points.date - 1,
            closing_le=closing_le,
            tertiary=tertiary,
            last_batch=np.broadcast_to(last_batch, len(policy)),
        )

    def __len__(self) -> int:
        return len(self.policy)

    def counting_from(self, start: Dates) -> Self:
        return replace(self, premiums_from=start, premiums_after=start)

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


class Faults:
    """Why model points cannot be priced, gathered in one pass."""

    def __init__(self, policy_ids: Any) -> None:
        self._policy_ids = np.asarray(policy_ids, dtype=object)
        self.by_point: defaultdict[int, list[Problem]] = defaultdict(list)

    def add(
        self, where: Bools, cause: str | Callable[[int], str], remedy: str, point: Ints | None = None
    ) -> None:
        """Record a fault `where` true: by model point, or by row with its `point`. `cause` gets the row."""
        for row in np.flatnonzero(where).tolist():
            at = row if point is None else int(point[row])
            problem = Problem(
                f"Policy {self._policy_ids[at]}", cause if isinstance(cause, str) else cause(row), remedy
            )
            if problem not in self.by_point[at]:
                self.by_point[at].append(problem)

    def copy(self) -> "Faults":
        copy = Faults(self._policy_ids)
        copy.by_point.update((point, list(found)) for point, found in self.by_point.items())
        return copy

    @property
    def sound(self) -> Bools:
        sound = np.ones(len(self._policy_ids), dtype=bool)
        sound[list(self.by_point)] = False
        return sound

    def causes(self) -> "pd.Series[str]":
        """Each model point's causes in one text; NaN where it is sound."""
        causes = np.full(len(self._policy_ids), None, dtype=object)
        for point, problems in self.by_point.items():
            causes[point] = "; ".join(problem.cause for problem in problems)
        return pd.Series(causes, dtype="str")

    @property
    def problems(self) -> list[Problem]:
        return [problem for point in sorted(self.by_point) for problem in self.by_point[point]]
