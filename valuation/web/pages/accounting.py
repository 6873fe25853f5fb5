"""A run's roll-forward and journal."""

from fastapi import Response

from valuation.service import accounting
from valuation.web import charts
from valuation.web.guard import INSPECT, READ, Visiting, page_router
from valuation.web.pages.closing import follow
from valuation.web.pages.forms import Sent, Submitted, posted_from
from valuation.web.rendering import page

router = page_router()


@router.get("/runs/{run}/rollforward", openapi_extra=READ)
def reported(visit: Visiting, run: int, year_to_date: bool = False) -> Response:
    shown, rolled = visit.run(run), accounting.reported(run, year_to_date, db=visit.db)
    earlier = (each for each in visit.runs if each.fund == shown.fund and each.date < shown.date)
    dates = list(dict.fromkeys(each.date for each in earlier if each.status not in ("trial", "rejected")))
    return page(
        visit, "rollforward.html", shown, result=rolled, year_to_date=year_to_date, dates=dates, charts=charts
    )


@router.post("/runs/{run}/rollforward", openapi_extra=READ)
@posted_from(reported)
def roll_forward(visit: Visiting, run: int, sent: Submitted) -> Response:
    return follow(visit.service.jobs.about_period("rollforward", run, _period(sent), visit.user))


@router.post("/runs/{run}/journal", openapi_extra=INSPECT)
@posted_from(reported)
def journal(visit: Visiting, run: int, sent: Submitted) -> Response:
    return follow(visit.service.jobs.about_period("journal", run, _period(sent), visit.user))


def _period(sent: Sent) -> accounting.Period:
    chosen = sent.get("period") or None
    return accounting.Period.model_validate({"year_to_date": True} if chosen == "year" else {"since": chosen})
