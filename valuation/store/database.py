"""The two ways into the database: one snapshot to read, or the one write lock."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection

from valuation.errors import ForbiddenError, NotFoundError
from valuation.store.connections import begin_reading, begin_writing, connect, is_sqlite, refresh_statistics
from valuation.store.faults import StoreError
from valuation.store.limits import Limited, set_limit
from valuation.store.location import DbLocation, Extract, Location, locate
from valuation.store.migrating import head, migrated_copy, revision_of, upgrade

__all__ = ["DbLocation", "is_extract", "querying", "reading", "resealed", "snapshot", "writing"]


@contextmanager
def reading(db: DbLocation = None, *, missing_ok: bool = False) -> Iterator[Connection]:
    """A read-only snapshot. A database not yet created is an error, or with `missing_ok` reads as empty."""
    location = locate(db)
    with _current_snapshot(location) as conn:
        if conn:
            if not is_sqlite(conn):
                conn.exec_driver_sql("SET TRANSACTION READ ONLY")
            conn.info["extract"] = db if isinstance(db, Extract) else None
            set_limit(conn, db)
            yield conn
            return
    if not missing_ok:
        raise no_database(location)
    with tempfile.TemporaryDirectory() as folder, writing(Path(folder) / "empty.db") as conn:
        yield conn


@contextmanager
def reading_if_any(db: DbLocation = None) -> Iterator[Connection | None]:
    """A snapshot to read from, or None if the database has not been created."""
    with _current_snapshot(locate(db)) as conn:
        yield conn


@contextmanager
def writing(db: DbLocation = None) -> Iterator[Connection]:
    """One transaction under the write lock, committed if the block ends well. Creates and migrates first."""
    location = locate(db)
    with connect(location, write=True) as conn:
        begin_writing(conn)
        if revision_of(conn, location) != head():
            conn.rollback()
            upgrade(location)
            begin_writing(conn)
        if location.on_share:  # it may have been copied there with its write-ahead log turned on
            conn.rollback()
            conn.exec_driver_sql("PRAGMA journal_mode = DELETE").close()
            begin_writing(conn)
        set_limit(conn, db)
        yield conn
        refresh_statistics(conn)
        conn.commit()


@contextmanager
def querying(db: DbLocation = None) -> Iterator[Connection]:
    """A snapshot for `queries.run_query`, which on PostgreSQL makes it read-only after reviewing the SQL."""
    if isinstance(db, Limited):
        raise ForbiddenError("SQL reads every fund, so a user limited to some has none. Use the workbook.")
    location = locate(db)
    with _current_snapshot(location) as conn:
        if not conn:
            raise no_database(location)
        if not is_sqlite(conn):  # the review makes a temporary table, even for an account that only reads
            conn.rollback()
            conn.exec_driver_sql("SET TRANSACTION READ WRITE")
            begin_reading(conn)
        yield conn


@contextmanager
def snapshot(location: Location) -> Iterator[tuple[Connection, str] | None]:
    """A transaction that is never committed and the revision it sees; None if there is no database yet."""
    if location.path and not location.path.exists():
        yield None
        return
    with connect(location, write=False) as conn:
        begin_reading(conn)
        revision = revision_of(conn, location)
        yield (conn, revision) if revision else None


@contextmanager
def _current_snapshot(location: Location) -> Iterator[Connection | None]:
    """A snapshot in today's schema, so that a script which only reads keeps working after an upgrade.

    An older SQLite file is read through a migrated copy and left as it is, since it may be an auditor's
    evidence. PostgreSQL has no cheap copy, and is migrated.
    """
    with snapshot(location) as found:
        if not found or found[1] == head():
            yield found[0] if found else None
            return
        older = found[1]
    if location.path:
        location = migrated_copy(location)
    else:
        try:
            upgrade(location)
        except StoreError as error:
            raise StoreError(
                f"The database {location} has an older schema ({older}; this release reads {head()}), and "
                f"could not be migrated. Run `valuation migrate` as its owner. {error.message}"
            ) from None
    with snapshot(location) as found:
        yield found[0] if found else None


def is_extract(conn: Connection) -> bool:
    return bool(conn.info.get("extract"))


def resealed(conn: Connection) -> Mapping[str, str]:
    """For a trimmed extract, the digests that stand for sealed ones; for any other database, none."""
    extract: Extract | None = conn.info.get("extract")
    return extract.resealed if extract else {}


def no_database(location: Location) -> NotFoundError:
    return NotFoundError(
        f"There is no valuation database at {location}. Import files first, or name another with --db."
    )
