"""A fund's valuation at a date."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.dates import days
from valuation.errors import CalibrationError, Problem, ValuationError
from valuation.portfolio.basis import Basis
from valuation.portfolio.day_one import Purchases
from valuation.portfolio.discounting import (
    FixedRate,
    SpreadModel,
    as_published,
    inputs_for,
    lacks_evidence,
    spread_model,
)
from valuation.portfolio.holdings import Holdings, holdings, require_fund
from valuation.portfolio.inputs import Inputs
from valuation.portfolio.marking import mark, value_at
from valuation.portfolio.price_evidence import PriceMarket
from valuation.portfolio.pricer.curves import curve_problem, lacks_curve
from valuation.portfolio.pricer.projection import BLOCK_SIZE, Projection, project
from valuation.portfolio.pricer.subjects import Subjects
from valuation.portfolio.related_parties import among_related
from valuation.portfolio.trades import Trades, orderly_trades
from valuation.spread.market import window_start


@dataclass(frozen=True, eq=False)
class FundValuation:
    """Arrays and frames have a row a held policy, in policy id order. Each is worked out when first read."""

    inputs: Inputs
    fund: str
    date: dt.date
    holdings: Holdings
    projection: Projection
    purchases: Purchases
    trades: Trades | None  # the windows of this date and of the recent purchases
    market: PriceMarket | None = field(default=None, kw_only=True)  # in their place, for a fit on prices
    stated: Basis | None = field(default=None, kw_only=True)  # where `inputs` departs from it

    @classmethod
    def of(cls, inputs: Inputs, fund: str, date: dt.date, block_size: int = BLOCK_SIZE) -> Self:
        """Unchecked: see `problems`, or call `value_fund`."""
        inputs, stated = inputs.known_at(date), inputs.basis
        position = holdings(inputs, fund, date)
        subjects = Subjects.marks(inputs.book.policy_rows(position.held.index), date)
        purchases, trades, market = Purchases.of(inputs, position.lots, date), None, None
        if inputs.basis.discount.fit == "prices":
            market = PriceMarket.of(inputs, np.append(purchases.calibration_dates, days(date)), fund)
            if not market.evidence.usable_at(date).any():
                inputs = as_published(inputs)
                purchases = Purchases.of(inputs, position.lots, date)
        elif inputs.basis.discount.method == "hedonic":
            earliest = purchases.calibration_dates.min(initial=days(date))
            start = window_start(earliest, inputs.basis.discount.window_months)
            trades = Trades.of(inputs, orderly_trades(inputs, start, date), fund)
        projection = project(inputs, subjects, block_size)
        return cls(inputs, fund, date, position, projection, purchases, trades, market=market, stated=stated)

    def with_selection(self, model: str) -> Self:
        """Under another adverse-selection model, for the trades and the marks alike."""
        return replace(
            self,
            inputs=self.inputs.with_selection(model),
            projection=self.projection.with_selection(model),
            purchases=replace(self.purchases, projection=self.purchases.projection.with_selection(model)),
            trades=self.trades and self.trades.with_selection(model),
            market=self.market and self.market.with_selection(model),
        )

    @property
    def stated_inputs(self) -> Inputs:
        """With the basis as the user gave it. `inputs` is `as_published` where a fit has no evidence."""
        return replace(self.inputs, basis=self.stated or self.inputs.basis)

    @cached_property
    def held(self) -> pd.DataFrame:
        return self.holdings.held

    @cached_property
    def share(self) -> Floats:
        return self.held["share"].to_numpy(np.float64)

    @cached_property
    def priced_trades(self) -> pd.DataFrame | None:
        return None if self.trades is None else self.trades.priced()

    @cached_property
    def model(self) -> SpreadModel:
        return self._fit(self.date)

    @cached_property
    def day_one(self) -> pd.DataFrame:
        trades = self.holdings.trades
        related = trades[trades["bought"] & among_related(self.inputs, self.fund, trades)]
        return self.purchases.offsets(self._model_at, related)

    @cached_property
    def offsets(self) -> Floats:
        return (
            self.day_one["remaining"]
            .groupby(level=0)
            .sum()
            .reindex(self.held.index, fill_value=0.0)
            .to_numpy(np.float64)
        )

    @cached_property
    def overrides(self) -> pd.DataFrame:
        """NaN for a policy without one."""
        return self._overrides.reindex(self.held.index)

    @cached_property
    def whole(self) -> pd.DataFrame:
        """Whole policies, unrounded, before any override of the value."""
        rates, overridden = self.overrides["discount_rate"], self.overrides["reason"].notna()
        return mark(self.projection, self.model, self.offsets, rates.to_numpy(), overridden.to_numpy())

    @cached_property
    def fair_values(self) -> Floats:
        return self.as_marked(self.whole["value"].to_numpy())

    @property
    def fair_value(self) -> float:
        return total(self.fair_values)

    def as_marked(self, whole: Floats) -> Floats:
        """The fund's share of whole-policy values, to the cent. An overridden value stays as it is."""
        fixed = self.overrides["fair_value"].to_numpy()
        return np.where(np.isnan(fixed), rounded(whole * self.share), fixed)

    def revalue(self, rates: Floats) -> Floats:
        """The marks at other discount rates, given as scenarios by policies."""
        values = np.full(rates.shape, np.nan)
        for block in self.projection:
            values[:, block.rows] = [value_at(block, rate[block.rows]) for rate in rates]
        return self.as_marked(values)

    def problems(self) -> list[Problem]:
        """Everything that stops this valuation."""
        curves, no_curve = self.inputs.book.curves, []
        if lacks_curve(curves, days([self.date]))[0]:
            no_curve = [curve_problem(curves, days([self.date])[0], "Valuation date")]
        try:
            _ = self.whole  # marking finds the faults that only the spread model can
            market = []
        except CalibrationError as error:
            market = list(error.problems) or [_as_problem(error.message)]
        said = {problem.cause for problem in no_curve}
        if self.market:
            market = [problem for problem in market if problem.cause not in said]
        policies = [problem for problem in self.projection.faults.problems if problem.cause not in said]
        stray = [
            Problem(f"Override of {policy_id}", f"{self.fund} does not hold it at {self.date}", "Withdraw it")
            for policy_id in self._overrides.index.difference(self.held.index)
        ]
        return [*no_curve, *market, *self.holdings.problems, *policies, *stray]

    @cached_property
    def _overrides(self) -> pd.DataFrame:
        rows = self.inputs.book.overrides.rows
        own: pd.DataFrame = rows[(rows["fund"] == self.fund) & (days(rows["date"]) == days(self.date))]
        return own.set_index("policy_id")

    def _model_at(self, date: Any) -> SpreadModel:
        """The model of that month's end, or of the valuation date if that month cannot be calibrated."""
        if date == days(self.date) or isinstance(self.model, FixedRate):
            return self.model
        try:
            model = self._fit(date)
        except CalibrationError:
            return self.model
        return self.model if lacks_evidence(model) else model

    def _fit(self, date: Any) -> SpreadModel:
        if self.market:
            return self.market.calibration(date)
        return spread_model(self.inputs, date, self.priced_trades, self.fund)


