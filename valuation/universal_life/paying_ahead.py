"""Where paying a premium before it is needed saves money: a linear programme over both accounts.

Each month has three steps, and each step is a broken line: premiums to net premiums, the charged value to
what the insurance leaves, and that to the closing value. Where a line bends down, its result is bounded by
both pieces, which is exact. Where it bends up, it is bounded by the piece that the present premiums use,
which can only understate the account. So every answer keeps the policy in force, and costs no more than
the present premiums.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from valuation.arrays import Bools, Floats, Ints
from valuation.universal_life.shadow_account import Tiers
from valuation.universal_life.two_accounts import DUST, Payments, TwoAccounts

# A premium that is worth less than this for each dollar is below the solver's tolerance.
_LEAST_WEIGHT = 1e-5

Line = tuple[Floats, Floats]  # slope and intercept, by month


@dataclass(frozen=True, eq=False)
class _Steps:
    """One account's months as straight lines, each a ceiling on its step's result."""

    opening: float
    years: Ints  # the load is tiered on the sum of premiums within each
    net_premiums: list[Line]
    charge: Floats
    after_insurance: list[Line]
    closing: list[Line]
    floor: Floats  # -inf in a month that the account need not carry


def pay_ahead(
    policy: TwoAccounts, present: Payments, weights: Floats, reached: Bools | None = None
) -> Floats:
    """The cheapest premiums with which each month is carried by the account that carries it at present.

    `reached` is the months in which the shadow account is taken to be in a tier that favours it, by default
    those in which it is. Months too distant to matter get no premium, and all get none if the solver fails.
    """
    matters = [period.stop for period in policy.periods if weights[period.start] > _LEAST_WEIGHT]
    count, premiums = max(matters, default=0), np.zeros(len(policy))
    by_shadow = carried_by_shadow(policy, present)[:count]
    accounts = [] if by_shadow.all() else [_real_steps(policy, present, ~by_shadow)]
    accounts += [_shadow_steps(policy, present, by_shadow, reached)] if by_shadow.any() else []
    if not accounts:
        return premiums
    on_premiums, on_own, limits = zip(*(_constraints(steps, count) for steps in accounts), strict=True)
    free = [np.append(np.full(2 * len(steps.floor), -np.inf), steps.floor) for steps in accounts]
    lowest = np.concatenate([np.zeros(count), *free])
    highest = np.append(np.where(policy.due[:count], np.inf, 0), np.full(len(lowest) - count, np.inf))
    solved = linprog(
        np.append(weights[:count], np.zeros(len(lowest) - count)),
        sparse.hstack([sparse.vstack(on_premiums), sparse.block_diag(on_own)]),
        np.concatenate(limits),
        bounds=np.column_stack([lowest, highest]),
    )
    if solved.success:
        premiums[:count] = np.maximum(solved.x[:count].round(4), 0)
    return premiums


def carried_by_shadow(policy: TwoAccounts, present: Payments) -> Bools:
    """The months left to the shadow account: those in which it has the more to spare."""
    real_spare = np.nan_to_num(present.real_left[0] - policy.real_floor, nan=-np.inf)
    shadow_spare = np.full(len(policy), -np.inf)
    shadow_spare[: len(policy.shadow)] = present.shadow_left[0, : len(policy.shadow)] - policy.shadow_floor
    if policy.catch_up:
        return np.asarray(shadow_spare > real_spare)
    unbroken = np.logical_and.accumulate(shadow_spare > -DUST)
    return np.logical_or.accumulate((unbroken & (shadow_spare > real_spare))[::-1])[::-1]


def _floors(floor: Floats, carried: Bools) -> Floats:
    """Up to the last month carried, since the account does not matter after it."""
    count = np.flatnonzero(carried)[-1] + 1
    return np.where(carried[:count], floor[:count], -np.inf)


def _real_steps(policy: TwoAccounts, present: Payments, carried: Bools) -> _Steps:
    floor = _floors(policy.real_floor, carried)
    real, own, zero = policy.real, np.s_[0, : len(floor)], np.zeros(len(floor))
    full_cost, left = (real.rate * real.benefit)[own], present.real_left[own]
    in_credit = left > -full_cost  # before the insurance is charged
    return _Steps(
        opening=policy.real_opening,
        years=np.arange(len(floor)),
        net_premiums=[(1 - real.load[own], zero)],
        charge=real.charge[own],
        after_insurance=[(zero + 1, zero), (1 + (real.rate * real.cover)[own] * in_credit, -full_cost)],
        closing=[(np.where(left > -DUST, real.growth[own], 1), zero)],
        floor=floor,
    )


def _shadow_steps(policy: TwoAccounts, present: Payments, carried: Bools, reached: Bools | None) -> _Steps:
    floor = _floors(policy.shadow_floor, carried)
    shadow, own, zero = policy.shadow[: len(floor)], np.s_[0, : len(floor)], np.zeros(len(floor))
    in_year, left = _to_date(shadow.years) @ present.premiums[own], present.shadow_left[own]
    if reached is not None:
        in_year = left = np.where(reached[: len(floor)], np.inf, 0)
    return _Steps(
        opening=policy.shadow_opening,
        years=shadow.years,
        net_premiums=_ceilings(shadow.credit, in_year),
        charge=shadow.charge,
        after_insurance=[(zero + 1, zero), (1 + shadow.rate, -shadow.rate * shadow.benefit)],
        closing=_ceilings(shadow.growth, left),
        floor=floor,
    )


def _ceilings(tiers: Tiers, amount: Floats) -> list[Line]:
    """Both pieces where the tiers bend down; where they bend up, the piece that `amount` is on."""

    def piece(upper: Bools) -> Line:
        step = (tiers.below - tiers.above) * tiers.threshold
        return np.where(upper, tiers.above, tiers.below), np.where(upper, step, 0)

    down, reached = tiers.above < tiers.below, amount > tiers.threshold
    return [piece(reached & ~down), *([piece(reached | down)] if down.any() else [])]


def _to_date(years: Ints) -> sparse.csr_array:
    """The matrix that sums each month with the earlier months of its year."""
    return sparse.csr_array(np.tril(years[:, None] == years).astype(np.float64))


def _constraints(steps: _Steps, count: int) -> tuple[sparse.sparray, sparse.sparray, Floats]:
    """A and B of A x premiums + B x own <= limits, and the limits.

    An account's own variables are, by month, the year's net premiums to date, the closing value, and the
    value after the deductions.
    """
    months = len(steps.floor)
    same, before = sparse.eye_array(months), sparse.eye_array(months, k=-1)
    none, no_premiums = sparse.csr_array((months, months)), sparse.csr_array((months, count))
    in_year = _to_date(steps.years) @ sparse.eye_array(months, count)
    credited = same - sparse.diags_array((np.diff(steps.years, prepend=-1) == 0) * 1.0) @ before
    known = steps.opening * (np.arange(months) == 0) - steps.charge
    rows = []
    for slope, intercept in steps.net_premiums:
        rows.append((-sparse.diags_array(slope) @ in_year, [same, none, none], intercept))
    for slope, intercept in steps.after_insurance:
        times = sparse.diags_array(slope)
        rows.append((no_premiums, [-times @ credited, -times @ before, same], slope * known + intercept))
    for slope, intercept in steps.closing:
        rows.append((no_premiums, [none, same, -sparse.diags_array(slope)], intercept))
    on_premiums, on_own, limits = zip(*rows, strict=True)
    return sparse.vstack(on_premiums), sparse.block_array(on_own), np.concatenate(limits)
