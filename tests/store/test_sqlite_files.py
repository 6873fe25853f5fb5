"""SQLite on Windows' paths and shares, simulated, and under the WAL-reset bug."""

import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

import valuation
from tests.reports import funds
from valuation.store import location
from valuation.store.database import reading, writing
from valuation.store.sqlite_files import file_uri, has_wal_reset_bug, is_on_share, open_file

ON_SHARE = {
    r"C:\Funds\Société 100% #1\alpha.db": False,
    r"\\?\C:\Funds\alpha.db": False,
    r"\\server\share\alpha.db": True,
    r"\\?\UNC\server\share\alpha.db": True,
}


@pytest.mark.parametrize("name", ON_SHARE)
def test_sqlite_asks_the_system_for_a_windows_path_as_it_is_spelled(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(open_file(file_uri(PureWindowsPath(name), "mode=rwc"), 1)) as conn:
        conn.execute("CREATE TABLE marks (value)")
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert is_on_share(PureWindowsPath(name)) == ON_SHARE[name]


def test_a_drive_is_not_the_scheme_of_a_url():
    assert location.locate("C://Funds/alpha.db").path.name == "alpha.db"


def journal_mode(db):
    with closing(sqlite3.connect(db)) as conn:
        return conn.execute("PRAGMA journal_mode").fetchone()[0]


@pytest.mark.parametrize("copied_there", [False, True])
def test_a_database_on_a_share_has_no_write_ahead_log(tmp_path, monkeypatch, copied_there):
    db = tmp_path / "alpha.db"
    if copied_there:
        with writing(db):
            pass
        assert journal_mode(db) == "wal"
    monkeypatch.setattr(location, "is_on_share", lambda path: True)
    monkeypatch.setenv("VALUATION_DB_WAIT", "1")
    funds.three_policies(db, funds.FIXED)
    valuation.approve(1, user="reviewer", db=db)
    assert journal_mode(db) == "delete"


def test_the_versions_with_the_wal_reset_bug():
    """As https://sqlite.org/wal.html#walresetbug lists them."""
    assert all(map(has_wal_reset_bug, [(3, 40, 1), (3, 44, 5), (3, 45, 0), (3, 50, 6), (3, 51, 2)]))
    assert not any(map(has_wal_reset_bug, [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]))


@pytest.mark.parametrize(("version", "checkpoints"), [((3, 51, 2), False), ((3, 51, 3), True)])
def test_under_the_bug_only_the_last_connection_checkpoints(tmp_path, monkeypatch, version, checkpoints):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    db = tmp_path / "alpha.db"
    with writing(db):
        pass
    before = db.stat().st_size
    with reading(db) as other:
        other.rollback()  # connected, and holding no snapshot that would keep a checkpoint back
        with writing(db) as conn:
            conn.exec_driver_sql("CREATE TABLE filler AS SELECT zeroblob(5000000) AS bytes")
        assert (db.stat().st_size > before) == checkpoints
    assert db.stat().st_size > before + 4_000_000
