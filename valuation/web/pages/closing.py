"""The month's close: upload, import, run, review, approve and download."""

import datetime as dt
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Response, UploadFile

from valuation.service import browsing, orders, review, uploads
from valuation.service.access import Permission
from valuation.service.figures import Run
from valuation.service.jobs import Job
from valuation.service.paging import Window
from valuation.web import uploading
from valuation.web.guard import APPROVE, COMMENT, INSPECT, PREPARE, READ, UPLOAD, Visit, Visiting
from valuation.web.pages.framing import Submitted, about, attempt, filled, page, page_router
from valuation.web.rendering import see

router = page_router()


def follow(job: Job) -> Response:
    return see(f"/jobs/{job.id}")


@router.get("/close", openapi_extra=INSPECT)
def close(visit: Visiting) -> Response:
    return _close(visit)


@router.post("/close/files", openapi_extra=UPLOAD)
def upload(visit: Visiting, delivery: uploading.Delivered, sent: Submitted) -> Response:
    return attempt(
        visit.request, lambda: follow(uploading.preview(visit, delivery)), partial(_close, visit), sent
    )


@router.post("/jobs/{job}/commit", openapi_extra=PREPARE)
def commit(visit: Visiting, job: int) -> Response:
    return follow(visit.service.jobs.commit(job, visit.user))


@router.post("/close/run", openapi_extra=PREPARE)
def start_run(visit: Visiting, sent: Submitted, basis: UploadFile | None = None) -> Response:
    def start() -> Response:
        tables = uploading.toml_tables(basis, "basis")
        order = orders.RunOrder(**filled(sent, "fund", "date", "reason"), basis=tables)
        return follow(visit.service.jobs.run(order, visit.user))

    return attempt(visit.request, start, partial(_close, visit), sent)


@router.get("/runs/{run}/review", openapi_extra=READ)
def review_run(visit: Visiting, run: int) -> Response:
    return _review(visit, run)


@router.post("/runs/{run}/comments", openapi_extra=COMMENT)
def comment(visit: Visiting, run: int, sent: Submitted) -> Response:
    def add() -> Response:
        made = review.comment(run, sent.get("code", ""), sent.get("text", ""), by=visit.user, db=visit.db)
        return see(f"/runs/{run}/review#comment-{made.id}")

    return attempt(visit.request, add, partial(_review, visit, run), sent)


@router.post("/runs/{run}/approval", openapi_extra=APPROVE)
def approve(visit: Visiting, run: int) -> Response:
    return follow(visit.service.jobs.about_run("approval", run, visit.user))


@router.post("/runs/{run}/pdf", openapi_extra=READ)
def write_pdf(visit: Visiting, run: int) -> Response:
    return follow(visit.service.jobs.about_run("pdf", run, visit.user))


@router.post("/runs/{run}/evidence/{kind}", openapi_extra=INSPECT)
def gather(visit: Visiting, run: int, kind: Literal["workbook", "audit_pack", "verification"]) -> Response:
    return follow(visit.service.jobs.about_run(kind, run, visit.user))


@router.get("/jobs", openapi_extra=READ)
def jobs(visit: Visiting, window: Annotated[Window, Query()]) -> Response:
    return page(visit, "jobs.html", listing=visit.service.jobs.jobs(window, visit.user), window=window)


@router.get("/jobs/{job}", openapi_extra=READ)
def one_job(visit: Visiting, job: int) -> Response:
    found = visit.service.jobs.job(job, visit.user)
    asked = visit.service.jobs.request(job, visit.user)
    run = getattr(found.result, "run", asked.get("run"))
    return page(
        visit, "job.html", **about(visit, run), job=found, asked=asked, flag_titles=browsing.FLAG_TITLES
    )


def _close(visit: Visit, **context: Any) -> Response:
    frame = about(visit, None)
    return page(
        visit,
        "close.html",
        **frame,
        **context,
        funds=browsing.funds(frame["runs"], db=visit.db),
        due=_date_due(frame["run"]),
        kinds=uploads.KINDS,
        upload_mb=visit.service.upload_mb,
        jobs=visit.service.jobs.jobs(Window(offset=0, limit=6), visit.user).items,
    )


def _date_due(newest: Run | None) -> dt.date:
    """A draft's own date; after an approval, the next month's end; with no runs, last month's."""
    if newest and newest.status == "draft":
        return newest.date
    first = (
        (newest.date + dt.timedelta(days=1)).replace(day=28) + dt.timedelta(days=4)
        if newest
        else dt.date.today()
    )
    return first.replace(day=1) - dt.timedelta(days=1)


def _review(visit: Visit, run: int, **context: Any) -> Response:
    frame = about(visit, run)
    comments = review.comments(run, by=visit.user, db=visit.db) if visit.user.may(Permission.INSPECT) else []
    figures, latest = browsing.overview(run, db=visit.db), browsing.latest_batch(db=visit.db)
    return page(
        visit, "review.html", **frame, **context, figures=figures, comments=comments, latest_batch=latest
    )
