"""Opening a connection and starting its transaction, on either engine."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path

from sqlalchemy import Connection, Engine, NullPool, create_engine

from valuation.store.faults import StoreError, plain_errors
from valuation.store.location import Location
from valuation.store.sqlite_files import file_uri, open_file

_SQLITE_URI: ContextVar[str] = ContextVar("uri")  # of the file that this thread is opening
_WRITE_LOCK = 0x76616C75  # any number will do, as long as every writer takes the same
_POSTGRESQL_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "30", "client_encoding": "utf8"}
_ANALYZE_GROWN = """
DO $$ DECLARE grown regclass; BEGIN
    FOR grown IN
        SELECT oid FROM pg_class
        WHERE relkind = 'r' AND relnamespace = quote_ident(current_schema)::regnamespace
            AND pg_has_role(relowner, 'USAGE')
            AND pg_relation_size(oid) > 2::bigint * relpages * current_setting('block_size')::integer
    LOOP EXECUTE 'ANALYZE (SKIP_LOCKED) ' || grown::text; END LOOP;
END $$
"""


def wait_seconds() -> float:
    """How long to wait for another writer."""
    text = os.environ.get("VALUATION_DB_WAIT") or "120"
    if not text.replace(".", "", 1).isdecimal() or not 0.001 <= float(text) <= 86_400:
        raise StoreError(f"VALUATION_DB_WAIT is {text!r}. Set it to a number of seconds from 0.001 to 86400.")
    return float(text)


def is_sqlite(conn: Connection) -> bool:
    return conn.dialect.name == "sqlite"


@contextmanager
def connect(location: Location, *, write: bool) -> Iterator[Connection]:
    """A connection with no transaction yet. Whatever is not committed is rolled back."""
    path = location.path
    frozen = _modified(path) if path and not write and _on_read_only_media(path) else None
    access = "mode=rwc" if write else "immutable=1" if frozen else "mode=rw"
    with plain_errors(location), _open(location, access) as conn:
        yield conn
    if path and frozen and frozen != _modified(path):
        raise StoreError(f"The database {location} changed while it was being read. Try again.")


def begin_reading(conn: Connection) -> None:
    """One snapshot for the whole transaction, which neither blocks a writer nor waits for one."""
    if is_sqlite(conn):
        conn.exec_driver_sql("PRAGMA query_only = ON")
        conn.exec_driver_sql("BEGIN")
    else:
        conn.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        _configure_postgresql(conn)


def begin_writing(conn: Connection, *, foreign_keys: bool = True) -> None:
    """Take the one write lock. Batches and runs are therefore committed in the order of their ids."""
    if is_sqlite(conn):
        conn.exec_driver_sql(f"PRAGMA foreign_keys = {int(foreign_keys)}")
        conn.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        # Under a stricter level the snapshot would date from before the wait for the lock.
        conn.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        _configure_postgresql(conn)
        conn.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")


def refresh_statistics(conn: Connection) -> None:
    """Analyse each table that has doubled, for which PostgreSQL would plan badly for a while."""
    if not is_sqlite(conn):
        conn.exec_driver_sql(_ANALYZE_GROWN)


def _configure_postgresql(conn: Connection) -> None:
    """Fix the form of dates and floats, which are hashed, whatever the server's settings."""
    conn.exec_driver_sql(
        "SET LOCAL datestyle = 'ISO, YMD'; SET LOCAL extra_float_digits = 3; SET LOCAL jit = off; "
        f"SET LOCAL lock_timeout = {round(wait_seconds() * 1000)}"
    )


def _on_read_only_media(path: Path) -> bool:
    """Whether the file is read-only, so that SQLite can share no memory, and has no log pending."""
    writable = os.access(path.parent, os.W_OK) and os.access(path, os.W_OK)
    return not writable and not any(Path(f"{path}-{log}").exists() for log in ("wal", "journal"))


def _modified(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def _open(location: Location, access: str) -> Connection:
    """A connection with no pool, so that a finished command leaves one whole file and no open session."""
    if not location.path:
        return _postgresql_engine(location).connect()
    _SQLITE_URI.set(file_uri(location.path, access))
    return _sqlite_engine().connect()


@cache
def _sqlite_engine() -> Engine:
    """The one engine for every file, since each engine compiles every statement for itself."""
    return create_engine(
        "sqlite://", creator=lambda: open_file(_SQLITE_URI.get(), wait_seconds()), poolclass=NullPool
    )


@lru_cache(maxsize=16)
def _postgresql_engine(location: Location) -> Engine:
    defaults = {name: value for name, value in _POSTGRESQL_DEFAULTS.items() if name not in location.url.query}
    try:
        return create_engine(location.url, poolclass=NullPool, connect_args=defaults)
    except ImportError:
        raise StoreError('PostgreSQL needs its driver. Run: pip install "psycopg[binary]"') from None
