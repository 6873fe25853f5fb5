"""Reading runs, and SQL."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from pydantic import BaseModel

from valuation.service import browsing, marks, policy, sql
from valuation.service.figures import Calibration, Experience, Overview, Run, Trade
from valuation.service.filters import RunFilter, TradeFilter
from valuation.service.paging import Page
from valuation.service.premium_calendar import CalendarFilter, CalendarPage, calendar_page, export_calendar
from valuation.web.api.routing import api_router
from valuation.web.guard import INSPECT, READ, Visiting
from valuation.web.rendering import csv_file
from valuation.workflows.query import View, schema

router = api_router("Results")


class Queryable(BaseModel):
    views: list[View]
    ready_made: list[sql.ReadyMade]


@router.get("/openapi.json", openapi_extra=READ)
def describe_api(request: Request) -> dict[str, Any]:
    """This API as OpenAPI."""
    return dict(request.app.openapi())


@router.get("/runs", openapi_extra=READ)
def list_runs(visit: Visiting, wanted: Annotated[RunFilter, Query()]) -> Page[Run]:
    """Runs, latest valuation date first."""
    return Page[Run].cut(wanted.chosen(visit.runs), wanted)


@router.get("/runs/{run}", openapi_extra=READ)
def get_run(visit: Visiting, run: int) -> Run:
    """A run's totals, status and seal."""
    return visit.run(run)


@router.get("/runs/{run}/overview", openapi_extra=READ)
def get_overview(visit: Visiting, run: int) -> Overview:
    """Value over time, movement, exceptions, concentrations, expected cash and sensitivity."""
    return browsing.overview(run, db=visit.db)


@router.get("/runs/{run}/basis", openapi_extra=READ)
def get_basis(visit: Visiting, run: int) -> dict[str, dict[str, Any]]:
    """Every assumption of the run, by section."""
    return browsing.basis_of(run, db=visit.db)


@router.get("/runs/{run}/marks", openapi_extra=READ)
def list_marks(visit: Visiting, run: int, wanted: Annotated[marks.MarkFilter, Query()]) -> Page[marks.Mark]:
    """Marks, searched, filtered and sorted."""
    return marks.marks_page(run, wanted, by=visit.user, db=visit.db)


@router.get("/runs/{run}/marks.csv", openapi_extra=READ, response_class=Response)
def export_marks(visit: Visiting, run: int, wanted: Annotated[marks.MarkFilter, Query()]) -> Response:
    """Every mark that matches, as CSV."""
    return csv_file(marks.export_marks(run, wanted, by=visit.user, db=visit.db), f"marks-run-{run}.csv")


@router.get("/runs/{run}/marks/{policy_id:path}", openapi_extra=READ)
def get_policy(visit: Visiting, run: int, policy_id: str) -> policy.Policy:
    """One mark with its workings, history and sources."""
    return policy.policy(visit.run(run), policy_id, visit.runs, by=visit.user, db=visit.db)


@router.get("/runs/{run}/calibration", openapi_extra=READ)
def get_calibration(visit: Visiting, run: int) -> Calibration:
    """The spread model's coefficients and fit."""
    return browsing.calibration(run, db=visit.db)[0]


@router.get("/runs/{run}/trades", openapi_extra=READ)
def list_trades(visit: Visiting, run: int, wanted: Annotated[TradeFilter, Query()]) -> Page[Trade]:
    """The trades in the calibration's window."""
    return Page[Trade].cut(wanted.chosen(browsing.calibration(run, db=visit.db)[1]), wanted)


@router.get("/runs/{run}/experience", openapi_extra=READ)
def get_experience(visit: Visiting, run: int) -> Experience:
    """Actual against expected deaths."""
    return browsing.experience(run, db=visit.db)


@router.get("/calendar", openapi_extra=READ)
def get_calendar(visit: Visiting, wanted: Annotated[CalendarFilter, Query()]) -> CalendarPage:
    """The premiums that fall due next, and those due and not paid."""
    return calendar_page(wanted, visit.newest, by=visit.user, db=visit.db)


@router.get("/calendar.csv", openapi_extra=READ, response_class=Response)
def export_premium_calendar(visit: Visiting, wanted: Annotated[CalendarFilter, Query()]) -> Response:
    """The whole premium calendar, as CSV."""
    return csv_file(export_calendar(wanted, visit.newest, by=visit.user, db=visit.db), "premium-calendar.csv")


@router.get("/query", openapi_extra=INSPECT)
def get_schema(visit: Visiting) -> Queryable:
    """The views that SQL can read, and the ready-made queries."""
    return Queryable(views=schema(db=visit.db), ready_made=sql.ready_made())


@router.post("/query", openapi_extra=INSPECT)
def run_query(visit: Visiting, statement: sql.Statement) -> sql.Answer:
    """Run one SELECT statement."""
    return sql.answer(statement, by=visit.user, db=visit.db)
