"""What policies on offer are worth, and what an asking price would earn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, padded, rounded
from valuation.book.history import EVERY_BATCH
from valuation.book.inputs import Inputs
from valuation.dates import add_months, days
from valuation.deals.on_offer import endings
from valuation.errors import Problem
from valuation.fund.discounting import FixedRate, SpreadModel, model_spread
from valuation.fund.flags import joined
from valuation.fund.marking import FLAG, mark
from valuation.fund.trades import settlement_assumed
from valuation.pricer.contracts import settlement_date
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Block, Projection, project
from valuation.pricing.cash_flows import deaths, value_by_death
from valuation.pricing.yields import implied_yield

_ANSWERS = (
    "exit_value",
    "value",
    "deterministic_value",
    "asking_return",
    "break_even_months",
    "break_even_months_at_rate",
    "loss_probability",
    "loss_probability_at_rate",
)
_ADDITIVE = (
    "face_amount",
    "premiums_next_year",
    "market_value",
    "exit_value",
    "value",
    "deterministic_value",
    "asking_price",
)


@dataclass(frozen=True)
class PriceTotal:
    """The policies priced, as one purchase. A sum is None if any part of it is unknown."""

    policies: int
    face_amount: float | None
    premiums_next_year: float | None
    market_value: float | None
    exit_value: float | None
    value: float | None
    deterministic_value: float | None
    asking_price: float | None
    asking_return: float | None


@dataclass(frozen=True, eq=False)
class Quotes:
    """A row of prices a policy. One that cannot be priced keeps its row, with the cause in `problem`."""

    prices: pd.DataFrame
    problems: list[Problem]
    flows: Floats  # the expected monthly cash of all that were priced

    def total(self, asking_price: float | None = None) -> PriceTotal:
        """The priced policies as one purchase. `asking_price` is for every row, priced or not."""
        priced = self.prices[self.prices["problem"].isna()]
        sums = priced[list(_ADDITIVE)].sum(skipna=False).round(2)
        if asking_price is not None:
            sums["asking_price"] = np.nan if self.problems else asking_price
        sums["asking_return"] = implied_yield(self.flows[None], np.array([sums["asking_price"]]))[0]
        return PriceTotal(
            len(priced), **{str(name): None if np.isnan(x) else float(x) for name, x in sums.items()}
        )


def quote(
    inputs: Inputs,
    asking: "pd.Series[float]",
    date: Any,
    model: SpreadModel | None,
    *,
    target_return: float | None = None,
    market: str | None = None,
    refused: Mapping[str, Sequence[Problem]] | None = None,
) -> Quotes:
    """A row for each policy that indexes `asking`, whose prices may be unknown. All are of whole policies.

    The policies are priced as a trade on the date. With no `model`, only the answers that need no market
    are given. `refused` has, by id, the problems that the caller already knows of.
    """
    points = _as_trades(inputs, asking.index, date, market)
    projection = project(inputs, points)
    ended = endings(inputs.book, asking.index, date).reindex(asking.index)
    projection.faults.add(ended.notna().to_numpy(), lambda row: ended.iloc[row], "Leave it out")
    for policy_id, problems in (refused or {}).items():
        projection.faults.by_point[int(asking.index.get_indexer(pd.Index([policy_id]))[0])] += problems
    marks = mark(projection, model or FixedRate(0.0))
    if model is None:
        marks[["risk_free_rate", "discount_rate", "value"]] = np.nan
    market_rate = marks["discount_rate"].to_numpy()
    rate = market_rate if target_return is None else np.full(len(marks), target_return)
    answers, flows = pd.DataFrame(np.nan, marks.index, list(_ANSWERS)), np.zeros(1)
    for block in projection:
        found = _answers(block, model, rate[block.rows], np.asarray(asking, np.float64)[block.rows])
        answers.iloc[block.rows] = np.column_stack([found[name] for name in _ANSWERS])
        flows = padded([flows, block.flows.sum(axis=0)], 0).sum(axis=0)
    causes = {
        row: " ".join(map(_without_place, faults)) for row, faults in projection.faults.by_point.items()
    }
    prices = pd.DataFrame(
        {
            "policy_id": asking.index,
            "face_amount": projection.facts["face_amount"],
            "age": projection.facts["age"],
            "le_months": marks["le_months"],
            "premiums_next_year": rounded(marks["premiums_next_year"].to_numpy()),
            "market": np.where(points.tertiary, "tertiary", "secondary"),
            "risk_free_rate": marks["risk_free_rate"],
            "spread": marks["discount_rate"] - marks["risk_free_rate"],
            "market_value": rounded(marks["value"].to_numpy()),
            "exit_value": answers["exit_value"],
            "discount_rate": np.where(projection.faults.sound, rate, np.nan),
            "value": answers["value"],
            "deterministic_value": answers["deterministic_value"],
            "asking_price": asking.to_numpy(),
            **{name: answers[name] for name in _ANSWERS[3:-1]},
            "flags": _flags(projection, marks, model, answers),
            "problem": pd.Series(causes, dtype="str").reindex(marks.index),
            # Last, for programs that read a CSV file's columns by position.
            "market_rate": market_rate,
            "loss_probability_at_rate": answers["loss_probability_at_rate"],
        }
    )
    return Quotes(prices, projection.faults.problems, flows)


def _as_trades(inputs: Inputs, policy_ids: Any, date: Any, market: str | None) -> ModelPoints:
    """The policies as trades on the date. One settled before is tertiary, unless `market` says otherwise."""
    rows: Ints = inputs.book.policy_rows(policy_ids)
    settled = settlement_date(inputs.book, inputs.book.policies.rows.take(rows)) < days(date)
    tertiary = settled if market is None else np.full(len(rows), market == "tertiary")
    return ModelPoints.trades(
        rows, date, np.full(len(rows), np.nan), tertiary.astype(np.float64), EVERY_BATCH
    )


def _answers(block: Block, model: SpreadModel | None, rate: Floats, asking: Floats) -> dict[str, Floats]:
    value = block.value_at(rate)
    price = np.where(np.isnan(asking), value, asking)
    discounted, in_cash = value_by_death(block.terms, rate), value_by_death(block.terms, np.zeros(len(rate)))
    # A death in the middle of month m is an LE of m + 0.5.
    at_le = np.floor(block.features["le_months"].to_numpy()).astype(np.int64)
    possible, dying = block.adjusted[:, :-1] > 0, deaths(block.adjusted)
    lost, short = in_cash < price[:, None], discounted < price[:, None]
    return {
        "exit_value": rounded(_exit_value(block, model)),
        "value": rounded(value),
        "deterministic_value": rounded(block.floored(discounted[np.arange(len(rate)), at_le])),
        "asking_return": implied_yield(block.flows, asking),
        "break_even_months": _first(lost & possible),
        "break_even_months_at_rate": _first(short & possible),
        "loss_probability": np.where(np.isnan(price), np.nan, (dying * lost).sum(axis=1)),
        "loss_probability_at_rate": np.where(np.isnan(price + rate), np.nan, (dying * short).sum(axis=1)),
    }


def _exit_value(block: Block, model: SpreadModel | None) -> Floats:
    """The value at the tertiary spread, at which the buyer could sell on."""
    if model is None:
        return np.full(len(block.rows), np.nan)
    resold = replace(block, regressors=block.regressors.assign(tertiary=np.ones(len(block.rows))))
    return block.value_at(block.risk_free_rate + model_spread(model, resold))


def _first(months: Any) -> Floats:
    return np.where(months.any(axis=1), months.argmax(axis=1), np.nan)


def _without_place(problem: Problem) -> str:
    return f"{problem.cause}. {problem.remedy}."


def _flags(
    projection: Projection, marks: pd.DataFrame, model: SpreadModel | None, answers: pd.DataFrame
) -> Any:
    """The marks' flags that also bear on a price."""
    facts, review = projection.facts, projection.inputs.basis.review
    outside = np.zeros(len(marks), dtype=bool)
    for name, (least, most) in getattr(model, "ranges", {}).items():
        outside |= ~marks[name].between(least, most).to_numpy()
    raised = {
        "floored": answers["value"] <= rounded(marks["floor"].to_numpy()),
        "outlived_le": facts["outlived"],
        "stale_le": days(facts["le_date"]) < add_months(projection.points.date, -review.stale_le_months),
        "outside_range": outside,
        "premiums_extended": projection.premiums.extended,
        "level_premium": projection.premiums.level,
        "stale_values": projection.contracts.values_stale,
        "smoker_assumed": facts["smoker_assumed"],
        "settlement_assumed": settlement_assumed(projection)
        | ((projection.points.tertiary > 0) & (projection.contracts.settled == projection.points.date)),
        **{name.removeprefix(FLAG): marks[name] for name in marks.columns if name.startswith(FLAG)},
    }
    # That no lifetime loses money may rest wholly on the age at which premiums were assumed to stop.
    assumed = projection.premiums.end_assumed & answers["break_even_months"].isna()
    raised["premium_end_assumed"] = raised.get("premium_end_assumed", False) | assumed
    sound = projection.faults.sound
    return joined(
        pd.DataFrame({code: np.asarray(where, bool) & sound for code, where in raised.items()}), ";"
    )
