"""Which of a policy's premiums due its recorded payments have settled. Days are numbers."""

import numpy as np

from valuation.arrays import Floats, Ints

SETTLED_WITHIN = 1.0  # dollars, since payments are often rounded
NEAR_DAYS = 15
_YEAR_DAYS = 366


def outstanding(
    due: Ints, amounts: Floats, counts_after: Ints, paid_on: Ints, paid: Floats, grace_days: int
) -> Floats:
    """What is left of each premium. Both lists ascend; a premium takes only payments `counts_after` a day.

    A payment first settles the nearest premium of its own amount within `NEAR_DAYS`, so that a missed
    premium is not hidden by the next. Any other goes to those in grace or nearly due, oldest first; then
    to the past year's arrears, newest first; then to the next year's premiums.
    """
    left, others = amounts.copy(), []
    for day, amount in zip(paid_on.tolist(), paid.tolist(), strict=True):
        apart = np.abs(due - day)
        same = (apart <= NEAR_DAYS) & (np.abs(left - amount) < SETTLED_WITHIN) & (day > counts_after)
        if same.any():
            left[np.argmin(np.where(same, apart, _YEAR_DAYS))] = 0
        else:
            others.append((day, amount))
    for day, amount in others:
        unsettled = np.flatnonzero((np.abs(due - day) < _YEAR_DAYS) & (left > 0) & (day > counts_after))
        old, ahead = due[unsettled] < day - grace_days, due[unsettled] > day + NEAR_DAYS
        order = np.concatenate([unsettled[~old & ~ahead], unsettled[old][::-1], unsettled[ahead]])
        left[order] = np.clip(np.cumsum(left[order]) - amount, 0, left[order])
        left[left < SETTLED_WITHIN] = 0
    return left
