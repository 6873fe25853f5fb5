"""Settled lives' excess hazard, free of any assumed shape (Bauer, Russ and Zhu, supplement A.4)."""

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints
from valuation.dates import DAYS_A_YEAR
from valuation.experience.estimators.estimates import NORMAL_BOUND, NoEstimateError
from valuation.experience.estimators.exposure import Exposure
from valuation.experience.estimators.regressions import require_deaths, within_curve

MIN_AT_RISK = 20


def excess_hazards(exposure: Exposure, bandwidth_years: float, *, corrected: bool) -> pd.DataFrame:
    """By month since settlement: alpha in h = alpha x baseline, and beta in h = beta + baseline.

    The baseline is the LE-implied hazard, if `corrected` first scaled (for alpha) or shifted (for beta)
    to match all lives' deaths by time since underwriting. The increments of Andersen and Vaeth's
    (1989) estimators are then smoothed. The intervals take the correction as known.
    """
    keep = within_curve(exposure)
    died, expected, years = exposure.died[keep], exposure.expected[keep], exposure.days[keep] / DAYS_A_YEAR
    settled = exposure.settled[keep]
    require_deaths(died & settled, "settled lives")
    scaled = shifted = expected
    if corrected:
        month = _month(exposure.years("days_underwritten")[keep])
        actual, implied, lived = (_nearby(month, w, bandwidth_years) for w in (died, expected, years))
        scaled = expected * (actual / implied)
        shifted = expected + years * (actual - implied) / lived
    month = _month(exposure.years("days_settled")[keep][settled])
    sums = np.array([np.bincount(month, w[settled]) for w in (died, years, scaled, shifted)])
    span = _longest_run((sums[1] * 12 >= MIN_AT_RISK - 1e-6) & (sums[2] > 0))
    if len(span) < 24 * bandwidth_years:
        raise NoEstimateError(
            f"{MIN_AT_RISK} or more settled lives are at risk for only {len(span)} months on end, which is "
            "less than twice the bandwidth. Use a smaller bandwidth, or wait."
        )
    deaths, years, scaled, shifted = sums[:, span]
    weights = kernel_weights(len(span), bandwidth_years * 12)
    return pd.DataFrame(
        {
            "years": (span + 0.5) / 12,
            "at_risk": years * 12,
            **_smoothed("multiplicative", weights, deaths / scaled, deaths / scaled**2, floor=0.0),
            **_smoothed("additive", weights, (deaths - shifted) / years, deaths / years**2, floor=-np.inf),
        }
    )


def kernel_weights(months: int, bandwidth: float) -> Floats:
    """Row i smooths month i: Epanechnikov's kernel, with Müller and Wang's (1994) form near either end.

    K(x) = 12 (x + 1) (x (1 - 2q) + (3q^2 - 2q + 1) / 2) / (1 + q)^4 on [-1, q], where q is the distance
    to the end in bandwidths, at most 1. It keeps the mean of x at zero, so a trend is not flattened.
    """
    middle = np.arange(months) + 0.5
    q = np.minimum(np.minimum(middle, months - middle) / bandwidth, 1)[:, None]
    x = np.where(middle < months / 2, 1, -1)[:, None] * (middle[:, None] - middle) / bandwidth
    weights = (x + 1) * (x * (1 - 2 * q) + (3 * q**2 - 2 * q + 1) / 2) * ((x >= -1) & (x <= q))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _month(years: Floats) -> Ints:
    return (years * 12).astype(np.int64)


def _nearby(month: Ints, values: Floats | Bools, bandwidth_years: float) -> Floats:
    """For each row, the kernel-weighted sum of the values in the months around its own."""
    sums = np.bincount(month, values)
    x = np.subtract.outer(np.arange(len(sums)), np.arange(len(sums))) / (12 * bandwidth_years)
    return np.asarray((np.maximum(1 - x**2, 0) @ sums)[month])


def _longest_run(good: Bools) -> Ints:
    at = np.flatnonzero(good)
    return max(np.split(at, np.flatnonzero(np.diff(at) > 1) + 1), key=len)


def _smoothed(name: str, weights: Floats, rate: Floats, variance: Floats, floor: float) -> dict[str, Floats]:
    value, margin = weights @ rate, NORMAL_BOUND * np.sqrt(weights**2 @ variance)
    margin = np.where(margin > 0, margin, np.nan)  # no death nearby is not certainty
    return {
        name: np.maximum(value, floor),
        f"{name}_low": np.maximum(value - margin, floor),
        f"{name}_high": np.maximum(value + margin, floor),
        f"{name}_cumulative": np.cumsum(rate) / 12,
    }
