"""Premiums as arrays: by due date, and by month of a projection."""

from typing import NamedTuple

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.pricing.cash_flows import premiums_on_points


class Payments(NamedTuple):
    """Premiums by due date, a row a payment."""

    policy_index: Ints
    day_key: Ints
    amount: Floats

    def where(self, keep: Bools) -> "Payments":
        return Payments(self.policy_index[keep], self.day_key[keep], self.amount[keep])

    def total(self, policies: int, where: Bools) -> Floats:
        """Each policy's sum of these of its payments."""
        return np.bincount(self.policy_index, self.amount * where, policies).astype(np.float64)


class MonthlyPremiums(NamedTuple):
    """The premiums of a block's policies, a row a payment."""

    policies: int
    policy_index: Ints
    month: Ints  # the calendar month, counted from month 0
    amount: Floats
    in_next_year: Bools
    exact_months: Floats | None = None  # from the model point's date to the due date, with exact timing

    def total(self, weight: Floats | Bools | float = 1.0) -> Floats:
        """Each policy's sum of amount x weight."""
        return np.bincount(self.policy_index, self.amount * weight, self.policies).astype(np.float64)

    @property
    def next_year(self) -> Floats:
        return self.total(self.in_next_year)

    def table(self, months: int, weight: Floats | None = None) -> Floats:
        """Policies by months: the sum of amount x weight."""
        inside, amount = self.month < months, self.amount if weight is None else self.amount * weight
        cell = (self.policy_index * months + self.month)[inside]
        cells = np.bincount(cell, amount[inside], self.policies * months)
        return cells.astype(np.float64, copy=False).reshape(self.policies, months)

    def on_points(self, months: int) -> Floats:
        """That `table`, with each premium on the monthly points on either side of its due date."""
        table = self.table(months)
        return premiums_on_points(table, self.delays(table))

    def delays(self, table: Floats) -> Floats | None:
        """With exact timing, the months by which each cell of that `table` falls after its monthly point."""
        if self.exact_months is None:
            return None
        weighted = self.table(table.shape[1], self.exact_months - self.month)
        return np.asarray(np.divide(weighted, table, out=weighted, where=table != 0))
