"""Wherever a command is killed, the database opens, holds all or nothing, and its runs verify."""

import signal
import zipfile
from pathlib import Path

import pytest

from tests.faults.fund import (
    BATCH,
    RUN,
    assert_all_or_nothing,
    assert_every_run_verifies,
    assert_sealed,
    counts,
    grown,
    revision,
)
from tests.faults.processes import Command, Pause, command, files_limited_to, kill, steps_of
from valuation.store import copying
from valuation.workflows import reporting
from valuation.workflows.database import migrate

STORED_BY = {
    "importing": BATCH | {"le_reports", "premiums", "premiums_lines"},
    "correcting": BATCH | {"layouts"},
    "running": RUN,
    "trying": RUN,
    "storing_basis": {"bases"},
    "mapping": {"layouts"},
    "limiting": {"limited_users", "audit_log"},
}


@pytest.mark.parametrize("task", STORED_BY)
def test_a_task_stores_all_or_nothing(january, fund, task):
    assert_all_or_nothing(january, getattr(fund, task)(), STORED_BY[task])


@pytest.mark.parametrize(
    ("task", "beside"), [("rejecting", ()), ("commenting", {"audit_log"}), ("acknowledging", {"approvals"})]
)
def test_a_remark_is_stored_with_what_it_belongs_to_or_not_at_all(february, fund, task, beside):
    assert_all_or_nothing(february, getattr(fund, task)(), {"remarks", *beside})


@pytest.mark.parametrize("task", ["importing", "running"])
def test_a_task_killed_once_it_has_committed_has_stored_all(january, fund, task):
    before = counts(january)
    kill(january, getattr(fund, task)(), "after commit")
    assert grown(before, counts(january)) == STORED_BY[task]
    assert_every_run_verifies(january)


@pytest.mark.parametrize("january", ["sqlite"], indirect=True)
def test_a_process_killed_in_the_middle_of_a_commit_stores_nothing(january, fund):
    nothing = counts(january)
    for size in (40_000, 90_001):
        ended = command(january, *fund.importing(), prepare=files_limited_to(size, fatal=True))
        assert (ended.code, Path(f"{january}-wal").stat().st_size) == (-signal.SIGXFSZ, size)
        assert counts(january) == nothing
    assert_every_run_verifies(january)
    assert command(january, *fund.importing()).code == 0


@pytest.mark.parametrize("january", ["sqlite"], indirect=True)
def test_a_process_killed_while_the_log_is_folded_into_the_file_has_stored_all(january, clone, fund):
    finished = clone(january)
    command(finished, *fund.importing())
    limit = files_limited_to(Path(january).stat().st_size + 1000, fatal=True)
    assert command(january, *fund.importing(), prepare=limit).code == -signal.SIGXFSZ
    assert counts(january) == counts(finished)
    assert_sealed(january)


@pytest.fixture(scope="module")
def workbook(january_file, tmp_path_factory):
    return reporting.report(1, tmp_path_factory.mktemp("report") / "run.xlsx", db=january_file).read_bytes()


def test_a_killed_report_leaves_the_old_file_or_a_whole_new_one(january, workbook, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "_workbook", lambda *_: workbook)  # laying it out writes nothing
    path = tmp_path / "workbook.xlsx"
    arguments = "report", "-o", path
    steps, before = steps_of(january, *arguments), counts(january)
    rename, size = steps.index("replace"), path.stat().st_size
    path.write_bytes(b"old")
    for step in (rename // 2, rename):
        kill(january, arguments, step)
        assert path.read_bytes() == b"old"
    assert (
        command(january, *arguments, prepare=files_limited_to(size - 500, fatal=True)).code == -signal.SIGXFSZ
    )
    assert path.read_bytes() == b"old"
    kill(january, arguments, rename + 1)
    with zipfile.ZipFile(path) as whole:
        assert whole.testzip() is None
    assert counts(january) == before


def test_a_database_whose_creation_was_killed_can_be_created(db):
    for step in (3, 10, 50, 90):
        kill(db, ["migrate"], step)
        assert revision(db) is None
    assert migrate(db=db).before is None


def test_a_killed_restore_can_be_repeated(january_file, db):
    pause = Pause(copying, "audit_all")  # every row is in by now
    started = Command(db, "restore", january_file, prepare=pause)
    pause.await_arrival()
    assert started.kill().code == -signal.SIGKILL
    assert revision(db) is None
    assert command(db, "restore", january_file).code == 0
    assert_every_run_verifies(db)
