"""A 90% range for each mark and for the fund, from the uncertainty of the spread alone."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.closing.figures import FundRange, NoRange, SpreadHalfWidths, SpreadNoise
from valuation.closing.price_ranges import price_ranges
from valuation.fund.valuing import FundValuation
from valuation.spread.calibration import Calibration
from valuation.spread.noise import CONFIDENCE, Z_SCORE, SpreadError, spread_error
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.regressors import design_matrix

Revalue = Callable[[Floats], Floats]
_BUMP = 0.001


@dataclass(frozen=True, eq=False)
class Uncertainty:
    value_low: Floats
    value_high: Floats
    figures: FundRange | NoRange


def fund_ranges(valuation: FundValuation) -> Uncertainty:
    model, whole = valuation.model, valuation.whole_policy_marks
    marks = whole, whole["discount_rate"].to_numpy(), valuation.fair_values, valuation.revalue
    if isinstance(model, PriceCalibration):
        offsets = np.where(valuation.overrides["reason"].isna(), valuation.offsets, 0.0)
        return Uncertainty(*price_ranges(model, *marks, offsets))
    if isinstance(model, Calibration):
        return Uncertainty(*value_ranges(model, *marks))
    unknown = np.full(len(whole), np.nan)
    return Uncertainty(unknown, unknown, NoRange(available=False))


def value_ranges(
    calibration: Calibration, features: pd.DataFrame, rates: Floats, values: Floats, revalue: Revalue
) -> tuple[Floats, Floats, FundRange]:
    """Each mark's low and high, and the fund's range, around `values`: the marks at the rates `rates`.

    `revalue` is called once, with scenarios x policies of discount rates, and returns the marks at those
    rates, floors included. No scenario takes a rate below zero.
    """
    error = spread_error(calibration.fit, calibration.date, calibration.settings)
    design = design_matrix(features, calibration.regressors)
    outcomes, chances = error.deal_scenarios()
    shifts = np.vstack([*error.bounds(design), np.outer([_BUMP, *outcomes], np.ones(len(values)))])
    revalued = revalue(np.maximum(rates + shifts, np.minimum(rates, 0)))
    ends = np.vstack([revalued[:2], values])  # a value need not fall as its rate rises
    low, high = rounded(ends.min(axis=0)), rounded(ends.max(axis=0))
    slopes = (revalued[2] - values) / _BUMP
    sums = total(low), total(high)
    return low, high, _fund_range(error, total(values), sums, slopes @ design, revalued[3:], chances)


def _fund_range(
    error: SpreadError,
    fair_value: float,
    sums: tuple[float, float],
    gradient: Floats,
    deals: Floats,
    chances: Floats,
) -> FundRange:
    """What selling every policy in a deal of its own would fetch, taken as normal.

    Shared errors add across policies through `gradient`, the fund's value differentiated by each
    coefficient; deal noise adds in variance. The centre is not the mark, since value is convex in the
    spread and deal noise is skewed. A range that would leave the mark outside is stretched to reach it.
    """
    means = chances @ deals
    parts = {
        "coefficient_error": float(np.sqrt(gradient @ error.covariance @ gradient)),
        "market_lag": abs(float(gradient[0])) * error.lag,
        "deal_noise": float(np.sqrt((chances @ (deals - means) ** 2).sum())),
    }
    centre, deviation = float(means.sum()), float(np.linalg.norm([*parts.values()]))
    low, high = max(centre - Z_SCORE * deviation, 0.0), centre + Z_SCORE * deviation
    widths = {name: round(Z_SCORE * part, 2) for name, part in (parts | {"total": deviation}).items()}
    return FundRange(
        available=True,
        confidence=CONFIDENCE,
        fair_value=fair_value,
        low=round(min(low, fair_value), 2),
        high=round(max(high, fair_value), 2),
        centre=round(centre, 2),
        stretched=not round(low, 2) <= fair_value <= round(high, 2),
        mark_percentile=NormalDist(centre, deviation).cdf(fair_value) if deviation >= 0.01 else 0.5,
        half_widths=SpreadHalfWidths(**widths),
        spread_noise=SpreadNoise(
            trades=len(error.deal_noise),
            deviation=np.sqrt(np.mean(error.deal_noise**2)),
            low=error.deal_bounds[0],
            high=error.deal_bounds[1],
            lag=error.lag,
        ),
        sum_of_lows=sums[0],
        sum_of_highs=sums[1],
    )
