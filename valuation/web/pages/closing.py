"""The month's close: upload, import, run, review, approve and download."""

import datetime as dt
from contextlib import suppress
from typing import Annotated, Literal, get_args

from fastapi import Query, Response, UploadFile

from valuation.dates import add_months, days, month_end
from valuation.errors import NotFoundError
from valuation.service import browsing, mapping, orders, uploads
from valuation.service.access import Permission
from valuation.service.figures import Run
from valuation.service.jobs import Fields, Job
from valuation.service.paging import Window
from valuation.web import charts, uploading
from valuation.web.guard import INSPECT, PREPARE, READ, UPLOAD, Visiting, page_router
from valuation.web.pages.forms import Sent, Submitted, filled, posted_from
from valuation.web.rendering import page, see

_FORMS = {
    **dict.fromkeys(("price", "what_if", "tape"), "/pricing"),
    "override": "/records/override",
    "basis_trial": "/basis",
    "backtest": "/backtest",
    "simulation": "/runs/{run}/simulation",
    "stress": "/runs/{run}/stress",
}

router = page_router()


def follow(job: Job) -> Response:
    return see(f"/jobs/{job.id}")


@router.get("/close", openapi_extra=INSPECT)
def close(visit: Visiting, fund: str = "", date: dt.date | None = None) -> Response:
    funds = browsing.funds(visit.runs, db=visit.db)
    fund = fund or (funds[0] if visit.runs or len(funds) == 1 else "")
    last = next((run for run in visit.runs if run.fund == fund and run.status != "trial"), None)
    return page(
        visit,
        "close.html",
        funds=funds,
        sent={"fund": fund, "date": str(date or date_due(last))},
        kinds=uploads.KINDS,
        upload_mb=visit.service.upload_mb,
        jobs=visit.service.jobs.jobs(Window(offset=0, limit=6), visit.user).items,
    )


@router.post("/close/files", openapi_extra=UPLOAD)
@posted_from(close)
def upload(visit: Visiting, delivery: uploading.Delivered, sent: Submitted) -> Response:
    return follow(uploading.preview(visit, delivery))


@router.post("/jobs/{job}/commit", openapi_extra=PREPARE)
def commit(visit: Visiting, job: int) -> Response:
    return follow(visit.service.jobs.commit(job, visit.user))


@router.post("/close/run", openapi_extra=PREPARE)
@posted_from(close)
def start_run(visit: Visiting, sent: Submitted, basis: UploadFile | None = None) -> Response:
    tables = uploading.toml_tables(basis, "basis")
    if tables is None and (like := sent.get("like", "")).isdecimal():
        tables = visit.service.jobs.order_of(int(like), "run", orders.RunOrder, visit.user).basis
    order = orders.RunOrder(
        **filled(sent, "fund", "date", "reason", "recommended_if_new", "trial"), basis=tables
    )
    return follow(visit.service.jobs.run(order, visit.user))


@router.post("/runs/{run}/pdf", openapi_extra=READ)
def write_pdf(visit: Visiting, run: int) -> Response:
    return follow(visit.service.jobs.about_run("pdf", run, visit.user))


@router.post("/runs/{run}/note.pdf", openapi_extra=READ)
def write_note_pdf(visit: Visiting, run: int) -> Response:
    return follow(visit.service.jobs.about_run("note_pdf", run, visit.user))


@router.post("/runs/{run}/note.docx", openapi_extra=READ)
def write_note_docx(visit: Visiting, run: int) -> Response:
    return follow(visit.service.jobs.about_run("note_docx", run, visit.user))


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
    shown = None if run is None else visit.run(run)
    sheets = None
    if (
        found.kind == "preview"
        and found.finished_at
        and not asked.get("entry")
        and visit.user.may(Permission.PREPARE)
    ):
        with suppress(NotFoundError):  # its files have been imported
            sheets = visit.service.jobs.columns(job, visit.user)
    return page(
        visit,
        "job.html",
        shown,
        job=found,
        asked=asked,
        sheets=sheets,
        sent=_typed(found, asked),
        form=_form(found, asked),
        funds=browsing.funds(visit.runs, db=visit.db) if found.kind == "run" else [],
        flag_titles=browsing.FLAG_TITLES,
        charts=charts,
        choices=mapping,
        documents=get_args(orders.DocumentKind),
    )


def _typed(job: Job, asked: Fields) -> Sent:
    """What was typed, for a form on the job's own page."""
    if job.kind not in ("run", "preview"):
        return {}
    given = asked.get("options", asked) | {"like": job.id if asked.get("basis") is not None else None}
    return {name: str(value) for name, value in given.items() if value and not isinstance(value, dict)}


def _form(job: Job, asked: Fields) -> str | None:
    """The page of the form that began the job, if the job can fill it again."""
    if entry := asked.get("entry"):
        return f"/records/{entry['kind']}" if job.kind == "preview" else None
    return _FORMS[job.kind].format(run=asked.get("run")) if job.kind in _FORMS else None


def date_due(newest: Run | None) -> dt.date:
    """The date to offer: a draft's own; after an approval, the next month's end; at first, last month's."""
    if newest and newest.status in ("draft", "rejected"):
        return newest.date
    day = days(newest.date) + 1 if newest else add_months(days(dt.date.today()), -1)
    return dt.date.fromisoformat(str(month_end(day)))
