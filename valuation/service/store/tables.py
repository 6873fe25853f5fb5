"""The service's tables. Each is named `auth_...`, which keeps it from users' SQL and out of audit packs."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Column, Connection, Integer, MetaData, Table, Text, func, select

from valuation.errors import ValuationError
from valuation.store.connections import connect
from valuation.store.database import DbLocation, writing
from valuation.store.faults import StoreError
from valuation.store.location import locate
from valuation.store.migrating import head, revision_of
from valuation.store.rows import Fields, last_id, require_storable

_SERVICE_LOCK = 0x76616C76
_LARGEST_ID = 2**31 - 1

metadata = MetaData()


def _table(name: str, text: str, integers: str = "") -> Table:
    return Table(
        f"auth_{name}",
        metadata,
        Column("id", Integer, primary_key=True, autoincrement=False),
        *(Column(column, Text) for column in text.split()),
        *(Column(column, Integer) for column in integers.split()),
    )


USERS = _table("users", "name role password_hash created_at disabled_at")
# Sessions and API tokens. Only the SHA-256 of a secret is kept.
CREDENTIALS = _table("credentials", "kind digest label created_at expires_at revoked_at", "user_id")
EVENTS = _table("events", "at actor action detail address")
JOBS = _table("jobs", "kind title owner status request created_at address finished_at result error folder")
COMMENTS = _table("comments", "code author at text", "run_id")


@contextmanager
def changing(db: DbLocation) -> Iterator[Connection]:
    """One transaction on these tables. PostgreSQL gives them their own lock, so no import delays a login."""
    location = locate(db)
    if not location.path:
        with connect(location, write=True) as conn:
            conn.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            if revision_of(conn, location) == head():
                conn.execute(select(func.pg_advisory_xact_lock(_SERVICE_LOCK)))
                yield conn
                conn.commit()
                return
    with writing(db) as conn:
        yield conn


def time_in(wait: dt.timedelta) -> str:
    """As times are stored, in which form they sort."""
    return f"{dt.datetime.now(dt.UTC) + wait:%Y-%m-%dT%H:%M:%SZ}"


def add(conn: Connection, table: Table, **fields: Any) -> Fields:
    row = dict.fromkeys(table.c.keys()) | _storable(fields) | {"id": last_id(conn, table) + 1}
    conn.execute(table.insert().values(row))
    return row


def change(conn: Connection, table: Table, row_id: int, **fields: Any) -> None:
    conn.execute(table.update().where(table.c.id == row_id).values(_storable(fields)))


def every(conn: Connection, table: Table, **equal: Any) -> list[Fields]:
    """Oldest first."""
    if any(isinstance(value, int) and abs(value) > _LARGEST_ID for value in equal.values()):
        return []
    found = conn.execute(select(table).filter_by(**_storable(equal)).order_by(table.c.id))
    return [dict(row) for row in found.mappings()]


def one(conn: Connection, table: Table, **equal: Any) -> Fields | None:
    return next(iter(every(conn, table, **equal)), None)


def newest(conn: Connection, table: Table, offset: int, limit: int, **equal: Any) -> tuple[list[Fields], int]:
    """A page, newest first, and the count of all that match. A list matches any of its values."""
    where = [
        table.c[name].in_(value if isinstance(value, list) else [value]) for name, value in equal.items()
    ]
    page = select(table).where(*where).order_by(table.c.id.desc()).offset(offset).limit(limit)
    count = conn.scalar(select(func.count()).select_from(table).where(*where))
    return [dict(row) for row in conn.execute(page).mappings()], int(count or 0)


def jobs_with_files(conn: Connection, created_by: str) -> list[Fields]:
    """Those made no later than this time."""
    found = select(JOBS).where(JOBS.c.folder.is_not(None), JOBS.c.created_at <= created_by)
    return [dict(row) for row in conn.execute(found).mappings()]


def drop_expired_sessions(conn: Connection, now: str) -> None:
    conn.execute(CREDENTIALS.delete().where(CREDENTIALS.c.kind == "session", CREDENTIALS.c.expires_at < now))


def _storable(fields: Fields) -> Fields:
    try:
        for name, value in fields.items():
            require_storable(name, value if isinstance(value, str) else "")
    except StoreError as error:  # the user's mistake, and no fault of the database
        raise ValuationError(error.message) from None
    return fields
