"""Trades to spreads, spreads to marks, and recent purchases."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pytest

from tests import by_hand
from tests.generators.books import (
    DATE,
    FACE,
    book,
    curves,
    fixed,
    in_market,
    inputs,
    marks,
    policy,
    report,
    schedule,
    trade,
    valued,
)
from valuation.book.editions import edition
from valuation.closing.closing import close
from valuation.closing.evidence import day_one
from valuation.errors import ValuationError
from valuation.fund.trades import price_trades
from valuation.fund.valuing import value_fund


def bought(price, date=DATE, **terms):
    own = {
        "policies": [policy(**terms)],
        "reports": [report(report_date="2025-01-15")],
        "schedules": [schedule()],
    }
    return in_market(**own, trades=[trade(price=price, trade_date=str(date))])


def test_a_trades_spread_is_the_yield_of_its_adjusted_cash_flows_less_the_risk_free_rate():
    hazard = by_hand.solved(70, lambda k: by_hand.hazards(by_hand.rates(81), k))
    price = by_hand.present_value(by_hand.curve(hazard, settled_years=0), 0.15, lambda m: FACE)
    traded = book(
        [policy(paid_up=True)], trades=[trade(price=price / 2, trade_date=DATE, le_months=70.0, share=0.5)]
    )
    priced = price_trades(inputs(traded, {}), "2025-01-01", DATE)
    assert priced.loc[0, ["implied_yield", "spread"]].tolist() == pytest.approx([0.15, 0.11])


def test_the_window_holds_orderly_trades_and_lists_those_with_no_yield():
    trades = [
        trade("A", trade_date="2023-12-31", buyer=None, le_months=80.0),
        trade("B", trade_date="2024-01-01", price=9e12, buyer=None, le_months=2.0),
        trade("C", trade_date="2025-01-01", buyer=None, orderly=False, le_months=80.0),
        trade("P", trade_date="2023-01-31"),
    ]
    policies = [policy(name, paid_up=True) for name in "ABCP"]
    window = valued(in_market(policies=policies, reports=[report()], trades=trades), {}).model.trades
    listed = window[window["policy_id"].str.len() == 1]
    assert listed[["policy_id", "excluded"]].to_numpy().tolist() == [
        ["B", "no yield from -50% to 1000% gives its price"]
    ]


def test_a_mark_takes_the_tertiary_spread_of_its_le_and_premium_ratio():
    valuation = valued(
        in_market(policies=[policy()], reports=[report()], schedules=[schedule()], trades=[trade()]), {}
    )
    b, le = valuation.model.coefficients, sum(by_hand.usual_curve()) - 0.5
    ratio = 3000 * (math.floor(le + 0.5) + 1) / FACE
    expected = 0.04 + b["intercept"] + b["ln_le"] * math.log(le) + b["tertiary"] + b["premium_ratio"] * ratio
    assert valuation.whole_policy_marks["discount_rate"].iloc[0] == pytest.approx(expected)


def test_too_few_trades_and_missing_curves_stop_the_run():
    own = {"policies": [policy(paid_up=True)], "reports": [report()], "trades": [trade()]}
    with pytest.raises(ValuationError, match=r"needs 40.*widen window_months"):
        valued(in_market(30, **own), {})
    with pytest.raises(ValuationError, match="of 2024-01: there is no risk-free curve"):
        valued(in_market(**own, zero_rates=curves(first="2024-06-30")), {})


@pytest.mark.parametrize("premium", [180_000.0, 250_000.0])
def test_a_spread_far_below_zero_is_floored_and_in_edition_1_stops_the_run_until_overridden(premium):
    dear = {"policies": [policy(annual_premium=premium)], "reports": [report(le_months=230.0)]}
    basis = {"discount": {"method": "published"}}
    assert valued(book(**dear), basis).fair_value == 0

    def in_edition_1(of_book):
        return value_fund(replace(inputs(of_book, basis), edition=edition(1)), "Alpha", DATE)

    with pytest.raises(ValuationError, match="gives it no plausible value"):
        in_edition_1(book(**dear))
    override = {"fund": "Alpha", "policy_id": "P", "date": DATE, "discount_rate": 0.15, "reason": "Premiums"}
    assert in_edition_1(book(**dear, overrides=[override])).fair_value == 0


def test_the_published_model_defaults_to_no_adjustment_and_no_lag():
    found = marks(book([policy(paid_up=True)]), {"discount": {"method": "published"}}).iloc[0]
    expected = by_hand.present_value(by_hand.usual_curve(), found["discount_rate"], lambda m: FACE, lag=0)
    assert found["fair_value"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("date", [DATE, dt.date(2025, 12, 15), dt.date(2025, 11, 3)])
@pytest.mark.parametrize("basis", [{}, {"discount": {"method": "published"}}])
def test_a_policy_bought_on_the_valuation_date_is_marked_at_its_price(date, basis):
    paid_that_day = 3000 if date.day == 15 else 0
    assert valued(bought(123_456.78, date), basis, date).fair_value == 123_456.78 + paid_that_day


def test_each_lot_is_calibrated_to_its_own_price():
    def held(*trades):
        return valued(
            book([policy()], trades=trades, schedules=[schedule()]), {"discount": {"method": "published"}}
        )

    halves = [
        trade(price=price, trade_date=DATE, share=0.5, transaction_id=str(price)) for price in (1e5, 1.5e5)
    ]
    assert held(*halves).fair_value == 250_000
    top_up = trade(price=5000.0, trade_date=DATE, share=0.05)
    assert held(trade(share=0.95), top_up).offsets == pytest.approx(0.05 * held(top_up).offsets)


def test_the_closing_le_calibrates_a_purchase_that_predates_its_first_report():
    def purchase(**closing):
        trades = [trade(price=150_000.0, trade_date="2025-12-29", **closing)]
        late = book([policy()], [report(report_date="2025-12-30")], trades, [schedule()])
        return valued(late, {"discount": {"method": "published"}})

    assert purchase(le_months=84.0).fair_value == pytest.approx(150_000, abs=3000)  # one premium nearer
    assert day_one(purchase())["gain"] == pytest.approx(purchase().fair_value - 150_000)


def test_the_offset_runs_off_in_a_straight_line():
    cheap = bought(150_000.0, dt.date(2025, 1, 31))
    basis = {"discount": {"window_months": 36}}
    offsets = [
        valued(cheap, basis, dt.date(2025, 1, 31) + dt.timedelta(n)).offsets[0] for n in (0, 100, 300, 366)
    ]
    assert offsets[0] > 0.02
    assert offsets == pytest.approx(offsets[0] * np.maximum(1 - np.array([0, 100, 300, 366]) / 365.25, 0))


@pytest.mark.parametrize(
    ("price", "terms", "basis", "reason"),
    [
        (150_000.0, {}, fixed(), "a fixed rate takes no offset"),
        (150_000.0, {"cash_surrender_value": 160_000.0}, {}, "the price is below the surrender value"),
        (9e12, {}, {}, "no spread gives the price"),
    ],
)
def test_where_no_offset_is_allowed_the_gain_is_listed(price, terms, basis, reason):
    valuation = valued(bought(price, **terms), basis)
    (listed,) = day_one(valuation)["gains"]
    assert (listed["reason"], listed["gain"]) == (
        reason,
        pytest.approx(valuation.fair_value - price, abs=0.01),
    )


def test_sensitivities_agree_with_full_revaluation():
    def paying(premium=3000.0, le=84.0):
        return book(
            [policy()], [report(le_months=le, report_date=DATE)], schedules=[schedule(amount=premium)]
        )

    figures = close(inputs(paying(), fixed(mortality={"multiplier_on": "hazard"})), "Alpha", DATE).figures[
        "sensitivity"
    ]
    grid = {row["le"]: [cell["value"] for cell in row["cells"]] for row in figures["grid"]}

    def again(rate=0.12, **changed):
        found = valued(paying(**changed), fixed(rate, mortality={"multiplier_on": "hazard"})).fair_value
        return pytest.approx(found, rel=3e-4)

    assert grid["base"] == [again(rate) for rate in (0.10, 0.11, 0.12, 0.13, 0.14)]
    assert (grid["+8 months"][4], grid["-10%"][2]) == (again(0.14, le=92.0), again(le=75.6))
    assert figures["premiums"]["value"] == again(premium=3300.0)
