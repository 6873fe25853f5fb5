"""Records, batches, layouts and the basis."""

from typing import Annotated

from fastapi import Body, Query, Response

from valuation.service import bases, entries, mapping, orders, records
from valuation.service.jobs import Job
from valuation.service.paging import Page
from valuation.web.api.routing import Paged, api_router
from valuation.web.guard import INSPECT, PREPARE, READ, Visiting
from valuation.web.rendering import csv_file

router = api_router("Records")


@router.get("/templates", openapi_extra=READ)
def list_templates() -> dict[str, tuple[str, ...]]:
    """The headings of each kind's blank file."""
    return dict(records.TEMPLATE_COLUMNS)


@router.get("/templates/{kind}.csv", openapi_extra=READ, response_class=Response)
def get_template(kind: str) -> Response:
    """A blank CSV file of one kind."""
    return csv_file(records.template(kind), f"{kind}.csv")


@router.get("/previews/{job}/columns", openapi_extra=INSPECT)
def list_columns(visit: Visiting, job: int) -> list[mapping.SheetPreview]:
    """The columns of a preview's files, with some values, even if the preview failed."""
    return visit.service.jobs.columns(job, visit.user)


@router.post("/previews/{job}", status_code=202, openapi_extra=PREPARE)
def preview_again(visit: Visiting, job: int, options: orders.ImportOptions) -> Job:
    """Preview the same files with other options, such as a mapping. An import remembers the layout."""
    return visit.service.jobs.preview_again(job, options, visit.user)


@router.get("/layouts", openapi_extra=INSPECT)
def list_layouts(visit: Visiting, window: Paged) -> Page[mapping.SheetLayout]:
    """The layouts that imports have remembered."""
    return Page[mapping.SheetLayout].cut(mapping.layouts(by=visit.user, db=visit.db), window)


@router.patch("/layouts/{layout}", openapi_extra=PREPARE)
def change_layout(visit: Visiting, layout: int, change: mapping.LayoutChange) -> mapping.SheetLayout:
    """Say what a layout's columns are, for later imports."""
    return mapping.change_layout(layout, change, by=visit.user, db=visit.db)


@router.get("/records", openapi_extra=INSPECT)
def list_records(visit: Visiting, policy_id: str) -> list[records.Record]:
    """A policy's current records, with the LE reports of its lives."""
    return records.of_policy(policy_id, by=visit.user, db=visit.db)


@router.post("/records", status_code=202, openapi_extra=PREPARE)
def preview_record(visit: Visiting, entry: Annotated[entries.Entry, Body(discriminator="kind")]) -> Job:
    """Preview one event, sale, LE report or quote. Importing the preview stores it."""
    return visit.service.jobs.enter(entry, visit.user)


@router.post("/overrides", status_code=202, openapi_extra=PREPARE)
def add_override(visit: Visiting, override: entries.Override) -> Job:
    """Replace the model's rate or value for one policy at one date."""
    return visit.service.jobs.override(override, visit.user)


@router.get("/batches", openapi_extra=INSPECT)
def list_batches(visit: Visiting, window: Paged) -> Page[records.Batch]:
    """Imports, overrides and withdrawals, newest first."""
    return records.batches(window, by=visit.user, db=visit.db)


@router.get("/batches/{batch}", openapi_extra=INSPECT)
def get_batch(visit: Visiting, batch: int) -> records.Batch:
    """One batch: who stored it, from which files, and how many records."""
    return records.batch(batch, by=visit.user, db=visit.db)


@router.get("/batches/{batch}/records", openapi_extra=INSPECT)
def list_batch_records(
    visit: Visiting, batch: int, wanted: Annotated[records.RecordFilter, Query()]
) -> Page[records.Record]:
    """A batch's records of one kind."""
    return records.of_batch(records.batch(batch, by=visit.user, db=visit.db), wanted, db=visit.db)


@router.post("/withdrawals", status_code=202, openapi_extra=PREPARE)
def withdraw(visit: Visiting, order: records.WithdrawalOrder) -> Job:
    """Set a batch or a record aside. Nothing is erased, and earlier runs keep what they saw."""
    return visit.service.jobs.withdraw(order, visit.user)


@router.get("/basis", openapi_extra=READ)
def get_fund_basis(visit: Visiting, fund: Annotated[orders.FundName, Query()]) -> bases.BasisInForce:
    """A fund's stored basis; failing that its last approved run's, its last run's, or the recommended one."""
    return bases.in_force(fund, db=visit.db)


@router.post("/basis", openapi_extra=PREPARE)
def store_basis(visit: Visiting, new: bases.NewBasis) -> bases.BasisInForce:
    """Store a fund's basis. It replaces the whole of the last."""
    return bases.store(new, by=visit.user, db=visit.db)


@router.post("/basis-trials", status_code=202, openapi_extra=PREPARE)
def try_basis(visit: Visiting, order: bases.TrialOrder) -> Job:
    """Value a fund on its basis and on another. Nothing is stored."""
    return visit.service.jobs.try_basis(order, visit.user)
