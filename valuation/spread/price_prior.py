"""Where the fit on prices starts: a published model, and how far today's market may lie from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import log
from typing import NamedTuple, Self

import numpy as np

from valuation.arrays import Floats
from valuation.spread.regressors import INTERCEPT

CENTRE_LE_MONTHS = 72.0
CENTRE_PREMIUM_RATIO = 0.25
CENTRE_FACE = 1_000_000.0
# Model 3's level is 17.7%, and funds have filed whole rates as low as 8%: such a market must be no surprise.
LEVEL_DEVIATION = 0.09


class Slope(NamedTuple):
    centre: float  # the regressor's value for the central policy, whose spread is the level
    deviation: float  # of the prior


# Beyond the first three, a deviation lets an ordinary difference between policies be worth about 1.5 points.
SLOPES: Mapping[str, Slope] = {
    "ln_le": Slope(log(CENTRE_LE_MONTHS), 0.025),
    "tertiary": Slope(1.0, 0.015),
    "premium_ratio": Slope(CENTRE_PREMIUM_RATIO, 0.07),
    "ln_face": Slope(log(CENTRE_FACE), 0.015),
    "le_difference": Slope(1.0, 0.01),
    "multiple_les": Slope(1.0, 0.015),
    "age": Slope(80.0, 0.002),
    "convexity": Slope(150.0, 0.0001),
    "a_rated": Slope(1.0, 0.015),
    "tenure": Slope(12.0, 0.002),
    "universal": Slope(1.0, 0.02),
}


class Shift(NamedTuple):
    """What the published coefficients gain when the cash flows, not the spread, carry adverse selection.

    They were fitted on reported curves with no lag, so they already allow for it.
    """

    level: float = 0.0
    tertiary: float = 0.0


NO_SHIFT = Shift()


def central_spread(coefficients: Mapping[str, float]) -> float:
    """A linear model's spread for the central policy."""
    slopes = (value * SLOPES[name].centre for name, value in coefficients.items() if name in SLOPES)
    return coefficients[INTERCEPT] + sum(slopes)


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normals for the level at the calibration date, and then for each slope."""

    regressors: tuple[str, ...]
    mean: Floats
    deviation: Floats

    @classmethod
    def about(
        cls, published: Mapping[str, float], regressors: Sequence[str], shift: Shift = NO_SHIFT
    ) -> Self:
        """A regressor that the published model lacks has mean zero."""
        slopes = {**published, "tertiary": published["tertiary"] + shift.tertiary}
        mean = [central_spread(published) + shift.level, *(slopes.get(name, 0.0) for name in regressors)]
        deviation = [LEVEL_DEVIATION, *(SLOPES[name].deviation for name in regressors)]
        return cls(tuple(regressors), np.array(mean), np.array(deviation))

    @property
    def centre(self) -> Floats:
        """Subtract this from a design matrix, and its first coefficient is the level."""
        return np.array([0.0, *(SLOPES[name].centre for name in self.regressors)])

    @property
    def to_intercept(self) -> Floats:
        """The matrix that turns a level and slopes into an intercept and slopes."""
        matrix = np.eye(len(self.mean))
        matrix[0] -= self.centre
        return matrix
