from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.generators.varied_books import DAY, RATE, book, inputs, policy, purchase, records, report
from valuation.deals.on_offer import with_offers
from valuation.deals.prospects import PROSPECT_ID, Prospect
from valuation.deals.quotes import quote
from valuation.errors import ValuationError
from valuation.fund.discounting import FixedRate, spread_model

PROSPECT = Prospect("male", 82, 1_000_000, 36_000, le_months=70.2, premium_end_age=100)
MARKET = FixedRate(RATE)


def quoted(prospect=PROSPECT, asking=np.nan, model=MARKET, **options):
    offered = inputs(with_offers(book([policy("HELD")]), prospect.records(DAY)))
    return quote(offered, pd.Series({PROSPECT_ID: asking}), DAY, model, **options).prices.iloc[0]


def test_the_return_at_the_price_for_a_target_return_is_that_target():
    price = quoted(target_return=0.175)
    assert price["value"] < price["market_value"]
    assert quoted(asking=price["value"])["asking_return"] == pytest.approx(0.175, abs=1e-7)


def test_the_deterministic_price_is_an_annuity_certain_to_the_le():
    v = (1 + RATE) ** (-1 / 12)  # death in month 70: 71 premiums, and the claim 3 months later
    assert quoted()["deterministic_value"] == pytest.approx(
        1e6 * v**73 - 3000 * (1 - v**71) / (1 - v), abs=0.01
    )


def test_break_even_is_the_first_month_in_which_a_death_loses_money():
    price = quoted(asking=500_000.0)
    assert price["break_even_months"] == 166  # 167 premiums of 3,000 and the price exceed the face
    month, v = np.arange(200), (1 + RATE) ** (-1 / 12)
    worth = 1e6 * v ** (month + 3) - 3000 * np.cumsum(v**month)
    assert price["break_even_months_at_rate"] == np.argmax(worth < 500_000)
    assert 0 < price["loss_probability"] < quoted(asking=700_000.0)["loss_probability"] < 0.5


def test_a_buyer_who_cannot_lose_cash_can_still_earn_less_than_the_rate():
    """Free cover bought at its value for a death in month 60 earns the rate only if death comes by then."""
    free = replace(PROSPECT, annual_premium=0)
    price = quoted(free, asking=1e6 * 1.2 ** (-63 / 12) - 1, target_return=0.2)
    assert (price["break_even_months_at_rate"], price["loss_probability"]) == (61, 0)
    assert (price["market_rate"], price["discount_rate"]) == (pytest.approx(RATE), 0.2)
    # Such a buyer of cover that ends with month 60 is paid, undiscounted, just when this one does not lose.
    offered = with_offers(book([policy("HELD")]), free.records(DAY))
    offered.policies.rows["maturity_date"] = pd.Timestamp(DAY) + pd.offsets.MonthEnd(62)  # not covered
    term = quote(inputs(offered), pd.Series({PROSPECT_ID: np.nan}), DAY, MARKET, target_return=0.0)
    assert price["loss_probability_at_rate"] == pytest.approx(1 - term.prices["value"][0] / 1e6, abs=1e-7)


def test_a_policy_that_cannot_lose_money_has_no_break_even():
    price = quoted(replace(PROSPECT, annual_premium=0), asking=400_000.0)
    assert np.isnan(price["break_even_months"])
    assert price["loss_probability"] == 0


def test_growing_premiums_rise_each_year_and_fall_on_a_level_premiums_days():
    assert quoted(replace(PROSPECT, premium_growth=1e-15))["value"] == quoted()["value"]
    month, v = np.arange(71), (1 + RATE) ** (-1 / 12)
    certain = 1e6 * v**73 - (3000 * 1.08 ** (month // 12) * v**month).sum()
    assert quoted(replace(PROSPECT, premium_growth=0.08))["deterministic_value"] == pytest.approx(
        certain, abs=0.01
    )


def test_a_held_policys_exit_value_is_its_mark_but_for_the_premium_due_that_day(fund):
    asking = pd.Series(np.nan, ["JOINT", "LOAN", "ENDOW"])
    prices = quote(fund.inputs, asking, DAY, fund.model).prices
    marks = pd.Series(fund.fair_values, fund.held.index)[asking.index]
    np.testing.assert_allclose(prices["exit_value"], marks, atol=0.01)
    assert set(prices["market"]) == {"tertiary"}


def test_a_first_sale_is_priced_in_the_secondary_market_and_exits_in_the_tertiary():
    model = spread_model(inputs(book([policy("HELD")]), discount={"method": "published"}), DAY)
    first, resale = quoted(model=model), quoted(model=model, market="tertiary")
    assert (first["market"], first["exit_value"]) == ("secondary", resale["market_value"])
    assert resale["spread"] - first["spread"] == pytest.approx(model.coefficients["tertiary"])
    assert "settlement_assumed" in resale["flags"]


def test_a_policy_that_is_over_or_lacks_an_le_keeps_its_row_and_gets_no_price():
    events = [
        {"policy_id": "DEAD", "kind": "death", "date": "2024-01-05"},
        {"policy_id": "LAPSED", "kind": "lapse", "date": "2024-01-05"},
        {"policy_id": "REINSTATED", "kind": "lapse", "date": "2021-01-05"},
    ]
    policies = [
        *(policy(event["policy_id"]) for event in events),
        policy("OVER", maturity_age=80),
        policy("BARE"),
    ]
    on_file = book(policies, [report(row["policy_id"]) for row in policies[:-1]], events=events)
    asking = pd.Series(1e5, [row["policy_id"] for row in policies])
    prices = quote(inputs(on_file), asking, DAY, MARKET).prices.set_index("policy_id")
    assert prices["value"].dropna().index.tolist() == ["REINSTATED"]
    for policy_id, cause in {"DEAD": "death", "LAPSED": "lapsed", "OVER": "matured", "BARE": "no LE"}.items():
        assert cause in prices["problem"][policy_id]


def test_a_sellers_ids_never_borrow_a_strangers_records_or_replace_the_funds_trades():
    on_file = book([policy("1")])
    for stranger in (
        policy("1", birth_date="1950-01-01"),
        policy("2", insured_id="1", birth_date="1950-01-01"),
    ):
        with pytest.raises(ValuationError, match="belong to other lives"):
            with_offers(on_file, {"policies": records("policies", [stranger])})
    trade = records("transactions", [purchase("2", transaction_id="T-1")])
    trades = with_offers(
        on_file, {"policies": records("policies", [policy("2")]), "transactions": trade}
    ).transactions
    assert trades.rows.dropna(subset="buyer")["policy_id"].tolist() == ["1"]


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"sex": "x"}, "sex"),
        ({"age": float("nan")}, "age"),
        ({"face_amount": float("inf")}, "face"),
        ({"annual_premium": -1}, "premium"),
        ({"multiplier": 2.0}, "le_months"),
        ({"le_months": None}, "le_months"),
        ({"premium_growth": 8}, "premium_growth"),
        ({"age": 101, "premium_end_age": None}, "premium_end_age"),
        ({"maturity_age": 80}, "maturity_age"),
    ],
)
def test_a_senseless_description_is_refused_by_name(change, place):
    with pytest.raises(ValuationError) as refusal:
        replace(PROSPECT, **change).records(DAY)
    assert [problem.place for problem in refusal.value.problems] == [place]
