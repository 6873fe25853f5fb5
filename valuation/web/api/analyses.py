"""A run's totals, ended policies, accounts and future, the backtest, and the prices of a tape."""

from typing import Annotated

from fastapi import Query

from valuation.service import accounting, ended, forecasts, marks, totals
from valuation.service.jobs import Job
from valuation.service.paging import Page
from valuation.web import uploading
from valuation.web.api.routing import Paged, api_router
from valuation.web.guard import INSPECT, OFFER, READ, Visiting

router = api_router("Analyses")


@router.get("/runs/{run}/totals", openapi_extra=READ)
def get_totals(visit: Visiting, run: int, wanted: Annotated[marks.MarkFilter, Query()]) -> totals.MarkTotals:
    """The totals of the marks that match, with their prior value and its change."""
    return totals.mark_totals(visit.run(run), wanted, db=visit.db)


@router.get("/runs/{run}/ended", openapi_extra=READ)
def list_ended(visit: Visiting, run: int, window: Paged) -> Page[totals.Departure]:
    """The policies that left the fund in the run's period, largest first."""
    return totals.departures(visit.run(run), window, db=visit.db)


@router.get("/runs/{run}/ended/{policy_id:path}", openapi_extra=READ)
def get_ended_policy(visit: Visiting, run: int, policy_id: str) -> ended.EndedPolicy:
    """A policy that had died, lapsed or been sold by the run's date, with its history."""
    return ended.ended_policy(visit.run(run), policy_id, visit.runs, by=visit.user, db=visit.db)


@router.get("/runs/{run}/cash-flows", openapi_extra=READ)
def get_cash_flows(visit: Visiting, run: int) -> forecasts.CashFlows:
    """Expected cash by year and month, and the return to date."""
    return forecasts.cash_flows(run, db=visit.db)


@router.get("/runs/{run}/simulation", openapi_extra=READ)
def get_simulation(visit: Visiting, run: int) -> forecasts.Simulation:
    """The simulation that the run stored."""
    return forecasts.stored_simulation(run, db=visit.db)


@router.post("/runs/{run}/simulation", status_code=202, openapi_extra=READ)
def simulate(visit: Visiting, run: int, settings: forecasts.SimulationOptions) -> Job:
    """Simulate the fund's deaths again, with other settings."""
    return visit.service.jobs.simulate(run, settings, visit.user)


@router.post("/runs/{run}/stress", status_code=202, openapi_extra=READ)
def stress(visit: Visiting, run: int, scenarios: forecasts.Scenarios) -> Job:
    """The fund's value and premium reserve under each scenario."""
    return visit.service.jobs.stress(run, scenarios, visit.user)


@router.post("/backtests", status_code=202, openapi_extra=READ)
def backtest(visit: Visiting, order: forecasts.BacktestOrder) -> Job:
    """Price each past trade with the model of its month's eve, and with benchmark models."""
    return visit.service.jobs.backtest(order, visit.user)


@router.post("/tapes", status_code=202, openapi_extra=OFFER)
def price_tape(visit: Visiting, tape: uploading.Offered) -> Job:
    """Price a tape of policies on offer. Nothing of it is imported."""
    return uploading.price_tape(visit, tape)


@router.get("/runs/{run}/rollforward", openapi_extra=READ)
def get_rollforward(visit: Visiting, run: int, year_to_date: bool = False) -> accounting.RollForward:
    """The roll-forward that the run stored for its report."""
    return accounting.reported(run, year_to_date, db=visit.db)


@router.post("/runs/{run}/rollforward", status_code=202, openapi_extra=READ)
def roll_forward(visit: Visiting, run: int, period: accounting.Period) -> Job:
    """The roll-forward of any period that ends at the run."""
    return visit.service.jobs.about_period("rollforward", run, period, visit.user)


@router.post("/runs/{run}/journal", status_code=202, openapi_extra=INSPECT)
def write_journal(visit: Visiting, run: int, period: accounting.Period) -> Job:
    """The accounting entries of any period that ends at the run."""
    return visit.service.jobs.about_period("journal", run, period, visit.user)
