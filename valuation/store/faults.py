"""What the database drivers' errors mean to a user."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import DBAPIError

from valuation.errors import ValuationError
from valuation.store.location import Location


class StoreError(ValuationError):
    """The database cannot be opened, read or written."""


_LOCKED = "is locked by another writer. Nothing was changed. Try again when that has finished"
_FULL = (
    "could not be written: the disk is full or failing. Nothing was changed. Free some space and try again"
)
_READ_ONLY = "is read-only for this user. Nothing was changed. Get write access to it, or work on a copy"
_DAMAGED = "is damaged. Restore the latest backup to a new database with `valuation restore`"
_NAME_TAKEN = re.compile(r'(?:table|view|relation) "?(\w+)"? already exists')

_SQLITE = {
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_LOCKED: _LOCKED,
    sqlite3.SQLITE_FULL: _FULL,
    sqlite3.SQLITE_IOERR: _FULL,
    sqlite3.SQLITE_READONLY: _READ_ONLY,
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: "is not a database file, or is damaged. Check the path, or restore a backup",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check that it is a file, in a folder that exists and is not "
    "read-only",
}
# By SQLSTATE.
_POSTGRESQL = {
    "55P03": _LOCKED,
    "53100": _FULL,
    "25006": _READ_ONLY,
    "XX001": _DAMAGED,
    "XX002": _DAMAGED,
    "42501": "does not grant this user the right to do that. Nothing was changed. Ask its administrator",
}


@contextmanager
def plain_errors(location: Location) -> Iterator[None]:
    """Turn a driver's error into a StoreError, without the original: that may quote a password."""
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        if cause is None or not type(cause).__module__.startswith(("sqlite3", "psycopg")):
            raise
        raise StoreError(f"The database {location} {_meaning(cause, location)}.") from None


def sqlite_code(error: BaseException | None) -> int:
    """The primary result code, which is the low byte of the extended one."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _meaning(error: BaseException, location: Location) -> str:
    state = getattr(error, "sqlstate", None) or ""
    if known := _SQLITE.get(sqlite_code(error)) or _POSTGRESQL.get(state):
        return known
    detail = str(error).strip().partition("\n")[0]
    for secret in (location.url.password, *location.url.normalized_query.get("password", ())):
        detail = detail.replace(secret, "***") if secret else detail
    if taken := _NAME_TAKEN.fullmatch(detail):
        return (
            f"has a table or view of your own called {taken[1]}, and this release needs that name. Nothing "
            "was changed. Rename yours, and try again"
        )
    if location.path or (state and not state.startswith(("08", "57P"))):
        return f"refused the request ({detail}). Nothing was changed"
    return (
        f"cannot be reached, or the connection was lost ({detail}). Work is stored whole or not at all. "
        "Check the server and the URL, and try again"
    )
