"""A fund's valuation at a date. `mark_fund` is the path of a mark, from top to bottom."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.book.inputs import Inputs
from valuation.dates import days
from valuation.errors import Advice, Problem, ValuationError
from valuation.fund.day_one import Purchases, day_one_offsets, offsets_by_policy, recent_purchases
from valuation.fund.discounting import SpreadModel, Uncalibrated, coefficients_only, inputs_for
from valuation.fund.holdings import Holdings, holdings, require_fund
from valuation.fund.market import Market, calibrate, market_evidence
from valuation.fund.marking import Variant, mark, mark_variants, overrides_of
from valuation.pricer.curves import curve_problem, lacks_curve
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import BLOCK_SIZE, Projection, project


@dataclass(frozen=True, eq=False)
class MarkedFund:
    """A fund's held policies and their marks. Arrays and frames have a row a policy, in policy id order."""

    fund: str
    date: dt.date
    holdings: Holdings
    projection: Projection
    model: SpreadModel
    offsets: Floats  # what is left of each day-one offset
    overrides: pd.DataFrame  # each policy's override of rate or value; NaN where it has none
    whole_policy_marks: pd.DataFrame  # unrounded, before the fund's share and any override of the value

    @property
    def inputs(self) -> Inputs:
        """What the policies were projected on."""
        return self.projection.inputs

    @property
    def held(self) -> pd.DataFrame:
        return self.holdings.held

    @cached_property
    def share(self) -> Floats:
        return self.held["share"].to_numpy(np.float64)

    @cached_property
    def fair_values(self) -> Floats:
        return self.as_marked(self.whole_policy_marks["value"].to_numpy())

    @property
    def fair_value(self) -> float:
        return total(self.fair_values)

    def as_marked(self, whole_values: Floats) -> Floats:
        """The fund's share of whole-policy values, to the cent. An overridden value stays as it is."""
        fixed = self.overrides["fair_value"].to_numpy()
        return np.where(np.isnan(fixed), rounded(whole_values * self.share), fixed)

    def revalue(self, rates: Floats) -> Floats:
        """The marks at other discount rates, given as scenarios by policies."""
        values = np.full(rates.shape, np.nan)
        for rows, part in self.projection.each(
            lambda block: [block.value_at(rate[block.rows]) for rate in rates]
        ):
            values[:, rows] = part
        return self.as_marked(values)


@dataclass(frozen=True, eq=False)
class FundValuation(MarkedFund):
    """The marks, with the evidence for their rates."""

    stated_inputs: Inputs  # with the basis as given, which `inputs` departs from where a fit has no evidence
    market: Market
    purchases: Purchases
    day_one: pd.DataFrame  # a row a recent purchase


def value_fund(inputs: Inputs, fund: str, date: dt.date, block_size: int = BLOCK_SIZE) -> FundValuation:
    """The fund's valuation. A policy that cannot be valued stops it, and never drops out of the total."""
    require_fund(inputs.book, fund)
    valuation = mark_fund(inputs, fund, date, block_size)
    if valuation.holdings.ledger.empty:
        raise ValuationError(f"{fund} had bought nothing by {date}. Check the date.")
    if problems := problems_of(valuation):
        raise ValuationError(f"{fund} cannot be valued at {date}.", problems)
    return valuation


def mark_fund(
    inputs: Inputs, fund: str, date: dt.date, block_size: int = BLOCK_SIZE, market: Market | None = None
) -> FundValuation:
    """Holdings, projection, calibration, offsets and marks; NaN for a policy that cannot be valued.

    `market` stands in for the book's own evidence, where a trade is only being tried.
    """
    inputs = inputs.known_at(date)
    position = holdings(inputs, fund, date)
    market = market or market_evidence(inputs, fund, Purchases.calibration_dates(inputs, position, date))
    discounted = replace(inputs, basis=market.inputs.basis)
    projection = _project_held(discounted, position, date, block_size)
    model = calibrate(market, date)
    purchases = recent_purchases(discounted, position, fund, date)
    day_one = day_one_offsets(purchases, market, model)
    offsets = offsets_by_policy(day_one, position.held.index)
    overrides = overrides_of(inputs.book, fund, date).reindex(position.held.index)
    marks = mark(projection, model, offsets, overrides)
    marked = fund, date, position, projection, model, offsets, overrides, marks
    return FundValuation(*marked, inputs, market, purchases, day_one)


def under_selections(valuation: FundValuation, selection_models: Sequence[str]) -> list[MarkedFund]:
    """The fund under other adverse-selection models, each for the trades and the marks alike."""
    variants, position, overrides = [], valuation.holdings, valuation.overrides
    for name, market in zip(
        selection_models, valuation.market.with_selections(selection_models), strict=True
    ):
        model = calibrate(market, valuation.date)
        day_one = day_one_offsets(valuation.purchases.with_selection(name), market, model)
        offsets = offsets_by_policy(day_one, position.held.index)
        variants.append(Variant(valuation.projection.with_selection(name), coefficients_only(model), offsets))
    return [
        MarkedFund(valuation.fund, valuation.date, position, *variant, overrides, marks)
        for variant, marks in zip(
            variants, mark_variants(valuation.projection, variants, overrides), strict=True
        )
    ]


def mark_again(
    inputs: Inputs, fund: str, date: dt.date, model: SpreadModel, stored_offsets: "pd.Series[float]"
) -> MarkedFund:
    """Policies marked at a run's stored model and offsets, so that the book need hold no others."""
    inputs = inputs_for(model, inputs.known_at(date))
    position = holdings(inputs, fund, date)
    projection = _project_held(inputs, position, date)
    offsets = np.asarray(stored_offsets.reindex(position.held.index), np.float64)
    overrides = overrides_of(inputs.book, fund, date).reindex(position.held.index)
    marks = mark(projection, model, offsets, overrides)
    return MarkedFund(fund, date, position, projection, model, offsets, overrides, marks)


def problems_of(valuation: FundValuation) -> list[Problem]:
    """Everything that stops this valuation, with a missing curve said once."""
    book, date, no_curve = valuation.inputs.book, days([valuation.date]), []
    if lacks_curve(book.curves, date)[0]:
        no_curve = [curve_problem(book.curves, date[0], "Valuation date")]
    said = {problem.cause for problem in no_curve}
    market = list(valuation.model.problems) if isinstance(valuation.model, Uncalibrated) else []
    if valuation.market.prices:
        market = [problem for problem in market if problem.cause not in said]
    policies = [problem for problem in valuation.projection.faults.problems if problem.cause not in said]
    stray = [
        Problem(
            f"Override of {policy_id}",
            f"{valuation.fund} does not hold it at {date[0]}",
            Advice("Withdraw it", code="stray_override"),
        )
        for policy_id in overrides_of(book, valuation.fund, valuation.date).index.difference(
            valuation.held.index
        )
    ]
    return [*no_curve, *market, *valuation.holdings.problems, *policies, *stray]


def _project_held(
    inputs: Inputs, position: Holdings, date: dt.date, block_size: int = BLOCK_SIZE
) -> Projection:
    return project(inputs, ModelPoints.marks(inputs.book.policy_rows(position.held.index), date), block_size)
