"""The 90% ranges under the fit on prices, from its posterior."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.closing.figures import FundRange, PriceHalfWidths, SpreadNoise
from valuation.spread.noise import CONFIDENCE, TAILS, Z_SCORE
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.price_fit import NOISE, NOISE_DEGREES, noise_scale
from valuation.spread.regressors import design_matrix

# No linear model is the market. What it leaves out does not cancel over a fund whose policies are larger or
# older than those traded, and more trades do not reveal it. This is a standard deviation of the level.
FORM_ERROR = 0.003
_BUMP = 0.001


def price_ranges(
    calibration: PriceCalibration,
    features: pd.DataFrame,
    rates: Floats,
    values: Floats,
    revalue: Callable[[Floats], Floats],
    offsets: Floats | float = 0.0,
) -> tuple[Floats, Floats, FundRange]:
    """The low and high price of one deal in each policy, and the fund's range.

    That is for the sum of the mean prices, and is drawn about the value without day-one offsets.
    `values` are the marks at the discount rates `rates`, which include `offsets`. `revalue` takes scenarios
    by policies of discount rates, and returns the marks at those rates.
    """
    fit, noise = calibration.fit, _deal_noise(calibration)
    design = design_matrix(features, calibration.regressors) - fit.prior.centre
    design = np.nan_to_num(design)  # an overridden policy may lack a regressor
    scale, covariance = _noise_scale(features), fit.covariance.copy()
    covariance[0, 0] += FORM_ERROR**2
    shared = Z_SCORE * np.sqrt(((design @ covariance) * design).sum(axis=1))
    least = features["risk_free_rate"].to_numpy()

    def at(base: Floats, *shifts: Floats | float) -> Floats:
        """No shift takes a spread below the floor."""
        return revalue(np.stack([np.maximum(base + shift, np.minimum(base, least)) for shift in shifts]))

    ends = at(rates, -np.hypot(noise.low * scale, shared), np.hypot(noise.high * scale, shared))
    ends = np.vstack([ends, values])  # a value need not fall as its rate rises
    low, high = rounded(ends.min(axis=0)), rounded(ends.max(axis=0))

    modelled, bumped = at(rates - offsets, 0.0, _BUMP)
    slopes = (bumped - modelled) / _BUMP
    gradient = slopes @ design
    deviation = float(np.sqrt(gradient @ covariance @ gradient))
    # The likeliest error in the coefficients that moves the total by Z_SCORE deviations, revalued in full.
    move = Z_SCORE * design @ (covariance @ gradient) / (deviation or 1.0)
    centre, fair_value = total(modelled), total(values)
    bounds = sorted([centre, *(total(end) for end in at(rates - offsets, move, -move))])
    level = abs(float(gradient @ covariance[0])) / float(np.sqrt(covariance[0, 0]))
    parts = {
        "level": level,
        "slopes": np.sqrt(max(deviation**2 - level**2, 0)),
        "total": deviation,
        "deal_noise": np.linalg.norm(slopes * scale) * fit.noise,
    }
    figures = FundRange(
        available=True,
        fit="prices",
        confidence=CONFIDENCE,
        fair_value=fair_value,
        low=min(bounds[0], fair_value),
        high=max(bounds[2], fair_value),
        centre=centre,
        stretched=not bounds[0] <= fair_value <= bounds[2],
        spread_error=deviation / (abs(float(gradient[0])) or 1.0),
        half_widths=PriceHalfWidths(**{name: round(Z_SCORE * float(x), 2) for name, x in parts.items()}),
        spread_noise=noise,
        sum_of_lows=total(low),
        sum_of_highs=total(high),
    )
    return low, high, figures


def _noise_scale(policies: pd.DataFrame) -> Floats:
    return noise_scale(policies["le_months"].to_numpy(), np.exp(policies["ln_face"].to_numpy()))


def _deal_noise(calibration: PriceCalibration) -> SpreadNoise:
    """The tails of the trades' own yields about the fit, blended with the prior's as the noise is."""
    trades = calibration.trades
    trades = trades[trades["used"]]
    # A price with no yield lies beyond the tail on its own side.
    gaps = (trades["spread"] - trades["fitted"]).fillna(trades["residual"]).to_numpy()
    tails = np.array([NormalDist(0, NOISE).inv_cdf(tail) for tail in TAILS])
    if len(gaps):
        seen = np.quantile(gaps / _noise_scale(trades), TAILS, method="weibull")
        tails += (seen - tails) * len(gaps) / (len(gaps) + NOISE_DEGREES)
    return SpreadNoise(
        trades=len(gaps), deviation=calibration.fit.noise, low=min(tails[0], 0.0), high=max(tails[1], 0.0)
    )
