import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.spread.toy_market import END, PAPERS_REGRESSORS, TRUTH, toy_trades, true_spread
from valuation.errors import CalibrationError
from valuation.spread.calibration import calibrate
from valuation.spread.settings import DiscountSettings
from valuation.spread.wording import worded_calibration

DEFAULT = DiscountSettings()


def design(trades):
    return sm.add_constant(trades[list(DEFAULT.regressors)])


def values(mapping):
    return list(mapping.values())


def test_default_fit_is_statsmodels_trimmed_once_and_refitted():
    trades = toy_trades(150)
    trades.loc[[10, 70], "spread"] += 0.4
    tests = sm.OLS(trades["spread"], design(trades)).fit().get_influence()
    bound = stats.t.ppf(1 - 0.05 / (2 * 150), 150 - 4 - 1)
    keep = (np.abs(tests.resid_studentized_external) <= bound) & (tests.cooks_distance[0] <= 4 / 150)
    lags = {"maxlags": 4, "use_correction": True}
    expected = sm.OLS(trades["spread"][keep], design(trades)[keep]).fit(cov_type="HAC", cov_kwds=lags)

    fitted = calibrate(trades, END, DEFAULT)
    assert fitted.trades["used"].tolist() == list(keep)
    assert values(fitted.coefficients) == pytest.approx(expected.params.tolist(), abs=1e-12)
    assert values(fitted.errors) == pytest.approx(expected.bse.tolist(), rel=1e-9)
    assert fitted.figures()["adjusted_r2"] == pytest.approx(expected.rsquared_adj)
    assert fitted.figures()["bic"] == pytest.approx(expected.bic + np.log(keep.sum()))
    assert fitted.trades["excluded"][10] == "outlier: extreme residual"
    assert (fitted.n_used, fitted.n_excluded) == (keep.sum(), 150 - keep.sum())


def test_all_eleven_coefficients_are_recovered():
    slopes = [-0.05, 0.01, 0.008, -0.03, -0.02, 0.001, 0.0002, -0.15, -0.04, 0.001, -0.015]
    truth = {"intercept": 0.2, **dict(zip(PAPERS_REGRESSORS, slopes, strict=True))}
    settings = DiscountSettings(regressors=PAPERS_REGRESSORS)
    assert calibrate(toy_trades(80, noise=0, truth=truth), END, settings).coefficients == pytest.approx(truth)
    fitted = calibrate(toy_trades(3000, truth=truth), END, settings)
    assert all(abs(fitted.coefficients[name] - truth[name]) < 4 * fitted.errors[name] for name in truth)


def test_row_order_changes_nothing():
    trades = toy_trades(300, days=60)
    shuffled = trades.sample(frac=1, random_state=1)
    assert calibrate(shuffled, END, DEFAULT).figures() == calibrate(trades, END, DEFAULT).figures()


def test_window_is_open_at_its_start_and_closed_at_its_end():
    trades = toy_trades(64)
    trades.loc[:3, "trade_date"] = pd.to_datetime(["2022-12-31", "2023-01-01", "2024-12-31", "2025-01-01"])
    window = set(calibrate(trades, END, DEFAULT).trades["transaction_id"])
    assert set(trades["transaction_id"]) - window == {"T00000", "T00003"}


def test_unpriced_unknown_and_late_trades_are_listed_and_not_fitted():
    trades = toy_trades(60)
    trades.loc[0, ["excluded", "spread"]] = "no yield", np.nan
    trades.loc[1, "premium_ratio"] = np.nan
    trades.loc[2, "known_from"] = pd.Timestamp("2025-01-01")
    fitted, rest = calibrate(trades, END, DEFAULT), calibrate(trades[3:], END, DEFAULT)
    assert fitted.trades["excluded"][:3].tolist() == [
        "no yield",
        "no value for premium_ratio (needs premiums)",
        "no premium schedule was known by 2024-12-31",
    ]
    assert fitted.coefficients == rest.coefficients
    assert fitted.n_excluded == rest.n_excluded + 3
    assert np.isnan(fitted.predict(trades)).tolist() == [False, True] + [False] * 58


