"""The liquidity section that every run stores."""

from collections.abc import Iterator
from typing import Any

from valuation.forecast.expected_cash import ExpectedCash
from valuation.forecast.position import Position
from valuation.forecast.returns import return_to_date
from valuation.forecast.simulation import simulate, stakes_of
from valuation.forecast.trials import CashAtStake
from valuation.fund.valuing import FundValuation

_NEXT_MONTHS = 24
_FAN_MONTHS = 121


def liquidity_figures(valuation: FundValuation) -> dict[str, Any]:
    """Expected cash, the premium reserve, the fan of cumulative cash and the return to date, as JSON."""
    position, settings = Position.valued(valuation), valuation.inputs.basis.simulation
    cash = ExpectedCash(position)

    def stakes() -> Iterator[CashAtStake]:
        for block, share, rate in position:
            cash.add(block, share)
            yield stakes_of(block, share, rate)

    simulation = simulate(position, settings, stakes())
    return {
        "months": cash.by_month().head(_NEXT_MONTHS).to_dict("records"),
        "years": cash.by_year().to_dict("records"),
        **settings.model_dump(),
        "mean_value": simulation.mean_value,
        "standard_error": simulation.standard_error,
        "reserve_95": simulation.reserve(95),
        "reserve_99": simulation.reserve(99),
        "reserves": simulation.reserves(),
        "fan": simulation.fan(_FAN_MONTHS).to_dict("list"),
        "return_to_date": return_to_date(
            valuation.inputs.book, valuation.holdings, position.fair_value, valuation.date
        ),
    }
