"""The cheapest premiums of one plan whose policy has a shadow account."""

from dataclasses import dataclass, fields

import numpy as np

from valuation.arrays import Floats
from valuation.universal_life.account import Account, roll_forward
from valuation.universal_life.cheapest import Cheapest, cheapest_premiums
from valuation.universal_life.discounting import Weights
from valuation.universal_life.funding import Plan, Target
from valuation.universal_life.guarantees import Standing
from valuation.universal_life.shadow_account import roll_shadow
from valuation.universal_life.two_accounts import TwoAccounts

_ABOVE_ZERO = 0.01


@dataclass(frozen=True, eq=False)
class Guaranteed:
    """The arrays run over `plan.months`. The shadow account's is NaN where the guarantee does not stand."""

    premiums: Floats
    shadow_closing: Floats
    cheapest: Cheapest
    weights: Weights

    @property
    def value(self) -> float:
        """What the guarantee saves, in expected present value."""
        return self.cheapest.cost_without_guarantee - self.cheapest.cost

    def notes(self) -> list[str]:
        notes = self.weights.notes()
        if (saved := self.cheapest.cost_when_needed - self.cheapest.cost) >= 1:
            notes.append(f"paying some premiums before they are needed saves {saved:,.0f} in present value")
        if np.isnan(self.value):
            notes.append("the guarantee's value needs an illustration whose account stays above zero")
        return notes


def fund_guaranteed(
    plan: Plan, shadow: Standing, weights: Weights, account: Account, target: Target
) -> Guaranteed:
    """Fund the plan from its first due date. `account` is the real one; both keep the target's buffer."""
    now = plan.first_due - int(plan.months[0])
    closings = roll_forward(account, np.array([plan.known_value]), plan.paid[None, :now]).closing[0]
    buffer = target.buffer + target.buffer_months * shadow.account.full_deduction
    policy = TwoAccounts(
        real=Account(*(getattr(account, term.name)[:, now:] for term in fields(account))),
        real_opening=np.append(plan.known_value, closings)[-1] + plan.paid[now] * (1 - account.load[0, now]),
        real_floor=plan.floor(account, target)[now:],
        shadow=shadow.account,
        shadow_opening=shadow.opening,
        shadow_floor=np.maximum(buffer, _ABOVE_ZERO),
        catch_up=shadow.catch_up,
        due=plan.due(target)[now:],
    )
    cheapest = cheapest_premiums(policy, weights.on(plan.starts[now:], plan.date), ahead=weights.underwritten)
    rolled = roll_shadow(shadow.account, shadow.opening, cheapest.premiums)
    stands = shadow.catch_up | np.logical_and.accumulate(rolled.after_deductions > 0)
    closing = np.full(len(plan.months), np.nan)
    closing[now : now + len(stands)] = np.where(stands, rolled.closing, np.nan)
    return Guaranteed(np.append(np.zeros(now), cheapest.premiums), closing, cheapest, weights)
