"""From an LE report to a survival curve, and the faults known from other actuarial software."""

import datetime as dt

import numpy as np
import pytest

from tests import by_hand
from tests.generators.books import DATE, FACE, book, fixed, marks, policy, report, trade, valued
from valuation.dates import add_months, completed_months, days
from valuation.errors import ValuationError
from valuation.fund.flags import raise_flags
from valuation.mortality.hazards import annual_hazard, mean_years, monthly_hazard, survival
from valuation.mortality.rates import Mortality
from valuation.mortality.settings import MortalitySettings

SETTINGS = MortalitySettings()
PAID_UP = [policy(paid_up=True)]


def table_rates(age):
    return Mortality.load(SETTINGS).annual_rates(np.array([0]), np.array([age]), np.array([2025]))


def le_of(reports, policies=PAID_UP, **mortality):
    return marks(book(policies, reports), fixed(mortality=mortality))["le_months"].iloc[0]


def hand_le(alive):
    return sum(alive) - 0.5


@pytest.mark.parametrize(("k", "printed"), [(1, 15.1), (3, 9.9)])
def test_braun_and_xu_exhibit_2(k, printed):
    years = mean_years(annual_hazard(table_rates(75), np.array([float(k)]), SETTINGS))[0]
    assert round(years, 1) == printed
    assert 12 * years == pytest.approx(by_hand.mean_months(by_hand.hazards(by_hand.rates(75), k)))


def test_select_rates_depend_on_the_age_at_selection():
    assert table_rates(80)[0, 0] == 0.00487
    assert table_rates(70)[0, 10] == 0.02866


@pytest.mark.parametrize("age", [95, 96, 104, 119])
def test_the_oldest_ages_follow_the_table(age):
    born = f"{2025 - age}-12-31"
    found = le_of(
        [report(le_months=None, multiplier=1.0, report_date=DATE)], [policy(birth_date=born, paid_up=True)]
    )
    assert found == pytest.approx(hand_le(by_hand.curve(by_hand.hazards(by_hand.rates(age), 1))))


@pytest.mark.parametrize("born", ["1945-03-10", "1906-06-30"])
def test_with_no_interest_and_no_premiums_a_policy_is_worth_its_face(born):
    old = book(
        [policy(birth_date=born, paid_up=True)], [report(le_months=None, multiplier=1.0, report_date=DATE)]
    )
    assert marks(old, fixed(0.0, "proportional"))["fair_value"].tolist() == [FACE]


def test_a_multiplier_never_makes_survival_negative():
    hazard = annual_hazard(np.full((1, 5), 0.4), np.array([3.0]), SETTINGS)
    alive = survival(monthly_hazard(hazard, np.zeros(1), 48))[0]
    assert alive.min() >= 0
    assert alive[12] == pytest.approx(1e-9)


def test_extreme_reports_solve():
    young = [policy(birth_date="1985-06-15", paid_up=True)]
    hazard = by_hand.hazards(by_hand.rates(40), 4600)
    solved = valued(book(young, [report(le_months=by_hand.mean_months(hazard))])).projection.reports
    assert solved["k"].iloc[0] == pytest.approx(4600)
    k = valued(book(PAID_UP, [report(le_months=2.0)])).projection.reports["k"].iloc[0]
    assert by_hand.mean_months(by_hand.hazards(by_hand.rates(80), k)) == pytest.approx(2.0)


def test_an_le_that_no_multiplier_reaches_stops_the_run():
    with pytest.raises(ValuationError, match="no multiplier gives 600 months at age 80"):
        valued(book(PAID_UP, [report(le_months=600.0)]))


def test_a_leap_day_birthday_falls_on_the_28th():
    assert completed_months(days("1944-02-29"), days("2025-02-28")) == 81 * 12
    date = dt.date(2025, 2, 28)
    leap = valued(
        book([policy(birth_date="1944-02-29", paid_up=True)], [report(report_date=date)]), date=date
    )
    assert leap.projection.reports["table_age"].tolist() == [81]


def test_months_from_31_january_do_not_drift():
    found = add_months(days(["2024-01-31"] * 4), np.array([1, 2, 13, 14])).astype(str)
    assert found.tolist() == ["2024-02-29", "2024-03-31", "2025-02-28", "2025-03-31"]


def test_an_insured_who_outlived_the_le_gets_a_finite_flagged_mark():
    old = [report(le_months=75.0, report_date="2010-01-15")]
    valuation = valued(book([policy(birth_date="1930-01-15", paid_up=True)], old))
    alive = by_hand.curve(by_hand.solved(75, lambda k: by_hand.hazards(by_hand.rates(80), k)), 5829 / 365.25)
    assert valuation.fair_value == pytest.approx(by_hand.present_value(alive, 0.12, lambda m: FACE), abs=0.02)
    assert raise_flags(valuation, np.zeros(1))[["outlived_le", "stale_le"]].all(axis=None)


@pytest.mark.parametrize(("le_type", "alive"), [("median", 0.5), ("p85", 0.15)])
def test_a_quantile_le_leaves_that_share_alive(le_type, alive):
    valuation = valued(book(PAID_UP, [report(le_months=90.0, le_type=le_type, report_date=DATE)]))
    assert next(iter(valuation.projection)).reported[0, 90] == pytest.approx(alive)


