import numpy as np
import pandas as pd
import pytest

from tests.generators.varied_books import (
    DATE,
    FUND,
    RATE,
    book,
    illustration,
    policy,
    purchase,
    records,
    report,
    valued,
)
from valuation.book.simulation_settings import SimulationSettings
from valuation.closing.sensitivity import sensitivities
from valuation.deals.on_offer import with_offers
from valuation.deals.what_if import trade_effect
from valuation.errors import ValuationError
from valuation.forecast.liquidity import liquidity_figures
from valuation.forecast.scenarios import parse_scenarios
from valuation.forecast.stress import stress
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import as_schedules, optimise, plan_funding

SETTINGS = SimulationSettings()


def two(first=None, second=None, **others):
    return book(
        [policy("A", carrier="Carrier A", **first or {}), policy("B", carrier="Carrier B", **second or {})],
        **others,
    )


def stressed(valuation, **shocks):
    return stress(valuation, parse_scenarios({"shock": shocks}), SETTINGS).iloc[1]


def test_the_base_is_the_funds_own_value_and_reserve_and_an_le_shock_is_the_reports(fund):
    base, longer = stress(fund, parse_scenarios({"longer": {"le_months": 8}}), SETTINGS).to_dict("records")
    assert (base["fair_value"], base["reserve_99"]) == (
        fund.fair_value,
        liquidity_figures(fund)["reserve_99"],
    )
    grid = {row["le"]: row["cells"][2]["value"] for row in sensitivities(fund)["grid"]}
    assert longer["fair_value"] == pytest.approx(grid["+8 months"], abs=0.05)
    assert longer["reserve_99"] > base["reserve_99"]


DEARER = {"annual_premium": 45_000.0}


@pytest.mark.parametrize(
    ("shocks", "changed", "sections"),
    [
        ({"rate_shift": 0.03}, two(), {"discount": {"method": "fixed", "rate": RATE + 0.03}}),
        ({"collection_delay_months": 5}, two(), {"cash_flows": {"collection_lag_months": 7}}),
        ({"premium_factor": 1.25}, two(DEARER, DEARER), {}),
        ({"cost_of_insurance_factor": 1.25, "policies": ["A"]}, two(DEARER), {}),
        ({"benefit_factor": 0.6, "carriers": ["Carrier B"]}, two(None, {"face_amount": 6e5}), {}),
    ],
)
def test_a_shock_gives_what_changing_the_data_itself_would(shocks, changed, sections):
    found, expected = stressed(valued(two()), **shocks), valued(changed, **sections)
    assert found["fair_value"] == pytest.approx(expected.fair_value, abs=0.02)
    assert found["reserve_99"] == liquidity_figures(expected)["reserve_99"]


def test_a_mortality_factor_is_a_multiplier_on_the_hazard():
    def rated(multiplier):
        reports = [report(life, None, multiplier=multiplier) for life in "AB"]
        return valued(two(reports=reports), mortality={"multiplier_on": "hazard"})

    assert stressed(rated(2.0), mortality_factor=0.8)["fair_value"] == pytest.approx(
        rated(1.6).fair_value, abs=0.05
    )


def test_a_shock_to_one_underwriter_leaves_the_others_reports_alone():
    def reported(le_months):
        reports = [
            report("A", le_months, report_date=DATE),
            report("A", 90, "Fasano", report_date=DATE),
            report("B", 60, "Fasano"),
        ]
        return valued(two(reports=reports), mortality={"multiplier_on": "hazard"})

    found = stressed(reported(60), le_months=12, underwriters=["AVS"])
    assert found["policies"] == 1
    assert found["change"] == pytest.approx(reported(72).fair_value - reported(60).fair_value, rel=1e-3)


def test_a_default_says_that_it_leaves_the_claims_already_receivable(fund):
    assert stressed(fund, benefit_factor=0.5)["notes"] == "1 already receivable not shocked"


def test_a_shock_that_outruns_the_projection_says_so():
    dying = valued(two(reports=[report("A", 3, report_date=DATE), report("B")]))
    assert stressed(dying, le_months=12)["notes"].startswith("1 outlive their projection")


