import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.generators.known_market import LAST
from tests.spread.books import with_rows
from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.book.kinds import LE_REPORTS, POLICIES, PREMIUMS, TRANSACTIONS
from valuation.book.records import Book, Records
from valuation.errors import ValuationError
from valuation.fund.trades import price_trades
from valuation.fund.valuing import value_fund
from valuation.pricing.schedules import pack
from valuation.spread.regressors import REGRESSORS

DAY = dt.date(2024, 6, 30)


@pytest.fixture
def one_policy(small_book):
    """Bought on DAY. Its premiums fall due on 1 July: 10,000 in 2024, then 20,000 and 30,000 ever after."""
    policy = {
        "policy_id": "P",
        "insured_id": "P",
        "sex": "M",
        "birth_date": dt.date(1944, 6, 30),
        "face_amount": 2e6,
        "policy_type": "whole",
        "issue_date": dt.date(2012, 6, 30),
        "carrier_rating": "A- (Excellent)",
        "premium_end_age": 90,
    }
    reports = {"insured_id": "P", "underwriter": ["A", "B"], "report_date": DAY, "le_months": [60, 78]}
    trade = {"transaction_id": "T", "policy_id": "P", "trade_date": DAY, "price": 5e5, "market": "tertiary"}
    due = np.array([f"{year}-07-01" for year in range(2024, 2034)], "datetime64[D]")
    spans, runs = pack(np.zeros(10, int), due, np.array([1e4, 2e4, *[3e4] * 8]))
    book = Book.of(
        policies=Records.of(POLICIES, pd.DataFrame([policy])),
        le_reports=Records.of(LE_REPORTS, pd.DataFrame(reports)),
        premiums=Records.of(PREMIUMS, spans.assign(policy_id="P", edition=0), runs),
        transactions=Records.of(TRANSACTIONS, pd.DataFrame([trade | {"buyer": "Alpha"}])),
        curves=small_book.book.curves,
    )
    return Inputs.of(book, parse_basis({"discount": {"method": "fixed", "rate": 0.12}}))


def test_the_eleven_regressors_of_a_trade_and_of_its_mark_are_those_worked_out_by_hand(one_policy):
    expected = {
        "ln_le": np.log(69),
        "ln_face": np.log(2e6),
        "le_difference": 1.5,
        "tertiary": 1,
        "multiple_les": 1,
        "age": 80,
        "convexity": (20 * 1 + 30 * (4 + 9 + 16 + 25 + 36 + 49 + 64 + 81)) / 270,
        "premium_ratio": (10 + 20 + 4 * 30) / 2000,
        "a_rated": 1,
        "tenure": 12,
        "universal": 0,
    }
    trade = price_trades(one_policy, dt.date(2024, 1, 1), DAY)[list(REGRESSORS)].iloc[0].to_dict()
    mark = value_fund(one_policy, "Alpha", DAY).whole_policy_marks[list(REGRESSORS)].iloc[0].to_dict()
    assert trade == mark == pytest.approx(expected, rel=1e-4)


def test_a_held_policy_with_an_unknown_regressor_stops_the_valuation(small_book):
    first = np.arange(240) == 0
    inputs = with_rows(small_book, "transactions", buyer=pd.Series(["Alpha"] * 240).where(first))
    inputs = replace(inputs, basis=parse_basis({"discount": {"regressors": ["ln_le", "a_rated"]}}))
    assert value_fund(inputs, "Alpha", LAST).fair_value > 0
    unrated = with_rows(
        inputs, "policies", carrier_rating=inputs.book.policies.rows["carrier_rating"].mask(first)
    )
    with pytest.raises(ValuationError, match=r"P00000.*a_rated \(needs carrier_rating\)"):
        value_fund(unrated, "Alpha", LAST)
