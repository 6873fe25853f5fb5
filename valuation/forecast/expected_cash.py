"""The cash that a fund expects to pay and receive."""

import numpy as np
import pandas as pd

from valuation.arrays import Floats, padded, rounded
from valuation.dates import add_months, month_end
from valuation.forecast.position import Position
from valuation.pricer.projection import Block
from valuation.pricing.cash_flows import expected_income
from valuation.pricing.schedules import day_key, key_date

CASH_LINES = ("benefits", "receivables", "premiums", "fees")


class ExpectedCash:
    """Adds up blocks, so that one pass over the projection can serve a simulation too."""

    def __init__(self, position: Position) -> None:
        self._position = position
        self._lines = {name: np.zeros(0) for name in (*CASH_LINES, "premiums_if_all_survive")}
        self._add("receivables", position.collections)

    def add(self, block: Block, share: Floats) -> None:
        terms, alive = block.terms, block.adjusted[:, :-1]
        self._add("benefits", share @ expected_income(block.adjusted, terms))
        self._add("premiums", share @ (terms.premiums * alive))
        self._add("fees", share @ (terms.fees * alive))
        self._add("premiums_if_all_survive", share @ (terms.premiums * (alive > 0)))

    def _add(self, name: str, amounts: Floats) -> None:
        self._lines[name] = padded([self._lines[name], amounts], 0).sum(axis=0)

    def by_month(self) -> pd.DataFrame:
        """Until the last cent is expected. Outgoings are positive, and `net` is receipts less them."""
        cash = pd.DataFrame(rounded(padded(list(self._lines.values()), 0)).T, columns=list(self._lines))
        cash = cash.iloc[: np.flatnonzero(cash[list(CASH_LINES)].any(axis=1)).max(initial=-1) + 1]
        cash.insert(0, "month", self._position.month_names(np.arange(len(cash))))
        return _with_net(cash)

    def by_year(self) -> pd.DataFrame:
        """By calendar year, so the first may be short."""
        monthly = self.by_month()
        years = pd.Series(self._position.years(np.arange(len(monthly))), name="year")
        return _with_net(monthly[list(self._lines)].groupby(years).sum().round(2).reset_index())


def expected_cash(position: Position) -> ExpectedCash:
    cash = ExpectedCash(position)
    for block, share, _ in position:
        cash.add(block, share)
    return cash


def _with_net(cash: pd.DataFrame) -> pd.DataFrame:
    net = rounded((cash["benefits"] + cash["receivables"] - cash["premiums"] - cash["fees"]).to_numpy())
    certain = cash["premiums_if_all_survive"]
    cash = cash.drop(columns="premiums_if_all_survive")
    return cash.assign(net=net, cumulative=rounded(np.cumsum(net)), premiums_if_all_survive=certain)


def premiums_due(position: Position, months: int) -> pd.DataFrame:
    """Each premium due in months 0 to `months - 1`, in date order. `source` says how far to trust it."""
    plan, marks = position.projection.premiums, position.marks
    last = day_key(month_end(add_months(position.date + 1, months - 1)))
    parts = []
    for rows in np.array_split(np.arange(len(marks)), len(marks) // 1024 + 1):
        paid = plan.payments(rows)
        paid = paid.where((paid.day_key <= last) & (paid.amount > 0))
        parts.append((rows[paid.policy_index], paid.day_key, paid.amount))
    row, day_keys, amount = map(np.concatenate, zip(*parts, strict=True))
    due = pd.DataFrame(
        {
            "due_date": key_date(day_keys),
            "policy_id": marks["policy_id"].array[row],
            "carrier": position.projection.contracts.policies["carrier"].array[row],
            "premium": rounded(amount),
            "share": marks["share"].to_numpy()[row],
            "amount": rounded(amount * marks["share"].to_numpy()[row]),
            "source": np.select(
                [plan.level[row], day_keys > plan.last_due[row]], ["annual_premium", "extended"], "schedule"
            ),
        }
    )
    return due.sort_values(["due_date", "policy_id"], ignore_index=True)