@dataclass(frozen=True, eq=False)
class Remarking(FundValuation):
    """Policies marked again at a run's stored model and offsets, so that the book need hold no others."""

    stored_model: SpreadModel
    stored_offsets: "pd.Series[float]"

    @classmethod
    def at(
        cls, inputs: Inputs, fund: str, date: dt.date, model: SpreadModel, offsets: "pd.Series[float]"
    ) -> Self:
        inputs = inputs_for(model, inputs.known_at(date))
        position = holdings(inputs, fund, date)
        projection = project(inputs, Subjects.marks(inputs.book.policy_rows(position.held.index), date))
        none = Purchases(position.held[:0], projection, days(date))
        return cls(inputs, fund, date, position, projection, none, None, model, offsets)

    @cached_property
    def model(self) -> SpreadModel:
        return self.stored_model

    @cached_property
    def offsets(self) -> Floats:
        return np.asarray(self.stored_offsets.reindex(self.held.index), np.float64)


def _as_problem(message: str) -> Problem:
    cause, _, remedy = message.rstrip(".").rpartition(". ")
    return Problem("Calibration", cause or remedy, remedy if cause else "Change the basis's [discount] table")


def value_fund(inputs: Inputs, fund: str, date: dt.date, block_size: int = BLOCK_SIZE) -> FundValuation:
    """A policy that cannot be valued stops the valuation; it never drops out of the total."""
    require_fund(inputs.book, fund)
    valuation = FundValuation.of(inputs, fund, date, block_size)
    if valuation.holdings.ledger.empty:
        raise ValuationError(f"{fund} had bought nothing by {date}. Check the date.")
    if problems := valuation.problems():
        raise ValuationError(f"{fund} cannot be valued at {date}.", problems)
    return valuation
