"""Which schema a database has, and bringing it up to date. Alembic loads only when there is work for it."""

import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from valuation import resources
from valuation.files import replacing
from valuation.store.connections import begin_writing, connect, is_sqlite, wait_seconds
from valuation.store.faults import StoreError, plain_errors, sqlite_code
from valuation.store.grants import OUR_TABLES, keeping_grants
from valuation.store.location import Location, locate

_ALEMBIC = threading.Lock()  # its `op` and `context` are global to the process

_Stamp = tuple[tuple[int, int], ...]  # when a file and its log last changed, and their sizes


class _Copy(NamedTuple):
    location: Location
    stamp: _Stamp
    folder: tempfile.TemporaryDirectory[str]  # deleted when this is dropped


def revisions() -> list[str]:
    """This release's schema revisions, oldest first. A migration's file name starts with its revision."""
    return sorted(path.name[:4] for path in (resources.MIGRATIONS / "versions").glob("[0-9]*.py"))


def head() -> str:
    return revisions()[-1]


def table_names(conn: Connection) -> set[str]:
    if is_sqlite(conn):
        listing = "SELECT name FROM sqlite_master WHERE type = 'table' AND substr(name, 1, 7) <> 'sqlite_'"
    else:
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
    return set(conn.exec_driver_sql(listing).scalars())


def revision_of(conn: Connection, location: Location) -> str | None:
    """The schema's revision, or None if it is empty. Another program's, or a newer one, is refused."""
    tables = table_names(conn)
    revision: str | None = None
    if "alembic_version" in tables:
        revision = conn.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if revision is None and tables <= {"alembic_version"}:
        return None
    if revision is None or "stored_batches" not in tables:
        raise StoreError(
            f"The database {location} belongs to another program and was left alone. "
            "Name a valuation database, or a new or empty one."
        )
    if revision not in revisions():
        raise StoreError(
            f"The database {location} was written by a newer release (schema {revision}; this release "
            f"knows up to {head()}) and was left alone. Upgrade the software."
        )
    return revision


def upgrade(location: Location, target: str | None = None) -> str | None:
    """Create or migrate the database in one transaction. Returns the revision that it had."""
    target = target or head()
    with migration(location, target) as (conn, before):
        if before != target:
            apply_migrations(conn, target)
    return before


def migrated_copy(location: Location) -> Location:
    """A scratch copy of a SQLite file in today's schema, kept until either of them changes."""
    copy = _migrated_copy(location, _stamp(location))
    if _stamp(copy.location) != copy.stamp:  # temporary files get cleared away under a long-lived process
        _migrated_copy.cache_clear()
        copy = _migrated_copy(location, _stamp(location))
    return copy.location


def _stamp(location: Location) -> _Stamp:
    found = []
    for suffix in ("", "-wal"):
        with suppress(FileNotFoundError):  # the log goes whenever the last connection closes
            found.append(Path(f"{location.path}{suffix}").stat())
    return tuple((each.st_mtime_ns, each.st_size) for each in found if each.st_size)


@lru_cache(maxsize=2)
def _migrated_copy(location: Location, _: _Stamp) -> _Copy:
    folder = tempfile.TemporaryDirectory(prefix="valuation-", ignore_cleanup_errors=True)
    shown_as = f"{location}, which is read through a copy in {tempfile.gettempdir()} until it is migrated,"
    copy = replace(locate(Path(folder.name) / "migrated.db"), shown_as=shown_as)
    with (
        connect(location, write=False) as source,
        plain_errors(copy),
        closing(sqlite3.connect(str(copy.path))) as target,
    ):
        source.connection.backup(target)
    with migration(copy, None) as (conn, _before):
        apply_migrations(conn, head())
    return _Copy(replace(copy, shown_as=str(location)), _stamp(copy), folder)


def apply_migrations(conn: Connection, target: str) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": conn})
    config.set_main_option("script_location", str(resources.MIGRATIONS).replace("%", "%%"))
    with _ALEMBIC:
        command.upgrade(config, target)


@contextmanager
def migration(location: Location, target: str | None) -> Iterator[tuple[Connection, str | None]]:
    """The write transaction for a change of schema, and the revision found. SQLite is backed up first,
    if it has a schema and a `target` is named that differs.

    Foreign keys are checked at the end instead: while they are on, rebuilding a table deletes its children.
    """
    with connect(location, write=True) as conn:
        begin_writing(conn, foreign_keys=False)
        before = revision_of(conn, location)
        if location.path and before is None and not location.on_share:
            conn.rollback()
            _use_write_ahead_log(conn)
            begin_writing(conn, foreign_keys=False)
            before = revision_of(conn, location)
        changing_file = location.path if target is not None and before not in (None, target) else None
        if changing_file:
            _back_up(changing_file, backup_path(changing_file, str(before)))
        with keeping_grants(conn) if before and not location.path else nullcontext():
            yield conn, before
        if changing_file and (orphan := _orphan(conn)):
            raise StoreError(
                f"The database {location} was not migrated: rows of {orphan[0]} have no parent in "
                f"{orphan[2]}. Restore a backup that verifies."
            )
        conn.commit()


def _orphan(conn: Connection) -> Sequence[object] | None:
    """A row of ours whose parent is missing. Users' own tables are their business."""
    ours = sorted(name for name in table_names(conn) if name.startswith(OUR_TABLES))
    check = "SELECT * FROM pragma_foreign_key_check(?)"
    return next(filter(None, (conn.exec_driver_sql(check, (name,)).first() for name in ours)), None)


def backup_path(path: Path, revision: str) -> Path:
    return path.with_name(f"{path.name}.{revision}.bak")


def _back_up(path: Path, backup: Path) -> None:
    with (
        replacing(backup) as scratch,
        closing(sqlite3.connect(path)) as source,
        closing(sqlite3.connect(scratch)) as target,
    ):
        scratch.chmod(path.stat().st_mode)
        source.backup(target)


def _use_write_ahead_log(conn: Connection) -> None:
    """Let readers and the writer work at once. SQLite does not queue for this change, so retry."""
    deadline = time.monotonic() + wait_seconds()
    while True:
        try:
            conn.exec_driver_sql("PRAGMA journal_mode = WAL").close()
            return
        except OperationalError as error:
            if sqlite_code(error.orig) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
