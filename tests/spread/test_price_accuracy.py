"""What makes the fit on prices accurate: a level that may drift, and cheap deals that are pooled."""

import numpy as np
import pytest

from valuation.dates import add_months, days
from valuation.pricing.value_curves import value_curves
from valuation.spread.level_walk import DRIFT_MEMORY_MONTHS, DRIFTS, STEPS, walk_precisions
from valuation.spread.price_fit import Observations, fit_prices
from valuation.spread.price_prior import Prior

DATE = days("2025-12-31")
VAGUE = Prior((), np.array([0.12]), np.array([1.0]))


def fitted(months_ago, spreads):
    """Each trade is of one payment in four years, at no risk-free rate."""
    count, ones = len(spreads), np.ones(len(spreads))
    flows = np.zeros((count, 49))
    flows[:, 48] = 1
    seen = Observations(
        design=ones[:, None],
        dates=add_months(np.full(count, DATE), -months_ago),
        price=(1 + spreads) ** -4,
        curves=value_curves(flows),
        risk_free_rate=0 * ones,
        le_months=72 * ones,
        face_amount=1e6 * ones,
        is_trade=ones > 0,
        weight=ones,
        standard_error=np.nan * ones,
    )
    return fit_prices(seen, DATE, VAGUE)


def test_the_walks_covariance_is_that_of_its_summed_monthly_changes():
    months, lags = np.array([1, 2, 7, 40]), np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    changes = STEPS[0] ** 2 * (lags == 0) + (DRIFTS[1] / 12) ** 2 * np.exp(-lags / DRIFT_MEMORY_MONTHS)
    sums = np.arange(40) < months[:, None]
    assert np.linalg.inv(walk_precisions(months)[1]) == pytest.approx(sums @ changes @ sums.T)


def test_a_steady_trend_is_followed_without_lag():
    months = np.repeat(np.arange(24), 20)
    noise = np.tile([0.02, -0.02], 240)
    assert fitted(months, 0.15 - 0.02 * months / 12 + noise).values[0] == pytest.approx(0.15, abs=0.002)


def test_cheap_deals_lower_the_mean_price_in_full_whichever_month_they_fall_in():
    months, spreads = np.repeat(np.arange(24), 10), np.tile([0.10, 0.14], 120)
    recent, old = spreads.copy(), spreads.copy()
    recent[:3], old[-4:-1] = 0.9, 0.9
    mean_price = np.mean((1 + recent) ** -4)
    for each in (recent, old):
        assert (1 + fitted(months, each).values[0]) ** -4 == pytest.approx(mean_price, rel=0.015)
    assert (1 + fitted(0 * months, recent).values[0]) ** -4 == pytest.approx(mean_price, rel=1e-4)
