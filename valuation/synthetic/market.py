"""The synthetic market's curves and spreads. Every price comes from the service's own pricer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.book.kinds import CURVES
from valuation.book.records import Records
from valuation.dates import days, month_of, on_day
from valuation.pricer.projection import Block
from valuation.pricing.cash_flows import present_value
from valuation.spread.regressors import linear_spread
from valuation.synthetic.population import Draw, scatter
from valuation.synthetic.showcase import LAST

# The spread on adjusted cash flows, which a calibration on the default basis should find again.
PLANTED = {"intercept": 0.38, "ln_le": -0.048, "tertiary": -0.03, "premium_ratio": -0.14}
FUND_NOISE = 0.015
_MARKET_NOISE = 0.055
_OUTLIERS = 0.05
# Over face, as in Exhibit 3.
_LEAST_PRICE = 0.0025
_MOST_PREMIUMS = 0.965
_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


def curves(draw: Draw, months: int) -> Records:
    """Month-end zero curves whose level and slope wander around 4.5%."""
    ago = np.arange(months + 1)[::-1]
    level, slope = (np.cumsum(draw.normal(0, size, len(ago)))[ago, None] for size in (0.0007, 0.001))
    rates = 0.047 + level + (slope - 0.009) * -np.expm1(-_TENORS / 4) / (_TENORS / 4)
    points = {
        "record_id": np.repeat(np.arange(len(ago)), len(_TENORS)),
        "tenor_years": np.tile(_TENORS, len(ago)),
        "zero_rate": rates.round(5).ravel(),
    }
    return Records.of(
        CURVES, pd.DataFrame({"date": on_day(month_of(days(LAST)) - ago, 31)}), pd.DataFrame(points)
    )


def planted_spread(features: pd.DataFrame) -> Floats:
    return linear_spread(features, PLANTED, list(PLANTED)[1:])


def price_at(block: Block, extra_spread: Floats | float) -> Floats:
    """Each whole policy's price in whole dollars, at the planted spread and this much more."""
    return present_value(
        block.flows, block.risk_free_rate + planted_spread(block.features) + extra_spread
    ).round()


@dataclass(frozen=True, eq=False)
class DealNoise:
    """How far each deal strays from the planted spread. `outlier` is zero for most."""

    noise: Floats
    outlier: Floats

    @classmethod
    def of(cls, draw: Draw, ours: "pd.Series[bool]") -> "DealNoise":
        """The market's noise is skewed with a mean of zero. The fund deals close to the model."""
        count = len(ours)
        market = _MARKET_NOISE * (draw.gamma(9.0, 1.0, count) - 9) / 3
        outlier = np.minimum(0.45 + 0.25 * scatter(draw, 0.9, count), 1.6) * (draw.random(count) < _OUTLIERS)
        return cls(np.where(ours, draw.normal(0, FUND_NOISE, count), market), np.where(ours, 0, outlier))

    def prices(self, block: Block) -> Floats:
        """Each deal's price; NaN for a policy that finds no buyer.

        That is judged before the noise is known, or the deals that are struck would have low spreads.
        """
        least = _LEAST_PRICE * block.features["face_amount"].to_numpy()
        noise = self.noise[block.rows]
        usual, extreme = price_at(block, noise), price_at(block, noise + self.outlier[block.rows])
        affordable = block.features["premium_ratio"].to_numpy() <= _MOST_PREMIUMS
        sells = affordable & (price_at(block, 1.5 * _MARKET_NOISE) >= least) & (usual >= least)
        return np.where(sells, np.where(extreme >= least, extreme, usual), np.nan)
