"""A run's review, its remarks and its rejection, as each role may see and do them."""

import datetime as dt

from pydantic import BaseModel, Field

from valuation.closing.bridge import Bridge as Bridge
from valuation.errors import ValuationError
from valuation.service.access import Actor, Permission
from valuation.store.database import DbLocation, reading
from valuation.store.remarks import SealedRemark as SealedRemark
from valuation.store.remarks import load_remarks
from valuation.store.rows import is_storable
from valuation.store.runs import run_row, same_person
from valuation.workflows import assurance, reviewing
from valuation.workflows.reviewing import CAUSES as CAUSES
from valuation.workflows.reviewing import Review as Review

LONGEST_REMARK = 4000


class Rejected(BaseModel):
    """A run that was sent back."""

    run: int = Field(description="The run's id.")
    rejected_by: str = Field(description="Who sent it back.")
    rejected_at: dt.datetime = Field(description="When, in UTC.")
    reason: str = Field(description="Why.")
    later_drafts: list[int] = Field(description="Drafts that rest on it, whose dates must be run again too.")


def review(run: int, *, by: Actor, db: DbLocation = None) -> Review:
    """Records and comments may hold personal data, so a viewer gets neither."""
    found = reviewing.review(run, quick=True, db=db)
    if by.may(Permission.INSPECT):
        return found
    return found.replace(
        changes=found.changes.replace(records=None),
        newer_data=found.newer_data.replace(records=None) if found.newer_data else None,
        remarks=[each for each in found.remarks if each.kind != "comment"],
    )


def own_overrides(found: Review, user: Actor) -> list[str]:
    """The policies whose overrides keep this user from approving on the pages."""
    return [
        each.policy_id
        for each in found.overrides
        if any(same_person(name, user.name) for name in each.authors)
    ]


def remarks(run: int, *, by: Actor, db: DbLocation = None) -> list[SealedRemark]:
    by.require(Permission.INSPECT)
    with reading(db) as conn:
        return list(load_remarks(conn, run_row(conn, run)["id"]))


def reject(run: int, reason: str, *, by: Actor, db: DbLocation = None) -> Rejected:
    by.require(Permission.APPROVE)
    made = assurance.reject(run, reason=stated_remark(reason, "reason"), user=by.name, db=db)
    return Rejected.model_validate(vars(made))


def stated_remark(text: str, noun: str) -> str:
    text = text.strip().replace("\r\n", "\n")
    if not 1 <= len(text) <= LONGEST_REMARK:
        raise ValuationError(f"A {noun} has 1 to {LONGEST_REMARK:,} characters.")
    if not is_storable(text):
        raise ValuationError(f"The {noun} holds a NUL or a byte that is not Unicode. Remove it.")
    return text
