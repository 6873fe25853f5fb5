"""From a sample of spreads to coefficients: the one fit behind marks, backtests and validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.dates import days, years_between
from valuation.errors import CalibrationError
from valuation.spread import regression
from valuation.spread.credibility import effective_trades, shrink
from valuation.spread.figures import Credibility
from valuation.spread.market import Sample
from valuation.spread.regressors import INTERCEPT, TIME
from valuation.spread.settings import DiscountSettings


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays have a row for every trade of the sample. A deleted outlier has no weight."""

    sample: Sample
    names: tuple[str, ...]
    design: Floats
    years: Floats  # from the calibration date to the trade: zero or less
    values: Floats
    robustness: Floats  # the part of `weights` that answers to outliers
    weights: Floats
    credibility: Credibility | None

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))

    @property
    def used(self) -> Bools:
        return self.robustness > 0

    @property
    def residuals(self) -> Floats:
        return self.sample.spread - self.design @ self.values

    def predict(self, design: Floats) -> Floats:
        """Spreads at the calibration date, where a time term is zero."""
        return design @ self.values[: design.shape[1]]

    def errors(self) -> Floats:
        """Newey-West errors of the trades' own fit, before any shrinking."""
        used = self.used
        errors = regression.newey_west_errors(self.design[used], self.sample.spread[used], self.weights[used])
        # Huber's weights are not fixed: only a trade at full weight pulls harder as the line moves away.
        return errors * float(self.robustness.sum() / (self.robustness == 1).sum())


def _robustness(design: Floats, spread: Floats, outliers: str) -> Floats:
    """Outliers are judged before weighting, or every large or recent trade would look influential."""
    if outliers == "delete":
        return np.where(regression.influence(design, spread).outlying, 0.0, 1.0)
    return regression.huber_weights(design, spread) if outliers == "huber" else np.ones(len(spread))


def _importance(sample: Sample, years: Floats, settings: DiscountSettings) -> Floats:
    weights = sample.price / sample.price.mean() if settings.weight_by_price else np.ones(len(sample))
    if settings.half_life_months is not None:
        weights = weights * 0.5 ** (12 * (years.max() - years) / settings.half_life_months)
    return np.asarray(weights)


def estimate(
    sample: Sample, date: Any, settings: DiscountSettings, previous: Mapping[str, float] | None = None
) -> Fit:
    """Treat outliers, weight, fit and shrink, as the settings say."""
    years = years_between(days(date), sample.dates)
    slopes, design = sample.regressors, sample.design
    if settings.time_term:
        slopes, design = (*slopes, TIME), np.column_stack([design, years])
        if len(sample) and sample.dates[0] == sample.dates[-1]:
            raise CalibrationError("The trades are all of one day, so show no trend. Set time_term = false.")
    regression.require_identified(design, slopes, "trades")
    robustness = _robustness(design, sample.spread, settings.outliers)
    weights, used = robustness * _importance(sample, years, settings), robustness > 0
    kept = design[used], sample.spread[used], weights[used]
    if not used.all():
        regression.require_identified(kept[0], slopes, "trades left once outliers are deleted")
    if (effective := effective_trades(weights)) < design.shape[1] + 1:
        raise CalibrationError(
            f"The weights leave the equivalent of {effective:.1f} trades for {design.shape[1]} coefficients. "
            "Lengthen half_life_months, or set weight_by_price = false."
        )
    if settings.credibility == "none":
        values, credibility = regression.least_squares(*kept), None
    else:
        values, credibility = shrink(*kept, settings, previous)
    return Fit(sample, (INTERCEPT, *slopes), design, years, values, robustness, weights, credibility)
