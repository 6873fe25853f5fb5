"""The notional account of a no-lapse guarantee, month by month.

It moves as the real account does, on its own terms. Its load may change once a policy year's premiums
pass a target, and its interest on the part of the balance above a threshold. A negative balance bears
interest and adds to the amount at risk.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from valuation.arrays import Bools, Floats, Ints

Months = int | slice | Ints


@dataclass(frozen=True, eq=False)
class Tiers:
    """By month, a factor for an amount up to `threshold` and another for the part above it."""

    below: Floats
    above: Floats
    threshold: Floats

    def __getitem__(self, months: slice) -> Self:
        return type(self)(self.below[months], self.above[months], self.threshold[months])

    def apply(self, month: Months, amount: Floats) -> Floats:
        excess = np.maximum(amount - self.threshold[month], 0)
        return np.asarray((amount - excess) * self.below[month] + excess * self.above[month])

    def undo(self, month: Months, result: Floats) -> Floats:
        """The inverse of `apply`."""
        excess = np.maximum(result - self.threshold[month] * self.below[month], 0)
        return np.asarray((result - excess) / self.below[month] + excess / self.above[month])


@dataclass(frozen=True, eq=False)
class ShadowAccount:
    """One account's terms. Every array runs over its months."""

    credit: Tiers  # 1 less the load, on the policy year's premiums to date
    charge: Floats
    rate: Floats  # the month's cost of insurance on a dollar at risk
    benefit: Floats  # discounted for the month
    growth: Tiers
    new_year: Bools  # a policy year starts with this month

    def __len__(self) -> int:
        return len(self.charge)

    def __getitem__(self, months: slice) -> Self:
        return type(self)(*(getattr(self, term.name)[months] for term in fields(self)))

    @property
    def full_deduction(self) -> Floats:
        """What each month takes from an empty account."""
        return self.charge + self.rate * self.benefit

    @property
    def years(self) -> Ints:
        """Each month's policy year, counted from 0 for the first month's."""
        return np.asarray(np.cumsum(self.new_year) - self.new_year[:1].sum())

    def after_paying(self, amount: float) -> Self:
        """The account once `amount` of its first policy year's target premium is used."""
        left = np.maximum(self.credit.threshold - amount * (self.years == 0), 0)
        return replace(self, credit=replace(self.credit, threshold=left))

    def net_premium(self, month: int, premium: Floats, paid_in_year: Floats) -> Floats:
        """What a premium adds, after the policy year's earlier ones."""
        return self.credit.apply(month, paid_in_year + premium) - self.credit.apply(month, paid_in_year)

    def premium_adding(self, month: int, net: Floats, paid_in_year: Floats) -> Floats:
        """The inverse of `net_premium`."""
        return self.credit.undo(month, self.credit.apply(month, paid_in_year) + net) - paid_in_year

    def deduct(self, month: int, value: Floats) -> Floats:
        """What the month's charge and cost of insurance leave of `value`, net premium included."""
        charged = value - self.charge[month]
        return np.asarray(charged - self.rate[month] * np.maximum(self.benefit[month] - charged, 0))

    def value_leaving(self, month: Months, left: Floats) -> Floats:
        """The inverse of `deduct`."""
        at_risk = (left + self.rate[month] * self.benefit[month]) / (1 + self.rate[month])
        return np.asarray(np.maximum(left, at_risk) + self.charge[month])


@dataclass(frozen=True, eq=False)
class ShadowStatement:
    """By month. The guarantee holds in a month whose `after_deductions` is above zero."""

    after_deductions: Floats
    closing: Floats


def roll_shadow(account: ShadowAccount, opening: float, premiums: Floats) -> ShadowStatement:
    """The account under these premiums, for as many months as both run."""
    months = min(len(account), len(premiums))
    left, closing = np.empty((2, months))
    value, paid_in_year = np.asarray(opening), np.zeros(())
    for month in range(months):
        paid_in_year = paid_in_year * ~account.new_year[month]
        left[month] = account.deduct(month, value + account.net_premium(month, premiums[month], paid_in_year))
        closing[month] = value = account.growth.apply(month, left[month])
        paid_in_year = paid_in_year + premiums[month]
    return ShadowStatement(left, closing)
