"""The estimator alone, on bonds that pay 1 at one date, whose prices have closed forms."""

import numpy as np
import pytest

from valuation.pricing.cash_flows import present_value
from valuation.pricing.value_curves import value_and_slope, value_curves
from valuation.spread import level_walk
from valuation.spread.price_fit import Observations, fit_prices
from valuation.spread.price_prior import Prior

DATE = np.datetime64("2025-12-31")
RISK_FREE, YEARS = 0.04, 6


def bonds(spreads, months_ago=0, standard_error=np.nan):
    count = len(spreads)
    flows = np.zeros((count, 12 * YEARS + 1))
    flows[:, -1] = 1
    return Observations(
        design=np.ones((count, 1)),
        dates=np.broadcast_to(DATE.astype("M8[M]") - months_ago, count).astype("M8[D]"),
        price=(1 + RISK_FREE + np.asarray(spreads)) ** -YEARS,
        curves=value_curves(flows),
        risk_free_rate=np.full(count, RISK_FREE),
        le_months=np.full(count, 72.0),
        face_amount=np.full(count, 1e6),
        is_trade=np.full(count, np.isnan(standard_error)),
        weight=np.ones(count),
        standard_error=np.full(count, standard_error),
    )


def level_prior(mean=0.12, deviation=0.06):
    return Prior((), np.array([mean]), np.array([deviation]))


def test_value_curves_give_the_present_value_and_its_slope():
    random = np.random.default_rng(1)
    flows = random.uniform(-0.3, 1, (50, 480)) * np.exp(-np.arange(480) / 90) / 90
    rate = random.uniform(0, 0.9, 50)
    value, slope = value_and_slope(value_curves(flows), rate)
    assert value == pytest.approx(present_value(flows, rate), abs=1e-6)
    by_hand = -present_value(flows * np.arange(480) / 12, rate) / (1 + rate)
    assert slope == pytest.approx(by_hand, abs=1e-4)


def test_one_quote_and_the_prior_combine_as_two_normals_do():
    fit = fit_prices(bonds([0.125], standard_error=0.02), DATE, level_prior(0.12, 0.06))
    weight = 0.06**2 / (0.06**2 + 0.02**2)
    assert fit.influence == pytest.approx([weight], abs=0.002)
    assert fit.values == pytest.approx([0.12 + 0.005 * weight], abs=2e-5)
    assert fit.covariance[0, 0] == pytest.approx((1 - weight) * 0.06**2, rel=0.01)


def test_an_old_quote_carries_the_variance_of_the_steps_since(monkeypatch):
    monkeypatch.setattr(level_walk, "STEPS", (0.005,))
    monkeypatch.setattr(level_walk, "DRIFTS", (0.0,))
    fit = fit_prices(bonds([0.12], months_ago=36, standard_error=0.02), DATE, level_prior())
    assert fit.influence == pytest.approx([0.06**2 / (0.06**2 + 0.02**2 + 36 * 0.005**2)], abs=0.002)


def test_skewed_deals_give_the_mean_price_and_not_the_mean_spread():
    spreads = np.tile([0.06, 0.08, 0.10, 0.12, 0.64], 400)
    fit = fit_prices(bonds(spreads), DATE, level_prior())
    at_mean_price = np.mean((1 + RISK_FREE + spreads) ** -YEARS) ** (-1 / YEARS) - 1 - RISK_FREE
    assert fit.values[0] == pytest.approx(at_mean_price, abs=1e-4)
    assert at_mean_price < spreads.mean() - 0.05


def test_the_level_follows_a_jump_in_the_market():
    months_ago = np.repeat(np.arange(24), 30)
    spreads = np.where(months_ago < 6, 0.16, 0.12) + np.tile([-0.01, 0.01], 360)
    fit = fit_prices(bonds(spreads, months_ago), DATE, level_prior())
    assert fit.values[0] == pytest.approx(0.16, abs=0.002)
    assert fit.levels[-1] == pytest.approx(0.12, abs=0.002)


def test_a_price_with_a_digit_too_many_cannot_carry_the_fit_away():
    tenfold = (1.16**-YEARS * 10) ** (-1 / YEARS) - 1 - RISK_FREE
    fit = fit_prices(bonds([0.12] * 99 + [tenfold]), DATE, level_prior())
    assert 0.11 < fit.values[0] < 0.12


def test_prices_above_the_risk_free_value_fit_a_spread_of_zero():
    fit = fit_prices(bonds([-0.02] * 30), DATE, level_prior())
    assert np.isfinite(fit.covariance).all()
    assert fit.values[0] < 0
    assert not fit.spreads.any()