def test_a_cost_of_insurance_increase_is_worth_what_re_optimising_at_the_higher_cost_gives():
    policies = [policy("UL"), policy("WHOLE", policy_type="whole")]

    def optimised(increase):
        plans, _ = plan_funding(book(policies, illustrations=illustration()), ["UL"], DATE)
        premiums = as_schedules(optimise(plans, [Target("quarterly")], increase)[0], DATE)
        return valued(book(policies, illustrations=illustration(), premiums=premiums))

    found = stressed(optimised(0), cost_of_insurance_factor=1.3)
    assert found["change"] < -10_000
    assert found["fair_value"] == pytest.approx(optimised(0.3).fair_value, abs=0.02)
    assert found["notes"].startswith("1 re-optimised from an illustration, 0 with no usable one")


@pytest.mark.parametrize(
    ("shocks", "said"),
    [
        ({"le_facter": 1.1}, "Use 'le_factor'"),
        ({"le_factor": 10}, "10% more as a factor of 1.1"),
        ({"le_factor": True}, "le_factor"),
        ({"carriers": ["Carrier A"]}, "it has no shock"),
        ({"le_factor": 1.1, "mortality_factor": 0.9}, "Keep one"),
        ({"benefit_factor": 0.5, "carriers": "Carrier A"}, "not a list"),
        ({"benefit_factor": 0.5, "carriers": ["Carier A"]}, "Use 'Carrier A'"),
    ],
)
def test_a_scenario_that_might_not_mean_what_it_says_is_refused(shocks, said):
    with pytest.raises(ValuationError, match=said):
        stressed(valued(two()), **shocks)


THREE = [policy("A"), policy("B", face_amount=2e6), policy("C", face_amount=3e6)]


def effect(valuation, buy=None, sell=None):
    prices = (pd.Series(given or {}, dtype=float).rename(index=str) for given in (buy, sell))
    found = trade_effect(valuation, valuation.inputs.book, *prices, SETTINGS)
    return found.measures.set_index("measure"), found.trades.set_index("policy_id")


def holding(*held, **sections):
    trades = [purchase(name, buyer=FUND if name in held else None) for name in "ABC"]
    return valued(book(THREE, trades=trades), **sections)


def test_trades_give_the_fund_that_holds_the_other_policies():
    measures, trades = effect(holding("A", "B"), buy={"C": 1e6}, sell={"A": np.nan})
    other, after = holding("B", "C"), measures["after"]
    assert (after["fair_value"], after["reserve_99"]) == (
        other.fair_value,
        liquidity_figures(other)["reserve_99"],
    )
    assert (after["face_amount"], after["largest_life"]) == (5e6, 0.6)
    assert after["cash_from_trades"] == pytest.approx(holding("A").fair_value - 1e6)
    assert measures["change"]["value_and_cash"] == pytest.approx(trades["fair_value"]["C"] - 1e6)


def test_a_bargain_books_no_day_one_gain_under_a_spread_model():
    measures, trades = effect(holding("A", discount={"method": "published"}), buy={"C": 300_000.0})
    assert trades["model_value"]["C"] > 500_000
    assert (trades["fair_value"]["C"], measures["change"]["value_and_cash"]) == (300_000, 0)


def test_selling_everything_leaves_cash_even_under_an_override():
    override = {"fund": FUND, "policy_id": "A", "date": DATE, "fair_value": 123.0, "reason": "bid"}
    valuation = valued(book(THREE[:1], overrides=records("overrides", [override])))
    after = effect(valuation, sell={"A": np.nan})[0]["after"]
    assert after[["policies", "fair_value", "cash_from_trades", "reserve_99"]].tolist() == [0, 0, 123, 0]


def test_a_newer_le_of_a_life_already_held_is_named_where_it_moves_a_mark():
    valuation = holding("A")
    offered = {
        "policies": records("policies", [policy("NEW", insured_id="A")]),
        "le_reports": records("le_reports", [report("A", 90, report_date=DATE)]),
    }
    found = trade_effect(
        valuation,
        with_offers(valuation.inputs.book, offered),
        pd.Series({"NEW": 1e5}),
        pd.Series(dtype=float),
        SETTINGS,
    )
    assert found.remarked == ["A"]
    assert found.measures.set_index("measure")["after"]["largest_life"] == 1


def test_every_impossible_trade_is_named_at_once():
    with pytest.raises(ValuationError) as refusal:
        effect(holding("A"), buy={"A": 1.0, "Z": 1.0}, sell={"B": 1.0})
    assert [problem.place for problem in refusal.value.problems] == ["Policy Z", "Policy A", "Policy B"]


def test_a_shift_that_takes_rates_below_zero_is_named():
    valuation = valued(two())
    assert "2 discounted at a negative rate" in stressed(valuation, rate_shift=-0.2)["notes"]
    assert stressed(valuation, rate_shift=-0.02)["notes"] == ""
