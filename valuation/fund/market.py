"""The market's evidence for one fund's valuation, from which the spread model of any month is fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from valuation.arrays import Dates
from valuation.book.inputs import Inputs
from valuation.errors import CalibrationError, Problem
from valuation.fund.discounting import SpreadModel, Uncalibrated, as_published, spread_model
from valuation.fund.price_evidence import PriceMarket
from valuation.fund.trades import Trades, orderly_trades
from valuation.spread.market import Market as PricedTrades
from valuation.spread.market import window_start


@dataclass(frozen=True, eq=False)
class Market:
    """A fit on spreads has `trades`, a fit on prices has `prices`, and a rate that is given has neither.

    `inputs` are those whose cash flows the spreads discount: `as_published` where a fit has no evidence.
    """

    inputs: Inputs
    fund: str
    trades: Trades | None = None
    prices: PriceMarket | None = None

    @cached_property
    def priced_trades(self) -> PricedTrades | None:
        regressors = self.inputs.basis.discount.regressors
        return PricedTrades.of(self.trades.priced(), regressors) if self.trades else None

    def with_selections(self, models: Sequence[str]) -> Iterator[Self]:
        """Under each of these adverse-selection models."""
        trades = self.trades.with_selections(models) if self.trades else []
        prices = self.prices.with_selections(models) if self.prices else []
        for model in models:  # each is let go as soon as the reader has done with it
            yield replace(
                self,
                inputs=self.inputs.with_selection(model),
                trades=trades.pop(0) if trades else None,
                prices=prices.pop(0) if prices else None,
            )


def market_evidence(inputs: Inputs, fund: str, dates: Dates) -> Market:
    """Project, once, the trades and quotes that the fits at these dates need."""
    settings = inputs.basis.discount
    if settings.fit == "prices":
        prices = PriceMarket.of(inputs, dates, fund)
        has_evidence = prices.evidence.usable_at(dates.max()).any()
        return Market(inputs if has_evidence else as_published(inputs), fund, prices=prices)
    if settings.method != "hedonic":
        return Market(inputs, fund)
    window = orderly_trades(inputs, window_start(dates.min(), settings.window_months), dates.max())
    return Market(inputs, fund, trades=Trades.of(inputs, window, fund))


def calibrate(market: Market, date: Any) -> SpreadModel:
    """The spread model at one of the market's dates, or `Uncalibrated` with the reasons."""
    try:
        if market.prices:
            return market.prices.calibration(date)
        return spread_model(market.inputs, date, market.priced_trades, market.fund)
    except CalibrationError as error:
        cause, _, remedy = error.message.rstrip(".").rpartition(". ")
        whole = Problem(
            "Calibration",
            cause or remedy,
            remedy if cause else "Change the basis's [discount] table",
            "no_calibration",
        )
        return Uncalibrated(error.message, error.problems or (whole,))
