"""A run's overview, policies, calibration and experience."""

from typing import Annotated, Literal

from fastapi import Query, Response

from valuation.service import browsing, ended, marks, policy, totals
from valuation.service.figures import ExperienceRow, Run, Trade
from valuation.service.paging import Page, Window
from valuation.web import charts
from valuation.web.guard import READ, Visiting, page_router
from valuation.web.pages.records import start
from valuation.web.rendering import page, see

router = page_router()


@router.get("/", openapi_extra=READ)
def home(visit: Visiting) -> Response:
    return see(f"/runs/{visit.newest.run}") if visit.newest else start(visit)


@router.get("/runs", openapi_extra=READ)
def runs(visit: Visiting, window: Annotated[Window, Query()]) -> Response:
    return page(visit, "runs.html", listing=Page[Run].cut(visit.runs, window), window=window)


@router.get("/runs/{run}", openapi_extra=READ)
def overview(visit: Visiting, run: int) -> Response:
    shown, figures = visit.run(run), browsing.overview(run, db=visit.db)
    plots = {
        "history": charts.value_over_time(figures.history),
        "cash": charts.fund_cash(figures.expected_cash.years),
    }
    return page(visit, "overview.html", shown, figures=figures, plots=plots)


@router.get("/runs/{run}/policies", openapi_extra=READ)
def policies(visit: Visiting, run: int, wanted: Annotated[marks.MarkFilter, Query()]) -> Response:
    shown, listing = visit.run(run), marks.marks_page(run, wanted, by=visit.user, db=visit.db)
    carriers, flags = marks.choices(run, db=visit.db)
    sums = {
        "total": totals.mark_totals(shown, wanted, db=visit.db),
        "left": totals.departed(shown, db=visit.db),
    }
    return page(
        visit, "policies.html", shown, **sums, listing=listing, wanted=wanted, carriers=carriers, flags=flags
    )


@router.get("/runs/{run}/ended", openapi_extra=READ)
def departures(visit: Visiting, run: int, window: Annotated[Window, Query()]) -> Response:
    listing = totals.departures(shown := visit.run(run), window, db=visit.db)
    prior = totals.departed(shown, db=visit.db).prior_value
    return page(visit, "departures.html", shown, listing=listing, window=window, prior=prior)


@router.get("/runs/{run}/policy", openapi_extra=READ)
def one_policy(visit: Visiting, run: int, id: str) -> Response:
    """One mark's workings, or how the policy ended.

    The id is not in the path, where a browser would tidy away one like `a/..`.
    """
    shown = visit.run(run)
    try:
        found = policy.policy(shown, id, visit.runs, by=visit.user, db=visit.db)
    except policy.UnmarkedError:
        gone = ended.ended_policy(shown, id, visit.runs, by=visit.user, db=visit.db)
        return page(visit, "ended.html", shown, policy=gone, plot=charts.value_over_time(gone.history))
    plots = {
        "survival": charts.survival(found.cash_flows),
        "cash": charts.policy_cash(found.cash_flows),
        "history": charts.value_over_time(found.history),
    }
    words = {"titles": browsing.FLAG_TITLES, "meanings": policy.TERM_MEANINGS}
    years = charts.yearly_flows(found.cash_flows)
    return page(visit, "policy.html", shown, **words, policy=found, plots=plots, years=years)


@router.get("/runs/{run}/calibration", openapi_extra=READ)
def calibration(visit: Visiting, run: int, window: Annotated[Window, Query()]) -> Response:
    shown, (fit, trades) = visit.run(run), browsing.calibration(run, db=visit.db)
    excluded_first = sorted(trades, key=lambda trade: (not trade.used, trade.trade_date), reverse=True)
    return page(
        visit,
        "calibration.html",
        shown,
        fit=fit,
        plots=charts.spreads(trades),
        sampled=fit.n_used > charts.MOST_DOTS,
        meanings=policy.TERM_MEANINGS,
        listing=Page[Trade].cut(excluded_first, window),
        window=window,
    )


@router.get("/runs/{run}/experience", openapi_extra=READ)
def experience(visit: Visiting, run: int, measure: Literal["count", "face"] = "count") -> Response:
    shown, study = visit.run(run), browsing.experience(run, db=visit.db)
    groups: dict[str, list[ExperienceRow]] = {}
    for row in study.rows:
        if row.measure == measure:
            groups.setdefault(row.by, []).append(row)
    plots = {by: charts.actual_to_expected(rows) for by, rows in groups.items()}
    return page(visit, "experience.html", shown, study=study, measure=measure, groups=groups, plots=plots)
