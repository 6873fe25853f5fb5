"""A database as seen by someone who is limited to some funds.

The limit travels on the location, so a workflow need not know of it. The store then finds no other fund's run
or basis, refuses SQL and batches that touch another fund, and withholds others' trades from a run's figures.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from valuation.errors import ForbiddenError
from valuation.store.location import DbLocation, setting


@dataclass(frozen=True)
class Limited:
    """The database `db`, for a `user` who may see and change only these `funds`."""

    db: DbLocation
    funds: frozenset[str]
    user: str

    def __fspath__(self) -> str:
        return setting(self.db)


def limit_of(conn: Connection) -> Limited | None:
    limit: Limited | None = conn.info.get("limit")
    return limit


def set_limit(conn: Connection, db: DbLocation) -> None:
    conn.info["limit"] = db if isinstance(db, Limited) else None


def unlimited(db: DbLocation) -> DbLocation:
    """The whole database, for work that must read every sealed row and shows none of them."""
    return db.db if isinstance(db, Limited) else db


def allows(conn: Connection, fund: str) -> bool:
    return (limit := limit_of(conn)) is None or fund in limit.funds


def require_allowed(conn: Connection, fund: str) -> None:
    if (limit := limit_of(conn)) and fund not in limit.funds:
        raise outside(limit.funds)


def outside(funds: frozenset[str]) -> ForbiddenError:
    """The same words whether or not the fund that was asked for exists."""
    return ForbiddenError(
        f"You are limited to {', '.join(sorted(funds))}. Name one of those, or ask an admin."
    )
