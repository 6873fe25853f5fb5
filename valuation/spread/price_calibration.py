"""The fit on prices at one date: which evidence it reaches, and the spread model that results."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import days, month_of, years_between
from valuation.pricing.value_curves import value_and_slope
from valuation.spread.figures import Age, FitFigures, Level, Weights
from valuation.spread.level_walk import STEPS
from valuation.spread.market import window_start
from valuation.spread.price_fit import DEAREST, Observations, PriceFit, fit_prices
from valuation.spread.price_prior import NO_SHIFT, Prior, Shift
from valuation.spread.published import VINTAGE, preset
from valuation.spread.regressors import INTERCEPT, Features, linear_spread
from valuation.spread.settings import DiscountSettings

TRADE, PRICE_QUOTE, RATE_QUOTE = "trade", "price_quote", "rate_quote"
THIN_EVIDENCE = 0.25  # the prior's weight in the level, beyond which a reviewer is told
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

    def predict(self, features: Features) -> Floats:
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

    @property
    def weights(self) -> Weights:
        """Each source's weight in the level. One that only steadies a slope can pull the other way: nil."""
        trades = self.trades
        sources: tuple[pd.DataFrame, ...] = trades[trades["own"]], trades[~trades["own"]], self.quotes
        parts = [float(source["influence"].sum()) for source in sources]
        shown = np.maximum([*parts, 1 - sum(parts)], 0)
        own, others, quotes, prior = shown / shown.sum()
        return Weights(own_trades=own, other_trades=others, quotes=quotes, prior=prior)

    @property
    def age(self) -> Age | None:
        if not self.calibrated:
            return None
        dates = self.evidence.observations.dates[self.fitted]
        months = 12 * years_between(dates, days(self.date))
        mean = np.average(months, weights=np.maximum(self.fit.influence, 1e-12))
        return Age(mean_months=float(mean), newest=dates.max().item(), oldest=dates.min().item())

    def figures(self) -> FitFigures:
        fit, quotes, used = self.fit, self.quotes, self.trades[self.trades["used"]]
        window = window_start(self.date, self.settings.window_months) + 1
        first = np.append(days(self.listed["trade_date"]), window).min()
        shares = np.minimum(np.diag(fit.covariance) / fit.prior.deviation**2, 1)
        months = (month_of(days(self.date)) - fit.months).astype("datetime64[M]").astype(str)
        levels = pd.DataFrame({"month": months, "spread": fit.levels, "error": fit.level_errors})
        figures = FitFigures(
            method="hedonic" if self.calibrated else "published",
            fit="prices",
            window_from=first.item(),
            window_to=self.date,
            reached_back=bool(first < window),
            coefficients=self.coefficients,
            errors=dict(self.errors),
            prior_coefficients=self._named(fit.prior.to_intercept @ fit.prior.mean),
            prior_shares=dict(zip(self.regressors, shares[1:].tolist(), strict=True)),
            level_shift=self.shift.level,
            tertiary_shift=self.shift.tertiary,
            weights=self.weights,
            age=self.age,
            levels=Level.each_row(levels[::-1]),
            noise=fit.noise,
            step=float(fit.step_chances @ STEPS),
            ranges=self.ranges,
            n_used=self.n_used,
            n_excluded=self.n_excluded,
            n_half_weight=int((used["credit"] < 1).sum()),
            n_without_yield=int(used["implied_yield"].isna().sum()),
            n_capped=int(used["capped"].sum()),
            n_quotes=int(quotes["used"].sum()),
            n_quotes_excluded=int((~quotes["used"]).sum()),
        )
        published = preset(self.settings).trades
        return figures if self.calibrated else figures.replace(vintage=VINTAGE, published_trades=published)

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
