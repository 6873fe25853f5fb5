"""The future of a stored run's fund: expected, simulated and stressed. Nothing is stored."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from valuation.arrays import total
from valuation.book.basis import Basis, parse_basis
from valuation.book.simulation_settings import SimulationSettings
from valuation.errors import ValuationError, to_verify
from valuation.figures import frame_of
from valuation.forecast import simulation
from valuation.forecast.expected_cash import expected_cash, premiums_due
from valuation.forecast.figures import Fan, ReturnToDate
from valuation.forecast.position import Position
from valuation.forecast.scenarios import parse_scenarios
from valuation.forecast.stress import stress as stress_fund
from valuation.fund.discounting import inputs_for, restored_model
from valuation.fund.holdings import holdings
from valuation.fund.valuing import value_fund
from valuation.reports.exhibits import require_suffix, write_svg
from valuation.store import closes, runs
from valuation.store.database import DbLocation, reading
from valuation.workflows.display import Result
from valuation.workflows.inputs import FileLike, run_inputs
from valuation.workflows.toml_files import read_toml

_LONGEST_DUE_MONTHS = 120
_FAN_MONTHS = 241


@dataclass(frozen=True, eq=False)
class AboutRun(Result):
    """The run that a forecast starts from."""

    run: int
    fund: str
    date: dt.date
    synthetic: bool


@dataclass(frozen=True, eq=False)
class CashFlows(AboutRun):
    """The fund's expected cash, undiscounted. `premiums_due` is certain while the insureds live."""

    years: pd.DataFrame
    months: pd.DataFrame
    premiums_due: pd.DataFrame
    return_to_date: ReturnToDate


def cashflows(run: int | None = None, *, due_months: int = 3, db: DbLocation = None) -> CashFlows:
    """Expected cash by year and month, the premiums of the next `due_months`, and the return to date."""
    if not 1 <= due_months <= _LONGEST_DUE_MONTHS:
        raise ValuationError(f"Premiums due can be listed for 1 to {_LONGEST_DUE_MONTHS} months.")
    header, position = _position(run, db)
    with reading(db) as conn:
        so_far = closes.load_figures(conn, header.id, ["liquidity"]).liquidity.return_to_date
    cash = expected_cash(position)
    return CashFlows(
        *_about(header), cash.by_year(), cash.by_month(), premiums_due(position, due_months), so_far
    )


@dataclass(frozen=True, eq=False)
class Simulated(AboutRun):
    """The trials' outcome. `mean_value` estimates `unfloored_value`: the marks before floor or override."""

    trials: int
    seed: int
    le_error: float
    fair_value: float
    unfloored_value: float
    mean_value: float
    standard_error: float
    receivables: float
    collection_lag_months: int
    reserve_95: float
    reserve_99: float
    distribution: pd.DataFrame
    reserves: pd.DataFrame
    fan: pd.DataFrame


def simulate(
    run: int | None = None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    le_error: float | None = None,
    chart: FileLike | None = None,
    db: DbLocation = None,
) -> Simulated:
    """Simulate the fund's deaths, for its value and premium reserve. A setting left out is the run's own."""
    require_suffix(chart, ".svg")
    header, position = _position(run, db)
    settings = simulation_settings(
        position.projection.inputs.basis, trials=trials, seed=seed, le_error=le_error
    )
    outcome = simulation.simulate(position, settings)
    fan = outcome.fan(_FAN_MONTHS)
    if chart is not None:
        from valuation.reports.charts.fan import fan_chart

        write_svg(fan_chart(Fan.of(fan)), chart)
    return Simulated(
        *_about(header),
        **settings.model_dump(),
        fair_value=header.fair_value,
        unfloored_value=total(
            (position.marks["benefits_value"] - position.marks["premiums_value"]).to_numpy()
        ),
        mean_value=outcome.mean_value,
        standard_error=outcome.standard_error,
        receivables=position.receivables,
        collection_lag_months=position.collection_month,
        reserve_95=outcome.reserve(95),
        reserve_99=outcome.reserve(99),
        distribution=outcome.distribution(),
        reserves=frame_of(outcome.reserves()).astype({"months": "Int64"}),
        fan=fan,
    )


@dataclass(frozen=True, eq=False)
class Stressed(AboutRun):
    """A row a scenario. The first is `base`, the run itself."""

    scenarios: pd.DataFrame


def stress(
    scenarios: Mapping[str, object] | FileLike,
    run: int | None = None,
    *,
    trials: int | None = None,
    db: DbLocation = None,
) -> Stressed:
    """Value a run's fund under `scenarios`: a TOML file with a table for each, or a dictionary of them."""
    if isinstance(scenarios, Mapping):
        named = parse_scenarios(scenarios)
    else:
        named = parse_scenarios(read_toml(Path(scenarios), "scenario file"), Path(scenarios).name)
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        inputs = run_inputs(conn, header.id)
    valuation = value_fund(inputs, header.request.fund, header.request.date)
    if valuation.fair_value != header.fair_value:
        raise ValuationError(to_verify(header.id).after(f"Run {header.id} no longer gives its stored value."))
    return Stressed(
        *_about(header), stress_fund(valuation, named, simulation_settings(inputs.basis, trials=trials))
    )


def simulation_settings(basis: Basis, **given: float | None) -> SimulationSettings:
    """The basis's settings, but for those given."""
    chosen = basis.simulation.model_dump() | {
        name: value for name, value in given.items() if value is not None
    }
    return parse_basis({"simulation": chosen}, "options").simulation


def _position(run: int | None, db: DbLocation) -> tuple[runs.RunHeader, Position]:
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        inputs, marks = run_inputs(conn, header.id), closes.load_results(conn, "marks", header.id)
        model = restored_model(closes.load_figures(conn, header.id, ["spread_model"]).spread_model)
    inputs, date = inputs_for(model, inputs), header.request.date
    capped = holdings(inputs, header.request.fund, date).capped if inputs.basis.carriers else None
    return header, Position.of(inputs, marks, date, header.receivables, capped)


def _about(header: runs.RunHeader) -> tuple[int, str, dt.date, bool]:
    return header.id, header.request.fund, header.request.date, header.request.synthetic
