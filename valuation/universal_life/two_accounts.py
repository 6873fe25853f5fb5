"""A policy that either of two accounts can carry, and the least that each due date must pay for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.universal_life.account import Account
from valuation.universal_life.least_premiums import up_to_cent
from valuation.universal_life.shadow_account import ShadowAccount

DUST = 1e-4  # dollars by which floating point may miss a floor


@dataclass(frozen=True, eq=False)
class TwoAccounts:
    """One policy from its first due date on. The shadow account may have fewer months than the real one.

    An account carries a month if it holds its floor after the deductions. Unless the guarantee can
    `catch_up`, the shadow account must also have held its floor in every month before.
    """

    real: Account
    real_opening: float
    real_floor: Floats
    shadow: ShadowAccount
    shadow_opening: float
    shadow_floor: Floats
    catch_up: bool
    due: Bools

    def __len__(self) -> int:
        return len(self.due)

    @cached_property
    def periods(self) -> list[slice]:
        """The months from each due date to the next."""
        return [slice(*ends) for ends in pairwise([*np.flatnonzero(self.due).tolist(), len(self)])]

    @cached_property
    def real_needs(self) -> Floats:
        """For each month, what the real account must hold on the due date before to carry it."""

        def value_before(month: Ints, closing: Floats) -> Floats:
            left = np.where(closing > 0, closing / self.real.growth[0, month], closing)
            return self.real.value_leaving(month, left).ravel()

        own = self.real.value_leaving(np.arange(len(self)), self.real_floor).ravel()
        return self._at_due_dates(own, value_before)

    @cached_property
    def shadow_needs(self) -> Floats:
        """The same for the shadow account; NaN once the guarantee has ended."""

        def value_before(month: Ints, closing: Floats) -> Floats:
            return self.shadow.value_leaving(month, self.shadow.growth.undo(month, closing))

        needs = self._at_due_dates(self.shadow.value_leaving(slice(None), self.shadow_floor), value_before)
        return np.append(needs, np.full(len(self) - len(needs), np.nan))

    def _at_due_dates(self, needs: Floats, value_before: Callable[[Ints, Floats], Floats]) -> Floats:
        month = np.arange(len(needs))
        while len(behind := np.flatnonzero(~self.due[month])):
            month[behind] -= 1
            needs[behind] = value_before(month[behind], needs[behind])
        return needs


@dataclass(frozen=True, eq=False)
class Payments:
    """Ways of paying, by months, with what each leaves in the accounts after the deductions.

    A premium is NaN where the account relied on has no known rate, and so is all that follows it.
    """

    premiums: Floats
    real_left: Floats
    shadow_left: Floats


def pay_when_needed(policy: TwoAccounts, relied_on_until: Ints, at_least: Floats | None = None) -> Payments:
    """For each month in `relied_on_until`, the fewest cents on each due date, and `at_least` so much.

    The real account must carry that month and all after it. Before it the shadow account must carry
    every month, or whichever is the cheaper if the guarantee can catch up.
    """
    real, shadow, ways = policy.real, policy.shadow, len(relied_on_until)
    premiums = np.zeros((ways, len(policy))) if at_least is None else np.tile(at_least, (ways, 1))
    real_left, shadow_left = np.full((2, ways, len(policy)), np.nan)
    value, balance = np.full(ways, policy.real_opening), np.full(ways, policy.shadow_opening)
    paid_in_year = np.zeros(ways)
    for period in policy.periods:
        due, months = period.start, np.arange(period.start, period.stop)[:, None]
        needed = (policy.real_needs[months] - value) / (1 - real.load[0, due])
        if due < len(shadow):
            paid_in_year = paid_in_year * ~shadow.new_year[due]
            guaranteed = shadow.premium_adding(due, policy.shadow_needs[months] - balance, paid_in_year)
            guaranteed = np.fmin(guaranteed, needed) if policy.catch_up else guaranteed
            needed = np.where(months < relied_on_until, guaranteed, needed)
        premiums[:, due] = paid = up_to_cent(np.maximum(needed.max(axis=0), premiums[:, due]))
        if due < len(shadow):
            balance = balance + shadow.net_premium(due, paid, paid_in_year)
            paid_in_year = paid_in_year + paid
        for month in range(due, period.stop):
            _, real_left[:, month], value = real.step(month, value, premiums[:, month])
            if month < len(shadow):
                shadow_left[:, month] = shadow.deduct(month, balance)
                balance = shadow.growth.apply(month, shadow_left[:, month])
    return Payments(premiums, real_left, shadow_left)
