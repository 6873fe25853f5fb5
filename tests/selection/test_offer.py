import datetime as dt
import json

import numpy as np
import pytest

from tests.generators.storing import store
from tests.generators.varied_books import DATE, book, policy, purchase, report, varied_book
from valuation.book.inputs import Inputs
from valuation.deals.offered import offered_on_file
from valuation.mortality.hazards import survival
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import project
from valuation.pricing.cash_flows import expected_net, present_value

PAPER = ["--sex", "female", "--age", 80, "--face", 1e6, "--premium", 16_245, "--table", "lee-carter:2008"]


@pytest.fixture
def offer(cli):
    def call(*arguments):
        outcome = cli("offer", *arguments, "--format", "json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return call


@pytest.mark.parametrize(
    ("hurdle", "fair", "equilibrium", "tolerance"),
    [(0.04, 544_260, 524_030, 0.03), (0.06, 451_010, 390_010, 0.03), (0.08, 378_810, 244_480, 0.07)],
)
def test_the_command_gives_zhu_and_bauers_table_1(offer, hurdle, fair, equilibrium, tolerance):
    found = offer(*PAPER, "--wealth", 500_000, "--hurdle", hurdle)
    assert found["fair_price"] == pytest.approx(fair, rel=0.015)
    assert found["equilibrium_price"] == pytest.approx(equilibrium, rel=tolerance)
    assert found["threshold"] > 0
    at_equivalent = offer(*PAPER, "--hurdle", found["equivalent_rate"])
    assert at_equivalent["fair_price"] == pytest.approx(found["equilibrium_price"])


@pytest.mark.parametrize(
    ("options", "outcome", "drawn"),
    [
        (["--hurdle", 0.12], "breakdown", "the market breaks down"),
        (["--wealth", 100_000], "unaffordable", "Equilibrium price"),
        (["--hurdle", 0.08, "--heterogeneity", "beta"], "selection", "Shift in survival"),
        (["--later-cost", 0.2], "selection", "Reservation price"),
    ],
)
def test_each_outcome_is_named_and_drawn(offer, tmp_path, options, outcome, drawn):
    found = offer(*PAPER, *options, "--chart", "offer.svg")
    assert found["outcome"] == outcome
    assert (found["equilibrium_price"] is None) == (outcome == "breakdown")
    assert (found["threshold"] is None) == (outcome != "selection")
    assert drawn in (tmp_path / "offer.svg").read_text()


def test_the_default_table_is_the_basis_one_and_scales_to_an_le(offer):
    described = ["--sex", "M", "--age", 75, "--face", 1e6, "--premium", 0]
    assert offer(*described)["le_months"] == pytest.approx(15.1 * 12, abs=0.6)  # Braun and Xu, Exhibit 2
    assert offer(*described, "--le-months", 60)["le_months"] == pytest.approx(60, abs=0.01)


def test_hmd_files_give_the_papers_fair_price(offer, shared):
    assert offer(*PAPER, "--hmd", shared / "real/hmd")["fair_price"] == pytest.approx(544_260, rel=0.015)


@pytest.mark.parametrize("policy_id", ["PLAIN", "JOINT", "LOAN", "HALF", "DEAR", "TERM"])
def test_annual_steps_keep_the_monthly_pricers_value(policy_id):
    term = book([policy("TERM", policy_type="term", maturity_date="2028-05-15")])
    inputs = Inputs.of(term if policy_id == "TERM" else varied_book())
    (block,) = project(inputs, ModelPoints.marks(inputs.book.policy_rows([policy_id]), DATE))
    monthly = present_value(expected_net(block.reported, block.terms), np.array([0.1]))[0]
    offered = offered_on_file(inputs, policy_id, dt.date.fromisoformat(DATE), 0.1)
    assert offered.contract.value(survival(offered.hazard), 0.1) == pytest.approx(monthly, abs=0.01)


def test_a_policy_on_file_is_priced_like_its_description_and_needs_no_curve(offer, tmp_path):
    on_file = policy("A", birth_date="1943-06-01", annual_premium=10_000.0, premium_end_age=110)
    store(book([on_file], [report("A", 120.0, report_date="2023-06-01")]), tmp_path / "valuation.db")
    filed = offer("--policy", "A", "--date", "2023-06-01")
    described = offer("--sex", "M", "--age", 80, "--face", 1e6, "--premium", 10_000, "--le-months", 120)
    assert (filed["age"], filed["outcome"]) == (80, "selection")
    for figure in ("fair_price", "equilibrium_price"):  # benefits come about four months sooner on file
        assert filed[figure] == pytest.approx(described[figure], rel=0.035)
    assert "as if the insured held it" in filed["notes"][0]


@pytest.mark.parametrize(
    ("policy_id", "message"),
    [
        ("PLIAN", "Use 'PLAIN'"),
        ("DEAD", "the death that ends it is on file"),
        ("ENDOW", "benefit at maturity"),
    ],
)
def test_policies_that_cannot_be_offered_are_refused(cli, tmp_path, policy_id, message):
    store(varied_book(), tmp_path / "valuation.db")
    outcome = cli("offer", "--policy", policy_id, "--date", DATE)
    assert outcome.code == 1
    assert message in outcome.err


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([*PAPER, "--hurdle", 8], 1, "0.08 for 8%"),
        ([*PAPER, "--hurdle", "nan"], 1, "hurdle_rate"),
        ([*PAPER, "--wealth", 0.5], 1, "not as a ratio"),
        ([*PAPER, "--age", 115], 1, "from 18 to 108"),
        ([*PAPER, "--face", "inf"], 1, "face"),
        ([*PAPER, "--table", "lee-carter"], 1, "lee-carter:2008"),
        ([*PAPER, "--le-months", 900], 1, "No multiple of the table"),
        ([*PAPER, "--chart", "offer.png"], 1, "End its name with .svg"),
        ([*PAPER, "--chart", "absent/offer.svg"], 1, "could not be written"),
        ([*PAPER, "--policy", "A"], 2, "its id or a description"),
        (["--sex", "female"], 2, "all of a sex"),
        (["--policy", "A"], 1, "no valuation database"),
        (["one-period", "--death-probability", 20, "--face", 1e6], 1, "as a fraction"),
    ],
)
def test_bad_terms_are_refused_with_a_remedy(cli, arguments, code, message):
    outcome = cli("offer", *arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err


def test_a_policy_traded_since_its_lapse_can_be_offered_and_an_assumed_date_is_named(offer, tmp_path):
    lapse = {"policy_id": "A", "date": "2022-01-31", "kind": "lapse"}
    young = policy("A", birth_date="1960-03-10")
    store(book([young], [report("A", 200.0)], [purchase("A")], [lapse]), tmp_path / "valuation.db")
    assert not any("The date is today" in note for note in offer("--policy", "A", "--date", DATE)["notes"])
    assert any("The date is today" in note for note in offer("--policy", "A")["notes"])


def test_one_period_prices_both_models(offer):
    rows = offer("one-period", "--death-probability", 0.2, "--face", 1e6, "--hurdle", 0.05)
    assert [row["fair_price"] for row in rows] == pytest.approx([200_000 / 1.05, 200_000])
    assert all(row["reservation_price"] < row["equilibrium_price"] < row["fair_price"] for row in rows)
