"""The least premiums of the policies that have an illustration, as schedules that the pricer reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, padded, rounded, total
from valuation.book.in_force import birthday, maturity_date, youngest_birth
from valuation.book.kinds import PREMIUMS
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.errors import Problem
from valuation.pricer.premiums import ASSUMED_END_AGE
from valuation.pricing.schedules import pack
from valuation.universal_life.account import Account, roll_forward
from valuation.universal_life.funding import Cover, Plan, Target, make_plan
from valuation.universal_life.least_premiums import Funding, least_premiums
from valuation.universal_life.ledgers import MODE_MONTHS, Ledger, newest_ledgers, solve_ledgers

_BLOCK = 512
# An imported schedule of the same date is edition 0, so both stay on file and the later counts.
_EDITION = 1

Refusals = dict[str, list[Problem]]  # by policy id


@dataclass(frozen=True)
class Summary:
    """One policy's least premiums in brief, in dollars. `account_value` is before the first is due."""

    policy_id: str
    illustration: Dates
    account_value: float
    first_due: Dates | None
    first_premium: float
    premiums_next_year: float
    illustrated_next_year: float
    last_on_guarantee: Dates | None
    funded_to: Dates
    notes: str


@dataclass(frozen=True, eq=False)
class Optimum:
    """One policy's least premiums. The arrays run over `plan.months`."""

    plan: Plan
    target: Target
    due: Bools
    premiums: Floats
    on_guarantee: Bools
    cost_of_insurance: Floats
    closing: Floats

    @property
    def policy_id(self) -> str:
        return self.plan.policy_id

    @property
    def origin(self) -> str:
        return f"optimised from the illustration of {self.plan.ledger.as_of}: {self.target}"

    def summary(self) -> Summary:
        plan = self.plan
        ahead = plan.months - plan.first_due
        account = np.append(plan.known_value, self.closing)[np.argmax(ahead == 0)]
        paying = np.flatnonzero(self.premiums)
        guaranteed = plan.starts[self.on_guarantee]
        notes = list(plan.notes())
        if account < 0 and plan.guaranteed_to <= plan.first_due:
            notes.insert(0, "the account is already overdrawn, so check that the policy is in force")
        year_ahead = plan.ledger.line_of(plan.first_due + np.arange(12))
        return Summary(
            policy_id=self.policy_id,
            illustration=plan.ledger.as_of,
            account_value=round(float(account), 2),
            first_due=plan.starts[paying[0]] if len(paying) else None,
            first_premium=self.premiums[paying[0]] if len(paying) else 0.0,
            premiums_next_year=total(self.premiums[ahead < 12]),
            illustrated_next_year=round(float(plan.ledger.lines.premium[year_ahead].mean()), 2),
            last_on_guarantee=guaranteed[-1] if len(guaranteed) else None,
            funded_to=plan.ledger.start_of(plan.months[-1] + 1)[()],
            notes="; ".join(notes),
        )

    def months(self) -> pd.DataFrame:
        """From the last known account on. `paid` is what was paid before the schedule starts."""
        return pd.DataFrame(
            {
                "policy_id": self.policy_id,
                "date": self.plan.starts,
                "policy_year": self.plan.months // 12 + 1,
                "paid": self.plan.paid,
                "premium": self.premiums,
                "on_guarantee": self.on_guarantee,
                "cost_of_insurance": rounded(self.cost_of_insurance),
                "account_value": rounded(self.closing),
            }
        )

    def rates(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "policy_id": self.policy_id,
                "policy_year": self.plan.ledger.lines.policy_year.astype(np.int64),
                "monthly_rate_per_1000": 1000 * self.plan.rates.rate,
            }
        )


def optimise_book(
    book: Book, policy_ids: Sequence[str], date: Any, target: Target
) -> tuple[list[Optimum], Refusals]:
    """Of those of these policies that have an illustration. `book` is as known at the date."""
    plans, unsound = plan_funding(book, policy_ids, date)
    optima, unsolved = optimise(plans, [target] * len(plans))
    return optima, dict(sorted((unsound | unsolved).items()))


