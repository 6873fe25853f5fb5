"""What a new edition of the method does to the opening value (IFRS 13.65-66)."""

import datetime as dt
from dataclasses import dataclass, replace

import pandas as pd

from valuation.arrays import rounded, total
from valuation.book.editions import Edition, rule_changes
from valuation.book.inputs import Inputs
from valuation.fund.valuing import mark_fund


@dataclass(frozen=True)
class MethodChange:
    """One changed rule that moved the fund's value, and its effect in dollars at the opening date."""

    rule: str
    opening_date: str
    from_edition: int
    to_edition: int
    policies: int
    effect: float


def revalue_opening(
    inputs: Inputs, fund: str, date: dt.date, marks: pd.DataFrame, edition: Edition
) -> tuple[pd.DataFrame, list[MethodChange]]:
    """The opening `fair_value` and `model_value` by policy under `edition`, and the rules that moved them.

    The data and basis stay the opening run's, and the rules change one at a time. A policy that the new
    rules cannot value on that data keeps its value, and moves with the correction that mends it.
    """
    values, changes = marks.set_index("policy_id")[["fair_value", "model_value"]], []
    for rule, rules in rule_changes(inputs.edition, edition):
        valuation = mark_fund(replace(inputs, edition=rules), fund, date)
        modelled = rounded(valuation.whole_policy_marks["model_value"].to_numpy() * valuation.share)
        revalued = pd.DataFrame(
            {"fair_value": valuation.fair_values, "model_value": modelled}, valuation.held.index
        )
        revalued = revalued.reindex(values.index).fillna(values)
        moved = rounded((revalued["fair_value"] - values["fair_value"]).to_numpy())
        if moved.any():
            editions = inputs.edition.number, edition.number
            changes.append(MethodChange(rule, str(date), *editions, int((moved != 0).sum()), total(moved)))
        values = revalued
    return values, changes
