"""Which of a period's gain is realised, and which is unrealised on the policies still held.

Realised is, over the shares that left in the period, their proceeds less their opening value (or price, if
bought in it) and the premiums paid on them in it. The rest is unrealised. Tables are in cents.
"""

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.closing.results import CAUSE_LINES, REALISED_LINES
from valuation.fund.holdings import Holdings
from valuation.fund.lots import gain_on_oldest, lots_of, sold_in_part

# A change of method is disclosed whole, so it keeps its line even where the policy has gone.
_MOVABLE = [line for line in CAUSE_LINES if line != "method"]
_ON_LEAVING = ["lapses", *REALISED_LINES]


def followed_by(earlier: pd.DataFrame, month: pd.DataFrame) -> pd.DataFrame:
    """Two periods as one. What the later one sold takes its part of the earlier gains with it."""
    sold = _part_sold(month).reindex(earlier.index.get_level_values("policy_id"), fill_value=0.0)
    parts = [
        _realising(earlier, _MOVABLE, np.asarray(sold, np.float64)).assign(closing=0),
        month.assign(opening=0),
    ]
    return pd.concat(parts).groupby(level=["policy_id", "level"]).sum()


def split_gains(table: pd.DataFrame, closing: Holdings, opening: Holdings | None) -> pd.DataFrame:
    """The table with each policy's gain on the lines that the definition gives it. Its total is unchanged.

    `opening` is the position as the period's opening valuation knew it, and None for inception.
    """
    policy_ids = table.index.get_level_values("policy_id")
    held = policy_ids.isin(closing.held.index)
    table = _realising(table, _MOVABLE, np.where(held, 0.0, 1.0))
    sums = table[held].groupby(level="policy_id").sum()
    realised = _realised_on_parts(sums["opening"], closing, opening).reindex(sums.index, fill_value=0)
    touched = sums.index[(realised != 0) | sums[_ON_LEAVING].any(axis=1)]
    for policy_id, rows in table[policy_ids.isin(touched)].groupby(level="policy_id"):
        # With nothing sold, an earlier period's sale has been corrected, or its death or lapse withdrawn.
        sold = _shares_sold(closing, str(policy_id)) > _shares_sold(opening, str(policy_id))
        line = "corrections" if not sold else "ageing" if rows["ageing"].any() else "new_purchases"
        at_its_level = rows["sales"].abs().nlargest(1).index
        table.loc[rows.index, _ON_LEAVING] = 0
        table.loc[at_its_level, "realised_gain"] = realised[str(policy_id)]
        table.loc[rows.index, line] += rows[_ON_LEAVING].sum(axis=1)
        table.loc[at_its_level, line] -= realised[str(policy_id)]
    return table


def with_corrections_sold(month: pd.DataFrame) -> pd.DataFrame:
    """A month whose sales take their part of its corrections, as gains run from what was reported."""
    sold = _part_sold(month).reindex(month.index.get_level_values("policy_id"))
    return _realising(month, ["corrections"], np.asarray(sold, np.float64))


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


def _shares_sold(position: Holdings | None, policy_id: str) -> float:
    return round(position.ledger["shares_sold"].get(policy_id, 0.0), 9) if position else 0.0


def _realised_on_parts(
    opening_values: "pd.Series[int]", closing: Holdings, opening: Holdings | None
) -> "pd.Series[int]":
    """By policy still held: the gain to date on its shares sold, less what the opening showed for them."""
    policy_ids, gains = sold_in_part(closing), {}
    then = lots_of(opening, policy_ids) if opening else {}
    for policy_id, lots in lots_of(closing, policy_ids).items():
        sold = sum(lot.share for lot in lots if lot.proceeds is not None)
        gain = gain_on_oldest(lots, sold)
        if opening and policy_id in then:
            ended = sum(opening.ledger[name][policy_id] for name in ("maturities", "surrenders"))
            gain -= gain_on_oldest(then[policy_id], sold, opening_values.get(policy_id, 0) / 100 + ended)
        gains[policy_id] = round(100 * gain)
    return pd.Series(gains, dtype=np.int64)
