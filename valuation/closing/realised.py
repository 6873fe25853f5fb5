"""Which of a period's gain is realised, and which is unrealised on the policies still held.

Realised is, over the shares that left in the period, their proceeds less their opening value (or price, if
bought in it) and the premiums paid on them in it. The rest is unrealised. Tables are in cents.
"""

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.closing.openings import PeriodStart
from valuation.closing.results import CAUSE_LINES, REALISED_LINES
from valuation.dates import days
from valuation.fund.holdings import Holdings
from valuation.fund.lots import cost_sold

# A change of method is disclosed whole, so it keeps its line even where the policy has gone.
_MOVABLE = [line for line in CAUSE_LINES if line != "method"]
_ON_LEAVING = ["lapses", *REALISED_LINES]


def followed_by(earlier: pd.DataFrame, month: pd.DataFrame) -> pd.DataFrame:
    """Two periods as one. What the later one sold takes its part of the earlier gains with it."""
    sold = _part_sold(month).reindex(earlier.index.get_level_values("policy_id"), fill_value=0.0)
    parts = [_realising(earlier, _MOVABLE, sold.to_numpy(float)).assign(closing=0), month.assign(opening=0)]
    return pd.concat(parts).groupby(level=["policy_id", "level"]).sum()


def split_gains(table: pd.DataFrame, position: Holdings, start: PeriodStart) -> pd.DataFrame:
    """The table with each policy's gain on the lines that the definition gives it. Its total is unchanged."""
    policy_ids = table.index.get_level_values("policy_id")
    held = policy_ids.isin(position.held.index)
    table = _realising(table, _MOVABLE, np.where(held, 0.0, 1.0))
    touched = held & policy_ids.isin(policy_ids[table[[*_ON_LEAVING, "sales"]].any(axis=1)])
    for policy_id, rows in table[touched].groupby(level="policy_id"):
        sums = rows.sum()
        realised = _realised_on_part(str(policy_id), sums, position, start)
        # With nothing sold, the death, lapse or sale that was booked earlier has been withdrawn.
        line = "corrections" if realised is None else "ageing" if sums["ageing"] else "new_purchases"
        table.loc[rows.index, _ON_LEAVING] = 0
        table.loc[rows.index[-1], "realised_gain"] = realised or 0
        table.loc[rows.index, line] += rows[_ON_LEAVING].sum(axis=1)
        table.loc[rows.index[-1], line] -= realised or 0
    return table


def with_corrections_sold(month: pd.DataFrame) -> pd.DataFrame:
    """A month whose sales take their part of its corrections, as gains run from what was reported."""
    sold = _part_sold(month).reindex(month.index.get_level_values("policy_id"))
    return _realising(month, ["corrections"], sold.to_numpy(float))


def _realising(table: pd.DataFrame, lines: list[str], part: Floats) -> pd.DataFrame:
    """The table with this part of each row's `lines` moved to its realised gain."""
    moved = np.rint(table[lines].to_numpy() * part[:, None]).astype(np.int64)
    table = table.assign(realised_gain=table["realised_gain"] + moved.sum(axis=1))
    table[lines] -= moved
    return table


def _part_sold(month: pd.DataFrame) -> "pd.Series[float]":
    """By policy: the carrying amount that its sales removed, over the amount that it opened with."""
    sums = month.groupby(level="policy_id").sum()
    carried = sums["opening"] + sums["method"] + sums["corrections"]
    removed = -(sums["sales"] + sums["realised_gain"])
    return (removed / carried.where((carried > 0) & (sums["sales"] < 0))).fillna(0.0).clip(0, 1)


def _realised_on_part(
    policy_id: str, sums: "pd.Series[int]", position: Holdings, start: PeriodStart
) -> int | None:
    """The gain on what was sold of a policy that is still held; None if the period has no sale."""

    def in_period(rows: pd.DataFrame, date: str, batch: str) -> pd.DataFrame:
        rows = rows[rows["policy_id"] == policy_id]
        return rows[~(days(rows[date]) <= days(start.date)) | (rows[batch] > start.cutoff_batch)]

    trades = in_period(position.trades, "trade_date", "first_batch")
    if trades["bought"].all():
        return None
    payments = in_period(position.payments, "date", "batch_id")
    added = trades["share"].where(trades["bought"], -trades["share"]).sum()
    opening_share = max(round(position.held["share"][policy_id] - added, 9), 0.0)
    cost = cost_sold(trades, payments, opening_share, sums["opening"] / 100)
    # The table's own cash has any corrections of earlier payments in it.
    premiums = sums["premiums_paid"] * cost.premiums / (payments["amount"].sum() or 1.0)
    return round(float(-sums["sales"] - 100 * cost.price - premiums))
