"""A run's expected cash, simulation and stress, and the backtest."""

from fastapi import Response

from valuation.service import browsing, forecasts
from valuation.web import charts
from valuation.web.boxes import NamedRows, boxes_of, typed_boxes
from valuation.web.guard import READ, Visiting, page_router
from valuation.web.pages.closing import follow
from valuation.web.pages.forms import Submitted, filled, posted_from
from valuation.web.rendering import page

_SCENARIOS = NamedRows(forecasts.Scenario, "scenario.")
_USUAL = {
    "LEs 10% longer": {"le_factor": 1.1},
    "Rates up 2 points": {"rate_shift": 0.02},
    "Premiums up 15%": {"premium_factor": 1.15},
}

router = page_router()


@router.get("/runs/{run}/cash", openapi_extra=READ)
def cash(visit: Visiting, run: int) -> Response:
    shown, flows = visit.run(run), forecasts.cash_flows(run, db=visit.db)
    plots = {"years": charts.fund_cash(flows.years), "months": charts.monthly_cash(flows.months)}
    return page(visit, "cash.html", shown, flows=flows, plots=plots, months_shown=charts.MONTHS_SHOWN)


@router.get("/runs/{run}/simulation", openapi_extra=READ)
def simulation(visit: Visiting, run: int, like: int | None = None) -> Response:
    shown, stored = visit.run(run), forecasts.stored_simulation(run, db=visit.db)
    boxes = boxes_of(forecasts.SimulationOptions)
    sent = typed_boxes(boxes, visit.service.jobs.request(like, visit.user) if like else dict(stored))
    return page(visit, "simulation.html", shown, result=stored, boxes=boxes, sent=sent, charts=charts)


@router.post("/runs/{run}/simulation", openapi_extra=READ)
@posted_from(simulation)
def simulate(visit: Visiting, run: int, sent: Submitted) -> Response:
    settings = forecasts.SimulationOptions(**filled(sent, *forecasts.SimulationOptions.model_fields))
    return follow(visit.service.jobs.simulate(run, settings, visit.user))


@router.get("/runs/{run}/stress", openapi_extra=READ)
def stress_form(visit: Visiting, run: int, like: int | None = None) -> Response:
    tables: dict[str, object] = dict(_USUAL)
    if like:
        tables = visit.service.jobs.order_of(like, "stress", forecasts.StressOrder, visit.user).tables()
    return page(visit, "stress.html", visit.run(run), scenarios=_SCENARIOS, sent=_SCENARIOS.typed(tables))


@router.post("/runs/{run}/stress", openapi_extra=READ)
@posted_from(stress_form)
def stress(visit: Visiting, run: int, sent: Submitted) -> Response:
    scenarios = forecasts.Scenarios.model_validate({"scenarios": _SCENARIOS.read(sent)})
    return follow(visit.service.jobs.stress(run, scenarios, visit.user))


@router.get("/backtest", openapi_extra=READ)
def backtest_form(visit: Visiting, like: int | None = None) -> Response:
    boxes, run = boxes_of(forecasts.BacktestOrder), visit.newest
    usual = {"fund": run.fund, "start": run.date.replace(month=1, day=1), "end": run.date} if run else {}
    sent = typed_boxes(boxes, visit.service.jobs.request(like, visit.user) if like else usual)
    return page(visit, "backtest.html", boxes=boxes, sent=sent, funds=browsing.funds(visit.runs, db=visit.db))


@router.post("/backtest", openapi_extra=READ)
@posted_from(backtest_form)
def backtest(visit: Visiting, sent: Submitted) -> Response:
    order = forecasts.BacktestOrder(**filled(sent, *forecasts.BacktestOrder.model_fields))
    return follow(visit.service.jobs.backtest(order, visit.user))
