"""A carrier that will not pay in full: marks, trades, quotes, forecasts and claims."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

from tests import by_hand
from tests.generators.books import (
    DATE,
    FUND,
    book,
    event,
    fixed,
    in_market,
    inputs,
    marks,
    policy,
    report,
    trade,
    value,
    valued,
)
from valuation.book.basis import changes, parse_basis
from valuation.book.simulation_settings import SimulationSettings
from valuation.closing.carriers import carrier_exposures
from valuation.deals.offered import offered_on_file
from valuation.deals.quotes import quote
from valuation.errors import ValuationError
from valuation.forecast.expected_cash import expected_cash
from valuation.forecast.position import Position
from valuation.forecast.scenarios import parse_scenarios
from valuation.forecast.simulation import simulate
from valuation.forecast.stress import stress
from valuation.fund.discounting import FixedRate
from valuation.fund.flags import raise_flags
from valuation.fund.holdings import holdings
from valuation.fund.trades import price_trades
from valuation.reports.readable import basis_toml

WEAK = "Weak Life"
CAP = {"benefit_cap": 300_000, "recovery": 0.2}
PUBLISHED = {"discount": {"method": "published"}}
SECOND = {"insured2_id": "Q", "sex2": "F", "smoker2": False, "birth_date2": "1947-01-01"}
FEW = SimulationSettings(trials=200)


def failing(basis=None, **terms):
    return (basis or fixed()) | {"carriers": {WEAK: terms or CAP}}


def with_weak(policy_id, face, **terms):
    usual = {"insured_id": "P", "carrier": WEAK, "paid_up": "annual_premium" not in terms}
    return policy(policy_id, **usual | {"face_amount": float(face)} | terms)


def pair(large=900_000, small=300_000, **terms):
    return [with_weak("P", large, **terms), with_weak("S", small, **terms)]


def worth(benefit, lag=2):
    by_month = benefit if callable(benefit) else lambda m: benefit
    return by_hand.present_value(by_hand.usual_curve(), 0.12, by_month, lag=lag)


def near(expected):
    return pytest.approx(expected, abs=0.03)


def flags(valuation):
    raised = raise_flags(valuation, np.zeros(len(valuation.held))).set_axis(valuation.held.index)
    return {code: raised.index[raised[code]].tolist() for code in raised if raised[code].any()}


@pytest.mark.parametrize(
    "basis",
    [
        fixed(selection="equilibrium", cash_flows={"timing": "exact"}),
        PUBLISHED,
        {"discount": {"fit": "prices"}},
        {"discount": {"regressors": ["ln_le", "ln_face", "premium_ratio"]}},
    ],
)
def test_900000_and_300000_capped_are_worth_360000_and_120000(basis):
    def marked(policies, basis):
        trades = [trade("P", 90_000.0, "2025-09-30"), trade("S", 15_000.0, "2025-07-31")]
        own = in_market(policies=policies, reports=[report("P")], trades=trades)
        return marks(own, basis)[["fair_value", "net_benefit"]]

    capped = marked(pair(annual_premium=3000.0), failing(basis, **CAP, from_date="2024-05-20"))
    assert capped["net_benefit"].tolist() == [360_000, 120_000]
    assert capped["fair_value"].min() > 0
    assert capped.equals(marked(pair(360_000, 120_000, annual_premium=3000.0), basis))


def test_a_recovery_is_discounted_for_its_lag_and_each_carrier_has_its_own():
    policies = [*pair(), with_weak("T", 500_000, carrier="Other Mutual")]
    basis = failing(**CAP, recovery_lag_months=36)
    basis["carriers"]["Other Mutual"] = {"benefit_cap": 0, "recovery": 0.5, "recovery_lag_months": 7}
    found = marks(book(policies), basis)["fair_value"]
    assert found["P"] == near(worth(225_000) + worth(135_000, lag=38))
    assert found["T"] == near(worth(250_000, lag=9))


@pytest.mark.parametrize(
    ("other", "events", "paid"),
    [
        ({}, [], 225_000),
        ({"carrier": "WEAK LIFE Ins. Co."}, [], 225_000),
        ({"carrier": "Strong Life"}, [], 300_000),
        ({"carrier": None}, [], 300_000),
        ({"insured_id": "R"}, [], 300_000),
        ({"issue_date": "2026-02-01"}, [], 300_000),
        ({"maturity_date": "2025-12-31"}, [], 300_000),
        ({}, [event("S", "lapse", "2025-11-30")], 300_000),
        ({}, [event("S", "lapse", "2026-01-31")], 225_000),
        ({"loan_balance": 200_000.0}, [], 270_000),
        ({"retained_benefit": 200_000.0}, [], 225_000),
        (SECOND, [], 225_000),
    ],
)
def test_the_cap_is_shared_with_the_lifes_policies_in_force_whoever_holds_them(other, events, paid):
    policies = [with_weak("P", 900_000), with_weak("S", 300_000, **other)]
    own = book(policies, trades=[trade("P", share=0.5)], events=events)
    assert value(own, failing(benefit_cap=300_000)) == near(0.5 * worth(paid))


def test_a_loan_comes_off_before_the_cap_and_a_retained_benefit_is_cut_with_the_rest():
    own = book([with_weak("P", 1_000_000, loan_balance=400_000.0, retained_benefit=150_000.0)])
    assert value(own, failing(benefit_cap=300_000)) == near(worth(450_000 * 300 / 600))


def test_the_shares_follow_each_policys_steps_expiry_and_returned_premiums():
    policies = [
        with_weak("P", 200_000),
        with_weak("TERM", 600_000, maturity_date="2030-01-01"),
        with_weak("GROWS", 50_000, annual_premium=1200.0, premium_end_age=125)
        | {"return_of_premium": True, "values_date": "2025-12-31"},
    ]
    steps = [{"policy_id": "P", "date": "2033-01-01", "death_benefit": 400_000.0}]

    def paid(m):
        own = 200_000 if m < 84 else 400_000
        return own * min(1, 300_000 / (own + 600_000 * (m < 48) + 50_000 + 100 * (m + 1)))

    assert value(book(policies, trades=[trade()], benefits=steps), failing(benefit_cap=300_000)) == near(
        worth(paid)
    )


def test_another_policy_whose_benefit_is_unknown_stops_the_mark():
    other = with_weak("S", 50_000, paid_up=False, return_of_premium=True, values_date="2025-12-31")
    with pytest.raises(ValuationError) as refused:
        value(book([with_weak("P", 900_000), other], trades=[trade()]), failing())
    assert "shares its carrier's cap with policy S" in refused.value.problems[0].cause


def test_a_joint_policy_counts_on_the_life_with_more_claims_until_that_one_dies():
    policies = [
        with_weak("J", 600_000, **SECOND),
        with_weak("P", 900_000),
        with_weak("Q", 200_000, insured_id="Q"),
    ]
    basis = failing(benefit_cap=300_000)
    assert marks(book(policies), basis)["net_benefit"].to_dict() == {"J": 120_000, "P": 180_000, "Q": 75_000}
    widowed = book(policies, events=[event("P", "death", "2025-11-01")])
    assert marks(widowed, basis)["net_benefit"].to_dict() == {"J": 225_000, "Q": 75_000}
    assert valued(widowed, basis).holdings.owed == 300_000


def test_a_maturity_benefit_is_capped_and_recovered_too():
    endowment = with_weak("P", 900_000, maturity_date="2031-01-01", maturity_benefit=500_000.0)
    alive = by_hand.usual_curve()
    deaths = sum(
        by_hand.present_value(alive, 0.12, lambda m, b=benefit: b, lag=lag, months=60)
        for benefit, lag in ((300_000, 2), (120_000, 26))
    )
    expected = deaths + alive[60] * (300_000 / 1.12**5 + 40_000 / 1.12**7)
    assert value(book([endowment]), failing(**CAP, recovery_lag_months=24)) == near(expected)


@pytest.mark.parametrize(("lag", "floor"), [(0, 40_000), (12, 25_000)])
def test_a_policy_not_worth_its_premiums_is_flagged_at_a_floor_cut_like_its_benefit(lag, floor):
    dear = with_weak("P", 1_200_000, annual_premium=60_000.0, cash_surrender_value=100_000.0)
    valuation = valued(
        book([dear, with_weak("R", 250_000, insured_id="R")]), failing(**CAP, recovery_lag_months=lag)
    )
    assert valuation.fair_values.tolist() == [floor, near(worth(250_000))]
    assert (flags(valuation)["not_worth_premiums"], flags(valuation)["benefit_capped"]) == (["P"], ["P"])


def test_a_blank_or_similar_name_is_flagged_and_paid_in_full():
    names = {"A": "the weak-life insurance company", "B": "Weak Life of Ohio", "C": None, "D": "Meek Life"}
    own = book([with_weak(each, 900_000, insured_id=each, carrier=name) for each, name in names.items()])
    raised = flags(valued(own, failing()))
    assert (raised["benefit_capped"], raised["carrier_unsure"]) == (["A"], ["B", "C"])


def test_terms_begin_on_their_from_date():
    own = book([with_weak("P", 900_000)])
    assert value(own, failing(**CAP, extra_spread=0.03, from_date="2026-01-01")) == value(own)
    assert value(own, failing(**CAP, from_date="2025-12-31")) == near(worth(420_000))


def test_an_extra_spread_raises_the_rate_and_stays_out_of_its_trades_spreads():
    own = book([with_weak("P", 900_000)], trades=[trade(trade_date="2025-09-30")])
    assert value(own, failing(extra_spread=0.03)) == value(own, fixed(0.15))
    sound, weak, later = (
        price_trades(inputs(own, basis), "2025-01-01", DATE)["spread"].item()
        for basis in (fixed(), failing(extra_spread=0.03), failing(extra_spread=0.03, from_date="2025-10-01"))
    )
    assert (weak, later) == (pytest.approx(sound - 0.03), sound)


def test_a_trade_is_priced_on_the_cap_only_from_its_date():
    def yields(face, basis):
        trades = [trade(trade_date=day) for day in ("2025-07-31", "2025-09-30")]
        own = book([with_weak("P", face)], trades=trades)
        return price_trades(inputs(own, basis), "2025-01-01", DATE)["implied_yield"].tolist()

    found = yields(900_000, failing(**CAP, from_date="2025-09-30"))
    assert found == pytest.approx([yields(900_000, fixed())[0], yields(420_000, fixed())[1]])


def test_a_failure_after_a_purchase_moves_the_mark_at_once():
    own = book([with_weak("P", 900_000)], trades=[trade(price=400_000.0, trade_date="2025-11-30")])
    sound = valued(own, PUBLISHED)
    failed = valued(own, failing(PUBLISHED, **CAP, from_date="2025-12-15"))
    assert failed.offsets == sound.offsets != 0
    assert failed.fair_value / sound.fair_value == pytest.approx(420 / 900)
    undated = valued(own, failing(PUBLISHED, **CAP))
    assert (undated.offsets, undated.day_one["reason"].item()) == (0, "its carrier's cap has no from_date")


def test_quotes_and_offers_are_those_of_the_smaller_policies():
    asking = pd.Series({"P": 100_000.0, "S": 20_000.0})
    capped, smaller = inputs(book(pair()), failing()), inputs(book(pair(360_000, 120_000)))
    found, expected = (
        quote(each, asking, DATE, FixedRate(0.12)).prices.drop(columns=["face_amount", "flags"])
        for each in (capped, smaller)
    )
    pd.testing.assert_frame_equal(found, expected)
    found, expected = (offered_on_file(each, "P", DATE, 0.12).contract.benefit for each in (capped, smaller))
    assert found == pytest.approx(expected)


def test_forecasts_collect_recoveries_late():
    policies = [*pair(), with_weak("D", 800_000, insured_id="D")]
    own = book(policies, events=[event("D", "death", "2025-10-10")])
    valuation = valued(own, failing(**CAP, recovery_lag_months=36))
    position = Position.valued(valuation)
    cash, dying = expected_cash(position).by_month(), -np.diff(by_hand.usual_curve())
    assert cash["receivables"][cash["receivables"] > 0].to_dict() == {2: 300_000, 36: 100_000}
    assert cash["benefits"][[38, 39]].tolist() == near(
        [300_000 * dying[35], 300_000 * dying[36] + 180_000 * dying[0]]
    )
    simulated = simulate(position, FEW)
    for trial, cash in enumerate(np.diff(simulated.balance, axis=0, prepend=0).T):
        cash[[2, 36]] -= 300_000, 100_000
        first, second = np.flatnonzero(cash)
        assert (cash[first], cash[second], second - first) == (300_000, 180_000, 36)
        assert simulated.values[trial] == near(
            300_000 / 1.12 ** (first / 12) + 180_000 / 1.12 ** (second / 12)
        )


def test_stress_fails_a_carrier_or_changes_its_recovery():
    own = book([*pair(), with_weak("T", 500_000, carrier="Other Mutual")])
    scenarios = parse_scenarios(
        {
            "fails": {"carriers": ["weak life"], **CAP, "recovery_lag_months": 12},
            "all fail": {"benefit_cap": 100_000},
            "no recovery": {"recovery": 0},
        }
    )
    sound, failed = (stress(valued(own, basis), scenarios, FEW) for basis in (fixed(), failing()))
    expected = [worth(800_000) + worth(180_000, lag=14), worth(200_000)]
    assert sound["fair_value"][1:].tolist() == near([*expected, worth(1_700_000)])
    assert sound["notes"][3] == "none has a cap to recover from: add a benefit_cap"
    assert failed["fair_value"][3] == near(worth(800_000))


@pytest.mark.parametrize(
    ("died", "payments", "claim", "owed"),
    [
        ("2025-09-01", [], 180_000, 180_000),
        ("2025-09-01", [("2025-11-01", 225_000.0)], 180_000, 67_500),
        ("2025-09-01", [("2025-11-01", None)], 180_000, 0),
        ("2025-09-01", [("2025-11-01", 500_000.0)], 250_000, 0),
        ("2025-05-01", [], 180_000, 180_000),
        ("2025-05-01", [("2025-05-31", None)], 450_000, 0),
        ("2025-05-01", [("2025-05-31", 905_000.0)], 450_000, 0),
    ],
)
def test_a_claim_is_capped_unless_it_was_paid(died, payments, claim, owed):
    events = [
        event("P", "death", died),
        *(event("P", "claim_paid", day, amount=paid) for day, paid in payments),
    ]
    own = inputs(
        book(pair(), trades=[trade(share=0.5)], events=events), failing(**CAP, from_date="2025-06-01")
    )
    assert holdings(own, FUND, DATE).ledger.loc["P", ["maturities", "owed"]].tolist() == [claim, owed]
    assert holdings(own, FUND, dt.date(2025, 5, 31)).ledger.loc["P", "maturities"] in (0, 450_000)


def test_the_exposure_has_the_adjustment_and_its_sensitivity():
    [weak] = carrier_exposures(valued(book(pair()), failing(**CAP, recovery_lag_months=12)))
    assert (weak.promised_benefit, weak.expected_benefit) == (1_200_000, 480_000)
    assert weak.adjustment == near(worth(300_000) + worth(180_000, lag=14) - worth(1_200_000))
    assert [(each.input, each.value, each.change) for each in weak.shifts[:3]] == [
        ("recovery", 0.1, near(-worth(90_000, lag=14))),
        ("recovery", 0.3, near(worth(90_000, lag=14))),
        ("recovery_lag_months", 24, near(worth(180_000, lag=26) - worth(180_000, lag=14))),
    ]


@pytest.mark.parametrize(
    ("carriers", "said"),
    [
        ({WEAK: {"benefit_cap": 1, "recovery": 20}}, 'carriers."Weak Life".recovery: input should be less'),
        ({WEAK: {"benefit_cap": 1, "recovery": -0.1}}, "greater than or equal to 0"),
        ({WEAK: {"benefit_cap": True}}, "true or false is not a number"),
        ({WEAK: {"benefit_cap": 1, "from_date": 0}}, "a date is written as"),
        ({WEAK: {"benefit_caps": 1}}, "Use 'benefit_cap'"),
        ({WEAK: {"recovery": 0.2}}, "a recovery needs a benefit_cap"),
        ({WEAK: {}}, "neither a benefit_cap nor an extra_spread"),
        ({WEAK: CAP, "WEAK LIFE CO": CAP}, "are one carrier"),
        (CAP, 'under [carriers."Its name"]'),
    ],
)
def test_unusable_terms_are_refused(carriers, said):
    with pytest.raises(ValuationError) as refused:
        parse_basis({"carriers": carriers})
    assert said in str(refused.value)


def test_the_basis_reads_back_from_toml_and_lists_each_change():
    name = 'A. & "B" Life'
    basis = parse_basis({"carriers": {name: {"benefit_cap": 5, "from_date": dt.date(2024, 5, 20)}}})
    assert parse_basis(tomllib.loads(basis_toml(basis.to_json()))) == basis
    assert [(each.key, each.before, each.after) for each in changes(basis, parse_basis({}))] == [
        (f'"{name}".benefit_cap', 5, None),
        (f'"{name}".from_date', "2024-05-20", None),
    ]
