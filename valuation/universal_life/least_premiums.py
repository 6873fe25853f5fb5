"""The least premiums that keep universal-life policies in force."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.universal_life.account import Account


@dataclass(frozen=True, eq=False)
class Funding:
    """What the premiums must achieve. Every array is accounts by months.

    A month is safe if the account holds `floor` after its deductions, or if the premiums from month 0
    add up to `guarantee`.
    """

    due: Bools  # the months in which a premium may be paid
    floor: Floats  # -inf in a month that needs no funding
    guarantee: Floats  # inf in a month that no guarantee covers
    paid: Floats  # premiums already paid, by the month in which the carrier credits them


@dataclass(frozen=True, eq=False)
class LeastPremiums:
    """Accounts by months. A premium is NaN where neither the rates nor a guarantee say what it must be."""

    premiums: Floats
    on_guarantee: Bools


def least_premiums(account: Account, opening: Floats, funding: Funding) -> LeastPremiums:
    """On each due date, the fewest cents that keep every month safe until the next.

    Both tests are cumulative and every premium counts towards both. So each side's cost includes its
    catch-up (the guarantee's arrears, or the account's), and paying the smaller never loses the other.
    """
    by_account, by_guarantee = _values_needed(account, funding), _totals_needed(funding)
    premiums, on_guarantee = np.zeros(funding.due.shape), np.zeros(funding.due.shape, bool)
    value, total = opening, np.zeros(len(opening))
    for month, (due, paid) in enumerate(zip(funding.due.T, funding.paid.T, strict=True)):
        for_account = (by_account[:, month] - value) / (1 - account.load[:, month]) - paid
        for_guarantee = by_guarantee[:, month] - total - paid
        least = np.maximum(np.fmin(for_account, for_guarantee), 0)
        premiums[:, month] = np.where(due, np.where(np.isfinite(least), up_to_cent(least), np.nan), 0)
        on_guarantee[:, month] = due & np.isfinite(for_guarantee) & ~(for_account <= least)
        credited = premiums[:, month] + paid
        value, total = account.step(month, value, credited)[2], total + credited
    return LeastPremiums(premiums, on_guarantee)


def _values_needed(account: Account, funding: Funding) -> Floats:
    """The value, premium included, that carries the account from each month to the next due date."""
    needed = np.empty(funding.due.shape)
    closing = np.full(len(needed), -np.inf)
    for month in reversed(range(funding.due.shape[1])):
        before_interest = np.where(closing > 0, closing / account.growth[:, month], closing)
        needed[:, month] = account.value_leaving(month, np.maximum(funding.floor[:, month], before_interest))
        closing = np.where(funding.due[:, month], -np.inf, needed[:, month])
    return needed


def _totals_needed(funding: Funding) -> Floats:
    """The premiums to date that keep the guarantee from each month to the next due date."""
    needed = np.where(np.isneginf(funding.floor), -np.inf, funding.guarantee)
    for month in reversed(range(needed.shape[1] - 1)):
        later = np.where(funding.due[:, month + 1], -np.inf, needed[:, month + 1])
        needed[:, month] = np.maximum(needed[:, month], later)
    return needed


def up_to_cent(dollars: Floats) -> Floats:
    # The allowance stops floating-point dust on a whole number of cents from costing another.
    return np.ceil(dollars * 100 - 1e-6) / 100 + 0.0
