import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from tests.generators.known_market import LAST, TRUTH, KnownMarket
from tests.spread.books import with_rows
from valuation.book.basis import parse_basis
from valuation.validation.checks import checks
from valuation.validation.findings import validate


@pytest.fixture(scope="module")
def known():
    return KnownMarket.of(400, 18)


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).normal(0, 0.02, 400)


@pytest.fixture(scope="module")
def sound(known, noise):
    """The noise is small and in opposite pairs, so that neither convexity nor chance makes a bias."""
    paired = np.outer(noise[:200], [0.1, -0.1]).ravel()
    return validate(known.struck(known.true_spreads() + paired), LAST)


def with_outcome(outcome, study):
    return {check.check for check in checks(study) if check.outcome == outcome}


def test_a_market_that_follows_the_model_fails_at_most_one_check_by_chance(sound):
    passed = with_outcome("passed", sound)
    assert len(passed) >= 9
    assert passed >= {"Monthly totals are unbiased", "No other method does clearly better"}
    assert set(sound.holdout.chosen) == set(TRUTH) - {"intercept"}
    assert sound.problems == {}


def test_descriptions_are_of_the_trades_on_file(known, sound):
    policies = known.inputs.book.policies.rows
    means = sound.moments.set_index("variable")
    assert means["mean"]["face_amount"] == pytest.approx(policies["face_amount"].mean())
    assert means["mean"]["le_years"] == pytest.approx(
        known.inputs.book.transactions.rows["le_months"].mean() / 12, rel=0.001
    )
    assert means["n"]["surrender_ratio"] == 0
    women = sound.groups.set_index("group").loc["female"]
    assert women["face_amount"] == pytest.approx(policies["face_amount"][policies["sex"] == "F"].mean())


def test_an_underwriter_is_tested_on_its_own_les(known, sound):
    refits = {refit.group: refit for refit in sound.refits}
    reported = known.inputs.book.le_reports.rows["underwriter"].value_counts()
    assert refits["Underwriter B"].trades == reported["Underwriter B"]
    # Deals were struck on closing LEs, from which each underwriter's differ by up to 15%.
    assert (
        refits["Underwriter A"].scores["in sample"]["mae"] > refits["all trades"].scores["in sample"]["mae"]
    )
    assert "lower min_transactions" in refits["whole"].problem


def test_a_moving_market_an_omitted_regressor_and_a_contrary_sign_call_for_attention(known, noise):
    truth = TRUTH | {"tertiary": 0.04}
    spreads = known.true_spreads(truth, drift=0.08) + noise
    moving = validate(known.struck(spreads), LAST)
    assert with_outcome("attention", moving) >= {
        "The fit is current",
        "Monthly totals are unbiased",
        "No other setting does clearly better",
        "Slopes have the expected signs",
    }
    omitted = validate(known.struck(known.true_spreads(TRUTH | {"tenure": -0.005}) + noise), LAST)
    assert "tenure" in omitted.holdout.chosen
    assert "No other regressors do clearly better" in with_outcome("attention", omitted)


def test_a_fixed_rate_far_below_the_market_calls_for_attention(known, noise):
    basis = parse_basis({"discount": {"method": "fixed", "rate": 0.08}})
    study = validate(replace(known.struck(known.true_spreads() + noise), basis=basis), LAST)
    assert with_outcome("attention", study) == {
        "No other method does clearly better",
        "Monthly totals are unbiased",
    }


def test_noise_that_grows_and_regressors_that_move_together_call_for_attention(known, noise):
    basis = parse_basis(
        {"discount": {"regressors": ["ln_le", "tertiary", "premium_ratio", "age", "convexity"]}}
    )
    spreads = known.true_spreads() + noise * np.geomspace(0.1, 3, 400)
    study = validate(replace(known.struck(spreads), basis=basis), LAST)
    assert with_outcome("attention", study) >= {"The 90% ranges hold", "Regressors are distinct"}


def test_what_few_trades_cannot_support_is_not_tested_rather_than_passed(small_book):
    beyond_any_yield = np.where(np.arange(240) % 3, small_book.book.transactions.rows["price"], 1e300)
    study = validate(with_rows(small_book, "transactions", price=beyond_any_yield), dt.date(2023, 2, 28))
    assert with_outcome("attention", study) == {"The trades can be priced", "The model can be calibrated"}
    assert with_outcome("passed", study) == set()
    assert set(study.problems) == {"regression", "holdout", "calibration", "backtest"}
