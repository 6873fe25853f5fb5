"""The premiums of least expected present value that keep either of a policy's two accounts alive."""

from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.universal_life.paying_ahead import carried_by_shadow, pay_ahead
from valuation.universal_life.two_accounts import DUST, Payments, TwoAccounts, pay_when_needed

_WORTH_SAVING = 1.0  # dollars of present value, below which the plainer schedule stays
_MOST_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Cheapest:
    """Premiums by month, NaN from the first that no known rate fixes, and expected present values."""

    premiums: Floats
    cost: float
    cost_when_needed: float  # if nothing is paid ahead
    cost_without_guarantee: float  # NaN where the real account's rates are not known


def cheapest_premiums(policy: TwoAccounts, weights: Floats, *, ahead: bool = True) -> Cheapest:
    """`weights` is the value today of a dollar due in each month.

    Every month in which the guarantee could be given up is tried, each paying only when needed. That is
    the optimum if no account earns more than waiting does. Paying `ahead` then improves on the best of
    them, on keeping the guarantee to its end, and on never using it.
    """
    last = len(policy.shadow)
    until = np.array([last, 0]) if policy.catch_up else np.arange(last, -1, -1)
    ways = pay_when_needed(policy, until)
    costs = ways.premiums @ weights
    if np.isnan(costs).all():
        return Cheapest(ways.premiums[0], np.nan, np.nan, np.nan)
    best = int(np.argmax(costs <= np.nanmin(costs) + DUST))
    found = {}
    for way in dict.fromkeys((best, 0, len(until) - 1)):
        start = Payments(ways.premiums[[way]], ways.real_left[[way]], ways.shadow_left[[way]])
        own = policy if until[way] else _without_guarantee(policy)
        found[way] = _improved(own, start, weights) if ahead and costs[way] > 0 else start.premiums[0]
    premiums = found[best]
    for other in found.values():
        premiums = other if other @ weights < premiums @ weights - DUST else premiums
    return Cheapest(premiums, *map(float, (premiums @ weights, costs[best], found[len(until) - 1] @ weights)))


def _without_guarantee(policy: TwoAccounts) -> TwoAccounts:
    return replace(policy, shadow=policy.shadow[:0], shadow_floor=policy.shadow_floor[:0])


def _improved(policy: TwoAccounts, start: Payments, weights: Floats) -> Floats:
    """Pay ahead until that saves nothing more, from where the tiers stand and from their better side."""
    starts = [start]
    starts += [
        _in_cents(policy, start, pay_ahead(policy, start, weights, each)) for each in _tiers_to_try(policy)
    ]
    best: Floats = start.premiums[0]
    for present in starts:
        for _ in range(_MOST_ROUNDS):
            cost = present.premiums[0] @ weights
            best = present.premiums[0] if cost < best @ weights - _WORTH_SAVING else best
            present = _in_cents(policy, present, pay_ahead(policy, present, weights))
            if not present.premiums[0] @ weights < cost - _WORTH_SAVING:
                break
    return best


def _tiers_to_try(policy: TwoAccounts) -> list[Bools]:
    """Where large sums are favoured: reaching the upper tier in every year, or in every other."""
    shadow = policy.shadow
    if not any((tiers.above > tiers.below).any() for tiers in (shadow.credit, shadow.growth)):
        return []
    return [shadow.years >= 0, shadow.years % 2 == 0, shadow.years % 2 == 1]


def _in_cents(policy: TwoAccounts, present: Payments, at_least: Floats) -> Payments:
    """The programme's premiums, run through the accounts themselves and topped up wherever they are short."""
    until = len(policy.shadow) if policy.catch_up else carried_by_shadow(policy, present).sum()
    return pay_when_needed(policy, np.array([until]), at_least)
