"""The close, and other long work. Each answers 202 with a job to follow."""

from typing import Annotated

from fastapi import Query
from fastapi.responses import FileResponse
from pydantic import Field

from valuation.service import orders, review
from valuation.service.filters import CommentFilter
from valuation.service.jobs import Job, JobFilter
from valuation.service.paging import Page
from valuation.web import uploading
from valuation.web.api.routing import api_router
from valuation.web.guard import COMMENT, INSPECT, PREPARE, READ, UPLOAD, Visiting

router = api_router("Work")


class Commit(orders.Order):
    preview: int = Field(description="The id of the preview's job.")


class Remark(orders.Order):
    code: str = Field("", description="An exception's code; empty for the run as a whole.")
    text: str


@router.post("/previews", status_code=202, openapi_extra=UPLOAD)
def preview_files(visit: Visiting, delivery: uploading.Delivered) -> Job:
    """Upload files, to see how they read and what they would change."""
    return uploading.preview(visit, delivery)


@router.post("/imports", status_code=202, openapi_extra=PREPARE)
def import_files(visit: Visiting, commit: Commit) -> Job:
    """Import the files of a preview."""
    return visit.service.jobs.commit(commit.preview, visit.user)


@router.post("/runs", status_code=202, openapi_extra=PREPARE)
def start_run(visit: Visiting, order: orders.RunOrder) -> Job:
    """Recalibrate, mark and store a run."""
    return visit.service.jobs.run(order, visit.user)


@router.get("/runs/{run}/comments", openapi_extra=INSPECT)
def list_comments(
    visit: Visiting, run: int, wanted: Annotated[CommentFilter, Query()]
) -> Page[review.Comment]:
    """Comments on a run and its exceptions, oldest first."""
    return Page[review.Comment].cut(wanted.chosen(review.comments(run, by=visit.user, db=visit.db)), wanted)


@router.post("/runs/{run}/comments", status_code=201, openapi_extra=COMMENT)
def add_comment(visit: Visiting, run: int, remark: Remark) -> review.Comment:
    """Comment on an exception. It cannot be edited afterwards."""
    return review.comment(run, remark.code, remark.text, by=visit.user, db=visit.db)


@router.post("/runs/{run}/verification", status_code=202, openapi_extra=INSPECT)
def verify_run(visit: Visiting, run: int) -> Job:
    """Check the seals and recompute. The job fails if anything differs."""
    return visit.service.jobs.about_run("verification", run, visit.user)


@router.post("/runs/{run}/pdf", status_code=202, openapi_extra=READ)
def write_pdf(visit: Visiting, run: int) -> Job:
    """Lay out the report."""
    return visit.service.jobs.about_run("pdf", run, visit.user)


@router.post("/runs/{run}/note.pdf", status_code=202, openapi_extra=READ)
def write_note_pdf(visit: Visiting, run: int) -> Job:
    """Write the note for the financial statements as a PDF."""
    return visit.service.jobs.about_run("note_pdf", run, visit.user)


@router.post("/runs/{run}/note.docx", status_code=202, openapi_extra=READ)
def write_note_docx(visit: Visiting, run: int) -> Job:
    """Write the same note as a Word file."""
    return visit.service.jobs.about_run("note_docx", run, visit.user)


@router.post("/runs/{run}/workbook", status_code=202, openapi_extra=INSPECT)
def write_workbook(visit: Visiting, run: int) -> Job:
    """Write the workbook."""
    return visit.service.jobs.about_run("workbook", run, visit.user)


@router.post("/runs/{run}/audit-pack", status_code=202, openapi_extra=INSPECT)
def write_audit_pack(visit: Visiting, run: int) -> Job:
    """Write the audit pack."""
    return visit.service.jobs.about_run("audit_pack", run, visit.user)


@router.post("/prices", status_code=202, openapi_extra=READ)
def price_policy(visit: Visiting, order: orders.PriceOrder) -> Job:
    """Price a described policy, or one on file."""
    return visit.service.jobs.price(order, visit.user)


@router.post("/what-ifs", status_code=202, openapi_extra=READ)
def try_trades(visit: Visiting, order: orders.WhatIfOrder) -> Job:
    """The fund before and after buying or selling policies on file."""
    return visit.service.jobs.what_if(order, visit.user)


@router.get("/jobs", openapi_extra=READ)
def list_jobs(visit: Visiting, wanted: Annotated[JobFilter, Query()]) -> Page[Job]:
    """Jobs, newest first. A viewer sees only their own."""
    return visit.service.jobs.jobs(wanted, visit.user)


@router.get("/jobs/{job}", openapi_extra=READ)
def get_job(visit: Visiting, job: int) -> Job:
    """A job's progress, and then its result or error."""
    return visit.service.jobs.job(job, visit.user)


@router.get("/jobs/{job}/file", openapi_extra=READ, response_class=FileResponse)
def download(visit: Visiting, job: int) -> FileResponse:
    """The PDF, workbook or audit pack that a job wrote."""
    path = visit.service.jobs.download(job, visit.user)
    return FileResponse(path, filename=path.name)
