"""The demo's three closes, and what its other files are for."""

import json
from itertools import pairwise

import pytest

from valuation.arrays import to_cents
from valuation.workflows.accounts import rollforward
from valuation.workflows.results import marks, runs

RUNS = (1, 2, 3)


@pytest.fixture(scope="module")
def db(demo_original):
    return demo_original / "valuation.db"


def test_a_second_user_approved_all_but_the_last(db):
    listed = runs(db=db)
    assert listed["status"].tolist() == ["approved", "approved", "draft"]
    assert listed["approved_by"].dropna().tolist() == ["reviewer", "reviewer"]
    assert listed["synthetic"].all()


@pytest.mark.parametrize("year_to_date", [False, True])
@pytest.mark.parametrize("run", RUNS)
def test_every_roll_forward_foots_to_the_marks(db, run, year_to_date):
    rolled = rollforward(run, year_to_date=year_to_date, db=db)
    lines = to_cents(rolled.policies[["opening", *rolled.movements]].to_numpy())
    assert (lines.sum(axis=1) == to_cents(rolled.policies["closing"])).all()
    assert lines.sum(axis=0).tolist() == to_cents([rolled.opening, *rolled.movements.values()]).tolist()
    assert lines.sum() == to_cents(rolled.closing) == to_cents(marks(run, db=db)["fair_value"]).sum()


def test_each_closing_is_the_next_opening(db):
    for before, after in pairwise(rollforward(run, db=db) for run in RUNS):
        assert (after.opening_run, after.opening) == (before.run, before.closing)
        closed = before.policies.groupby("policy_id")["closing"].sum()
        opened = after.policies.groupby("policy_id")["opening"].sum()
        assert (opened.sub(closed, fill_value=0) == 0).all()


@pytest.mark.parametrize(
    ("policy_id", "line", "sign"),
    [
        ("P0003", "overrides", -1),
        ("P0004", "premium_changes", -1),
        ("P0018", "purchases", 1),
        ("P0020", "late_reported_deaths", 1),
        ("P0021", "realised_gain", 1),
        ("P0023", "sales", -1),
        ("P0024", "lapses", -1),
    ],
)
def test_decembers_news_is_on_its_own_line(db, policy_id, line, sign):
    assert sign * rollforward(3, db=db).policies.set_index("policy_id").loc[policy_id, line] > 0


def test_november_did_not_know_of_the_late_death(db):
    assert "P0020" in set(marks(2, db=db)["policy_id"]) - set(marks(3, db=db)["policy_id"])


def test_the_illustrations_can_be_optimised(cli, demo_db):
    outcome = cli("optimise", "--fund", "Demo", "--date", "2025-12-31", "--dry-run", "--format", "json")
    assert outcome.code == 0, outcome.err
    rows = json.loads(outcome.out)["policies"]
    assert [row["policy_id"] for row in rows] == ["P0001", "P0016"]
    assert all(row["premiums_next_year"] < row["illustrated_next_year"] for row in rows)


def test_the_tape_is_asked_on_both_sides_of_its_exit_value(cli, demo_db):
    outcome = cli("price", "what-if/tape.csv", "--date", "2025-12-31", "--format", "json")
    assert outcome.code == 0, outcome.err
    rows = json.loads(outcome.out)["policies"]
    assert len(rows) == 8
    gaps = [row["asking_price"] / row["exit_value"] - 1 for row in rows]
    # Three deviations of 2.5 points of spread, at a duration of five years.
    assert -0.4 < min(gaps) < 0 < max(gaps) < 0.4


def test_every_scenario_costs_the_fund(cli, demo_db):
    outcome = cli("stress", "what-if/scenarios.toml", "--trials", 200, "--format", "json")
    assert outcome.code == 0, outcome.err
    base, *stressed = json.loads(outcome.out)["scenarios"]
    assert len(stressed) == 6
    assert all(row["fair_value"] < base["fair_value"] for row in stressed)
