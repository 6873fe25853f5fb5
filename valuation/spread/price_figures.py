"""The account of a fit on prices that a run stores: its coefficients, and what the rate rests on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from valuation.dates import days, month_of, years_between
from valuation.spread.level_walk import STEPS
from valuation.spread.market import window_start
from valuation.spread.regressors import INTERCEPT

if TYPE_CHECKING:
    from valuation.spread.price_calibration import PriceCalibration

THIN_EVIDENCE = 0.25  # the prior's weight in the level, beyond which a reviewer is told


@dataclass(frozen=True)
class Weights:
    """How far the level would follow each source, were all of that source a point higher. They sum to 1."""

    own_trades: float
    other_trades: float
    quotes: float
    prior: float


@dataclass(frozen=True)
class Age:
    """Of the evidence used. The mean gives each trade and quote its weight in the level."""

    mean_months: float
    newest: str
    oldest: str


@dataclass(frozen=True)
class Level:
    """The central policy's spread in one month, and its standard error."""

    month: str
    spread: float
    error: float


@dataclass(frozen=True)
class PriceFigures:
    """Counts are of trades, except `n_quotes` and `n_quotes_excluded`."""

    method: str  # "published" where there was no evidence
    window_from: str
    window_to: str
    reached_back: bool  # past `window_months`
    coefficients: dict[str, float]
    errors: dict[str, float]
    prior_coefficients: dict[str, float]
    prior_shares: dict[str, float]  # of each slope: the fraction of its prior variance that is left
    level_shift: float  # see `Shift`
    tertiary_shift: float
    weights: Weights
    age: Age | None
    levels: list[Level]  # oldest first; the last is the one that the marks take
    noise: float
    step: float  # of the level in a month, averaged over `STEPS`
    ranges: dict[str, list[float]]
    n_used: int
    n_excluded: int
    n_half_weight: int
    n_without_yield: int
    n_capped: int
    n_quotes: int
    n_quotes_excluded: int
    fit: str = "prices"

    @classmethod
    def of(cls, calibration: "PriceCalibration") -> Self:
        fit, trades, quotes = calibration.fit, calibration.trades, calibration.quotes
        used, names = trades[trades["used"]], (INTERCEPT, *calibration.regressors)
        window = window_start(calibration.date, calibration.settings.window_months) + 1
        first = np.append(days(calibration.listed["trade_date"]), window).min()
        shares = np.diag(fit.covariance) / fit.prior.deviation**2
        months = (month_of(days(calibration.date)) - fit.months).astype("datetime64[M]").astype(str)
        levels = zip(months.tolist(), fit.levels.tolist(), fit.level_errors.tolist(), strict=True)
        return cls(
            method="hedonic" if calibration.calibrated else "published",
            window_from=str(first),
            window_to=calibration.date.isoformat(),
            reached_back=bool(first < window),
            coefficients=dict(calibration.coefficients),
            errors=calibration.errors,
            prior_coefficients=dict(
                zip(names, (fit.prior.to_intercept @ fit.prior.mean).tolist(), strict=True)
            ),
            prior_shares=dict(zip(names[1:], np.minimum(shares[1:], 1).tolist(), strict=True)),
            level_shift=calibration.shift.level,
            tertiary_shift=calibration.shift.tertiary,
            weights=weights(calibration),
            age=age(calibration),
            levels=[Level(*level) for level in levels][::-1],
            noise=fit.noise,
            step=float(fit.step_chances @ STEPS),
            ranges={name: list(bounds) for name, bounds in calibration.ranges.items()},
            n_used=calibration.n_used,
            n_excluded=calibration.n_excluded,
            n_half_weight=int((used["credit"] < 1).sum()),
            n_without_yield=int(used["implied_yield"].isna().sum()),
            n_capped=int(used["capped"].sum()),
            n_quotes=int(quotes["used"].sum()),
            n_quotes_excluded=int((~quotes["used"]).sum()),
        )


def weights(calibration: "PriceCalibration") -> Weights:
    """A source that only steadies a slope can pull the level the other way; it is shown as nil."""
    trades, quotes = calibration.trades, calibration.quotes
    sources: tuple[pd.DataFrame, ...] = trades[trades["own"]], trades[~trades["own"]], quotes
    parts = [float(source["influence"].sum()) for source in sources]
    shown = np.maximum([*parts, 1 - sum(parts)], 0)
    return Weights(*(shown / shown.sum()).tolist())


def age(calibration: "PriceCalibration") -> Age | None:
    if not calibration.calibrated:
        return None
    dates = calibration.evidence.observations.dates[calibration.fitted]
    months = 12 * years_between(dates, days(calibration.date))
    mean = np.average(months, weights=np.maximum(calibration.fit.influence, 1e-12))
    return Age(float(mean), str(dates.max()), str(dates.min()))
