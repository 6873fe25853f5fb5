"""Comments on a run's exceptions, and the audit log."""

from typing import Literal

from pydantic import BaseModel, Field

from valuation.service.access import Actor, Permission
from valuation.service.filters import Day
from valuation.service.paging import Page, Window
from valuation.service.sign_off import SealedRemark, remarks, stated_remark
from valuation.service.store import trail
from valuation.service.store.tables import changing, changing_with_store
from valuation.store.database import DbLocation, reading
from valuation.workflows.reviewing import add_comment

Action = Literal[
    "login", "login_failed", "logout", "upload", "import", "withdrawal", "basis", "run", "approval",
    "comment", "download", "query", "job_failed", "user", "token", "rejection", "acknowledgement", "warning",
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
    return [_comment(each) for each in remarks(run, by=by, db=db) if each.kind == "comment"]


def comment(run: int, code: str, text: str, *, by: Actor, db: DbLocation = None) -> Comment:
    """Add a comment. It is sealed to the run, and cannot be edited or removed."""
    by.require(Permission.COMMENT)
    text = stated_remark(text, "comment")
    with changing_with_store(db) as conn:
        made = add_comment(conn, run, code, text, by.name)
        trail.record(conn, by, "comment", f"Run {run}: {code or 'the run as a whole'}")
    return _comment(made)


def _comment(remark: SealedRemark) -> Comment:
    return Comment.model_validate(remark.to_json())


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