def test_the_minimum_counts_trades_before_outliers_are_deleted():
    trades = toy_trades(40)
    trades.loc[5, "spread"] += 1
    assert calibrate(trades, END, DEFAULT).n_used < 40
    with pytest.raises(CalibrationError, match=r"39 usable transactions.*needs 40.*window_months.*published"):
        calibrate(trades[1:], END, DEFAULT)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t[:0], {}, "no usable transactions.*Import more"),
        (lambda t: t.assign(tenure=np.nan), {"regressors": ["tenure"]}, r"needs issue_date\) \(60\)"),
        (lambda t: t.assign(tertiary=1.0), {}, "tertiary does not vary.*Drop it"),
        (
            lambda t: t.assign(premium_ratio=t["ln_le"] / 9 + 1),
            {},
            "^ln_le, premium_ratio are collinear.*Drop",
        ),
        (lambda t: t[:9], {"regressors": PAPERS_REGRESSORS, "min_transactions": 5}, "need at least 14"),
        (lambda t: t.assign(trade_date=t["trade_date"].max()), {"time_term": True}, "time_term = false"),
        (
            lambda t: t.assign(price=[1e12] + [1.0] * 59),
            {"weight_by_price": True, "outliers": "keep"},
            "equivalent of 1.0",
        ),
        (
            lambda t: t.assign(tertiary=[1.0, 1.0] + [0.0] * 58, spread=t["spread"] + ([0.5] + [0] * 59)),
            {},
            "tertiary does not vary among the .* left once outliers are deleted",
        ),
    ],
)
def test_trades_that_cannot_support_the_model_get_a_remedy(spoil, options, message):
    with pytest.raises(CalibrationError, match=message):
        calibrate(spoil(toy_trades(60)), END, DiscountSettings(**options))


def test_a_lone_tertiary_trade_is_kept_and_the_figures_stay_finite():
    fitted = calibrate(toy_trades(60).assign(tertiary=[1.0] + [0.0] * 59), END, DEFAULT)
    assert fitted.trades["used"][0]
    assert "only 1 trade" in json.dumps(
        worded_calibration(fitted.figures(), fitted.settings).model_dump(), allow_nan=False, default=str
    )


def test_huber_fit_is_statsmodels_rlm():
    trades = toy_trades(1500)
    trades.loc[::25, "spread"] += 0.5
    expected = sm.RLM(trades["spread"], design(trades)).fit(tol=1e-12)
    fitted = calibrate(trades, END, DiscountSettings(outliers="huber"))
    assert values(fitted.coefficients) == pytest.approx(expected.params.tolist(), abs=1e-7)
    assert values(fitted.errors) == pytest.approx(expected.bse.tolist(), rel=0.12)
    assert fitted.n_excluded == 0


def test_weights_halve_with_age_and_grow_with_price():
    trades = toy_trades(100)
    months = (pd.Timestamp(END) - trades["trade_date"]).dt.days / 365.25 * 12
    expected = sm.WLS(trades["spread"], design(trades), weights=trades["price"] / 2 ** (months / 9)).fit()
    settings = DiscountSettings(outliers="keep", half_life_months=9, weight_by_price=True)
    assert values(calibrate(trades, END, settings).coefficients) == pytest.approx(expected.params.tolist())


def test_time_term_gives_the_spread_of_the_valuation_date():
    trades = toy_trades(400, noise=0, drift=0.02)
    timed = calibrate(trades, END, DiscountSettings(time_term=True))
    assert timed.coefficients == pytest.approx(TRUTH | {"time": 0.02})
    assert timed.predict(trades) == pytest.approx(true_spread(trades).to_numpy())
    lag = true_spread(trades) - calibrate(trades, END, DEFAULT).predict(trades)
    assert lag.mean() == pytest.approx(0.02, abs=0.002)  # the window's middle is a year back


@pytest.mark.parametrize("noise", [0.03, 0.002])
def test_a_sharp_move_is_drift_even_when_its_trades_are_deleted_as_outliers(noise):
    trades = toy_trades(300, noise=noise)
    trades.loc[trades["trade_date"] > "2024-09-30", "spread"] += 0.06
    drift = calibrate(trades, END, DEFAULT).drift
    assert drift.significant
    assert drift.mean_residual == pytest.approx(0.055, abs=0.012)


def test_a_still_market_with_one_odd_price_seldom_shows_drift():
    alarms = 0
    for seed in range(60):
        trades = toy_trades(150, seed=seed)
        trades.loc[149, "spread"] += 1
        alarms += calibrate(trades, END, DEFAULT).drift.significant
    assert alarms <= 6


def test_drift_is_unknown_without_recent_trades():
    drift = calibrate(toy_trades(100), "2025-04-30", DEFAULT).drift
    assert (drift.trades, drift.mean_residual, drift.significant) == (0, None, False)
