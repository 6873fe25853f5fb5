import numpy as np
import pytest

from tests.generators.varied_books import RATE, book, policy, purchase, schedule, valued, varied_book
from valuation.book.simulation_settings import SimulationSettings
from valuation.forecast.expected_cash import expected_cash, premiums_due
from valuation.forecast.liquidity import liquidity_figures
from valuation.forecast.position import Position
from valuation.forecast.returns import return_to_date, trial_yields
from valuation.forecast.simulation import simulate
from valuation.pricing.yields import implied_yield

MANY = SimulationSettings(trials=20_000)


def unfloored(valuation):
    return (valuation.whole_policy_marks["present_value"] * valuation.share).sum()


@pytest.fixture(scope="module")
def simulation(fund):
    return simulate(Position.valued(fund), MANY)


def test_with_no_le_error_the_mean_is_within_three_standard_errors_of_the_unfloored_marks(fund, simulation):
    assert abs(simulation.mean_value - unfloored(fund)) < 3 * simulation.standard_error
    assert fund.fair_value - simulation.mean_value > 30 * simulation.standard_error  # one mark is floored


@pytest.mark.parametrize("policy_id", ["PLAIN", "JOINT", "LOAN", "ENDOW", "HALF"])
def test_each_feature_alone_simulates_to_its_mark(fund, policy_id):
    position = Position.valued(fund)
    mark = position.marks[position.marks["policy_id"] == policy_id]
    alone = simulate(Position.of(fund.inputs, mark, fund.date), MANY)
    assert abs(alone.mean_value - mark["fair_value"].item()) < 3 * alone.standard_error


def test_the_simulated_cash_averages_to_the_expected_cash(fund, simulation):
    expected = expected_cash(Position.valued(fund)).by_month()["cumulative"].to_numpy()[:180]
    balance = simulation.balance[:180]
    error = balance.std(axis=1) / MANY.trials**0.5
    assert (np.abs(balance.mean(axis=1) - expected) < 4 * error + 1).all()


@pytest.mark.parametrize("le_error", [0, 0.15])
def test_the_same_seed_gives_the_same_result_whatever_the_block_size(fund, le_error):
    settings = SimulationSettings(trials=500, seed=7, le_error=le_error)
    whole = simulate(Position.valued(fund), settings)
    for block_size in (1, 3):
        split = simulate(Position.valued(valued(varied_book(), block_size)), settings)
        np.testing.assert_array_equal(split.values, whole.values)
        np.testing.assert_array_equal(split.balance, whole.balance)


def test_shared_le_error_widens_the_spread_of_value():
    position = Position.valued(valued(book([policy(f"P{number}") for number in range(100)])))
    exact, doubtful = (simulate(position, SimulationSettings(le_error=error)) for error in (0, 0.2))
    assert doubtful.values.std() > 2 * exact.values.std()


def test_one_policys_reserve_is_the_premiums_to_that_percentile_of_its_lifetime():
    valuation = valued(book([policy("ONE")]))
    survival = next(iter(valuation.projection)).adjusted[0]
    reserves = {
        (row["months"], row["confidence"]): row
        for row in simulate(Position.valued(valuation), MANY).reserves()
    }
    assert reserves[12, 0.99]["reserve"] == 36_000
    for confidence in (0.95, 0.99):
        premiums = 3000 * (survival > 1 - confidence).sum()
        assert reserves[None, confidence]["low"] <= premiums <= reserves[None, confidence]["high"]
        assert reserves[None, confidence]["reserve"] == pytest.approx(premiums, abs=6000)


def test_each_trials_return_discounts_its_cash_to_the_carrying_amount():
    valuation = valued(book([policy(f"P{number}") for number in range(5)]))
    simulation = simulate(Position.valued(valuation), SimulationSettings(trials=300))
    flows = np.diff(simulation.balance, axis=0, prepend=0)
    years = np.arange(len(flows))[:, None] / 12
    np.testing.assert_allclose((flows / (1 + simulation.returns) ** years).sum(axis=0), valuation.fair_value)


