"""From a projection and a spread model to values."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import Advice
from valuation.fund.discounting import FixedRate, SpreadModel, model_spread
from valuation.pricer.projection import Block, Projection, Reading
from valuation.pricing.cash_flows import expected_net, expected_outgo, present_value
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.regressors import REGRESSORS, unknown_regressors
from valuation.table import with_columns

_FEATURES = ["le_months", "premiums_next_year", *REGRESSORS]
_DEARER = 0.01
FLAG = "flag:"
UNUSABLE = "rate_unusable"
PERVERSE = "rises_with_premium"
CAPPED, NOT_WORTH_PREMIUMS = "benefit_capped", "not_worth_premiums"
WEAK_CARRIER, CARRIER_UNSURE = "weak_carrier", "carrier_unsure"


class _Values(NamedTuple):
    """A block's rates and whole-policy values. `model_value` is before any override."""

    risk_free_rate: Floats
    model_spread: Floats
    discount_rate: Floats
    present_value: Floats
    premiums_value: Floats
    floor: Floats
    value: Floats
    value_unadjusted: Floats
    model_value: Floats


def overrides_of(book: Book, fund: str, date: Any) -> pd.DataFrame:
    """The fund's overrides of rate or value at that date, by policy."""
    rows = book.overrides.rows
    own: pd.DataFrame = rows[(rows["fund"] == fund) & (days(rows["date"]) == days(date))]
    return own.set_index("policy_id")


