"""Reviewing a run, and approving it or sending it back."""

from pydantic import Field

from valuation.service import orders, sign_off
from valuation.service.jobs import Job
from valuation.service.paging import Page
from valuation.web.api.routing import Paged, api_router
from valuation.web.guard import APPROVE, INSPECT, READ, Visiting

router = api_router("Work")


class Rejecting(orders.Order):
    """Why a run is sent back."""

    reason: str = Field(description="Kept with the run and printed in its report, which viewers can read.")


@router.get("/runs/{run}/review", openapi_extra=READ)
def get_review(visit: Visiting, run: int) -> sign_off.Review:
    """What changed since the opening run, or the run being restated, and what has been imported since."""
    return sign_off.review(run, by=visit.user, db=visit.db)


@router.get("/runs/{run}/remarks", openapi_extra=INSPECT)
def list_remarks(visit: Visiting, run: int, window: Paged) -> Page[sign_off.SealedRemark]:
    """A run's comments, its rejection, and the concerns at its approval, oldest first, with their seals."""
    return Page[sign_off.SealedRemark].cut(sign_off.remarks(run, by=visit.user, db=visit.db), window)


@router.post("/runs/{run}/approval", status_code=202, openapi_extra=APPROVE)
def approve_run(visit: Visiting, run: int, terms: orders.ApprovalTerms | None = None) -> Job:
    """Verify a run and sign it off. Its preparer cannot."""
    order = orders.ApprovalOrder(run=run, **(terms.model_dump() if terms else {}))
    return visit.service.jobs.approve(order, visit.user)


@router.post("/runs/{run}/rejection", status_code=201, openapi_extra=APPROVE)
def reject_run(visit: Visiting, run: int, order: Rejecting) -> sign_off.Rejected:
    """Send a draft back. It can then never be approved."""
    return sign_off.reject(run, order.reason, by=visit.user, db=visit.db)
