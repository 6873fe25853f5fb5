"""Lives under observation, month by month, with the hazards that their LE reports imply."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, ranges
from valuation.dates import DAYS_A_YEAR

# 30.4375 is exact in binary, so times kept in days meet exactly from one month to the next.
DAYS_A_MONTH = DAYS_A_YEAR / 12
PART_LIVES = 8192


def months_in(days: Floats) -> Ints:
    """Counting a part month as one."""
    return np.ceil(np.asarray(days) / DAYS_A_MONTH).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Exposure:
    """A life's time under observation is cut into periods in which nothing on file changes.

    `lives`: insured_id, settled, male, smoker, and at the first LE report age, report_year, underwriter
    and impairment; le_months is the blended LE on coming under observation.

    `periods`, sorted by life and time: life (its position), days, died (at its end), face, and on its
    first day the clocks day (from 1970), days_old, days_underwritten (since the first LE report),
    days_reported (since the newest in force) and days_settled (NaN if never).

    `hazard` is deaths a year, one value for each month of each period. Months run from the period's
    first day, and the last is cut short.
    """

    lives: pd.DataFrame
    periods: pd.DataFrame
    hazard: Floats

    def parts(self) -> Iterator["Exposure"]:
        """Whole lives, a few thousand at a time, to keep monthly arrays small. Periods keep their index."""
        life = self.periods["life"].to_numpy()
        edges = np.append(np.searchsorted(life, np.arange(0, life[-1] + 1, PART_LIVES)), len(life))
        first_month = np.append(0, np.cumsum(months_in(self.periods["days"].to_numpy())))
        for start, stop in pairwise(edges):
            hazard = self.hazard[first_month[start] : first_month[stop]]
            yield Exposure(self.lives, self.periods.iloc[start:stop], hazard)

    @cached_property
    def _months(self) -> tuple[Ints, Floats]:
        counts = months_in(self.periods["days"].to_numpy())
        period, month = ranges(np.zeros_like(counts), counts)
        return period, np.asarray(month * DAYS_A_MONTH, np.float64)

    @property
    def period(self) -> Ints:
        return self._months[0]

    @property
    def life(self) -> Ints:
        return self.periods["life"].to_numpy(np.int64)[self.period]

    @property
    def days(self) -> Floats:
        return np.minimum(self.each_month("days") - self._months[1], DAYS_A_MONTH)

    @property
    def died(self) -> Bools:
        last: Bools = np.diff(self.period, append=-1) != 0
        return np.asarray(self.periods["died"].to_numpy(bool)[self.period] & last)

    @property
    def settled(self) -> Bools:
        return self.periods["days_settled"].notna().to_numpy()[self.period]

    @property
    def expected(self) -> Floats:
        return self.hazard * self.days / DAYS_A_YEAR

    def each_month(self, column: str) -> Floats:
        return self.periods[column].to_numpy(np.float64)[self.period]

    def start(self, clock: str) -> Floats:
        """Days on that clock at the start of each month."""
        return self.each_month(clock) + self._months[1]

    def years(self, clock: str) -> Floats:
        """Years on that clock in the middle of each month.

        The whole month, even if death cuts it short: a covariate must not know how the month ends.
        """
        return (self.start(clock) + DAYS_A_MONTH / 2) / DAYS_A_YEAR
