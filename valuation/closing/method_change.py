"""What a new edition of the method does to the opening value (IFRS 13.65-66)."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from valuation.arrays import rounded, total
from valuation.book.editions import Edition, rule_changes
from valuation.book.inputs import Inputs
from valuation.closing.figures import MethodChange as MethodChange
from valuation.fund.valuing import FundValuation, mark_fund


def values_of(valuation: FundValuation, otherwise: pd.DataFrame) -> pd.DataFrame:
    """`fair_value` and `model_value` for the policies of `otherwise`, whose own stand where there is none."""
    modelled = rounded(valuation.whole_policy_marks["model_value"].to_numpy() * valuation.share)
    values = pd.DataFrame(
        {"fair_value": valuation.fair_values, "model_value": modelled}, valuation.held.index
    )
    return values.reindex(otherwise.index).fillna(otherwise)


def revalue_opening(
    inputs: Inputs, fund: str, date: dt.date, marks: pd.DataFrame, edition: Edition
) -> tuple[pd.DataFrame, list[MethodChange]]:
    """The opening `fair_value` and `model_value` by policy under `edition`, and the rules that moved them.

    The data and basis stay the opening run's, and the rules change one at a time. A policy that the new
    rules cannot value on that data keeps its value, and moves with the correction that mends it.
    """
    values, changes = marks.set_index("policy_id")[["fair_value", "model_value"]], []
    for rule, rules in rule_changes(inputs.edition, edition):
        revalued = values_of(mark_fund(replace(inputs, edition=rules), fund, date), values)
        moved = rounded((revalued["fair_value"] - values["fair_value"]).to_numpy())
        if moved.any():
            change = MethodChange(
                rule=rule,
                opening_date=date,
                from_edition=inputs.edition.number,
                to_edition=edition.number,
                policies=int((moved != 0).sum()),
                effect=total(moved),
            )
            changes.append(change)
        values = revalued
    return values, changes
