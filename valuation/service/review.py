"""Comments on a run's exceptions, and the audit log."""

from typing import Literal

from pydantic import BaseModel, Field

from valuation.errors import NotFoundError, ValuationError
from valuation.service.access import Actor, Permission
from valuation.service.filters import Day
from valuation.service.paging import Page, Window
from valuation.service.store import trail
from valuation.service.store.tables import COMMENTS, changing
from valuation.store import closes, runs
from valuation.store.database import DbLocation, reading
from valuation.store.rows import now

LONGEST_COMMENT = 4000

Action = Literal[
    "login", "login_failed", "logout", "upload", "import", "withdrawal", "basis", "run", "approval",
    "comment", "download", "query", "job_failed", "user", "token",
]  # fmt: skip


class Comment(BaseModel):
    """A remark on a run. `code` is its exception's, or empty for the run as a whole."""

    id: int
    code: str
    author: str
    at: str
    text: str


class AuditEntry(BaseModel):
    at: str
    actor: str
    action: Action
    detail: str
    address: str | None
    run_id: int | None


class AuditFilter(Window):
    actor: str = ""
    action: Action | Literal[""] = ""
    run: int | None = Field(None, ge=1, le=2**31 - 1, description="Only the making and approval of this run.")
    since: Day = Field(None, description="Only from this day on, in UTC.")
    until: Day = Field(None, description="Only up to the end of this day, in UTC.")


def comments(run: int, *, by: Actor, db: DbLocation = None) -> list[Comment]:
    """The comments on a run, oldest first."""
    by.require(Permission.INSPECT)
    with reading(db) as conn:
        rows = COMMENTS.every(conn, run_id=runs.run_row(conn, run)["id"])
    return [Comment(**row._asdict()) for row in rows]


def comment(run: int, code: str, text: str, *, by: Actor, db: DbLocation = None) -> Comment:
    """Add a comment. It cannot be edited or removed, and is no part of the run's seal."""
    by.require(Permission.COMMENT)
    text = text.strip().replace("\r\n", "\n")
    if not 1 <= len(text) <= LONGEST_COMMENT:
        raise ValuationError(f"A comment has 1 to {LONGEST_COMMENT:,} characters.")
    with changing(db) as conn:
        found = closes.load_figures(conn, runs.run_row(conn, run)["id"], ["exceptions"]).exceptions
        if code and code not in {each.code for each in found}:
            raise NotFoundError(f"Run {run} has no exception {code!r}. Give one of its codes, or none.")
        trail.record(conn, by, "comment", f"Run {run}: {code or 'the run as a whole'}")
        row = COMMENTS.add(conn, run_id=run, code=code, author=by.name, at=now(), text=text)
    return Comment(**row._asdict())


def record(action: Action, detail: str, *, by: Actor, db: DbLocation = None) -> None:
    with changing(db) as conn:
        trail.record(conn, by, action, detail)


def audit_log(wanted: AuditFilter, *, by: Actor, db: DbLocation = None) -> Page[AuditEntry]:
    """A page of the log, newest first. Imports, runs and approvals are there however they were made."""
    by.require(Permission.INSPECT)
    equal = {"actor": wanted.actor.strip(), "action": wanted.action, "run_id": wanted.run}
    with reading(db) as conn:
        rows, total = trail.entries(
            conn, by, wanted, str(wanted.since or ""), str(wanted.until or ""), **equal
        )
    return Page[AuditEntry].of([AuditEntry(**row) for row in rows], wanted, total)
