"""How long deaths take to be reported, and so how much recent exposure is not yet seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.experience.estimators.exposure import DAYS_A_MONTH

MIN_DELAYS = 10
ASSUMED_MONTHS = 2.0


@dataclass(frozen=True, eq=False)
class Delays:
    """`waiting[j]` is the share of deaths not yet reported `j` days on. `never` more are lost for good."""

    waiting: Floats
    source: str
    never: float = 0.0

    @classmethod
    def assumed(cls, mean_months: float, source: str, never: float = 0.0) -> Self:
        """Exponential delays with this mean."""
        mean = mean_months * DAYS_A_MONTH
        return cls(np.exp(-(np.arange(np.ceil(20 * mean)) + 0.5) / mean), source, never)

    @classmethod
    def estimated(cls, delay_days: Ints, window_days: Ints, never: float = 0.0) -> Self:
        """Lynden-Bell's product limit, since a delay is seen only if it fits in its window.

        The share reported within t days is the product over s > t of 1 - d(s) / n(s), where d(s) deaths
        took s days, out of n(s) that took no longer and had at least s days to be reported in.
        """
        size = int(delay_days.max()) + 1
        took = np.bincount(delay_days, minlength=size)
        closed = np.bincount(np.minimum(window_days + 1, size), minlength=size + 1)[:size]
        could = np.cumsum(took - closed)
        # Where nothing shorter overlaps, the plain estimate would deny the shorter delays that were seen.
        could += (could == took) & (np.arange(size) > delay_days.min())
        within = np.cumprod((1 - took / np.maximum(could, 1))[::-1])[::-1]
        return cls(1 - within[1:], f"estimated from {len(delay_days):,} reported dates", never)

    @property
    def mean_months(self) -> float:
        return float(self.waiting.sum() / DAYS_A_MONTH)

    def unseen_days(self, days_ago: Floats, days: Floats) -> Floats:
        """Of `days` of exposure that began `days_ago`, how many would not yet have shown a death."""
        total = np.append(0.0, np.cumsum(self.waiting))
        grid = np.arange(len(total))
        late = np.interp(days_ago, grid, total) - np.interp(days_ago - days, grid, total)
        return np.asarray(late + self.never * (days - late))
