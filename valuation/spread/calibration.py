"""The spread model fitted to one date's window of trades."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.dates import calendar_date, days
from valuation.errors import CalibrationError
from valuation.spread import regression
from valuation.spread.credibility import effective_trades
from valuation.spread.drift import RECENT_MONTHS, measure_drift
from valuation.spread.estimation import Fit, estimate
from valuation.spread.figures import Drift, FitFigures
from valuation.spread.market import Market, commonest, window_start
from valuation.spread.regressors import Features, linear_spread
from valuation.spread.settings import DiscountSettings


@dataclass(frozen=True, eq=False)
class Calibration:
    """`rows` are the fitted trades' positions in the market. Diagnostics are worked out when first read."""

    date: dt.date
    settings: DiscountSettings
    market: Market
    rows: Ints
    fit: Fit

    @property
    def regressors(self) -> tuple[str, ...]:
        return self.settings.regressors

    @property
    def coefficients(self) -> dict[str, float]:
        return self.fit.coefficients

    @cached_property
    def errors(self) -> dict[str, float]:
        return dict(zip(self.fit.names, self.fit.errors().tolist(), strict=True))

    @property
    def n_used(self) -> int:
        return int(self.fit.used.sum())

    @property
    def n_excluded(self) -> int:
        """Trades of the window that could not be priced, and outliers."""
        return len(self.market.everything) - self.n_used

    @cached_property
    def trades(self) -> pd.DataFrame:
        """The window in date order, with `fitted`, `residual`, `weight`, `used` and `excluded`."""
        fit, trades = self.fit, self.market.trades.copy()
        trades["fitted"] = pd.Series(fit.design @ fit.values, self.rows)
        trades["residual"] = pd.Series(fit.residuals, self.rows)
        weights = pd.Series(fit.weights / fit.weights[fit.used].mean(), self.rows)
        trades["weight"] = weights.reindex(trades.index, fill_value=0.0)
        trades["used"] = trades.index.isin(self.rows[fit.used])
        trades["excluded"] = _reasons(self.market, self.date)
        if not fit.used.all():
            extreme = regression.influence(fit.design, fit.sample.spread).extreme[~fit.used]
            reasons = np.where(extreme, "outlier: extreme residual", "outlier: Cook's D above 4/n")
            trades["excluded"] = trades["excluded"].fillna(pd.Series(reasons, self.rows[~fit.used]))
        return trades

    @cached_property
    def drift(self) -> Drift:
        recent = self.fit.sample.dates > window_start(self.date, RECENT_MONTHS)
        return measure_drift(self.fit.residuals[recent], self.fit.residuals)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each regressor's least and greatest value among the trades used."""
        columns = self.fit.sample.design[self.fit.used, 1:].T
        return {
            name: (float(x.min()), float(x.max())) for name, x in zip(self.regressors, columns, strict=True)
        }

    def predict(self, features: Features) -> Floats:
        """Spreads at the calibration date; NaN where a regressor is unknown."""
        return linear_spread(features, self.coefficients, self.regressors)

    def figures(self) -> FitFigures:
        fit, used, terms = self.fit, self.fit.used, len(self.fit.names)
        chances = regression.p_values(fit.values, np.array([*self.errors.values()]), self.n_used - terms)
        return FitFigures(
            method="hedonic",
            window_from=calendar_date(window_start(self.date, self.settings.window_months) + 1),
            window_to=self.date,
            coefficients=self.coefficients,
            errors=dict(self.errors),
            p_values=dict(zip(fit.names, chances.tolist(), strict=True)),
            n_used=self.n_used,
            n_excluded=self.n_excluded,
            n_outliers=int((~used).sum()),
            n_effective=effective_trades(fit.weights),
            newey_west_lags=regression.newey_west_lags(self.n_used),
            ranges=self.ranges,
            drift=self.drift,
            credibility=fit.credibility,
            thin_slopes=self._thin_slopes(),
            n_downweighted=int((fit.robustness < 1).sum()),
        ).replace(**regression.goodness_of_fit(fit.sample.spread[used], fit.residuals[used], terms))

    def _thin_slopes(self) -> dict[str, int]:
        """The regressors whose slopes rest on few trades, and on how many."""
        columns = self.fit.sample.design[self.fit.used, 1:].T
        behind = zip(self.regressors, map(regression.trades_behind, columns), strict=True)
        return {name: int(count) for name, count in behind if count < regression.FEW_TRADES}


def _reasons(market: Market, date: dt.date) -> "pd.Series[str]":
    late = market.known_from > days(date)
    return market.trades["excluded"].mask(late, f"no premium schedule was known by {date}")


def _too_few(market: Market, priced: int, date: dt.date, settings: DiscountSettings) -> CalibrationError:
    found = f"{priced} usable transaction{'' if priced == 1 else 's'}" if priced else "no usable transactions"
    reasons = _reasons(market, date).dropna()
    thin = 'lower min_transactions (best with credibility = "published"), ' if priced >= 10 else ""
    return CalibrationError(
        f"The {settings.window_months}-month window to {date} holds {found}, and the spread model needs "
        f"{settings.min_transactions}. "
        + (f"It leaves out {len(reasons)} more, chiefly for: {commonest(reasons)}. " if len(reasons) else "")
        + f"Import more transactions, or in the basis's [discount] table widen window_months, {thin}"
        'or set fit = "prices", which needs no minimum, '
        'or set method = "published", or method = "fixed" with a rate.'
    )


def calibrate(
    trades: pd.DataFrame | Market,
    date: Any,
    settings: DiscountSettings,
    previous: Mapping[str, float] | None = None,
) -> Calibration:
    """Fit the window that ends on `date`. `trades` may be of any dates and in any order.

    `previous` is the last calibration's coefficients, read only when `credibility = "previous"`.
    """
    day = calendar_date(date)
    start = window_start(day, settings.window_months)
    market = (trades if isinstance(trades, Market) else Market.of(trades, settings.regressors)).window(
        start, day
    )
    rows = market.fit_rows(start, day)
    if len(rows) < settings.min_transactions:
        raise _too_few(market, len(rows), day, settings)
    fit = estimate(market.everything.take(rows), day, settings, previous)
    return Calibration(day, settings, market, rows, fit)