def test_adverse_selection_runs_from_settlement():
    found = marks(book(PAID_UP), fixed(selection="proportional")).iloc[0]
    adjusted = by_hand.usual_curve(settled_years=915 / 365.25)
    assert found["fair_value"] == pytest.approx(
        by_hand.present_value(adjusted, 0.12, lambda m: FACE), abs=0.02
    )
    reported = by_hand.present_value(by_hand.usual_curve(), 0.12, lambda m: FACE)
    assert found["value_unadjusted"] == pytest.approx(reported, abs=0.02)
    settled_long_ago = book([policy(paid_up=True, settlement_date="2017-12-31")])
    assert marks(settled_long_ago, fixed(selection="proportional"))["adverse_selection"].tolist() == [0]


def test_the_blend_takes_each_underwriters_newest_within_a_year_of_the_newest():
    used = [report(), report(le_months=120.0, underwriter="South")]
    passed_over = [
        report(le_months=30.0, report_date="2025-01-01"),
        report(le_months=30.0, underwriter="East", report_date="2024-06-14"),
        report(le_months=30.0, underwriter="West", report_date="2026-01-01"),
    ]
    expected = (hand_le(by_hand.usual_curve()) + hand_le(by_hand.usual_curve(120.0))) / 2
    assert le_of(used + passed_over) == pytest.approx(expected)
    assert (
        le_of([*used, report(le_months=30.0, underwriter="East", report_date="2024-06-15")]) < expected - 10
    )


@pytest.mark.parametrize(
    ("options", "weight_of_longer"),
    [
        ({"blend": "longest"}, 1),
        ({"blend": "shortest"}, 0),
        ({"underwriter_weights": {"North": 1, "others": 3}}, 0.75),
    ],
)
def test_blending_options(options, weight_of_longer):
    les = [hand_le(by_hand.usual_curve(le)) for le in (84.0, 120.0)]
    found = le_of([report(), report(le_months=120.0, underwriter="South")], **options)
    assert found == pytest.approx(np.average(les, weights=[1 - weight_of_longer, weight_of_longer]))


def test_the_newest_report_can_stand_alone():
    reports = [report(), report(le_months=120.0, underwriter="South", report_date="2025-06-14")]
    assert le_of(reports, blend="newest") == pytest.approx(hand_le(by_hand.usual_curve()))


def test_an_underwriter_without_a_weight_is_an_error():
    with pytest.raises(ValuationError, match="gives underwriter 'South' no weight"):
        le_of([report(), report(underwriter="South")], underwriter_weights={"North": 1})


def test_an_underwriters_factor_scales_its_le():
    found = le_of([report(le_months=70.0)], le_factors={"North": 1.2})
    assert found == pytest.approx(hand_le(by_hand.usual_curve()))


def improved(q):
    return [each * 0.99 ** (2025 + j - 2015) for j, each in enumerate(q)]


def worn_off(q):
    return [each * (1 + 1.5 * max(0, 1 - j / 10)) for j, each in enumerate(q)]


@pytest.mark.parametrize(
    ("options", "rates", "k"),
    [
        ({"table": "vbt2008-anb"}, lambda: by_hand.rates(81, 1003), 2.5),
        ({"table": "vbt2015-alb"}, lambda: by_hand.rates(80, 3269), 2.5),
        ({"select": False}, lambda: by_hand.rates(81, select=False), 2.5),
        ({"improvement": 0.01}, lambda: improved(by_hand.rates(81)), 2.5),
        ({"multiplier_on": "hazard"}, lambda: [1 - (1 - q) ** 2.5 for q in by_hand.rates(81)], 1),
        ({"multiplier_wear_off_years": 10}, lambda: worn_off(by_hand.rates(81)), 1),
    ],
)
def test_table_options(options, rates, k):
    found = le_of([report(le_months=None, multiplier=2.5, report_date=DATE)], **options)
    assert found == pytest.approx(hand_le(by_hand.curve(by_hand.hazards(rates(), k))))


def test_an_soa_scale_improves_each_age_by_its_own_rate():
    from pymort import MortXML

    scale = MortXML.from_id(2583).Tables[0].Values["vals"]
    q = [each * (1 - scale.get(81 + j, 0.0)) ** (10 + j) for j, each in enumerate(by_hand.rates(81))]
    found = le_of([report(le_months=None, multiplier=1.0, report_date=DATE)], improvement="g2")
    assert found == pytest.approx(hand_le(by_hand.curve(by_hand.hazards(q, 1))))


def test_one_policy_that_cannot_be_valued_stops_the_run_and_all_are_listed():
    policies = [policy("A", paid_up=True), policy("B"), policy("C", paid_up=True, policy_type="term")]
    with pytest.raises(ValuationError) as refusal:
        valued(book(policies))
    assert [problem.place for problem in refusal.value.problems] == ["Policy B", "Policy C"]


def test_an_unknown_fund_gets_a_suggestion():
    with pytest.raises(ValuationError, match="Use 'Alpah'"):
        valued(book(PAID_UP, trades=[trade(buyer="Alpah")]))
