"""The account of a universal-life policy, month by month.

On each monthly anniversary the carrier credits the premium less its load, takes the monthly charge,
takes the cost of insurance on the net amount at risk, and then pays a month's interest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from valuation.arrays import Floats, Ints, padded

# At this monthly rate a year's cost of insurance is the whole amount at risk.
HIGHEST_RATE = 1 / 12


@dataclass(frozen=True, eq=False)
class Account:
    """The terms of some accounts. Every array is accounts by months.

    The net amount at risk is `benefit - cover * value`, where `benefit` is already discounted for the
    month. `cover` is 1 for a level benefit. Where the account is paid on top of the benefit it is 1 less
    the month's discount factor.
    """

    load: Floats
    charge: Floats
    rate: Floats  # the month's cost of insurance on a dollar at risk; NaN where it is not known
    benefit: Floats
    cover: Floats
    growth: Floats

    @classmethod
    def of(cls, **terms: Floats | float) -> Self:
        """From numbers and arrays that broadcast to accounts by months."""
        arrays = np.broadcast_arrays(*(np.atleast_2d(np.asarray(term, float)) for term in terms.values()))
        return cls(**dict(zip(terms, arrays, strict=True)))

    @classmethod
    def stack(cls, accounts: Sequence[Self]) -> Self:
        """Several as one. Nothing happens to a shorter account after its last month."""
        terms = {term.name: [getattr(one, term.name) for one in accounts] for term in fields(cls)}
        return cls(**{name: padded(rows, 1 if name == "growth" else 0) for name, rows in terms.items()})

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, term.name)[rows] for term in fields(self)))

    @property
    def full_deduction(self) -> Floats:
        """What each month takes from an empty account."""
        return self.charge + self.rate * self.benefit

    def step(self, month: int, value: Floats, premium: Floats) -> tuple[Floats, Floats, Floats]:
        """The month's cost of insurance, the value after the deductions, and the closing value.

        A guarantee can keep a policy in force with its account overdrawn. The arrears bear no interest
        and do not add to the amount at risk.
        """
        charged = value + premium * (1 - self.load[:, month]) - self.charge[:, month]
        at_risk = np.maximum(self.benefit[:, month] - self.cover[:, month] * np.maximum(charged, 0), 0)
        cost = self.rate[:, month] * at_risk
        left = charged - cost
        return cost, left, np.where(left > 0, left * self.growth[:, month], left)

    def value_leaving(self, month: int | Ints, left: Floats) -> Floats:
        """The inverse of `step`: the value, premium included, from which the deductions leave `left`."""
        rate = self.rate[:, month]
        overdrawn = left + rate * self.benefit[:, month]
        in_credit = overdrawn / (1 + rate * self.cover[:, month])
        return np.asarray(np.maximum(left, np.minimum(overdrawn, in_credit)) + self.charge[:, month])


@dataclass(frozen=True, eq=False)
class Statement:
    """Accounts by months."""

    cost_of_insurance: Floats
    after_deductions: Floats
    closing: Floats


def roll_forward(account: Account, opening: Floats, premiums: Floats) -> Statement:
    lines = np.empty((3, *premiums.shape))
    value = opening
    for month in range(premiums.shape[1]):
        lines[:, :, month] = account.step(month, value, premiums[:, month])
        value = lines[2, :, month]
    return Statement(*lines)
