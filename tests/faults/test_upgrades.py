"""Upgrading the released databases through every revision: killed, out of room, in a race, and in use."""

import json
import os
from pathlib import Path

import pytest

import valuation
from tests.faults.fund import assert_sealed, revision
from tests.faults.processes import Pause, command, disk_full, files_limited_to, kill, steps_of, together
from tests.released.using import thawed
from tests.store import ledger
from tests.store.ledger import sql
from valuation.store import database, migrating
from valuation.store.location import locate
from valuation.store.migrating import head

RELEASED = "0002"
RUNS = json.loads(thawed("fund.db.json"))["views"]["runs"]

on_sqlite = pytest.mark.parametrize("released", ["sqlite"], indirect=True)
on_postgresql = pytest.mark.parametrize("released", ["postgresql"], indirect=True)


@pytest.fixture(scope="session")
def released_server(postgresql):
    sql(db := postgresql.new_database(), thawed("fund.sql"))
    return db


@pytest.fixture(params=["sqlite", "postgresql"])
def released(request, clone, tmp_path):
    if request.param == "postgresql":
        return clone(request.getfixturevalue("released_server"))
    (path := tmp_path / "fund.db").write_bytes(thawed("fund.db"))
    return os.fspath(path)


def state(db):
    """The revision, and the columns of every table and view."""
    listing = "SELECT type, name, sql FROM sqlite_master"
    if "://" in db:
        listing = """SELECT relname, attname FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
            WHERE relnamespace = 'public'::regnamespace"""
    return revision(db), set(sql(db, listing))


def test_a_stopped_migration_leaves_the_old_schema_or_the_new(released, clone):
    finished, before = clone(released), (state(released), ledger.contents(released))
    commit = steps_of(finished, "migrate").index("commit")  # by when every revision has done its work
    for step in (commit // 4, commit // 2, commit):
        kill(released, ["migrate"], step)
        assert state(released) == before[0]
    with disk_full():
        command(released, "migrate").refused("disk is full", "Nothing was changed")
    assert (state(released), ledger.contents(released)) == before
    kill(released, ["migrate"], "after commit")
    assert state(released) == (head(), state(finished)[1])
    assert_sealed(released)


def test_first_writes_at_once_migrate_once(released, fund, tmp_path):
    tasks = fund.storing_basis(), fund.storing_basis("other.toml")
    ended = together(released, Pause(database, "upgrade"), *tasks)
    assert [each.code for each in ended] == [0, 0], ended
    assert sql(released, "SELECT count(*) FROM bases") == [(2,)]
    assert [revision(path) for path in tmp_path.glob("*.bak")] == [RELEASED] * ("://" not in released)


def test_users_own_views_and_tables_stay(released):
    sql(released, "CREATE VIEW mine AS SELECT r.status, m.* FROM runs r JOIN marks m USING (run_id)")
    sql(released, "CREATE TABLE desks (name text PRIMARY KEY)")
    sql(released, "CREATE TABLE notes (desk text REFERENCES desks (name))")
    if "://" not in released:  # which checks no foreign key unless it is asked to
        sql(released, "INSERT INTO notes VALUES ('closed since')")
    totals = "SELECT run_id, status, sum(fair_value) FROM mine GROUP BY 1, 2 ORDER BY 1"
    before = sql(released, totals)
    sql(released, "CREATE VIEW quotes AS SELECT 1 AS bid")
    command(released, "migrate").refused("of your own called quotes", "Rename yours")
    sql(released, "DROP VIEW quotes")
    assert command(released, "migrate").code == 0
    assert (len(before), sql(released, totals)) == (len(RUNS), before)


@on_postgresql
def test_every_account_keeps_its_rights_and_gains_no_other(released, postgresql, fund):
    """An administrator migrates a database that another account owns."""
    postgresql.execute('CREATE ROLE keeper LOGIN; CREATE ROLE clerk LOGIN; CREATE ROLE "Audit 100%" LOGIN')
    postgresql.execute("CREATE ROLE board LOGIN")
    ours = sql(released, "SELECT table_name FROM information_schema.tables WHERE table_schema = 'public'")
    sql(released, ";".join(f"ALTER TABLE {name} OWNER TO keeper" for (name,) in ours))
    sql(
        released,
        """GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO clerk;
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO "Audit 100%";
        REVOKE ALL ON auth_users, auth_credentials FROM "Audit 100%";
        GRANT SELECT ON runs, marks TO board;
        ALTER VIEW marks SET (security_barrier = true)""",
    )
    auditor, board, clerk = (
        released.replace("tester@", f"{n}@") for n in ("Audit%20100%25", "board", "clerk")
    )
    command(auditor, "runs").refused("older schema", "`valuation migrate` as its owner")
    assert command(released, "migrate").code == 0

    assert_sealed(auditor)
    assert command(auditor, "query", "SELECT * FROM quotes").code == 0
    command(auditor, *fund.storing_basis()).refused("does not grant")
    assert command(clerk, *fund.storing_basis()).code == 0
    assert sql(board, "SELECT count(edition) FROM runs") == [(len(RUNS),)]
    granted = "SELECT table_name FROM information_schema.table_privileges WHERE grantee = 'board' ORDER BY 1"
    assert sql(released, granted) == [("marks",), ("runs",)]
    owners = (
        "SELECT DISTINCT relowner::regrole::text FROM pg_class WHERE relnamespace = 'public'::regnamespace"
    )
    assert sql(released, owners) == [("keeper",)]
    assert sql(released, "SELECT reloptions FROM pg_class WHERE relname = 'marks'") == [
        (["security_barrier=true"],)
    ]


@on_sqlite
def test_a_scratch_copy_that_is_stale_damaged_or_gone_changes_no_result(released):
    def total():
        return (valuation.runs(db=released)["status"] == "draft").sum()

    drafts = sum(run["status"] == "draft" for run in RUNS)
    for harm in (Path.unlink, lambda path: path.write_bytes(b"?" * 4096)):
        harm(migrating.migrated_copy(locate(released)).path)
        assert total() == drafts
    ledger.tamper(released, "DELETE FROM stored_approvals")
    assert (total(), revision(released)) == (len(RUNS), RELEASED)


@on_sqlite
def test_no_room_for_the_scratch_copy_is_blamed_on_its_folder(released):
    command(released, "runs", prepare=files_limited_to(100_000)).refused("through a copy in", "disk is full")


def test_a_migration_from_the_first_revision_is_one_step_too(january_file, db):
    ledger.at_first_revision(january_file, db)
    before = state(db), ledger.contents(db)
    kill(db, ["migrate"], "commit")
    assert (state(db), ledger.contents(db)) == before
