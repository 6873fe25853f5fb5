"""A 90% range for each mark and for the fund, from the uncertainty of the spread alone."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.closing.price_ranges import price_ranges
from valuation.fund.valuing import FundValuation
from valuation.spread.calibration import Calibration
from valuation.spread.noise import CONFIDENCE, Z_SCORE, SpreadError, spread_error
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.regressors import design_matrix
from valuation.spread.wording import NO_RANGE

Revalue = Callable[[Floats], Floats]
_BUMP = 0.001


@dataclass(frozen=True, eq=False)
class Uncertainty:
    value_low: Floats
    value_high: Floats
    figures: dict[str, Any]


def no_range(policies: int) -> Uncertainty:
    """For a fixed rate or a published model, which leave no residuals to measure."""
    return Uncertainty(
        np.full(policies, np.nan), np.full(policies, np.nan), {"available": False, "reason": NO_RANGE}
    )


def fund_ranges(valuation: FundValuation) -> Uncertainty:
    rates = valuation.whole_policy_marks["discount_rate"].to_numpy()
    if isinstance(valuation.model, PriceCalibration):
        offsets = np.where(valuation.overrides["reason"].isna(), valuation.offsets, 0.0)
        low, high, figures = price_ranges(
            valuation.model,
            valuation.whole_policy_marks,
            rates,
            valuation.fair_values,
            valuation.revalue,
            offsets,
        )
        return Uncertainty(low, high, asdict(figures))
    if not isinstance(valuation.model, Calibration):
        return no_range(len(valuation.held))
    return value_ranges(
        valuation.model, valuation.whole_policy_marks, rates, valuation.fair_values, valuation.revalue
    )


def value_ranges(
    calibration: Calibration, features: pd.DataFrame, rates: Floats, values: Floats, revalue: Revalue
) -> Uncertainty:
    """The ranges around `values`, the marks at the discount rates `rates`.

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
    figures = _fund_range(error, total(values), slopes @ design, revalued[3:], chances)
    sums = {"sum_of_lows": total(low), "sum_of_highs": total(high)}
    return Uncertainty(low, high, {"available": True, "confidence": CONFIDENCE, **figures, **sums})


def _fund_range(
    error: SpreadError, fair_value: float, gradient: Floats, deals: Floats, chances: Floats
) -> dict[str, Any]:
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
    return {
        "fair_value": fair_value,
        "low": round(min(low, fair_value), 2),
        "high": round(max(high, fair_value), 2),
        "centre": round(centre, 2),
        "stretched": not round(low, 2) <= fair_value <= round(high, 2),
        "mark_percentile": NormalDist(centre, deviation).cdf(fair_value) if deviation >= 0.01 else 0.5,
        "half_widths": {
            name: round(Z_SCORE * part, 2) for name, part in (parts | {"total": deviation}).items()
        },
        "spread_noise": {
            "trades": len(error.deal_noise),
            "deviation": float(np.sqrt(np.mean(error.deal_noise**2))),
            "low": float(error.deal_bounds[0]),
            "high": float(error.deal_bounds[1]),
            "lag": error.lag,
        },
    }
