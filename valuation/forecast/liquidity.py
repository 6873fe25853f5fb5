"""The liquidity section that every run stores."""

from collections.abc import Iterator

from valuation.forecast.expected_cash import ExpectedCash
from valuation.forecast.figures import CashMonth, CashYear, Fan, Liquidity
from valuation.forecast.position import Position
from valuation.forecast.returns import return_to_date
from valuation.forecast.simulation import simulate, stakes_of
from valuation.forecast.trials import CashAtStake
from valuation.fund.valuing import FundValuation

_NEXT_MONTHS = 24
_FAN_MONTHS = 121


def liquidity_figures(valuation: FundValuation) -> Liquidity:
    """Expected cash, the premium reserve, the fan of cumulative cash and the return to date."""
    position, settings = Position.valued(valuation), valuation.inputs.basis.simulation
    cash = ExpectedCash(position)

    def stakes() -> Iterator[CashAtStake]:
        for block, share, rate in position:
            cash.add(block, share)
            yield stakes_of(block, share, rate)

    simulation = simulate(position, settings, stakes())
    return Liquidity(
        months=CashMonth.each_row(cash.by_month().head(_NEXT_MONTHS)),
        years=CashYear.each_row(cash.by_year()),
        trials=settings.trials,
        seed=settings.seed,
        le_error=settings.le_error,
        mean_value=simulation.mean_value,
        standard_error=simulation.standard_error,
        reserve_95=simulation.reserve(95),
        reserve_99=simulation.reserve(99),
        reserves=simulation.reserves(),
        fan=Fan.of(simulation.fan(_FAN_MONTHS)),
        return_to_date=return_to_date(
            valuation.inputs.book, valuation.holdings, position.fair_value, valuation.date
        ),
    )
