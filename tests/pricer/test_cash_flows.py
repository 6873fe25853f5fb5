"""Which premiums and benefits count, and when they fall."""

import datetime as dt

import numpy as np
import pytest

from tests import by_hand
from tests.generators.books import (
    DATE,
    FACE,
    book,
    fixed,
    in_market,
    inputs,
    marks,
    policy,
    report,
    schedule,
    trade,
    value,
    valued,
)
from valuation.errors import ValuationError
from valuation.fund.flags import raise_flags
from valuation.fund.trades import Trades, price_trades


def premiums(schedules, date=DATE, **terms):
    """By month from month 0."""
    return next(
        iter(valued(book([policy(**terms)], schedules=schedules), date=date).projection)
    ).terms.premiums[0]


def flags(of_book):
    raised = raise_flags(valued(of_book), np.zeros(1)).iloc[0]
    return set(raised.index[raised])


def trade_premiums(schedules, trade_date):
    traded = book([policy()], trades=[trade(trade_date=trade_date, le_months=84.0)], schedules=schedules)
    return next(iter(Trades.of(inputs(traded), traded.transactions.rows).projection)).terms.premiums[0]


def near(expected):
    return pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("lag", [0, 2, 5])
def test_premiums_fall_at_the_months_start_and_benefits_after_its_end_and_the_lag(lag):
    paying = book([policy(premium_end_age=90)], schedules=[schedule()])
    # The last premium before the 90th birthday, 2035-03-10, is February's: month 109.
    expected = by_hand.present_value(
        by_hand.usual_curve(), 0.12, lambda m: FACE, lambda m: 3000 * (m <= 109), lag
    )
    assert value(paying, fixed(cash_flows={"collection_lag_months": lag})) == near(expected)


def test_month_zero_holds_the_day_after_the_valuation_date():
    rising = [schedule(first="2025-11-15", amount=np.arange(1.0, 301))]
    assert premiums(rising)[:2].tolist() == [3, 4]
    assert premiums(rising, dt.date(2025, 12, 14))[:2].tolist() == [2, 3]
    assert premiums(rising, dt.date(2025, 12, 15))[:2].tolist() == [0, 3]


def test_a_transaction_also_counts_a_premium_due_on_the_day():
    assert trade_premiums([schedule()], "2025-12-15")[:2].tolist() == [3000, 3000]
    assert trade_premiums([schedule(first="2023-01-31")], "2025-11-30")[:2].tolist() == [6000, 3000]
    assert premiums([schedule(first="2023-01-31")], dt.date(2025, 11, 30))[:2].tolist() == [3000, 3000]


@pytest.mark.parametrize("maturity", [{"maturity_date": "2030-03-25"}, {"maturity_age": 85}])
def test_premiums_and_cover_stop_before_the_month_of_maturity(maturity):
    term = book(
        [policy(policy_type="term", **maturity)], schedules=[schedule(amount=500.0, first="2023-01-01")]
    )
    expected = by_hand.present_value(by_hand.usual_curve(), 0.12, lambda m: FACE, lambda m: 500, months=50)
    assert value(term) == near(expected)


def test_a_term_policy_needs_a_maturity():
    with pytest.raises(ValuationError, match="term policy with no maturity"):
        value(book([policy(policy_type="term", paid_up=True)]))


def test_the_benefit_is_net_of_retained_benefit_and_loan():
    encumbered = book([policy(paid_up=True, retained_benefit=100_000.0, loan_balance=50_000.0)])
    assert value(encumbered) == near(by_hand.present_value(by_hand.usual_curve(), 0.12, lambda m: 850_000))


@pytest.mark.parametrize(
    ("terms", "floor", "flag"),
    [
        ({}, 0, "floored"),
        ({"cash_surrender_value": 80_000.0, "loan_balance": 30_000.0}, 50_000, "floored"),
        ({"cash_surrender_value": 80_000.0, "values_date": "2024-12-31"}, 80_000, "floored"),
        ({"cash_surrender_value": 80_000.0, "values_date": "2024-12-30"}, 0, "stale_values"),
    ],
)
def test_the_floor_is_a_fresh_surrender_value_net_of_the_loan_or_zero(terms, floor, flag):
    dear = book([policy(**terms)], schedules=[schedule(amount=30_000.0)])
    assert marks(dear).loc["P", ["fair_value", "value_unadjusted"]].tolist() == [floor, floor]
    assert flag in flags(dear)


def test_missing_premiums_are_not_free_cover():
    with pytest.raises(ValuationError, match="no premium schedule"):
        value(book([policy()]))
    assert not premiums([], paid_up=True).any()


def test_an_annual_premium_is_level_and_flagged():
    assert premiums([], annual_premium=24_000.0, premium_end_age=82)[:15].tolist() == [2000] * 14 + [0]
    assert "level_premium" in flags(book([policy(annual_premium=24_000.0)]))


def test_an_annual_premium_still_prices_a_trade_made_before_the_first_schedule():
    later = [schedule(first="2025-07-15", as_of="2025-07-01")]
    traded = book([policy(annual_premium=24_000.0)], trades=[trade(le_months=84.0)], schedules=later)
    assert (
        next(iter(Trades.of(inputs(traded), traded.transactions.rows).projection)).terms.premiums[0, 30]
        == 2000
    )


