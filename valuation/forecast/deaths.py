"""Seeded months of death.

Every life and every underwriter has a random stream of its own, named by the seed and its id. So a life
dies in the same month under all its policies, and whatever else is in the fund.

NumPy promises that PCG64's raw integers for a seed never change, and makes no such promise for
`Generator`'s methods. Stored runs must recompute for ever, so only the raw integers are used.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from valuation.arrays import Floats, Ints

_GUIDE_CELLS = 2048


@dataclass(frozen=True, eq=False)
class Life:
    insured_id: str
    survival: Floats  # to the start of each month, from 1 in month 0
    underwriters: Mapping[str, float] = field(default_factory=dict)  # each one's weight in the curve


class Deaths:
    """Each life's month of death in each trial.

    `le_error` is the standard deviation of the log of an underwriter's true over reported LE.
    """

    def __init__(self, trials: int, seed: int, le_error: float = 0.0) -> None:
        self.trials, self.seed, self.le_error = trials, seed, le_error
        self._errors: dict[str, Floats] = {}

    def months(self, life: Life) -> Ints:
        """The month of death in each trial. The curve's last month stands for any later one too."""
        dead = np.maximum.accumulate(np.append(1 - life.survival, 1.0))
        draws = self._uniform("life", life.insured_id)
        month = _invert(dead, draws)
        if not (self.le_error and life.underwriters):
            return month
        # Stretching the time of death multiplies the LE by exactly the error.
        time = month + (draws - dead[month]) / np.diff(dead)[month]
        stretch = sum(weight * self._error(name) for name, weight in sorted(life.underwriters.items()))
        last = np.searchsorted(dead, 1.0) - 1
        return np.asarray(np.minimum(time * stretch, last)).astype(np.int64)

    def _error(self, underwriter: str) -> Floats:
        """An underwriter's LE error in each trial: lognormal with a mean of 1, shared by all its reports."""
        if underwriter not in self._errors:
            from scipy.special import ndtri

            normal = ndtri(self._uniform("underwriter", underwriter))
            self._errors[underwriter] = np.exp(self.le_error * normal - self.le_error**2 / 2)
        return self._errors[underwriter]

    def _uniform(self, kind: str, name: str) -> Floats:
        """A named stream of draws strictly between 0 and 1. More trials leave the earlier ones alone."""
        key = hashlib.sha256(f"{self.seed}/{kind}/{name}".encode()).digest()
        bits = np.random.PCG64(int.from_bytes(key[:16], "little")).random_raw(self.trials)
        return np.asarray(((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52)


def _invert(dead: Floats, draws: Floats) -> Ints:
    """The month `m` with `dead[m] <= draw < dead[m + 1]`.

    A guide table and one step settle nearly every draw, several times faster than a binary search.
    """
    ends = dead[1:]
    first_cells = np.ceil(ends * _GUIDE_CELLS).astype(np.int64)
    guide = np.bincount(first_cells).cumsum()
    month = guide[(draws * _GUIDE_CELLS).astype(np.int64)]
    month += ends[month] <= draws
    unsettled = np.flatnonzero(ends[month] <= draws)
    month[unsettled] = np.searchsorted(ends, draws[unsettled], side="right")
    return month
