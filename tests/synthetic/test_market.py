"""The synthetic market against Braun and Xu (2020), Exhibits 3 and 4, and against what was planted in it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.fund.discounting import spread_model
from valuation.fund.trades import Trades, orderly_trades
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.market import PLANTED

LAST = dt.date(2025, 12, 31)


@pytest.fixture(scope="module")
def book():
    return synthetic_fund().book


@pytest.fixture(scope="module")
def trades(book):
    """Measured as the paper measures them: on reported curves, with no collection lag."""
    inputs = Inputs.of(book, parse_basis({"discount": {"method": "published"}}))
    projected = Trades.of(inputs, orderly_trades(inputs, "2000-01-01", LAST))
    priced, policies = projected.priced(), projected.projection.contracts.policies
    return priced.assign(
        price_ratio=priced["price"] / priced["face_amount"],
        surrender_ratio=policies["cash_surrender_value"] / priced["face_amount"],
        le_years=priced["le_months"] / 12,
        multiplier=projected.projection.reports.groupby("point")["k"].mean(),
        male=policies["sex"] == "M",
        smoker=policies["smoker"],
        californian=policies["state"] == "CA",
    )


def test_about_1500_trades_all_have_a_yield(trades):
    assert 1400 < len(trades) < 1600
    assert trades["excluded"].isna().all()


@pytest.mark.parametrize(
    ("column", "mean", "median", "deviation"),
    [
        ("face_amount", 1_832_780, 1_000_000, 2_583_920),
        ("premium_ratio", 0.2635, 0.2662, 0.1728),
        ("spread", 0.2189, 0.1660, 0.2159),
        ("le_years", 6.64, 6.26, 3.76),
        ("tenure", 11.99, 10.34, 7.07),
    ],
)
def test_moments_are_near_exhibit_3(trades, column, mean, median, deviation):
    assert trades[column].mean() == pytest.approx(mean, rel=0.15)
    assert trades[column].median() == pytest.approx(median, rel=0.2)
    assert trades[column].std() == pytest.approx(deviation, rel=0.25)


def test_ages_prices_and_surrender_values_are_near_exhibit_3(trades):
    assert trades["age"].agg(["mean", "median", "std"]).tolist() == pytest.approx(
        [77.89, 80.31, 11.32], abs=1.5
    )
    assert trades["price_ratio"].mean() == pytest.approx(0.2687, rel=0.1)
    assert trades["surrender_ratio"].mean() == pytest.approx(0.0164, rel=0.25)


def test_spreads_and_multipliers_have_outliers(trades):
    """The paper's spreads run from -2% to 247%, and its multipliers from 0.39 to 4,626."""
    assert trades["spread"].min() < 0.02
    assert trades["spread"].max() > 1.5
    assert trades["multiplier"].min() < 0.7
    assert trades["multiplier"].max() > 1000


@pytest.mark.parametrize(
    ("column", "share"),
    [
        ("male", 0.7073),
        ("smoker", 0.0276),
        ("tertiary", 0.3046),
        ("a_rated", 0.9640),
        ("californian", 0.1684),
    ],
)
def test_shares_are_within_four_standard_errors_of_exhibit_4(trades, column, share):
    error = np.sqrt(share * (1 - share) / len(trades))
    assert trades[column].astype(float).fillna(0).mean() == pytest.approx(share, abs=4 * error)


def test_groups_differ_as_in_exhibit_4(trades):
    assert trades["universal"].mean() == pytest.approx(0.8407, rel=0.1)
    ages = trades.groupby("market")["age"].mean()
    assert ages[["secondary", "tertiary"]].tolist() == pytest.approx([75.71, 82.88], abs=2)
    term = trades.loc[trades["policy_type"] == "term", ["age", "le_years", "price_ratio"]].mean()
    assert term.tolist() == pytest.approx([58.02, 3.37, 0.5723], rel=0.2)


def test_calibration_recovers_the_planted_spread(book):
    fitted = spread_model(Inputs.of(book), LAST).figures()
    found, errors = pd.Series(fitted["coefficients"]), pd.Series(fitted["errors"])
    assert ((found - pd.Series(PLANTED)).abs() < 3 * errors).all()
    assert (errors < 0.15 * pd.Series(PLANTED).abs()).all()
