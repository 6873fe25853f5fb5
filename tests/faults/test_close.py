"""`close` stores its import, then its run and basis. Wherever it stops, closing again completes it."""

import json
import tempfile

import pytest

import valuation
from tests.faults.fund import BATCH, RUN, assert_every_run_verifies, assert_sealed, counts, grown, stages
from tests.faults.processes import Pause, command, disk_full, kill, overtaken, together
from tests.store.ledger import sql
from valuation.workflows import closing, month_end, reporting


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Where the report goes. A line stands for the workbook, which has tests of its own."""
    monkeypatch.setattr(reporting, "_workbook", lambda _, stored, *__: b"run %d" % stored.header.id)
    return tmp_path / "close.xlsx"


@pytest.fixture
def first_close(fund, report):
    return lambda basis: fund.closing(report, date="2025-01-31", basis=basis)


def stored_bases(db):
    return [origin for (origin,) in sql(db, "SELECT origin FROM bases ORDER BY basis_id")]


def test_a_close_is_completed_after_a_full_disk_and_a_kill_at_each_stage(january, fund, report):
    arguments, nothing = fund.closing(report, "correction"), counts(january)
    with disk_full():
        command(january, *arguments).refused("disk is full", "Nothing was changed")
    assert counts(january) == nothing
    with disk_full(after_commits=1):
        command(january, *arguments).refused("The import stands, as batch 2", "disk is full")
    imported = counts(january)
    assert grown(nothing, imported) == BATCH | {"layouts"}
    kill(january, fund.closing(report), "commit")
    assert counts(january) == imported
    kill(january, fund.closing(report), "replace")
    assert (grown(imported, counts(january)), report.exists()) == (RUN, False)
    assert stages(january, *arguments) == []
    assert report.read_bytes() == b"run 2"
    assert_every_run_verifies(january)


def test_a_run_and_the_basis_given_for_it_are_stored_together(unvalued, first_close):
    """Otherwise the next month would be closed on another basis, or this one's would never be stored."""
    assert stages(unvalued, *first_close("basis.toml")) == [RUN | {"rates", "bases"}]
    assert_sealed(unvalued)


def test_closes_at_once_store_one_run(january, fund, report):
    tasks = [fund.closing(report.with_stem(name)) for name in ("mine", "yours")]
    ended = [json.loads(each.out) for each in together(january, Pause(closing, "writing"), *tasks)]
    assert sorted((each["run"], each["is_new"]) for each in ended) == [(2, False), (2, True)]
    assert sql(january, "SELECT count(*) FROM runs") == [(2,)]
    assert_sealed(january)


def test_a_first_close_takes_a_basis_that_another_has_just_stored(unvalued, fund, first_close, report):
    other = fund.closing(report.with_stem("other"), date="2025-01-31")
    ended = overtaken(unvalued, first_close(None), (month_end, "writing"), other)
    assert (json.loads(ended.out)["run"], stored_bases(unvalued)) == (1, ["basis.toml"])


def test_a_close_leaves_a_basis_that_someone_chose_while_it_ran(unvalued, fund, first_close):
    choosing = fund.storing_basis("other.toml")
    ended = overtaken(unvalued, first_close("basis.toml"), (closing, "writing"), choosing)
    assert "The next close goes back to the basis that" in ended.err
    assert stored_bases(unvalued) == ["other.toml"]


@pytest.mark.parametrize("january", ["sqlite"], indirect=True)
def test_no_room_for_a_scratch_file_does_not_hide_the_run(january, fund, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    closed = valuation.close(fund="Fund", date="2025-02-28", user="preparer", db=january)
    assert (closed.run, closed.report) == (2, None)
    assert "absent" in closed.report_problems[0].place
