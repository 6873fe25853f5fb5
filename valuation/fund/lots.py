"""What each share that a fund bought has cost it and brought. Sales come out of the oldest purchase first."""

from collections import defaultdict
from dataclasses import dataclass, replace

import pandas as pd

from valuation.arrays import rounded
from valuation.fund.holdings import Holdings


@dataclass
class Lot:
    """A share bought on one day, and held or sold whole. Its money is for a whole policy."""

    share: float
    cost: float  # the price, and the premiums paid while it was held
    proceeds: float | None = None  # of its sale


def lots_of(position: Holdings, policy_ids: "pd.Index[str]") -> dict[str, list[Lot]]:
    """These policies' lots, oldest first. A premium is spread over the shares held at the end of its day."""
    lots: dict[str, list[Lot]] = defaultdict(list)
    if policy_ids.empty:
        return lots
    steps = pd.concat([position.trades.rename(columns={"trade_date": "date"}), position.payments])
    steps = steps[steps["policy_id"].isin(policy_ids)].sort_values("date", kind="stable")
    columns = ["policy_id", "bought", "share", "position", "price", "amount"]
    for policy_id, bought, share, left, price, premium in steps[columns].to_numpy():
        held = [lot for lot in lots[policy_id] if lot.proceeds is None]
        whole = sum(lot.share for lot in held)
        if pd.isna(bought):
            for lot in held:
                lot.cost += premium / whole
        elif bought:
            lots[policy_id].append(Lot(share, price / share))
        else:  # rounded thirds must leave no sliver behind
            _sell(lots[policy_id], share if left > 0 else whole, price)
    return lots


def _sell(lots: list[Lot], share: float, price: float) -> None:
    left = share
    for at, lot in enumerate(lots):
        if lot.proceeds is None and left > 0:
            if (kept := round(lot.share - left, 12)) > 0:
                lots.insert(at + 1, replace(lot, share=kept))
                lot.share = left
            lot.proceeds, left = price / share, round(left - lot.share, 12)


def gain_on_oldest(lots: list[Lot], share: float, value: float = 0.0) -> float:
    """The gain to date on the first `share` bought. The lots still held are together worth `value`."""
    held, gain = sum(lot.share for lot in lots if lot.proceeds is None), 0.0
    for lot in lots:
        part = min(lot.share, share)
        gain += part * ((value / held if lot.proceeds is None else lot.proceeds) - lot.cost)
        share -= part
    return gain


def sold_in_part(position: Holdings) -> "pd.Index[str]":
    """The policies held of which some share has been sold."""
    return position.held.index[position.held["shares_sold"] > 0]


def cost_held(position: Holdings) -> "pd.Series[float]":
    """By policy held: the price and the premiums paid, for the share still held."""
    cost = position.held["purchases"] + position.held["premiums_paid"]
    for policy_id, lots in lots_of(position, sold_in_part(position)).items():
        cost[policy_id] = sum(lot.share * lot.cost for lot in lots if lot.proceeds is None)
    return pd.Series(rounded(cost.to_numpy()), cost.index)
