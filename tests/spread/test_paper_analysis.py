import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.outliers_influence import variance_inflation_factor

from tests.spread.toy_market import PAPERS_REGRESSORS, TRUTH, reprice, toy_trades
from valuation.errors import CalibrationError
from valuation.spread.accuracy import price_errors
from valuation.spread.choosing import forward_selection, lasso, lasso_path
from valuation.spread.composition import candidates, full_regression, risk_shares
from valuation.spread.describing import group_means, moments, moving_average
from valuation.spread.holdout import holdout, refit
from valuation.spread.market import Sample
from valuation.spread.regressors import REGRESSORS
from valuation.spread.settings import DiscountSettings

PLANTED = ("ln_le", "tertiary", "premium_ratio")
CUT = pd.Timestamp("2024-04-30")


def test_price_errors_by_hand():
    errors = price_errors(np.array([10.0, 20, 30]), np.array([12.0, 20, 25]))
    assert dict(errors) == pytest.approx(
        {"n": 3, "me": 1, "mae": 7 / 3, "rmse": (29 / 3) ** 0.5, "r2": 1 - 29 / 200}
    )


def test_descriptive_tables_count_unknowns_apart():
    variables = pd.DataFrame({"tenure": [2, 4, np.nan, 9]})
    (row,) = moments(variables).to_dict("records")
    assert (row["n"], row["mean"], row["median"], row["std"]) == (3, 5, 4, pytest.approx(13**0.5))
    groups = group_means(variables, {"sex": pd.Series(["M", "M", "F", None], dtype="str")}).set_index("group")
    assert groups["n"].to_dict() == {"M": 2, "F": 1, "unknown": 1}
    assert groups.loc["M", ["share", "tenure"]].tolist() == [0.5, 3]


def test_moving_average_reaches_sixty_days_either_side():
    dates = np.datetime64("2024-01-01") + np.array([0, 60, 61, 200])
    average = moving_average(pd.DataFrame({"trade_date": dates, "spread": [0.1, 0.2, 0.6, 0.5]}))
    assert average["spread"].tolist() == pytest.approx([0.15, 0.3, 0.4, 0.5])


def test_full_regression_agrees_with_statsmodels():
    trades = toy_trades(300)
    full = full_regression(candidates(trades))
    columns = trades[[*REGRESSORS, "spread"]]
    scores = (columns - columns.mean()) / columns.std()
    standardised = sm.OLS(scores["spread"], scores[list(REGRESSORS)]).fit().params
    design = sm.add_constant(trades[list(REGRESSORS)])
    assert full.terms["standardised"][1:].tolist() == pytest.approx(standardised.tolist())
    assert full.terms["vif"][1:].tolist() == pytest.approx(
        [variance_inflation_factor(design.to_numpy(), column) for column in range(1, design.shape[1])]
    )
    tests = sm.OLS(trades["spread"], design).fit().get_influence()
    assert full.outliers["studentised"].tolist() == pytest.approx(list(tests.resid_studentized_external))
    assert full.outliers["cooks_d"].tolist() == pytest.approx(list(tests.cooks_distance[0]))


def test_exhibit_5_splits_into_exhibit_6():
    standardised = [-0.261, 0.176, 0.088, -0.054, -0.109, 0.091, 0.040, -0.195, -0.063, 0.022, -0.027]
    chances = [0.5 if name in ("convexity", "tenure", "universal") else 0.01 for name in PAPERS_REGRESSORS]
    terms = {"term": PAPERS_REGRESSORS, "standardised": standardised, "p_value": chances}
    shares = risk_shares(pd.DataFrame(terms))
    by_risk = shares.groupby("risk")["share"].sum().round(2).to_dict()
    assert by_risk == {"longevity": 0.75, "premium": 0.19, "default": 0.06}


def test_regressors_that_the_trades_cannot_support_are_named():
    trades = toy_trades(100).assign(tenure=np.nan, a_rated=1.0, universal=lambda t: 1 - t["tertiary"])
    trades.loc[:4, "age"] = np.nan
    found = candidates(trades)
    assert found.left_out == {
        "tenure": "is unknown for 100 of 100 trades (supply issue_date)",
        "a_rated": "does not vary",
        "universal": "is collinear with the other regressors",
    }
    assert len(found.trades) == 95
    assert np.isfinite(full_regression(found).terms["coefficient"]).all()


