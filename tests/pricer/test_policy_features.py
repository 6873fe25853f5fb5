"""Second-to-die policies, benefit schedules, loans, shares, maturity benefits and fees."""

import pytest

from tests import by_hand
from tests.generators.books import (
    DATE,
    FACE,
    book,
    event,
    fixed,
    marks,
    policy,
    report,
    schedule,
    trade,
    value,
    valued,
)
from valuation.errors import ValuationError

SECOND = {"insured2_id": "Q", "sex2": "F", "smoker2": False}


def worth(benefit=lambda m: FACE, premium=lambda m: 0.0, alive=None, **options):
    expected = by_hand.present_value(alive or by_hand.usual_curve(), 0.12, benefit, premium, **options)
    return pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("ages", [(80, 77), (100, 102)])
def test_last_survivor_is_the_two_single_lives_less_the_joint_life(ages):
    born = [f"{2025 - age}-12-31" for age in ages]
    terms = {"annual_premium": 12_000.0, "premium_end_age": 125}
    policies = [
        policy("P", birth_date=born[0], **terms),
        policy("Q", birth_date=born[1], sex="F", **terms),
        policy("BOTH", insured_id="P", birth_date=born[0], birth_date2=born[1], **SECOND, **terms),
    ]
    reports = [report(life, None, multiplier=k, report_date=DATE) for life, k in (("P", 1.5), ("Q", 0.8))]
    found = marks(book(policies, reports), fixed(selection="proportional"))["fair_value"]
    his, hers = (
        by_hand.curve(by_hand.hazards(by_hand.rates(age, table), k), settled_years=915 / 365.25)
        for age, table, k in zip(ages, (3265, 3266), (1.5, 0.8), strict=True)
    )
    joint = [a * b for a, b in zip(his, hers, strict=True)]
    assert found["P"] + found["Q"] - found["BOTH"] == worth(premium=lambda m: 1000, alive=joint)


def test_after_one_death_the_survivors_curve_counts_and_after_both_a_claim():
    joint = [policy(paid_up=True, birth_date2="1947-01-01", **SECOND)]
    her_death = event("P", "death", "2025-08-01", insured_id="Q")
    assert value(book(joint, events=[her_death])) == worth()
    ended = valued(book(joint, events=[her_death, event("P", "death", "2025-11-01", insured_id="P")]))
    assert (len(ended.held), ended.holdings.receivables["maturities"].tolist()) == (0, [FACE])


def test_a_death_under_one_policy_ends_every_policy_on_that_life():
    policies = [policy(paid_up=True), policy("P2", insured_id="P", paid_up=True), policy("R", paid_up=True)]
    ended = valued(book(policies, events=[event("P", "death", "2025-11-01")]))
    assert (ended.held.index.tolist(), ended.holdings.receivables.index.tolist()) == (["R"], ["P", "P2"])


def test_a_benefit_schedule_steps_by_calendar_month():
    steps = [("2025-01-01", 900_000.0), ("2027-03-20", 1_200_000.0), ("2030-01-01", 500_000.0)]
    rows = [{"policy_id": "P", "date": date, "death_benefit": benefit} for date, benefit in steps]
    found = value(book([policy(paid_up=True)], benefits=rows))
    assert found == worth(lambda m: 900_000 if m < 14 else 1_200_000 if m < 48 else 500_000)


def test_return_of_premium_adds_the_premiums_since_the_values_date():
    returning = policy(return_of_premium=True, values_date="2025-06-30", premium_end_age=90)
    found = value(book([returning], schedules=[schedule()]))
    assert found == worth(lambda m: FACE + 3000 * (6 + min(m + 1, 110)), lambda m: 3000 * (m < 110))


def test_a_loan_grows_with_interest_from_its_date():
    found = value(
        book([policy(paid_up=True, loan_balance=200_000.0, loan_rate=0.06, values_date="2025-06-30")])
    )
    assert found == worth(lambda m: max(FACE - 200_000 * 1.06 ** (184 / 365.25 + (m + 1) / 12), 0))


def test_interest_from_an_unknown_date_is_refused():
    with pytest.raises(ValuationError, match="accrue from an unknown date"):
        value(book([policy(paid_up=True, loan_balance=200_000.0, loan_rate=0.06)]))


def test_a_fund_marks_only_its_share():
    trades = [trade(share=0.6), trade(trade_date="2024-01-31", buyer="Beta", seller="Alpha", share=0.35)]
    assert value(book([policy(paid_up=True)], trades=trades)) == worth(lambda m: FACE / 4)


def test_a_maturity_benefit_is_paid_to_those_alive():
    found = value(book([policy(paid_up=True, maturity_age=85, maturity_benefit=400_000.0)]))
    assert found - 400_000 * by_hand.usual_curve()[50] / 1.12 ** (50 / 12) == worth(months=50)


def test_the_policys_servicing_fee_comes_before_the_basiss():
    policies = [policy(paid_up=True), policy("OWN", paid_up=True, servicing_fee=1200.0)]
    found = marks(book(policies), fixed(cash_flows={"servicing_fee": 600}))["fair_value"]
    assert (found["P"], found["OWN"]) == (worth(premium=lambda m: 50), worth(premium=lambda m: 100))


@pytest.mark.parametrize(
    ("rows", "status", "owed"),
    [
        ({"events": [event("P", "lapse", "2025-01-01")]}, "lapse", []),
        ({"events": [event("P", "surrender", "2025-01-01", amount=5.0)]}, "surrender", []),
        ({"events": [event("P", "death", "2025-01-01", reported_date="2026-03-01")]}, "death", [900_000]),
        (
            {"events": [event("P", "death", "2025-01-01"), event("P", "claim_paid", "2025-03-01")]},
            "death",
            [],
        ),
        ({"events": [event("P", "death", "2026-01-01")]}, "held", []),
        ({"trades": [trade(), trade(trade_date="2025-12-31", buyer=None, seller="Alpha")]}, "sold", []),
    ],
)
def test_how_a_holding_ends(rows, status, owed):
    position = valued(book([policy(paid_up=True, retained_benefit=100_000.0)], **rows)).holdings
    assert (position.ledger["status"].tolist(), position.receivables["maturities"].tolist()) == (
        [status],
        owed,
    )


@pytest.mark.parametrize(
    ("later", "complaint"),
    [({}, "leaves the fund with 200% of it"), ({"buyer": "Beta"}, "Beta bought it in transaction")],
)
def test_impossible_ownership_stops_the_run(later, complaint):
    with pytest.raises(ValuationError, match=complaint):
        value(book([policy(paid_up=True)], trades=[trade(), trade(trade_date="2024-01-31", **later)]))
