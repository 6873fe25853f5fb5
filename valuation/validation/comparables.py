"""Market trades with their cash flows kept, so that trying a model on them costs only the discounting."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.book.basis import Basis
from valuation.book.inputs import Inputs
from valuation.fund.discounting import SpreadModel, lacks_evidence
from valuation.fund.trades import NO_YIELD, Trades, orderly_trades
from valuation.pricer.projection import Projection
from valuation.pricing.cash_flows import present_value
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.settings import DiscountSettings


def with_discount(inputs: Inputs, **changes: object) -> Inputs:
    """The same inputs, with these keys of the basis's `[discount]` table changed."""
    discount = inputs.basis.discount.model_copy(update=changes)
    return replace(inputs, basis=inputs.basis.model_copy(update={"discount": discount}))


def as_published(basis: Basis) -> Basis:
    """The published model as it was fitted: on reported curves, with no collection lag.

    A basis that already uses it is left as its owner set it.
    """
    if basis.discount.method == "published":
        return basis
    changes = {
        "cash_flows": basis.cash_flows.model_copy(update={"collection_lag_months": 0}),
        "discount": DiscountSettings(
            method="published",
            preset=basis.discount.preset,
            related_parties=basis.discount.related_parties,
            day_one_run_off_months=basis.discount.day_one_run_off_months,
        ),
    }
    return basis.with_selection("none").model_copy(update=changes)


@dataclass(frozen=True, eq=False)
class TradeFlows:
    """Each trade's expected cash flows: row `row` of block `block`, which is -1 if it has none."""

    transactions: "pd.Index[str]"
    blocks: list[Floats]
    block: Ints
    row: Ints
    risk_free_rate: Floats

    @classmethod
    def of(cls, transactions: "pd.Series[str]", projection: Projection) -> Self:
        count = len(transactions)
        flows = cls(
            pd.Index(transactions), [], np.full(count, -1), np.zeros(count, np.int64), np.full(count, np.nan)
        )
        for number, block in enumerate(projection):
            flows.blocks.append(block.flows)
            flows.block[block.rows] = number
            flows.row[block.rows] = np.arange(len(block.rows))
            flows.risk_free_rate[block.rows] = block.base_rate
        return flows

    def at_rates(self, trades: pd.DataFrame, rates: Floats) -> Floats:
        """Prices, never below zero, at one discount rate a trade."""
        return self._prices(self._positions(trades), rates)

    def at_spreads(self, trades: pd.DataFrame, spreads: Floats) -> Floats:
        return self.at_rates(trades, self.rates(trades, spreads))

    def rates(self, trades: pd.DataFrame, spreads: Floats) -> Floats:
        return np.asarray(self.risk_free_rate[self._positions(trades)] + spreads)

    def _positions(self, trades: pd.DataFrame) -> Ints:
        return np.asarray(self.transactions.get_indexer(pd.Index(trades["transaction_id"])), np.int64)

    def _prices(self, positions: Ints, rates: Floats) -> Floats:
        prices, block = np.full(len(positions), np.nan), self.block[positions]
        for number in np.unique(block[block >= 0]):
            inside = block == number
            flows = self.blocks[number][self.row[positions[inside]]]
            prices[inside] = present_value(flows, np.maximum(rates[inside], LOWEST_YIELD))
        return np.asarray(np.maximum(prices, 0))


@dataclass(frozen=True, eq=False)
class Comparables:
    """`trades` are in date order, with their implied yields and regressors.

    `fund` is the one whose related parties the basis lists.
    """

    trades: pd.DataFrame
    projection: Projection
    fund: str | None = None

    @classmethod
    def of(cls, inputs: Inputs, after: Any, until: Any, fund: str | None = None) -> Self:
        known = inputs.known_at(until)
        trades = Trades.of(known, orderly_trades(known, after, until), fund)
        priced = trades.priced()
        if inputs.basis.discount.fit == "prices":  # a price with no yield still counts
            priced["excluded"] = priced["excluded"].mask(priced["excluded"] == NO_YIELD)
        return cls(priced, trades.projection, fund)

    @property
    def basis(self) -> Basis:
        return self.projection.inputs.basis

    @cached_property
    def flows(self) -> TradeFlows:
        return TradeFlows.of(self.trades["transaction_id"], self.projection)

    @cached_property
    def published_flows(self) -> TradeFlows:
        inputs = replace(self.projection.inputs, basis=as_published(self.basis))
        return TradeFlows.of(self.trades["transaction_id"], replace(self.projection, inputs=inputs))

    def flows_for(self, model: SpreadModel) -> TradeFlows:
        """The cash flows that this model's spreads discount."""
        return self.published_flows if lacks_evidence(model) else self.flows

    def floored(self, spreads: Floats) -> Floats:
        """A model's spreads as a mark would take them."""
        return np.maximum(spreads, self.projection.inputs.edition.least_spread)

    def model_prices(self, fit: PriceCalibration, trades: pd.DataFrame) -> Floats:
        return self.flows_for(fit).at_spreads(trades, self.floored(fit.predict(trades)))