def test_a_span_starts_one_interval_before_the_first_payment():
    yearly = [schedule(first="2026-12-01", payments=20, every=12)]
    assert np.flatnonzero(premiums(yearly))[:2].tolist() == [11, 23]
    for late in (schedule(first="2027-01-01", payments=20, every=12), schedule(first="2026-02-01")):
        with pytest.raises(ValuationError, match="do not reach back to 2025-12-31"):
            premiums([late])


def test_a_trade_that_no_span_reaches_is_excluded_with_that_reason():
    late = book([policy()], trades=[trade(le_months=84.0)], schedules=[schedule(first="2025-01-15")])
    priced = price_trades(inputs(late), "2023-01-01", DATE)
    assert priced["excluded"].tolist() == ["its premiums do not reach back to 2023-06-30"]


def test_a_later_schedule_replaces_earlier_ones_from_the_start_of_its_span():
    later = schedule(first="2026-07-15", payments=80, every=3, amount=7000.0, as_of="2025-10-01")
    assert premiums([schedule(), later])[:10].tolist() == [3000] * 4 + [0, 0, 7000, 0, 0, 7000]


def test_a_schedule_drawn_up_after_the_valuation_date_does_not_count():
    assert premiums([schedule(), schedule(amount=9000.0, as_of="2026-01-01")])[0] == 3000


def test_a_gap_between_schedules_is_an_error():
    with pytest.raises(
        ValuationError, match="no schedule gives its premiums between 2026-02-15 and 2026-05-15"
    ):
        premiums([schedule(payments=38), schedule(first="2026-06-15", as_of="2025-10-01")])


def test_a_short_schedule_repeats_its_last_year_to_age_100():
    short = [schedule(first="2026-01-15", payments=24, amount=np.arange(1.0, 25))]
    # Age 100 is reached on 2045-03-10, so February 2045, month 229, is the last.
    long_lived = valued(book([policy()], [report(le_months=150.0)], schedules=short))
    assert next(iter(long_lived.projection)).terms.premiums[0, :232].tolist() == [
        *range(1, 13),
        *(list(range(13, 25)) * 19)[:218],
        0,
        0,
    ]
    assert "premiums_extended" in flags(book([policy()], schedules=short))


def test_a_universal_life_extension_grows_with_the_ultimate_rates():
    found = premiums([schedule(first="2026-01-15", payments=2, every=12)], policy_type="universal")
    ultimate = by_hand.rates(82, select=False)  # 82 nearest birthday in January 2027
    assert found[12:61:12] == pytest.approx([3000 * q / ultimate[0] for q in ultimate[:5]])


@pytest.mark.parametrize(("payments", "extended"), [(254, False), (253, True)])
def test_a_schedule_within_13_months_of_the_end_is_not_extended(payments, extended):
    # 254 payments end in February 2044, 13 months before March 2045.
    assert (
        "premiums_extended" in flags(book([policy()], schedules=[schedule(payments=payments)]))
    ) == extended


def test_an_assumed_end_at_100_is_flagged_only_if_many_reach_it():
    def assumed(le, **terms):
        return "premium_end_assumed" in flags(
            book([policy(**terms)], [report(le_months=le)], schedules=[schedule(payments=266)])
        )

    assert [assumed(200.0), assumed(84.0), assumed(200.0, premium_end_age=100)] == [True, False, False]


def test_a_trade_is_priced_on_the_schedule_its_parties_saw():
    first, second, third = (
        schedule(amount=amount, as_of=as_of)
        for amount, as_of in ((1000.0, "2024-01-01"), (2000.0, "2025-01-01"), (3000.0, "2025-06-01"))
    )
    seen = [
        trade_premiums([third, first, second], day)[1] for day in ("2023-06-20", "2025-01-01", "2025-05-20")
    ]
    assert seen == [1000, 2000, 2000]


@pytest.mark.parametrize("dating", [{"as_of": "2025-12-01"}, {"batch_id": 2}])
def test_higher_future_premiums_lower_the_marks_and_leave_past_spreads_alone(dating):
    own = {
        "policies": [policy()],
        "reports": [report()],
        "trades": [trade(trade_date="2024-06-30", le_months=95.0)],
    }
    dearer = [schedule(name, "2026-01-15", amount=4000.0, **dating) for name in ("P", "M030", "M031")]
    before = valued(in_market(**own, schedules=[schedule()]), {})
    after = valued(in_market(**own, schedules=[schedule(), *dearer]), {})
    assert after.model.trades["spread"].tolist() == before.model.trades["spread"].tolist()
    assert after.fair_value < before.fair_value - 30_000


def test_the_risk_free_rate_is_weighted_by_deaths():
    sloped = book([policy(paid_up=True, maturity_age=85)], zero_rates={DATE: {1.0: 0.02, 11.0: 0.05}})
    alive = by_hand.usual_curve()
    zero = [0.02 + 0.003 * min(max((m + 1) / 12 - 1, 0), 10) for m in range(by_hand.MONTHS)]
    expected = sum(rate * (alive[m] - alive[m + 1]) for m, rate in enumerate(zero))
    assert marks(sloped)["risk_free_rate"].iloc[0] == pytest.approx(expected)


def test_a_curve_over_35_days_old_is_an_error():
    assert value(book([policy(paid_up=True)], zero_rates={"2025-11-26": {1.0: 0.04}})) > 0
    with pytest.raises(ValuationError, match="is of 2025-11-25, over 35 days earlier"):
        value(book([policy(paid_up=True)], zero_rates={"2025-11-25": {1.0: 0.04}}))
