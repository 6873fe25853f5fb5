"""Read-only SQL. Nothing here loads pandas, NumPy or Alembic, so a query answers at once."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from valuation.errors import NotFoundError, ValuationError
from valuation.store.database import DbLocation, querying
from valuation.store.queries import VIEWS, run_query
from valuation.store.ready_made import QUERIES
from valuation.text import did_you_mean
from valuation.workflows.display import Result

__all__ = ["QUERIES", "QueryResult", "View", "named_query", "query", "schema"]

MAX_ROWS = 1_000_000
TIMEOUT_SECONDS = 60.0


@dataclass(frozen=True)
class QueryResult(Result):
    """A query's rows, each a dictionary, with dates as ISO text. `truncated` if more were left out."""

    columns: list[str]
    rows: list[dict[str, Any]]
    truncated: bool


@dataclass(frozen=True)
class View:
    name: str
    description: str
    columns: list[str]


def query(
    sql: str, *, max_rows: int = MAX_ROWS, timeout_seconds: float = TIMEOUT_SECONDS, db: DbLocation = None
) -> QueryResult:
    """Run one SELECT statement, in the dialect of the database's engine."""
    if max_rows < 1 or not 0 < timeout_seconds <= 86_400:
        raise ValuationError("Allow at least one row, and a time above zero and up to 86400 seconds.")
    with querying(db) as conn:
        names, rows = run_query(conn, sql, max_rows + 1, timeout_seconds)
    columns = _distinct(names)
    records = [dict(zip(columns, map(_plain, row), strict=True)) for row in rows[:max_rows]]
    return QueryResult(columns, records, len(rows) > max_rows)


def named_query(
    name: str,
    run: int | None = None,
    *,
    max_rows: int = MAX_ROWS,
    timeout_seconds: float = TIMEOUT_SECONDS,
    db: DbLocation = None,
) -> QueryResult:
    """One of `QUERIES`, about this run or the newest."""
    if name not in QUERIES:
        raise NotFoundError(f"There is no ready-made query called {name!r}. {did_you_mean(name, QUERIES)}.")
    wanted = "" if run is None else f"WHERE run_id = {int(run)}"
    if not query(f"SELECT run_id FROM runs {wanted} LIMIT 1", db=db).rows:
        raise NotFoundError(
            f"There is no run {'yet' if run is None else run}. List them with `valuation runs`."
        )
    return query(QUERIES[name].sql(run), max_rows=max_rows, timeout_seconds=timeout_seconds, db=db)


def schema(*, db: DbLocation = None) -> list[View]:
    """The views that a query reads."""
    with querying(db) as conn:
        return [
            View(name, description, list(conn.exec_driver_sql(f"SELECT * FROM {name} LIMIT 0").keys()))
            for name, description in VIEWS.items()
        ]


def _distinct(names: Sequence[str]) -> list[str]:
    """The names with any repeated one numbered, so that no column hides another."""
    columns: list[str] = []
    for name in names:
        free, number = name, 1
        while free in columns or (free != name and free in names):
            number += 1
            free = f"{name}_{number}"
        columns.append(free)
    return columns


def _plain(value: object) -> object:
    """A value as SQLite would give it."""
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, dt.date):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else value
