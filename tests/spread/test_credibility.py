import numpy as np
import pytest
import statsmodels.api as sm

from tests.spread.toy_market import END, TRUTH, toy_trades, true_spread
from valuation.spread.calibration import calibrate
from valuation.spread.settings import DiscountSettings
from valuation.spread.wording import worded_calibration

MODEL_3 = {"ln_le": -0.065, "tertiary": -0.044, "premium_ratio": -0.169}


def fit(trades, previous=None, **options):
    return calibrate(trades, END, DiscountSettings(min_transactions=20, **options), previous)


def test_a_stated_k_gives_buhlmanns_weight_and_keeps_the_trades_own_level():
    trades = toy_trades(25)
    own = fit(trades, outliers="keep").coefficients
    blended = fit(trades, outliers="keep", credibility="published", credibility_trades=75)
    for name, prior in MODEL_3.items():
        assert blended.coefficients[name] == pytest.approx(0.25 * own[name] + 0.75 * prior)
    assert blended.trades["residual"].mean() == pytest.approx(0, abs=1e-12)
    (note,) = worded_calibration(blended.figures(), blended.settings).notes
    assert all(words in note for words in ("25.0%", "75.0%", "2011 to April 2014"))


def test_the_estimated_weight_follows_the_f_test_of_the_prior():
    trades = toy_trades(25)
    plain = sm.OLS(trades["spread"], sm.add_constant(trades[list(MODEL_3)])).fit()
    wald = 3 * plain.f_test((np.eye(4)[1:], list(MODEL_3.values()))).fvalue
    weights = fit(trades, outliers="keep", credibility="published").figures()["credibility"]
    assert weights["prior_weight"] == pytest.approx(2 * 21 / 23 / wald)
    assert weights["own_weight"] + weights["prior_weight"] == pytest.approx(1)


def test_with_25_trades_credibility_beats_least_squares():
    policies, errors = toy_trades(200, seed=999), {"none": [], "published": []}
    for seed in range(80):
        trades = toy_trades(25, seed=seed, truth=TRUTH | {"ln_le": -0.055, "premium_ratio": -0.15})
        truth = true_spread(policies, TRUTH | {"ln_le": -0.055, "premium_ratio": -0.15})
        for credibility, found in errors.items():
            found.append(np.mean((fit(trades, credibility=credibility).predict(policies) - truth) ** 2))
    assert np.mean(errors["published"]) < 0.9 * np.mean(errors["none"])


def test_the_previous_calibration_lends_its_slopes_but_not_its_level_or_trend():
    trades = toy_trades(30, noise=0, drift=0.02)
    previous = TRUTH | {"intercept": 9.0, "time": -1.0}
    fitted = fit(trades, previous, credibility="previous", credibility_trades=30, time_term=True)
    assert fitted.coefficients == pytest.approx(TRUTH | {"time": 0.02})
    assert fitted.figures()["credibility"]["prior_weight"] > 0.49


@pytest.mark.parametrize("previous", [None, {"intercept": 0.3, "ln_le": -0.05}])
def test_without_a_comparable_previous_calibration_the_trades_stand_alone_and_say_so(previous):
    trades = toy_trades(30)
    fitted = fit(trades, previous, credibility="previous")
    assert fitted.coefficients == fit(trades).coefficients
    assert "none has these regressors" in worded_calibration(fitted.figures(), fitted.settings).notes[0]
