"""A fund's value and monthly cash in each trial of its insureds' deaths.

Money is whole cents held in floats. Such sums are exact, so the result is the same to the last bit in
whatever order, and in whatever blocks, the policies and trials are added up.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from valuation.arrays import Bools, Floats
from valuation.forecast.deaths import Deaths, Life

Months = NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class CashAtStake:
    """What the fund stands to pay and receive on some policies. Arrays are policies by months."""

    lives: Sequence[Sequence[Life]]  # of each policy, which pays on the last of their deaths
    while_alive: Floats  # received at the month's start if the policy has not paid; premiums are negative
    on_death: Floats  # received `delay` months after the start of the month of death
    value: Floats  # the present value of all of it, by month of death
    delay: int
    # More cash on the same deaths, by the months that all of it is late. Its value is in `value`.
    later: Mapping[int, "CashAtStake"] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Trials:
    """Each trial's value and cash, in dollars.

    `cash` is months by trials: net receipts at a month's start.
    """

    value: Floats
    cash: Floats


def run_trials(
    stakes: Iterable[CashAtStake],
    deaths: Deaths,
    *,
    months: int = 1,
    policy_block: int = 256,
    trial_block: int = 1024,
) -> Trials:
    """Add the policies up in each trial. The cash runs to the last payment, and for at least `months`."""
    value, cash = np.zeros(deaths.trials), np.zeros((months, deaths.trials))
    for some in stakes:
        for first in range(0, len(some.lives), policy_block):
            rows = slice(first, first + policy_block)
            ended = _months_ended(some.lives[rows], deaths, some.value.shape[1] - 1)
            for late, part in ((0, some), *some.later.items()):
                payoffs = _Payoffs(part, rows, months=int(ended.max()) + 1)
                # In place, since a copy would double the largest array of the simulation.
                cash.resize(max(len(cash), late + payoffs.months + part.delay), deaths.trials, refcheck=False)
                for start in range(0, deaths.trials, trial_block):
                    trials = slice(start, start + trial_block)
                    payoffs.add(np.ascontiguousarray(ended[:, trials]), value[trials], cash[late:, trials])
    cash /= 100
    used = np.flatnonzero(cash.any(axis=1)).max(initial=months - 1) + 1
    return Trials(value / 100, cash[:used])


def _months_ended(lives: Sequence[Sequence[Life]], deaths: Deaths, last: int) -> Months:
    """Policies by trials: the month of the death that makes each policy pay."""
    ended = np.empty((len(lives), deaths.trials), np.int16)
    for row, insured in zip(ended, lives, strict=True):
        row[:] = deaths.months(insured[0])
        for other in insured[1:]:
            np.maximum(row, deaths.months(other), out=row, casting="unsafe")
    return np.minimum(ended, last, out=ended)


class _Payoffs:
    """Cents by policy and month of death, laid out for summing over policies.

    Asking in every month which policies survive would cost hundreds of operations a policy and trial.
    So a policy is asked only in the months that it pays, or, if those are fewer, in the months that its
    payment changes. The second kind are `level`: their total runs on, less each policy as it ends.
    """

    def __init__(self, stakes: CashAtStake, rows: slice, months: int) -> None:
        self.months, self.delay = months, stakes.delay
        self.value, self.on_death, amounts = (
            np.rint(dollars[rows, :months] * 100)
            for dollars in (stakes.value, stakes.on_death, stakes.while_alive)
        )
        is_level = np.count_nonzero(np.diff(amounts), axis=1) < np.count_nonzero(amounts, axis=1)
        self.level = amounts * is_level[:, None]
        self.is_level, self.steps, self.single = (
            is_level,
            np.diff(self.level, prepend=0),
            amounts - self.level,
        )

    def add(self, ended: Months, value: Floats, cash: Floats) -> None:
        """Add these policies to the value and the cash of some trials."""
        policies, trials = ended.shape
        months = int(ended.max()) + 1
        outcome = ended + self.months * np.arange(policies)[:, None]
        cell = ended * np.int64(trials)
        cell += np.arange(trials)

        def by_month_ended(cents: Floats, rows: Bools | slice) -> Floats:
            sums = np.bincount(cell[rows].ravel(), cents.take(outcome[rows]).ravel(), months * trials)
            return np.asarray(sums, np.float64).reshape(months, trials)

        value += self.value.take(outcome).sum(axis=0)
        cash[self.delay : self.delay + months] += by_month_ended(self.on_death, slice(None))
        flow = np.zeros((months + 1, trials))
        flow[1:] -= by_month_ended(self.level, self.is_level)
        _add_survivors(self.steps, ended, flow)
        for month in range(1, months):
            flow[month] += flow[month - 1]
        _add_survivors(self.single, ended, flow)
        cash[:months] += flow[:months]


def _add_survivors(amounts: Floats, ended: Months, flow: Floats) -> None:
    """To each month and trial of `flow`, add the amounts of the policies that have not ended before it."""
    asked = (amounts != 0) & (np.arange(amounts.shape[1]) <= ended.max(axis=1)[:, None])
    for month in np.flatnonzero(asked.any(axis=0)).tolist():
        who = asked[:, month].nonzero()[0]
        flow[month] += amounts[who, month] @ (ended[who] >= month).astype(np.float64)
