"""The premium calendar, for the pages and the API."""

import datetime as dt
from dataclasses import astuple

from pydantic import BaseModel, Field

from valuation.errors import NotFoundError
from valuation.forecast.premium_calendar import PremiumDue
from valuation.service.access import Actor
from valuation.service.figures import Run
from valuation.service.marks import as_csv
from valuation.service.paging import Page, Window
from valuation.service.review import record
from valuation.store.database import DbLocation
from valuation.workflows.premium_calendar import COLUMNS, Calendar, calendar


class CalendarFilter(Window):
    fund: str = Field("", description="By default the newest run's.")
    date: dt.date | None = Field(None, description="By default today.")
    days: int = Field(90, description="How far to look ahead.")
    months_back: int = Field(12, description="How far to look back for unpaid premiums.")
    grace_days: int | None = Field(None, description="By default 61 for universal life, else 31.")


class CalendarPage(BaseModel):
    """The totals are the fund's share, and cover every page."""

    fund: str
    date: dt.date
    run: int | None
    overdue: float
    due: float
    policies_overdue: int
    value_at_risk: float
    unknown: list[str] = Field(description="Why any policy could not be checked in full.")
    notes: list[str]
    premiums: Page[PremiumDue]


def calendar_page(wanted: CalendarFilter, newest: Run | None, *, by: Actor, db: DbLocation) -> CalendarPage:
    found = _calendar(wanted, newest, db)
    shown = {
        "unknown": [by.shown(str(problem)) for problem in found.unknown],
        "premiums": Page[PremiumDue].cut(found.rows, wanted),
    }
    return CalendarPage.model_validate(vars(found) | shown)


def export_calendar(wanted: CalendarFilter, newest: Run | None, *, by: Actor, db: DbLocation) -> bytes:
    """Every premium, whatever the page, as CSV."""
    found = _calendar(wanted, newest, db)
    record("download", f"Premium calendar of {found.fund} at {found.date}, as CSV", by=by, db=db)
    return as_csv(COLUMNS, map(astuple, found.rows))


def _calendar(wanted: CalendarFilter, newest: Run | None, db: DbLocation) -> Calendar:
    if not (fund := wanted.fund or (newest and newest.fund)):
        raise NotFoundError("No fund has been run yet. Name the fund, or close a month.")
    span = wanted.model_dump(include={"days", "months_back", "grace_days"})
    return calendar(fund, wanted.date, **span, db=db)
