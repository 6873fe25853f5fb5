"""Wherever a command is killed, the database opens, holds all or nothing, and its runs verify."""

import signal
import zipfile
from pathlib import Path

import pytest

from tests.faults.fund import assert_every_run_verifies, assert_sealed, counts
from tests.faults.processes import Command, Pause, command, files_limited_to, killed_at, steps_of
from tests.released.using import thawed
from tests.store import ledger
from valuation.store import copying
from valuation.store.database import snapshot
from valuation.store.location import locate
from valuation.store.migrating import head
from valuation.workflows.database import migrate


def spread_over(steps, count):
    """Evenly from first to last."""
    return sorted({round(at * (len(steps) - 1) / (count - 1)) for at in range(count)})


def kill(db, arguments, step):
    assert command(db, *arguments, prepare=killed_at(step)).code == -signal.SIGKILL


@pytest.mark.parametrize(
    ("task", "steps_before_commit"), [("importing", (12, 5, 3, 1, 0)), ("running", (3, 0))]
)
def test_a_killed_import_or_run_stores_all_or_nothing(january, clone, fund, task, steps_before_commit):
    arguments, finished = getattr(fund, task)(), clone(january)
    steps, nothing = steps_of(finished, *arguments), counts(january)
    commit = steps.index("commit")
    assert (steps[commit:], counts(finished) == nothing) == (["commit", "after commit"], False)
    # The rows go in during the last few steps. Each kill meets whatever the one before left behind.
    for early in steps_before_commit:
        kill(january, arguments, commit - early)
        assert counts(january) == nothing
        assert_sealed(january)
    kill(january, arguments, commit + 1)
    assert counts(january) == counts(finished)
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


def test_a_killed_report_leaves_the_old_file_or_a_whole_new_one(january, tmp_path):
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


def revision(db):
    with snapshot(locate(db)) as found:
        return found and found[1]


def test_a_killed_migration_leaves_the_old_schema_or_the_new(db, clone, tmp_path):
    (released := tmp_path / "released.db").write_bytes(thawed("cases/restated-year-end.db"))
    ledger.at_first_revision(str(released), db)
    finished = clone(db)
    steps, before = steps_of(finished, "migrate"), (ledger.contents(db), ledger.structure(db))
    for step in spread_over(steps[:-1], 6):
        kill(db, ["migrate"], step)
        assert revision(db) == "0001"
    assert (ledger.contents(db), ledger.structure(db)) == before
    kill(db, ["migrate"], len(steps) - 1)
    assert (revision(db), ledger.structure(db)) == (head(), ledger.structure(finished))
    assert_sealed(db)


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
    assert_sealed(db)
