"""The most that an override can say a policy is worth: the fund's share of its benefit."""

import datetime as dt

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded
from valuation.book.inputs import Inputs
from valuation.errors import Advice, Problem
from valuation.fund.holdings import own_trades
from valuation.fund.marking import overrides_of
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import Faults, ModelPoints

CHECK_THE_AMOUNT = "Check the amount, which is in dollars and for the fund's share"


def above_benefit(inputs: Inputs, fund: str, date: dt.date, values: "pd.Series[float]") -> dict[str, str]:
    """Of these values by policy, those above the benefit, each with the cause in words.

    A rate needs no such check: it is never negative, so it cannot give more than the benefit.
    """
    if (values := values.dropna()).empty:
        return {}
    inputs = inputs.known_at(date)
    position = own_trades(inputs.book, fund).groupby("policy_id")["position"].last()
    share = position.where(position > 0).reindex(values.index).fillna(1.0)  # a purchase may be still to come
    limits = rounded(_largest_benefit(inputs, values.index, date) * share.to_numpy())
    return {
        str(policy_id): f"${value:,.2f} is above the ${limit:,.2f} that the policy can pay {fund}"
        for (policy_id, value), limit in zip(values.items(), limits, strict=True)
        if round(value, 2) > limit
    }


def excessive_overrides(inputs: Inputs, fund: str, date: dt.date) -> list[Problem]:
    """The overrides on file that are above the benefit. They stop a new run, and not an old one's check."""
    values = overrides_of(inputs.book, fund, date)["fair_value"]
    values = values[values.index.isin(inputs.book.policy_index)]
    remedy = Advice(
        "Give it another with `valuation override`, or withdraw it with --remove",
        "Record another override, or withdraw it",
        code="excessive_override",
    )
    return [
        Problem(f"Override of {policy_id}", cause, remedy)
        for policy_id, cause in above_benefit(inputs, fund, date, values).items()
    ]


def _largest_benefit(inputs: Inputs, policy_ids: "pd.Index[str]", date: dt.date) -> Floats:
    """The most that death (now or after a scheduled rise), maturity or surrender pays, net of loans."""
    points = ModelPoints.marks(inputs.book.policy_rows(policy_ids), date)
    contracts = Contracts.of(inputs, points)
    plan = BenefitPlan.of(inputs, points, contracts, Faults(policy_ids))
    rises = plan.steps.groupby("point")["change"].cumsum().groupby(plan.steps["point"]).max()
    rise = rises.reindex(range(len(points))).fillna(0.0).clip(lower=0).to_numpy()
    gross = plan.gross + rise - plan.retained, plan.at_maturity
    return np.asarray(np.maximum(np.maximum(*gross) - contracts.loan, contracts.floor))
