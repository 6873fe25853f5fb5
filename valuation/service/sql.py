"""Users' SQL, within limits that leave room for everyone else. Each statement is logged."""

import threading
from typing import Any

from pydantic import BaseModel, Field

from valuation.errors import ValuationError
from valuation.service.access import Actor, BusyError, Permission
from valuation.service.marks import as_csv
from valuation.service.review import record
from valuation.store.database import DbLocation
from valuation.workflows.query import QUERIES, query

SHOWN_ROWS = 1_000
MOST_ROWS = 100_000
SECONDS = 15
LONGEST_SQL = 20_000

_AT_ONCE = threading.Semaphore(2)


class Statement(BaseModel):
    sql: str = Field(min_length=1, max_length=LONGEST_SQL)
    max_rows: int = Field(SHOWN_ROWS, ge=1, le=MOST_ROWS)


class Answer(BaseModel):
    columns: list[str]
    rows: list[dict[str, Any]]
    truncated: bool = Field(description="Whether more rows were left out.")


class ReadyMade(BaseModel):
    name: str
    title: str
    sql: str


def ready_made(run: int | None = None) -> list[ReadyMade]:
    """The ready-made queries, about this run or the newest."""
    return [ReadyMade(name=name, title=each.title, sql=each.sql(run)) for name, each in QUERIES.items()]


def answer(statement: Statement, *, by: Actor, db: DbLocation = None) -> Answer:
    by.require(Permission.INSPECT)
    record("query", statement.sql, by=by, db=db)
    if not _AT_ONCE.acquire(timeout=1):
        raise BusyError("Two other queries are running. Try again in a few seconds.")
    try:
        found = query(statement.sql, max_rows=statement.max_rows, timeout_seconds=SECONDS, db=db)
    finally:
        _AT_ONCE.release()
    return Answer(columns=found.columns, rows=found.rows, truncated=found.truncated)


def export(sql: str, *, by: Actor, db: DbLocation = None) -> bytes:
    """A query's rows as CSV. A file cannot say that it was cut short, so too many are refused."""
    found = answer(Statement(sql=sql, max_rows=MOST_ROWS), by=by, db=db)
    if found.truncated:
        raise ValuationError(f"The result has over {MOST_ROWS:,} rows. Narrow it, or ask for it in parts.")
    record("download", f"{len(found.rows):,} rows of a query, as CSV", by=by, db=db)
    return as_csv(found.columns, (row.values() for row in found.rows))
