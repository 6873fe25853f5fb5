"""A run's future cash, simulation and stress, and the backtest of its spread model."""

import datetime as dt

from pydantic import BaseModel, Field

from valuation.figures import Dollars, Figures, Number, Rate, Ratio
from valuation.forecast.figures import CashMonth, CashYear, Fan, Liquidity, Reserve, ReturnToDate
from valuation.forecast.scenarios import Scenario, parse_scenarios
from valuation.service import typed_in
from valuation.service.bases import run_basis
from valuation.service.orders import FundName, Order
from valuation.service.sections import stored_figures
from valuation.store.database import DbLocation, reading
from valuation.workflows import forecasting

__all__ = ["CashMonth", "Fan", "Scenario"]


class CashFlows(Figures):
    """The cash that the fund expects, undiscounted, and the return on its cash so far."""

    years: list[CashYear]
    months: list[CashMonth]
    return_to_date: ReturnToDate


class SimulationOptions(Order):
    """A setting that is left out is the run's own."""

    trials: typed_in.Count | None = Field(None, description="From 100 to 200,000.")
    seed: int | None = Field(None, description="The same seed gives the same trials.")
    le_error: typed_in.Fraction | None = Field(
        None, title="LE error", description="The standard deviation of each underwriter's error: 0.1 is 10%."
    )


class SimulationOrder(SimulationOptions):
    run: int


class Percentile(Figures):
    """Each column is ranked on its own."""

    percentile: int
    value: Dollars
    annual_return: Rate | None = Field(description="To a buyer of the fund at its carrying amount.")
    cash_needed: Dollars


class Simulation(Figures):
    """The trials' present value at the marks' rates, the premium reserves, and the spread of net cash."""

    trials: int
    seed: int
    le_error: Ratio
    mean_value: Dollars
    standard_error: Dollars
    reserves: list[Reserve]
    fan: Fan
    distribution: list[Percentile] = Field([], description="Empty for the simulation that a run stored.")


class Scenarios(Order):
    scenarios: dict[str, Scenario] = Field(description="By name.")

    def tables(self) -> dict[str, object]:
        """As a scenario file gives them, checked."""
        tables = {name: each.model_dump(exclude_defaults=True) for name, each in self.scenarios.items()}
        parse_scenarios(tables)
        return dict(tables)


class StressOrder(Scenarios):
    run: int


class ScenarioOutcome(Figures):
    """The fund under one scenario. `policies` counts those in its scope."""

    scenario: str
    policies: int
    fair_value: Dollars
    change: Dollars
    relative: Ratio | None
    premiums_next_year: Dollars
    reserve_95: Dollars
    reserve_99: Dollars
    notes: str


class Stress(BaseModel):
    run: int
    outcomes: list[ScenarioOutcome] = Field(description="The first is `base`, the run itself.")


class BacktestOrder(Order):
    fund: FundName = Field(description="Whose basis to test.")
    start: dt.date = Field(title="From", description="The first day of the trades to price.")
    end: dt.date = Field(title="To", description="The last day.")


class ModelErrors(Figures):
    """One model's errors: the observed price less the model's."""

    model: str
    label: str
    n: int = Field(description="Trades scored.")
    me: Dollars | None = Field(None, description="The mean error, in US dollars.")
    mae: Dollars | None = Field(None, description="The mean absolute error, in US dollars.")
    rmse: Dollars | None = Field(None, description="The root mean square error, in US dollars.")
    r2: Number | None = Field(None, description="The fraction of the variance of prices that it explains.")
    total_mae: Ratio | None = Field(None, description="Of a month's total, as a fraction of it.")


class MonthErrors(Figures):
    """A month's trades in total. `error` is a fraction of their price."""

    model: str
    month: dt.date
    n: int
    price: Dollars
    model_price: Dollars
    error: Ratio


class Backtest(BaseModel):
    """Each trade, priced with what was known on the eve of its month."""

    models: list[ModelErrors]
    months: list[MonthErrors]
    synthetic: bool
    notes: list[str]


def cash_flows(run: int, *, db: DbLocation = None) -> CashFlows:
    return CashFlows.taken_from(_liquidity(run, db))


def stored_simulation(run: int, *, db: DbLocation = None) -> Simulation:
    return Simulation.taken_from(_liquidity(run, db))


def simulate(order: SimulationOrder, db: DbLocation) -> Simulation:
    found = forecasting.simulate(**order.model_dump(), db=db)
    return Simulation(
        **{
            name: getattr(found, name)
            for name in ("trials", "seed", "le_error", "mean_value", "standard_error")
        },
        reserves=Reserve.each_row(found.reserves),
        fan=Fan.of(found.fan),
        distribution=Percentile.each_row(found.distribution.rename(columns={"return": "annual_return"})),
    )


def stress(order: StressOrder, db: DbLocation) -> Stress:
    found = forecasting.stress(order.tables(), order.run, db=db)
    return Stress(run=found.run, outcomes=ScenarioOutcome.each_row(found.scenarios))


def backtest(order: BacktestOrder, db: DbLocation) -> Backtest:
    from valuation.workflows import validating  # the server itself never needs its libraries

    with reading(db) as conn:
        basis = run_basis(conn, None, order.fund, order.end, recommend=True)
    tested = validating.backtest(order.start, order.end, basis.basis, fund=order.fund, db=db)
    return Backtest(
        models=ModelErrors.each_row(tested.models),
        months=MonthErrors.each_row(tested.months),
        synthetic=tested.synthetic,
        notes=[*filter(None, [basis.note]), *tested.notes],
    )


def _liquidity(run: int, db: DbLocation) -> Liquidity:
    return stored_figures(run, ["liquidity"], db).liquidity
