"""The premium calendar."""

from typing import Annotated

from fastapi import Query, Response

from valuation.service import browsing
from valuation.service.premium_calendar import CalendarFilter, calendar_page
from valuation.web.guard import READ, Visiting, page_router
from valuation.web.rendering import page

router = page_router()


@router.get("/calendar", openapi_extra=READ)
def premium_calendar(visit: Visiting, wanted: Annotated[CalendarFilter, Query()]) -> Response:
    named = wanted.fund or visit.newest
    found = calendar_page(wanted, visit.newest, by=visit.user, db=visit.db) if named else None
    funds = browsing.funds(visit.runs, db=visit.db)
    return page(visit, "calendar.html", calendar=found, wanted=wanted, funds=funds)
