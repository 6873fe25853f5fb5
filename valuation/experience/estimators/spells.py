"""Survival data in start/stop form, and sums over those at risk.

Covariates that never change are kept once a subject, and the design matrix exists only a block at a
time: nine million life-months with twenty covariates would otherwise take 1.4 GB.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from valuation.arrays import Bools, Floats, Ints

BLOCK_ROWS = 65_536
Covariates = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Spells:
    """One row a spell: `subject` is at risk on (`start`, `stop`], and dies at `stop` if `event`.

    Subjects are numbered from 0, and are the clusters of the sandwich errors. A `varying` covariate
    has one value a row, a `fixed` one a value a subject.
    """

    start: Floats
    stop: Floats
    event: Bools
    subject: Ints
    varying: Covariates
    fixed: Covariates = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.varying, *self.fixed)

    @cached_property
    def subjects(self) -> int:
        return int(self.subject.max()) + 1

    @cached_property
    def _centre(self) -> Floats:
        columns = (*self.varying.values(), *self.fixed.values())
        return np.array([column.mean() for column in columns], np.float64)

    def design(self, rows: slice | Bools) -> Floats:
        """Covariates x rows, centred: the baseline hazard absorbs the shift, and sums cancel less."""
        subject = self.subject[rows]
        design = np.empty((len(self.names), len(subject)))
        for at, column in enumerate(self.varying.values()):
            design[at] = column[rows]
        for at, column in enumerate(self.fixed.values(), len(self.varying)):
            design[at] = column[subject]
        design -= self._centre[:, None]
        return design

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(self.stop), BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            yield rows, self.design(rows)

    def add_by_subject(self, totals: Floats, rows: slice | Bools, values: Floats) -> None:
        subject = self.subject[rows]
        for total, value in zip(totals, values, strict=True):
            total += np.bincount(subject, value, self.subjects)


class RiskSets:
    """Which spells are at risk at each of the increasing `times`: those with start < time <= stop."""

    def __init__(self, spells: Spells, times: Floats) -> None:
        self.spells = spells
        self.times = times
        self._first = np.searchsorted(times, spells.start, side="right")
        self._after = np.searchsorted(times, spells.stop, side="right")
        self.death_at = self._after[spells.event] - 1
        self.deaths = np.bincount(self.death_at, minlength=len(times)).astype(np.float64)

    def moments(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """At each time, the sum of exp(b'z) over those at risk, and their mean z so weighted."""
        size = len(self.times) + 1
        steps = np.zeros((len(coefficients) + 1, size))
        for rows, design in self.spells.blocks():
            first, after = self._first[rows], self._after[rows]
            weight = np.exp(coefficients @ design)
            for step, value in zip(steps, (weight, *(design * weight)), strict=True):
                step += np.bincount(first, value, size) - np.bincount(after, value, size)
        sums = steps.cumsum(axis=1)[:, :-1]
        return sums[0], np.divide(sums[1:], sums[0], out=np.zeros_like(sums[1:]), where=sums[0] > 0)

    def during(self, running: Floats, rows: slice) -> Floats:
        """How much a `running_total` grows while each of these spells is at risk."""
        return running.take(self._after[rows], axis=-1) - running.take(self._first[rows], axis=-1)


def running_total(increments: Floats) -> Floats:
    """The cumulative sum along the last axis, starting from zero."""
    return np.insert(increments.cumsum(axis=-1), 0, 0.0, axis=-1)