def test_the_short_cut_to_each_trials_return_finds_the_root_that_the_search_does():
    flows = np.random.default_rng(0).normal(1, 12, (60, 400))
    flows[1, :5] = 1e4
    expected = implied_yield(flows.T, np.full(400, 40.0))
    found, known = trial_yields(flows.cumsum(axis=0), 40.0), ~np.isnan(expected)
    np.testing.assert_allclose(found[known], expected[known], atol=1e-9)
    assert np.isposinf(found[:5]).all()
    assert np.isinf(found[~known]).all()


def test_expected_cash_discounts_to_the_unfloored_marks_and_foots_by_year(fund):
    cash = expected_cash(Position.valued(fund))
    months, years = cash.by_month(), cash.by_year()
    policies = (months["net"] - months["receivables"]) / (1 + RATE) ** (np.arange(len(months)) / 12)
    assert policies.sum() == pytest.approx(unfloored(fund), abs=0.5)
    assert months.set_index("month")["receivables"]["2025-03"] == months["receivables"].sum() == 1_000_000
    assert years.set_index("year")["net"][2026] == pytest.approx(months["net"][12:24].sum(), abs=1e-6)
    assert years["cumulative"].iloc[-1] == months["cumulative"].iloc[-1]


def test_the_premiums_due_next_are_the_funds_share_in_date_order_and_say_where_they_come_from():
    policies = [policy("A", annual_premium=None, policy_type="whole"), policy("B")]
    premiums = schedule("A", ["2024-09-10", "2024-12-10", "2025-03-10"], [900, 900, 900])
    on_file = book(policies, trades=[purchase("A", share=0.25), purchase("B")], premiums=premiums)
    due = premiums_due(Position.valued(valued(on_file)), 6)
    assert due["due_date"].is_monotonic_increasing
    assert due.loc[due["policy_id"] == "A", ["amount", "source"]].to_numpy().tolist() == [
        [225, "schedule"],
        [225, "extended"],
    ]
    assert due.loc[due["policy_id"] == "B", "amount"].tolist() == [3000] * 6


def test_the_return_to_date_accumulates_every_recorded_flow_to_nothing():
    events = [
        {"policy_id": "HELD", "kind": "premium_paid", "date": "2023-06-30", "amount": 36_000.0},
        {"policy_id": "PAID", "kind": "death", "date": "2023-10-01"},
        {"policy_id": "PAID", "kind": "claim_paid", "date": "2023-12-31", "amount": 1_004_000.0},
        {"policy_id": "OWED", "kind": "death", "date": "2024-12-01"},
    ]
    valuation = valued(book([policy(name) for name in ("HELD", "PAID", "OWED")], events=events))
    found = return_to_date(valuation.inputs.book, valuation.holdings, 250_000.0, valuation.date)
    flows = {915: -600_000, 550: -36_000, 366: 1_004_000, 0: 1_250_000}  # by days before the date
    assert sum(cash * (1 + found["irr"]) ** (ago / 365.25) for ago, cash in flows.items()) == pytest.approx(
        0, abs=0.01
    )
    assert found["gain"] == sum(flows.values())
    assert found["multiple"] == pytest.approx(2_254_000 / 636_000)
    assert "on 2 of the policies" in found["notes"][0]


def test_the_runs_section_is_plain_json_and_repeats(fund):
    figures = liquidity_figures(fund)
    assert figures.model_validate(figures.to_json()) == figures == liquidity_figures(fund)
    assert 0 < figures["reserve_95"] < figures["reserve_99"]


def test_a_fund_with_only_a_claim_left_needs_no_reserve():
    death = {"policy_id": "DEAD", "kind": "death", "date": "2024-12-01"}
    figures = liquidity_figures(valued(book([policy("DEAD")], events=[death])))
    assert (figures["reserve_99"], figures["mean_value"], figures["fan"]["p1"]) == (0, 0, [0, 0, 1_000_000])