def plan_funding(book: Book, policy_ids: Sequence[str], date: Any) -> tuple[list[Plan], Refusals]:
    """A plan for each of these policies that has a sound illustration. `book` is as known at the date."""
    ledgers, problems = _sound(newest_ledgers(book, policy_ids))
    policies = book.policies.rows.take(book.policy_rows([ledger.policy_id for ledger in ledgers]))
    born, maturity = youngest_birth(policies), maturity_date(policies)
    stated = np.fmin(birthday(born, policies["premium_end_age"].to_numpy()), maturity.astype("M8[M]"))
    assumed = np.isnat(stated)
    end = np.where(assumed, birthday(born, np.full(len(born), float(ASSUMED_END_AGE))), stated)
    payments, none = _payments(book), (days([]), np.zeros(0))
    covers = map(Cover, born, end, assumed.tolist(), maturity)
    plans = [
        make_plan(ledger, rates, cover, payments.get(ledger.policy_id, none), days(date))
        for ledger, rates, cover in zip(ledgers, solve_ledgers(ledgers), covers, strict=True)
    ]
    plans, more = _sound(plans)
    return plans, problems | more


def _sound(candidates: Sequence[Ledger] | Sequence[Plan]) -> tuple[list[Any], Refusals]:
    faults = {each.policy_id: found for each in candidates if (found := list(each.faults()))}
    return [each for each in candidates if each.policy_id not in faults], faults


def _payments(book: Book) -> dict[Any, tuple[Dates, Floats]]:
    events = book.events.rows
    paid = events[
        (events["kind"] == "premium_paid") & events["policy_id"].isin(book.illustrations.rows["policy_id"])
    ]
    when, amount = days(paid["date"]), paid["amount"].to_numpy()
    return {policy: (when[rows], amount[rows]) for policy, rows in paid.groupby("policy_id").indices.items()}


def optimise(
    plans: Sequence[Plan], targets: Sequence[Target], increase: float = 0.0
) -> tuple[list[Optimum], Refusals]:
    """With the cost of insurance raised by the fraction `increase`."""
    optima, problems = [], {}
    for start in range(0, len(plans), _BLOCK):
        block = slice(start, start + _BLOCK)
        for optimum in _optimise_block(plans[block], targets[block], increase):
            if len(unknown := optimum.plan.months[np.isnan(optimum.premiums)]):
                problems[optimum.policy_id] = [optimum.plan.unknown_rate(unknown[0])]
            else:
                optima.append(optimum)
    return optima, problems


def _optimise_block(plans: Sequence[Plan], targets: Sequence[Target], increase: float) -> list[Optimum]:
    accounts = [plan.account(increase) for plan in plans]
    each = list(zip(plans, accounts, targets, strict=True))
    funding = Funding(
        due=padded([plan.due(target).astype(np.float64) for plan, _, target in each], 0) > 0,
        floor=padded([plan.floor(account, target) for plan, account, target in each], -np.inf),
        guarantee=padded([plan.guarantee() for plan in plans], np.inf),
        paid=padded([plan.paid for plan in plans], 0),
    )
    account, opening = Account.stack(accounts), np.array([plan.known_value for plan in plans])
    least = least_premiums(account, opening, funding)
    rolled = roll_forward(account, opening, least.premiums + funding.paid)
    columns: list[Any] = [funding.due, least.premiums, least.on_guarantee]
    columns += [rolled.cost_of_insurance, rolled.closing]
    return [
        Optimum(plan, target, *(column[row, : len(plan.months)] for column in columns))
        for row, (plan, _, target) in enumerate(each)
    ]


def as_schedules(optima: Sequence[Optimum], date: Any) -> Records:
    """Each speaks for every day from `date` to its last funded month, so a month with no payment is free."""
    if not optima:
        return Records.of(PREMIUMS)
    _, runs = pack(
        np.repeat(np.arange(len(optima)), [optimum.due.sum() for optimum in optima]),
        np.concatenate([optimum.plan.starts[optimum.due] for optimum in optima]),
        np.concatenate([optimum.premiums[optimum.due] for optimum in optima]),
    )
    headers = pd.DataFrame(
        {
            "policy_id": [optimum.policy_id for optimum in optima],
            "as_of": pd.Timestamp(date),
            "edition": _EDITION,
            "span_start": pd.Timestamp(date),
            "span_end": [optimum.plan.starts[-1] for optimum in optima],
            "interval_months": [MODE_MONTHS[optimum.target.mode] for optimum in optima],
            "origin": [optimum.origin for optimum in optima],
        }
    )
    return Records.of(PREMIUMS, headers, runs)
