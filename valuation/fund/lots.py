"""What the shares that a fund sold had cost it. Sales come out of the oldest purchase first."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from valuation.arrays import rounded
from valuation.fund.holdings import Holdings


@dataclass
class _Lot:
    share: float
    price: float
    premiums: float = 0.0


class CostSold(NamedTuple):
    """Of the shares sold: their price or opening value, and the premiums paid on them."""

    price: float
    premiums: float


def cost_sold(
    trades: pd.DataFrame, payments: pd.DataFrame, opening_share: float = 0.0, opening_value: float = 0.0
) -> CostSold:
    """For one policy. A premium is spread over the shares held at the end of its day."""
    steps = pd.concat([trades.rename(columns={"trade_date": "date"}), payments]).sort_values(
        "date", kind="stable"
    )
    lots, price, premiums = [_Lot(opening_share, opening_value)], 0.0, 0.0
    for bought, share, paid, premium in steps[["bought", "share", "price", "amount"]].to_numpy():
        if pd.isna(bought):
            held = sum(lot.share for lot in lots)
            for lot in lots:
                lot.premiums += premium * lot.share / held if held else 0.0
        elif bought:
            lots.append(_Lot(share, paid))
        else:
            for lot in (lot for lot in lots if lot.share > 0):
                part = min(share / lot.share, 1.0)
                share -= part * lot.share
                price, premiums = price + part * lot.price, premiums + part * lot.premiums
                lot.share, lot.price, lot.premiums = (
                    (1 - part) * each for each in (lot.share, lot.price, lot.premiums)
                )
    return CostSold(price, premiums)


def cost_held(position: Holdings) -> "pd.Series[float]":
    """By policy held: the price and the premiums paid, for the share still held."""
    held, trades, payments = position.held, position.trades, position.payments
    cost = held["purchases"] + held["premiums_paid"]
    for policy_id, own in trades[trades["policy_id"].isin(held.index[held["shares_sold"] > 0])].groupby(
        "policy_id"
    ):
        cost[str(policy_id)] -= sum(cost_sold(own, payments[payments["policy_id"] == policy_id]))
    return pd.Series(rounded(cost.to_numpy()), cost.index)
