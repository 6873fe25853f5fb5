"""Bauer, Russ and Zhu's (2020) settlement term, which starts at `intercept` and wears off at `trend`."""

import numpy as np

from valuation.arrays import Floats
from valuation.selection.settings import SelectionSettings


def hazard_ratio(years_settled: Floats, settings: SelectionSettings) -> Floats:
    """exp(min(0, a + b ln(1 + t))), inflated by equation A.6 if the basis gives a settled share."""
    ratio = np.exp(np.minimum(0, settings.intercept + settings.trend * np.log(1 + years_settled)))
    if settings.settled_share is None:
        return np.asarray(ratio)
    return np.asarray(1 / (1 + (1 / ratio - 1) * _inflation(settings)))


def months_to_wear_off(settings: SelectionSettings) -> int | None:
    """The months from settlement after which `hazard_ratio` is exactly 1. None if over a century."""
    if settings.trend <= 0 or settings.intercept + settings.trend * np.log1p(100) < 0:
        return None
    return int(12 * np.expm1(max(0, -settings.intercept / settings.trend))) + 1


def excess_hazard(years_settled: Floats, settings: SelectionSettings) -> Floats:
    """min(0, a + b t) a year, inflated by equation A.8 if the basis gives a settled share."""
    return np.minimum(0, settings.intercept + settings.trend * years_settled) * _inflation(settings)


def _inflation(settings: SelectionSettings) -> float:
    """(1 - q) / (1 - p), where a share p of the sample had sold but only q was seen to.

    The other sellers sit in the comparison group and dilute the estimate. A.8 multiplies the term by this
    factor, and A.6 rearranges to multiplying exp(-term) - 1 by it.
    """
    if settings.settled_share is None:
        return 1.0
    return max(1.0, (1 - settings.observed_share) / (1 - settings.settled_share))
