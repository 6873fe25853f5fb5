"""The service's tables. Each is named `auth_...`, which keeps it from users' SQL and out of audit packs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

from sqlalchemy import Column, ColumnElement, Connection, Integer, MetaData, Table, Text, func, select

from valuation.errors import ValuationError
from valuation.service.orders import JobKind
from valuation.service.paging import Window
from valuation.store.connections import connect, is_sqlite
from valuation.store.database import DbLocation, writing
from valuation.store.faults import StoreError
from valuation.store.location import locate
from valuation.store.migrating import head, revision_of
from valuation.store.rows import Fields, last_id, require_storable

_SERVICE_LOCK = 0x76616C76
_LARGEST_ID = 2**31 - 1

R = TypeVar("R", bound=NamedTuple)


class UserRow(NamedTuple):
    id: int
    name: str
    role: str
    password_hash: str
    created_at: str
    disabled_at: str | None = None
    funds: str | None = None  # a JSON list; null is every fund


class CredentialRow(NamedTuple):
    """A session or an API token. `digest` is its secret's SHA-256."""

    id: int
    user_id: int
    kind: str
    digest: str
    label: str
    created_at: str
    expires_at: str
    revoked_at: str | None = None


class EventRow(NamedTuple):
    id: int
    at: str
    actor: str
    action: str
    detail: str
    address: str | None
    funds: str | None = None  # the actor's limit at the time


class JobRow(NamedTuple):
    """A job. `request`, `result` and `error` are JSON, and `folder` names the one that holds its files."""

    id: int
    kind: JobKind
    title: str
    owner: str
    status: str
    request: str
    created_at: str
    address: str | None
    folder: str | None
    finished_at: str | None = None
    result: str | None = None
    error: str | None = None
    funds: str | None = None  # the owner's limit at the time


class ServiceTable(Generic[R]):
    """A table whose columns are the fields of a record, read and written as such records."""

    def __init__(self, name: str, record: type[R]) -> None:
        kinds = record.__annotations__.items()
        columns: list[Column[Any]] = [
            Column(field, Integer if kind is int else Text) for field, kind in kinds
        ]
        self.table, self._record = Table(name, MetaData(), *columns), record
        self.c = self.table.c

    def add(self, conn: Connection, **fields: Any) -> R:
        row: R = self._record(id=last_id(conn, self.table) + 1, **_storable(fields))  # type: ignore[call-overload]
        conn.execute(self.table.insert().values(row._asdict()))
        return row

    def change(self, conn: Connection, row_id: int, **fields: Any) -> None:
        conn.execute(self.table.update().where(self.c.id == row_id).values(_storable(fields)))

    def every(self, conn: Connection, *where: ColumnElement[bool], **equal: Any) -> list[R]:
        """The rows that match, oldest first."""
        if any(isinstance(value, int) and abs(value) > _LARGEST_ID for value in equal.values()):
            return []
        found = select(self.table).where(*where).filter_by(**_storable(equal)).order_by(self.c.id)
        return list(map(self._record._make, conn.execute(found)))

    def one(self, conn: Connection, **equal: Any) -> R | None:
        return next(iter(self.every(conn, **equal)), None)

    def newest(self, conn: Connection, window: Window, *where: ColumnElement[bool]) -> tuple[list[R], int]:
        """A page of the rows that match, newest first, and the count of them all."""
        found = select(self.table).where(*where).order_by(self.c.id.desc())
        page = conn.execute(found.offset(window.offset).limit(window.limit)).all()
        count = conn.scalar(select(func.count()).select_from(self.table).where(*where))
        return list(map(self._record._make, page)), int(count or 0)


USERS = ServiceTable("auth_users", UserRow)
CREDENTIALS = ServiceTable("auth_credentials", CredentialRow)
EVENTS = ServiceTable("auth_events", EventRow)
JOBS = ServiceTable("auth_jobs", JobRow)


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
    with changing_with_store(db) as conn:
        yield conn


@contextmanager
def changing_with_store(db: DbLocation) -> Iterator[Connection]:
    """One transaction on these tables and the store's, under both locks."""
    with writing(db) as conn:
        if not is_sqlite(conn):
            conn.execute(select(func.pg_advisory_xact_lock(_SERVICE_LOCK)))
        yield conn


def drop_expired_sessions(conn: Connection, now: str) -> None:
    expired = CREDENTIALS.c.kind == "session", CREDENTIALS.c.expires_at < now
    conn.execute(CREDENTIALS.table.delete().where(*expired))


def _storable(fields: Fields) -> Fields:
    try:
        require_storable(fields)
    except StoreError as error:  # the user's mistake, and no fault of the database
        raise ValuationError(error.message) from None
    return fields
