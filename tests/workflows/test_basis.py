"""A fund's stored basis, and the one rule by which each task finds a basis."""

import datetime as dt
import sqlite3
import tomllib
from contextlib import closing

import pytest

import valuation
from valuation.book.basis import parse_basis
from valuation.service import orders, tasks
from valuation.workflows import quoting
from valuation.workflows.database import backup, copy, restore
from valuation.workflows.readiness import ready

AT_15 = {"discount": {"method": "fixed", "rate": 0.15}, "simulation": {"trials": 100}}


def rates(run=None):
    return set(valuation.marks(run)["discount_rate"].round(9))


def test_it_is_kept_with_who_when_and_why_and_shown_to_sql(team_desk):
    before = dt.datetime.now(dt.UTC).replace(microsecond=0)
    team_desk.json("basis", "--fund", "Alpha", "--set", "basis.toml", "--user", "ann")
    changed = valuation.basis("Alpha", AT_15, reason="Bids imply 15%", user="bob")
    assert [(each.key, each.before, each.after) for each in changed.changes] == [
        ("discount.rate", 0.12, 0.15)
    ]
    assert before <= valuation.basis("Alpha").set_at <= dt.datetime.now(dt.UTC)
    assert not valuation.basis("Alpha", AT_15).is_new
    rows = team_desk.json("query", "SELECT status, set_by, origin, reason FROM bases ORDER BY basis_id")
    assert [list(row.values()) for row in rows] == [
        ["superseded", "ann", "basis.toml", None],
        ["current", "bob", "a program", "Bids imply 15%"],
    ]


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"discount": {"method": "published"}},
        {"adverse_selection": {"model": "markov"}},
        {
            "mortality": {"le_factors": {'Say "when".\\': 1.1}},
            "report": {"valuation_process": "a\n[b]\x1b é"},
        },
    ],
)
def test_what_is_printed_reads_back_as_the_same_basis(desk, tables):
    valuation.basis("Alpha", tables)
    printed = desk.cli("basis", "--fund", "Alpha").out
    assert parse_basis(tomllib.loads(printed)) == parse_basis(tables)
    assert "\x1b" not in printed


def test_every_task_takes_the_one_given_else_the_stored_one(desk):
    assert not ready("Alpha", "2025-12-31").ready  # three trades cannot calibrate the defaults
    desk.run("2025-11-30")
    valuation.basis("Alpha", AT_15)
    assert ready("Alpha", "2025-12-31").ready
    assert "15.00%" in valuation.calibrate("2025-12-31", fund="Alpha").figures["label"]
    assert quoting.price("A", date="2025-12-31").policies["discount_rate"].tolist() == pytest.approx([0.15])
    order, context = (
        orders.RunOrder(fund="Alpha", date="2025-12-31"),
        tasks.JobContext("run", "web", None, None),
    )
    assert rates(tasks.TASKS["run"].work(order, context, lambda _: None).run) == {0.15}
    assert rates(valuation.run("Alpha", "2025-12-31").run) == {0.15}
    assert rates(desk.run()["run"]) == {0.12}
    assert valuation.basis("Alpha").basis.discount.rate == 0.15


def test_its_reason_serves_the_next_run_but_not_a_restatement(desk):
    valuation.approve(desk.run("2025-11-30")["run"], user="reviewer")
    assert "needs a reason" in valuation.basis("Alpha", AT_15).warnings[0]
    with pytest.raises(valuation.ValuationError, match="differs from that of approved run 1"):
        valuation.run("Alpha", "2025-12-31")
    valuation.basis("Alpha", AT_15, reason="Bids imply 15%")
    with pytest.raises(valuation.ValuationError, match="restatement"):
        valuation.run("Alpha", "2025-11-30")
    valuation.approve(valuation.run("Alpha", "2025-12-31").run, user="reviewer")
    assert desk.json("runs")[-1]["reason"] == "Bids imply 15%"


def test_a_run_that_falls_back_on_the_defaults_says_so_and_verifies(cli, demo_db):
    with closing(sqlite3.connect(demo_db)) as conn:  # as for a fund that names its file every month
        conn.executescript("DROP TRIGGER stored_bases_no_delete; DELETE FROM stored_bases")
    made = valuation.run("Demo", "2025-12-31", reason="No basis was named")
    assert made.exceptions[0]["code"] == "defaults_taken"
    assert "run 3" in made.exceptions[0]["meaning"]
    assert valuation.verify(made.run).problems == ()


def test_it_survives_a_copy_to_either_engine_and_a_backup(db, tmp_path):
    stored = valuation.basis("Alpha", AT_15, reason="Bids", db=tmp_path / "first.db")
    assert copy(db, db=tmp_path / "first.db").problems == ()
    backup(tmp_path / "backup.db", db=db)
    assert restore(tmp_path / "backup.db", db=tmp_path / "restored.db").problems == ()
    for place in (db, tmp_path / "restored.db"):
        found = valuation.basis("Alpha", db=place)
        assert (found.basis, found.set_at, found.reason) == (stored.basis, stored.set_at, "Bids")


def test_it_cannot_be_changed_and_an_edit_behind_the_triggers_is_found(desk, tmp_path):
    valuation.basis("Alpha", AT_15)
    edit = "UPDATE stored_bases SET basis = replace(basis, '0.15', '0.10')"
    with closing(sqlite3.connect(tmp_path / "valuation.db")) as conn:
        with pytest.raises(sqlite3.IntegrityError, match="only appends"):
            conn.execute(edit)
        conn.rollback()
        conn.executescript(f"DROP TRIGGER stored_bases_no_update; {edit}")
    with pytest.raises(valuation.ValuationError, match="edited after it was sealed"):
        valuation.run("Alpha", "2025-12-31")


def test_mistakes_are_told_with_their_remedy(desk):
    desk.run()
    assert "--from-run 1" in desk.cli("basis", "--fund", "Alpha").err
    assert "Use 'Alpha'" in desk.cli("basis", "--fund", "Alpah").err
    assert "Use 'Alpha'" in desk.cli("basis", "--fund", "Alpah", "--recommended").err
    assert desk.cli("basis", "--fund", "Alpha", "--recommended", "--set", "basis.toml").code == 2
    assert desk.json("basis", "--fund", "Alpha", "--from-run", 1)["basis"]["discount"]["rate"] == 0.12
