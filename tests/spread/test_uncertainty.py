import numpy as np
import pytest

from tests.spread.toy_market import END, RISK_FREE, reprice, toy_trades, true_spread
from valuation.closing.uncertainty import Uncertainty, value_ranges
from valuation.spread.calibration import calibrate
from valuation.spread.noise import spread_error
from valuation.spread.settings import DiscountSettings

DEFAULT = DiscountSettings()


def ranges(calibration, policies, floor=0.0):
    def revalue(rates):
        return np.maximum([reprice(policies, row - RISK_FREE) for row in rates], floor)

    rates = RISK_FREE + calibration.predict(policies)
    return Uncertainty(*value_ranges(calibration, policies, rates, revalue([rates])[0], revalue))


@pytest.mark.parametrize(
    ("count", "drift", "stray"), [(45, 0, 0), (400, 0, 0), (400, 0.02, 0), (400, 0, 0.4)]
)
def test_ranges_cover_nine_in_ten_fresh_deals(count, drift, stray):
    deals, covered = toy_trades(1000, seed=999), []
    deals.loc[::29, "spread"] += stray
    prices = reprice(deals, deals["spread"])
    for seed in range(15):
        trades = toy_trades(count, seed=seed, drift=drift)
        trades.loc[::29, "spread"] += stray
        found = ranges(calibrate(trades, END, DEFAULT), deals)
        covered.append((found.value_low <= prices) & (prices <= found.value_high))
    assert 0.87 <= np.mean(covered) <= 0.93


def test_deal_noise_is_not_that_of_the_trimmed_fit():
    fitted = calibrate(toy_trades(3000), END, DEFAULT)
    noise = ranges(fitted, toy_trades(5)).figures["spread_noise"]
    assert fitted.figures()["see"] < 0.028
    assert (noise["low"], noise["high"]) == pytest.approx((-1.645 * 0.03, 1.645 * 0.03), abs=0.003)


def test_deal_noise_diversifies_and_coefficient_error_does_not():
    fitted, policies = calibrate(toy_trades(200), END, DEFAULT), toy_trades(20, seed=1)
    few, many = (
        ranges(fitted, policies.loc[policies.index.repeat(n)]).figures["half_widths"] for n in (1, 100)
    )
    assert many["coefficient_error"] == pytest.approx(100 * few["coefficient_error"])
    assert many["deal_noise"] == pytest.approx(10 * few["deal_noise"])


def test_the_funds_range_agrees_with_a_simulation_of_its_sales():
    fitted, policies = calibrate(toy_trades(4000), END, DEFAULT), toy_trades(100, seed=1)
    draw = np.random.default_rng(2)
    spreads = fitted.predict(policies)
    totals = [reprice(policies, spreads + draw.normal(0, 0.03, 100)).sum() for _ in range(1000)]
    figures = ranges(fitted, policies).figures
    assert figures["centre"] == pytest.approx(np.mean(totals), rel=0.004)
    assert figures["half_widths"]["deal_noise"] == pytest.approx(1.645 * np.std(totals), rel=0.08)
    assert (
        figures["sum_of_lows"] < figures["low"] < figures["fair_value"] < figures["centre"] < figures["high"]
    )


def test_coefficient_error_matches_the_scatter_of_repeated_calibrations():
    policies = toy_trades(50, seed=999)
    gradient = np.array([1, *policies[list(DEFAULT.regressors)].mean()])
    fits = [calibrate(toy_trades(150, seed=seed), END, DEFAULT) for seed in range(120)]
    scatter = np.std([(fitted.predict(policies) - true_spread(policies)).mean() for fitted in fits])
    stated = [gradient @ spread_error(fitted.fit, END, DEFAULT).covariance @ gradient for fitted in fits[:15]]
    assert np.sqrt(np.mean(stated)) == pytest.approx(scatter, rel=0.25)


def test_a_moving_market_adds_its_lag_unless_a_time_term_removes_it():
    trades = toy_trades(1500, drift=0.02)
    lags = [
        ranges(calibrate(trades, END, DiscountSettings(time_term=timed)), trades[:5]).figures["spread_noise"][
            "lag"
        ]
        for timed in (False, True)
    ]
    assert lags == [pytest.approx(0.02, abs=0.004), 0]


def test_a_range_that_would_miss_the_mark_is_stretched_and_says_so():
    figures = ranges(calibrate(toy_trades(3000, noise=0.06), END, DEFAULT), toy_trades(3000, seed=1)).figures
    assert figures["stretched"]
    assert figures["low"] == figures["fair_value"]
    assert figures["mark_percentile"] < 0.05


def test_floored_policies_an_empty_fund_and_a_lone_tertiary_trade_give_finite_figures():
    fitted = calibrate(toy_trades(60).assign(tertiary=[1.0] + [0.0] * 59), END, DEFAULT)
    floored = ranges(fitted, toy_trades(3), floor=1e9)
    assert floored.value_low.tolist() == floored.value_high.tolist() == [1e9] * 3
    assert floored.figures.high == 3e9
    assert ranges(fitted, toy_trades(0)).figures["high"] == 0