def mark(
    projection: Projection,
    model: SpreadModel,
    offsets: Floats | None = None,
    overrides: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Each whole policy's value, unrounded; NaN for one with a fault, which joins `projection.faults`.

    The value is the present value of the adjusted cash flows at the risk-free rate plus the spread plus
    the offset, and at least the floor. An override's rate replaces that rate, and an overridden policy
    needs no usable one of its own. Flags are the columns that start with `FLAG`.
    """
    offsets = np.zeros(len(projection.points)) if offsets is None else offsets
    return mark_variants(projection, [Variant(projection, model, offsets)], overrides)[0]


class Variant(NamedTuple):
    """One way to mark a projection's points: it, or its `with_selection` or `with_curves`, and a spread."""

    projection: Projection
    model: SpreadModel
    offsets: Floats


def mark_variants(
    projection: Projection, variants: Sequence[Variant], overrides: pd.DataFrame | None = None
) -> list[pd.DataFrame]:
    """`mark` for each variant, projecting once what they share."""
    count = len(projection.points)
    rates = np.full(count, np.nan) if overrides is None else overrides["discount_rate"].to_numpy()
    overridden = np.zeros(count, dtype=bool) if overrides is None else overrides["reason"].notna().to_numpy()
    tables = [np.full((count, len(_Values._fields) + len(_FEATURES)), np.nan) for _ in variants]
    flags = [defaultdict[str, Bools](lambda: np.zeros(count, dtype=bool)) for _ in variants]
    readings = [Reading(each.projection, partial(_marks_and_flags, each, rates)) for each in variants]
    for at, rows, (values, raised) in projection.read(readings):
        tables[at][rows] = values
        for code, where in raised.items():
            flags[at][FLAG + code][rows] = where
    return [_checked(*each, overridden) for each in zip(variants, tables, flags, strict=True)]


def _marks_and_flags(variant: Variant, rates: Floats, block: Block) -> tuple[Floats, dict[str, Bools]]:
    values, of_the_rate = _mark_block(block, variant.model, variant.offsets[block.rows], rates[block.rows])
    flags = block.flags | of_the_rate
    if variant.projection.inputs.basis.carriers:
        flags |= _carrier_flags(variant.projection, block, values.present_value)
    return np.column_stack([*values, block.regressors.numbers(_FEATURES)]), flags


def _checked(variant: Variant, table: Floats, flags: dict[str, Bools], overridden: Bools) -> pd.DataFrame:
    marks = with_columns(pd.DataFrame(table, columns=[*_Values._fields, *_FEATURES], copy=False), **flags)
    unusable = flags[FLAG + UNUSABLE] & ~overridden
    _check_rates(marks, unusable, variant.model, variant.projection)
    if unusable.any():
        marks.loc[unusable, ["present_value", "value", "value_unadjusted", "model_value"]] = np.nan
    return marks


def _mark_block(
    block: Block, model: SpreadModel, offset: Floats, override: Floats
) -> tuple[_Values, dict[str, Bools]]:
    spread = model_spread(model, block)
    model_rate = np.maximum(block.risk_free_rate + spread + offset, LOWEST_YIELD)
    overridden = ~np.isnan(override)
    rate = np.where(overridden, override, model_rate)
    unfloored = present_value(block.flows, rate)
    value = block.floored(unfloored)
    reported = present_value(expected_net(block.reported, block.terms), rate)
    modelled = block.value_at(model_rate) if overridden.any() else value
    # Far outside its range the model can give a negative rate, at which distant benefits grow without limit.
    ceiling = np.where((model_rate < 0) & (offset == 0), _largest_payout(block), np.inf)
    premiums_value = present_value(expected_outgo(block.adjusted, block.terms), rate)
    dearer = _value_if_dearer(block, model, spread - block.extra_spread, rate) - _DEARER * premiums_value
    values = _Values(
        risk_free_rate=block.risk_free_rate,
        model_spread=spread,
        discount_rate=rate,
        present_value=unfloored,
        premiums_value=premiums_value,
        floor=block.floor,
        value=np.where(overridden, value, np.minimum(value, ceiling)),
        value_unadjusted=np.minimum(block.floored(reported), np.where(overridden, np.inf, ceiling)),
        model_value=np.minimum(modelled, ceiling),
    )
    return values, {
        UNUSABLE: (modelled > ceiling) | (model_rate == LOWEST_YIELD),
        PERVERSE: (dearer > unfloored + 0.005) & (unfloored > block.floor) & ~overridden,
    }


def _carrier_flags(projection: Projection, block: Block, present_values: Floats) -> dict[str, Bools]:
    return {
        CAPPED: block.capped,
        NOT_WORTH_PREMIUMS: block.capped & (present_values < block.floor),
        WEAK_CARRIER: block.extra_spread > 0,
        CARRIER_UNSURE: projection.carriers.terms.unsure[block.rows],
    }


def _value_if_dearer(block: Block, model: SpreadModel, spread: Floats, rate: Floats) -> Floats:
    """The present value at the rate that slightly higher premiums would bring, where that rate is lower.

    Trades pay a lower spread for a higher premium ratio. For a long LE at a low rate, that straight line
    can outweigh the premiums themselves.
    """
    if isinstance(model, FixedRate) or "premium_ratio" not in model.regressors:
        return np.full(len(rate), -np.inf)
    change = model.coefficients["premium_ratio"] * _DEARER * block.regressors["premium_ratio"]
    return present_value(block.flows, rate + np.clip(change, block.edition.least_spread - spread, 0))


def _largest_payout(block: Block) -> Floats:
    return np.asarray(np.maximum(block.terms.largest_benefit, block.floor))


def _check_rates(marks: pd.DataFrame, unusable: Bools, model: SpreadModel, projection: Projection) -> None:
    projection.faults.add(
        unusable,
        lambda row: (
            f"the model's spread of {marks['model_spread'].iloc[row]:.0%} gives it no plausible value"
        ),
        Advice(
            "Check its premiums and face amount, or give it a rate with `valuation override`",
            "Check its premiums and face amount, or record an override of its rate",
            code="implausible_spread",
        ),
    )
    failed = ~np.isnan(marks["le_months"].to_numpy()) & np.isnan(marks["model_spread"].to_numpy())
    if failed.any() and model.regressors:
        unknown = unknown_regressors(marks, model.regressors)
        projection.faults.add(
            failed,
            lambda row: f"the spread model has {unknown.iloc[row]}",
            Advice("Import it, or drop that regressor from the basis", code="unknown_regressor"),
        )