def test_both_selections_find_the_planted_regressors():
    truth = {"intercept": 0.1, "ln_face": 0.015, "premium_ratio": -0.12, "a_rated": -0.04, "age": -0.002}
    sample = Sample.of(toy_trades(900, truth=truth), REGRESSORS)
    forward = forward_selection(sample)
    assert set(forward.selected) == set(lasso(sample).selected) == set(truth) - {"intercept"}
    assert len(forward.steps) == len(REGRESSORS)


def test_nothing_is_selected_from_noise():
    sample = Sample.of(toy_trades(600, truth={"intercept": 0.15}), REGRESSORS)
    assert forward_selection(sample).selected == lasso(sample).selected == ()


def test_lasso_agrees_with_statsmodels():
    sample = Sample.of(toy_trades(200), REGRESSORS)
    columns = sample.design[:, 1:]
    scaled = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    expected = sm.OLS(sample.spread - sample.spread.mean(), scaled).fit_regularized(alpha=0.002, maxiter=500)
    slopes = lasso_path(sample.design, sample.spread, np.array([0.002]))[1:, 0]
    assert slopes * columns.std(axis=0) == pytest.approx(expected.params, abs=1e-6)


def test_the_test_sample_has_no_say_in_the_choice():
    trades = toy_trades(600)
    spoilt = trades.copy()
    spoilt.loc[400:, "spread"] += 0.01 * spoilt["tenure"]
    spoilt["price"] = reprice(spoilt, spoilt["spread"])
    fair, other = (holdout(candidates(each), PLANTED, [], reprice) for each in (trades, spoilt))
    tested = fair.scores["sample"].str.startswith("test")
    pd.testing.assert_frame_equal(fair.scores[~tested], other.scores[~tested])
    assert fair.periods["n"].tolist() == [200] * 3
    assert set(PLANTED) <= set(fair.chosen)
    assert (fair.scores["r2"][tested] > 0.9).all()
    assert (other.scores["mae"][tested] > 2 * fair.scores["mae"][tested]).all()


def test_too_few_trades_to_split_get_a_remedy():
    needed = 3 * 2 * (len(REGRESSORS) + 1)  # two a term, in each third
    with pytest.raises(CalibrationError, match=rf"needs {needed} trades, and there are 50.*import more"):
        holdout(candidates(toy_trades(50)), PLANTED, [], reprice)


def test_a_refit_learns_from_early_trades_and_drops_the_regressor_that_defines_it():
    trades = toy_trades(120, noise=0).assign(universal=1.0)
    late = trades["trade_date"] > CUT
    trades.loc[late, "price"] += 1000
    settings = DiscountSettings(regressors=[*PLANTED, "universal"])
    fitted = refit("policy_type", "universal", trades, CUT, settings, reprice)
    assert fitted.coefficients == pytest.approx(TRUTH)
    assert fitted.scores["in sample"]["mae"] == pytest.approx(0, abs=1e-6)
    assert (fitted.scores["out of sample"]["n"], fitted.scores["out of sample"]["me"]) == (
        late.sum(),
        pytest.approx(1000),
    )


def test_too_small_a_subsample_gets_a_remedy_and_no_coefficients():
    fitted = refit("rating", "Below A", toy_trades(12), CUT, DiscountSettings(), reprice)
    assert fitted.coefficients == {}
    assert "lower min_transactions" in fitted.problem


@pytest.mark.filterwarnings("error")
def test_one_odd_carrier_does_not_make_the_rating_significant():
    """No effect is planted, so a 5% test should find one in about 2 of 40 markets."""
    in_full = in_selection = 0
    for seed in range(40):
        trades = toy_trades(100, seed=seed).assign(a_rated=[0.0] + [1.0] * 99)
        terms = full_regression(candidates(trades)).terms.set_index("term")
        in_full += terms["p_value"]["a_rated"] < 0.05
        in_selection += forward_selection(Sample.of(trades, ["a_rated"])).steps["significant"][0]
    assert max(in_full, in_selection) <= 6
