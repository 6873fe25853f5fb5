"""The fit on prices at one date: which evidence it reaches, and the spread model that results."""

import datetime as dt
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import days
from valuation.pricing.value_curves import value_and_slope
from valuation.spread.market import window_start
from valuation.spread.price_figures import PriceFigures
from valuation.spread.price_fit import DEAREST, Observations, PriceFit, fit_prices
from valuation.spread.price_prior import NO_SHIFT, Prior, Shift
from valuation.spread.published import preset
from valuation.spread.regressors import INTERCEPT, linear_spread
from valuation.spread.settings import DiscountSettings
from valuation.spread.wording import without_words, worded_calibration

TRADE, PRICE_QUOTE, RATE_QUOTE = "trade", "price_quote", "rate_quote"
BEFORE_ALL = np.datetime64("1000-01-01")


@dataclass(frozen=True, eq=False)
class Evidence:
    """Trades and quotes of any dates, from which the fit at one date is cheap to cut.

    `rows` and `observations` match row for row. `rows` has at least `kind`, `own` and `excluded`.
    """

    rows: pd.DataFrame
    observations: Observations
    usable: Bools
    known_from: Dates

    def reach(self, date: Any, settings: DiscountSettings) -> Dates:
        """The last day before the evidence: the window's, or further back until it has enough trades."""
        seen = self.observations
        dates = np.sort(seen.dates[seen.is_trade & self.usable_at(date)])
        if len(dates) < settings.min_transactions:
            return days(BEFORE_ALL)
        return days(min(window_start(date, settings.window_months), dates[-settings.min_transactions] - 1))

    def usable_at(self, date: Any) -> Bools:
        return np.asarray(self.usable & (self.known_from <= days(date)))


@dataclass(frozen=True, eq=False)
class PriceCalibration:
    """`reached` are the evidence's rows within reach of the date, and `fitted` those that could be used."""

    date: dt.date
    settings: DiscountSettings
    evidence: Evidence
    reached: Ints
    fitted: Ints
    shift: Shift
    fit: PriceFit

    @property
    def calibrated(self) -> bool:
        """Without any evidence the model is the published one, which goes with reported curves and no lag."""
        return len(self.fitted) > 0

    @property
    def short_of_trades(self) -> bool:
        """Whether `window_months` hold fewer usable trades than `min_transactions`."""
        window = window_start(self.date, self.settings.window_months)
        return bool(self.evidence.reach(self.date, self.settings) < window)

    @property
    def regressors(self) -> tuple[str, ...]:
        return self.fit.prior.regressors

    @cached_property
    def coefficients(self) -> dict[str, float]:
        return self._named(self.fit.coefficients) if self.calibrated else preset(self.settings).coefficients

    @property
    def errors(self) -> dict[str, float]:
        return self._named(np.sqrt(np.diag(self.fit.coefficient_covariance)))

    @property
    def n_used(self) -> int:
        """Trades; quotes are counted apart."""
        return int(self.evidence.observations.is_trade[self.fitted].sum())

    @property
    def n_excluded(self) -> int:
        return int(self.evidence.observations.is_trade[self.reached].sum()) - self.n_used

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each regressor's least and greatest value in the evidence.

        One that never varies has no range: its slope is the prior's, for every policy alike.
        """
        columns = self.evidence.observations.design[self.fitted, 1:].T
        return {
            name: (float(x.min()), float(x.max()))
            for name, x in zip(self.regressors, columns, strict=False)
            if len(x) and (name != "tertiary" or x.min() < x.max())
        }

    def predict(self, features: pd.DataFrame) -> Floats:
        """Spreads at the calibration date, before the floor; NaN where a regressor is unknown."""
        return linear_spread(features, self.coefficients, self.regressors)

    @cached_property
    def listed(self) -> pd.DataFrame:
        """The evidence within reach, with what the fit made of each row.

        `weight` is relative to the mean of those used, and `influence` is the row's part of the level.
        """
        fit, seen = self.fit, self.evidence.observations.take(self.fitted)
        rows = self.evidence.rows
        prices = value_and_slope(seen.curves, seen.risk_free_rate + fit.spreads)[0]
        made = pd.DataFrame(
            {
                "fitted": fit.spreads,
                "fitted_price": prices * rows["face_amount"].to_numpy()[self.fitted],
                "residual": fit.residuals,
                "weight": fit.precision * len(seen) / (fit.precision.sum() or 1.0),
                "influence": fit.influence,
            },
            self.fitted,
        )
        listed = rows.take(self.reached).join(made).fillna({"weight": 0.0, "influence": 0.0})
        used = listed.index.isin(self.fitted)
        late = ~used & listed["excluded"].isna()
        return listed.assign(
            used=used,
            capped=listed["residual"] <= DEAREST,
            excluded=listed["excluded"].mask(late, f"no premium schedule was known by {self.date}"),
        )

    @property
    def trades(self) -> pd.DataFrame:
        return self.listed[self.listed["kind"] == TRADE]

    @property
    def quotes(self) -> pd.DataFrame:
        return self.listed[self.listed["kind"] != TRADE]

    def figures(self) -> dict[str, Any]:
        published = {} if self.calibrated else without_words(preset(self.settings).figures())
        return worded_calibration(published | asdict(PriceFigures.of(self)), self.settings)

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip((INTERCEPT, *self.regressors), values.tolist(), strict=True))


def calibrate_prices(
    evidence: Evidence, date: Any, settings: DiscountSettings, shift: Shift = NO_SHIFT
) -> PriceCalibration:
    """Fit the evidence known at `date`; it never refuses."""
    day, dates, published = days(date), evidence.observations.dates, preset(settings)
    reached = np.flatnonzero((dates > evidence.reach(day, settings)) & (dates <= day))
    fitted = reached[evidence.usable_at(day)[reached]]
    seen = evidence.observations.take(fitted)
    if len(fitted):
        prior = Prior.about(published.coefficients, settings.regressors, shift)
    else:
        prior, shift = Prior.about(published.coefficients, published.regressors), NO_SHIFT
        seen = replace(seen, design=np.zeros((0, len(prior.mean))))
    fit = fit_prices(seen, day, prior)
    return PriceCalibration(dt.date.fromisoformat(str(day)), settings, evidence, reached, fitted, shift, fit)
