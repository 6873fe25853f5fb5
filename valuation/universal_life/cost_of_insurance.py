"""The cost-of-insurance rates behind a carrier's illustration."""

from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.roots import falling_root
from valuation.universal_life.account import HIGHEST_RATE, Account, roll_forward

# Carriers print whole dollars, so a year's opening and closing values may be this far out between them.
_ROUNDING = 1.5


@dataclass(frozen=True, eq=False)
class SolvedRates:
    """One entry a policy year. `rate` is NaN where no possible rate reproduces the year, or several do."""

    rate: Floats
    negative: Bools  # the account closes higher than it could with free insurance
    excessive: Bools  # it closes lower than the highest possible rate would leave it


def solve_rates(years: Account, opening: Floats, premiums: Floats, closing: Floats) -> SolvedRates:
    """For each row of `years`, the level monthly rate that takes `opening` to `closing`.

    Each year starts from the ledger's own value, so that one bad figure does not spoil later years.
    A ledger prints an exhausted account as zero, which hides that year's rate.
    """

    def gap(rate: Floats, rows: Ints) -> Floats:
        charged = replace(years.take(rows), rate=np.repeat(rate[:, None], premiums.shape[1], axis=1))
        return roll_forward(charged, opening[rows], premiums[rows]).closing[:, -1] - closing[rows]

    free, dearest = np.zeros(len(opening)), np.full(len(opening), HIGHEST_RATE)
    most, least = gap(free, np.arange(len(opening))), gap(dearest, np.arange(len(opening)))
    shown = closing > 0
    negative, excessive = shown & (most < -_ROUNDING), shown & (least > _ROUNDING)
    rows = np.flatnonzero(shown & ~negative & ~excessive & (most - least > _ROUNDING))
    span = (most - least)[rows]
    rate = np.full(len(opening), np.nan)
    rate[rows] = falling_root(
        lambda trial, some: gap(trial, rows[some]) / span[some],
        free[rows],
        dearest[rows],
        free[rows],
        -1 / HIGHEST_RATE,
    )[0]
    return SolvedRates(rate, negative, excessive)
