"""Reviewing a run: what changed, comments, and approving it or sending it back."""

from fastapi import Response

from valuation.service import browsing, orders, review, sign_off
from valuation.web.guard import APPROVE, COMMENT, READ, Visiting, page_router
from valuation.web.pages.forms import Submitted, filled, posted_from
from valuation.web.rendering import page, see
from valuation.web.waterfall import waterfall

router = page_router()


@router.get("/runs/{run}/review", openapi_extra=READ)
def review_run(visit: Visiting, run: int) -> Response:
    shown, found = visit.run(run), sign_off.review(run, by=visit.user, db=visit.db)
    return page(
        visit,
        "review.html",
        shown,
        review=found,
        own_overrides=sign_off.own_overrides(found, visit.user),
        waterfall=waterfall,
        causes=sign_off.CAUSES,
        flags=browsing.FLAG_TITLES,
    )


@router.post("/runs/{run}/comments", openapi_extra=COMMENT)
@posted_from(review_run)
def comment(visit: Visiting, run: int, sent: Submitted) -> Response:
    made = review.comment(run, sent.get("code", ""), sent.get("text", ""), by=visit.user, db=visit.db)
    return see(f"/runs/{run}/review#comment-{made.id}")


@router.post("/runs/{run}/approval", openapi_extra=APPROVE)
@posted_from(review_run)
def approve(visit: Visiting, run: int, sent: Submitted) -> Response:
    """Every control binds here, whatever the basis says."""
    order = orders.ApprovalOrder(run=run, strict=True, **filled(sent, "acknowledge"))
    return see(f"/jobs/{visit.service.jobs.approve(order, visit.user).id}")


@router.post("/runs/{run}/rejection", openapi_extra=APPROVE)
@posted_from(review_run)
def reject(visit: Visiting, run: int, sent: Submitted) -> Response:
    sign_off.reject(run, sent.get("reason", ""), by=visit.user, db=visit.db)
    return see(f"/runs/{run}/review")
