"""A run's overview, policies, calibration and experience."""

from typing import Annotated, Literal

from fastapi import Query, Response

from valuation.service import browsing, marks, policy
from valuation.service.figures import ExperienceRow, Run, Trade
from valuation.service.paging import Page, Window
from valuation.web import charts
from valuation.web.guard import READ, Visiting
from valuation.web.pages.framing import about, page, page_router
from valuation.web.rendering import see

router = page_router()


@router.get("/", openapi_extra=READ)
def home(visit: Visiting) -> Response:
    frame = about(visit, None)
    return see(f"/runs/{frame['run'].run}") if frame["run"] else page(visit, "welcome.html", **frame)


@router.get("/runs", openapi_extra=READ)
def runs(visit: Visiting, window: Annotated[Window, Query()]) -> Response:
    frame = about(visit, None)
    return page(visit, "runs.html", **frame, listing=Page[Run].cut(frame["runs"], window), window=window)


@router.get("/runs/{run}", openapi_extra=READ)
def overview(visit: Visiting, run: int) -> Response:
    frame, figures = about(visit, run), browsing.overview(run, db=visit.db)
    plots = {
        "history": charts.value_over_time(figures.history),
        "cash": charts.fund_cash(figures.expected_cash.years),
    }
    return page(visit, "overview.html", **frame, figures=figures, plots=plots)


@router.get("/runs/{run}/policies", openapi_extra=READ)
def policies(visit: Visiting, run: int, wanted: Annotated[marks.MarkFilter, Query()]) -> Response:
    frame, listing = about(visit, run), marks.marks_page(run, wanted, by=visit.user, db=visit.db)
    carriers, flags = marks.choices(run, db=visit.db)
    return page(
        visit, "policies.html", **frame, listing=listing, wanted=wanted, carriers=carriers, flags=flags
    )


@router.get("/runs/{run}/policy", openapi_extra=READ)
def one_policy(visit: Visiting, run: int, id: str) -> Response:
    """The id is not part of the path, where a browser would tidy away one like `a/..`."""
    frame = about(visit, run)
    found = policy.policy(frame["run"], id, frame["runs"], by=visit.user, db=visit.db)
    plots = {
        "survival": charts.survival(found.cash_flows),
        "cash": charts.policy_cash(found.cash_flows),
        "history": charts.value_over_time(found.history),
    }
    words = {"titles": browsing.FLAG_TITLES, "meanings": policy.TERM_MEANINGS}
    return page(
        visit,
        "policy.html",
        **frame,
        **words,
        policy=found,
        plots=plots,
        years=charts.yearly_flows(found.cash_flows),
    )


@router.get("/runs/{run}/calibration", openapi_extra=READ)
def calibration(visit: Visiting, run: int, window: Annotated[Window, Query()]) -> Response:
    frame, (fit, trades) = about(visit, run), browsing.calibration(run, db=visit.db)
    excluded_first = sorted(trades, key=lambda trade: (not trade.used, trade.trade_date), reverse=True)
    return page(
        visit,
        "calibration.html",
        **frame,
        fit=fit,
        plots=charts.spreads(trades),
        sampled=fit.n_used > charts.MOST_DOTS,
        meanings=policy.TERM_MEANINGS,
        listing=Page[Trade].cut(excluded_first, window),
        window=window,
    )


@router.get("/runs/{run}/experience", openapi_extra=READ)
def experience(visit: Visiting, run: int, measure: Literal["count", "face"] = "count") -> Response:
    frame, study = about(visit, run), browsing.experience(run, db=visit.db)
    groups: dict[str, list[ExperienceRow]] = {}
    for row in study.rows:
        if row.measure == measure:
            groups.setdefault(row.by, []).append(row)
    plots = {by: charts.actual_to_expected(rows) for by, rows in groups.items()}
    return page(visit, "experience.html", **frame, study=study, measure=measure, groups=groups, plots=plots)
