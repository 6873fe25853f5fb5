"""How a synthetic market sets its spreads, in ways that no fit of the service assumes.

The spread bends in the LE and depends on the face, its level follows one of five paths by the day, and
deal noise is skewed, uneven and has far outliers. Nothing here is normal.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import gamma

from valuation.arrays import Floats
from valuation.synthetic.population import Draw

USUAL_LEVELS = (0.08, 0.17)
YEARS = 6
_GRID = np.linspace(0, YEARS, 365 * YEARS + 1)  # years before the valuation date
# Model 3's slopes are -0.065, -0.044 and -0.169: inside these ranges, but at the middle of none.
_SLOPES = {
    "ln_le": (-0.085, -0.02),
    "tertiary": (-0.055, -0.015),
    "premium_ratio": (-0.22, -0.04),
    "ln_le_squared": (0.0, 0.015),
    "ln_face": (-0.006, 0.006),
}
_NOISE = (0.035, 0.065)
_SKEWED = gamma(4.0, loc=-2.0, scale=0.5)  # mean 0, standard deviation 1, skewness 1
_OUTLIER_CHANCE, _OUTLIER_SPREADS = 0.035, (0.30, 1.20)
_USUAL_SLICES, _OUTLIER_SLICES = 48, 8


class LevelPath(StrEnum):
    STILL = "still"
    RISING = "rising"
    FALLING = "falling"
    WANDERING = "wandering"
    JUMPING = "jumping"


def _past_levels(draw: Draw, path: LevelPath) -> Floats:
    """The level on each day of `_GRID`, less that of the valuation date."""
    match path:
        case LevelPath.STILL:
            return np.zeros(len(_GRID))
        case LevelPath.RISING | LevelPath.FALLING:  # 2 points a year, for the last two to three years
            return np.minimum(_GRID, draw.uniform(2, 3)) * (-0.02 if path is LevelPath.RISING else 0.02)
        case LevelPath.WANDERING:  # fat-tailed quarterly moves, of about 1.5 points a year
            moves = 0.0075 * draw.standard_t(4, 4 * YEARS) / np.sqrt(2)
            return np.asarray(np.interp(_GRID, np.arange(4 * YEARS + 1) / 4, np.cumsum([0, *moves])))
        case LevelPath.JUMPING:  # 3 points either way, on some day of the last two years
            return np.where(draw.uniform(0, 2) < _GRID, draw.choice([-0.03, 0.03]), 0.0)


def _terms(features: pd.DataFrame) -> dict[str, Floats]:
    """All are zero for a tertiary trade of $1 million, with an LE of 72 months and premiums of a quarter."""
    ln_le = features["ln_le"].to_numpy() - np.log(72)
    return {
        "ln_le": ln_le,
        "tertiary": features["tertiary"].to_numpy() - 1,
        "premium_ratio": features["premium_ratio"].to_numpy() - 0.25,
        "ln_le_squared": ln_le**2,
        "ln_face": features["ln_face"].to_numpy() - np.log(1e6),
    }


def _midpoints(slices: int) -> Floats:
    return (np.arange(slices) + 0.5) / slices


@dataclass(frozen=True, eq=False)
class MarketLaw:
    """The chances of each spread, for any policy on any day. No deal is struck at a negative spread."""

    level: float  # the spread at the centre on the valuation date, before deal noise
    past_levels: Floats
    slopes: dict[str, float]
    noise: float  # the standard deviation of a usual deal at the centre

    @classmethod
    def drawn(cls, draw: Draw, path: LevelPath, levels: tuple[float, float] = USUAL_LEVELS) -> Self:
        slopes = {name: draw.uniform(*bounds) for name, bounds in _SLOPES.items()}
        return cls(draw.uniform(*levels), _past_levels(draw, path), slopes, draw.uniform(*_NOISE))

    def deal_spreads(self, draw: Draw, features: pd.DataFrame, years_ago: Floats) -> Floats:
        """One deal for each policy."""
        count = len(features)
        far = draw.uniform(*_OUTLIER_SPREADS, count) * (draw.random(count) < _OUTLIER_CHANCE)
        moved = np.interp(years_ago, _GRID, self.past_levels)
        return self._spreads(features, _SKEWED.rvs(count, random_state=draw), moved + far)

    def outcomes(self, features: pd.DataFrame) -> tuple[Floats, Floats]:
        """Outcomes by policies of the spread of a sale on the valuation date, and each outcome's chance.

        An outlier's own noise is left out: it is small beside the 90 points over which outliers range.
        """
        edges = _SKEWED.ppf(np.linspace(0, 1, _USUAL_SLICES + 1))
        # A gamma's mean over a slice comes from the distribution with one more unit of shape.
        usual = 2 * np.diff(gamma(5.0, loc=-2.0, scale=0.5).cdf(edges)) * _USUAL_SLICES - 2
        far = np.interp(_midpoints(_OUTLIER_SLICES), [0, 1], _OUTLIER_SPREADS)
        spreads = [self._spreads(features, usual[:, None], 0.0), self._spreads(features, 0.0, far[:, None])]
        chances = [(1 - _OUTLIER_CHANCE) / _USUAL_SLICES, _OUTLIER_CHANCE / _OUTLIER_SLICES]
        return np.vstack(spreads), np.repeat(chances, [_USUAL_SLICES, _OUTLIER_SLICES])

    def _spreads(self, features: pd.DataFrame, deviations: Floats | float, shift: Floats | float) -> Floats:
        terms = _terms(features)
        centre = self.level + sum(self.slopes[name] * term for name, term in terms.items())
        width = self.noise * np.exp(-0.3 * terms["ln_le"] - 0.1 * terms["ln_face"])
        return np.asarray(np.maximum(centre + width * deviations + shift, 0))
