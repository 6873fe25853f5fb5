"""Replacing the model's rate or value for one policy at one valuation date."""

import math

import pandas as pd

from valuation.book.kinds import OVERRIDES
from valuation.book.records import Records
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.fund.holdings import holdings, require_fund
from valuation.fund.override_limit import CHECK_THE_AMOUNT, above_benefit
from valuation.store import batches, books
from valuation.store.database import DbLocation, reading, writing
from valuation.text import did_you_mean
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import DateLike, as_date, current_inputs


def override(
    policy_id: str,
    fund: str,
    date: DateLike,
    *,
    reason: str,
    discount_rate: float | None = None,
    fair_value: float | None = None,
    user: str | None = None,
    db: DbLocation = None,
) -> int | None:
    """Set a policy's rate, or the value of the fund's share, for later runs of that date.

    A value above the fund's share of the benefit is refused.
    Returns the batch that holds it, or None if the same override is already on file.
    """
    day = as_date(date)
    _require_usable(reason, discount_rate, fair_value)
    with reading(db) as conn:
        inputs = current_inputs(conn)
    require_fund(inputs.book, fund)
    if policy_id not in (held := holdings(inputs, fund, day).held.index):
        remedy = did_you_mean(policy_id, held) if len(held) else "Check the date"
        raise NotFoundError(f"{fund} holds no policy {policy_id!r} at {day}. {remedy}.")
    for cause in above_benefit(inputs, fund, day, pd.Series({policy_id: fair_value}, dtype=float)).values():
        raise ValuationError(f"The override of {policy_id} is refused: {cause}. {CHECK_THE_AMOUNT}.")
    row = {"fund": fund, "policy_id": policy_id, "date": pd.Timestamp(day), "reason": reason.strip()}
    rows = pd.DataFrame([row | {"discount_rate": discount_rate, "fair_value": fair_value}])
    with writing(db) as conn:
        records = {OVERRIDES.name: Records.of(OVERRIDES, rows)}
        return batches.append_batch(
            conn, [], records, user=acting_user(user), note=f"Override of {policy_id}"
        )


def remove_override(
    policy_id: str, fund: str, date: DateLike, *, reason: str, user: str | None = None, db: DbLocation = None
) -> int | None:
    """Withdraw an override, which earlier runs keep. Returns the withdrawal's batch."""
    day = as_date(date)
    with reading(db) as conn:
        rows = books.read_records(conn, OVERRIDES, matching={"fund": [fund], "policy_id": [policy_id]}).rows
    if (rows := rows[rows["date"] == pd.Timestamp(day)]).empty:
        raise NotFoundError(f"{fund} has no override of policy {policy_id!r} at {day}.")
    with writing(db) as conn:
        return batches.withdraw_records(
            conn, OVERRIDES, rows["record_id"], user=acting_user(user), reason=reason
        )


def _require_usable(reason: str, rate: float | None, value: float | None) -> None:
    if not reason.strip():
        raise ValuationError(
            Advice(
                "An override needs a reason. Give one with --reason.",
                "An override needs a reason. Give one.",
                code="reason",
            )
        )
    if (rate is None) == (value is None):
        raise ValuationError(
            Advice(
                "An override is of the rate or of the value. Give either --rate or --value.",
                "An override is of the rate or of the value. Give one of them.",
                code="override",
            )
        )
    if rate is not None and not 0 <= rate < 1:
        raise ValuationError(f"A rate of {rate:g} is not from 0 to 1. Write it as a fraction: 0.12 for 12%.")
    if value is not None and not (math.isfinite(value) and 0 <= value < 1e12):
        raise ValuationError(f"A policy cannot be worth {value:g}. Give dollars, zero or more.")
