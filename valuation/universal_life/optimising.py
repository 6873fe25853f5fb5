"""The least premiums of the policies with an illustration or a shadow account, as premium schedules."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import padded
from valuation.book.in_force import birthday, maturity_date, youngest_birth
from valuation.book.inputs import Inputs
from valuation.book.kinds import PREMIUMS
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.errors import Problem
from valuation.pricer.premiums import ASSUMED_END_AGE
from valuation.pricing.schedules import pack
from valuation.universal_life.account import Account, roll_forward
from valuation.universal_life.discounting import Discounting, Weights
from valuation.universal_life.funding import Cover, Plan, Target, make_plan
from valuation.universal_life.guaranteed import fund_guaranteed
from valuation.universal_life.guarantees import Guarantee, Standing, blank_illustrations, newest_guarantees
from valuation.universal_life.least_premiums import Funding, least_premiums
from valuation.universal_life.ledgers import MODE_MONTHS, Ledger, Paid, newest_ledgers, solve_ledgers
from valuation.universal_life.optimum import Optimum
from valuation.universal_life.two_accounts import DUST

_BLOCK = 512
# An imported schedule of the same date is edition 0, so both stay on file and the later counts.
_EDITION = 1

Refusals = dict[str, list[Problem]]  # by policy id


def optimise_book(
    book: Book, policy_ids: Sequence[str], date: Any, target: Target, discounting: Discounting | None = None
) -> tuple[list[Optimum], Refusals]:
    """The least premiums of those of these policies that have a plan, and why the others have none."""
    plans, unsound = plan_funding(book, policy_ids, date, discounting)
    optima, unsolved = optimise(plans, [target] * len(plans))
    return optima, dict(sorted((unsound | unsolved).items()))


def plan_funding(
    book: Book, policy_ids: Sequence[str], date: Any, discounting: Discounting | None = None
) -> tuple[list[Plan], Refusals]:
    """A plan for each of these policies that has a sound illustration or shadow account.

    `book` is as known at the date. Only a shadow account needs `discounting`, by default the default basis's.
    """
    guarantees = newest_guarantees(book, policy_ids)
    ledgers = _ledgers(book, policy_ids, guarantees)
    problems = {ledger.policy_id: found for ledger in ledgers if (found := list(ledger.faults()))}
    ledgers = [ledger for ledger in ledgers if ledger.policy_id not in problems]
    policies = book.policies.rows.take(book.policy_rows([ledger.policy_id for ledger in ledgers]))
    born, maturity = youngest_birth(policies), maturity_date(policies)
    stated = np.fmin(birthday(born, policies["premium_end_age"].to_numpy()), maturity.astype("M8[M]"))
    assumed = np.isnat(stated)
    end = np.where(assumed, birthday(born, np.full(len(born), float(ASSUMED_END_AGE))), stated)
    payments, none = _payments(book, policies["policy_id"]), Paid(days([]), np.zeros(0))
    covers = map(Cover, born, end, assumed.tolist(), maturity)
    plans = [
        make_plan(
            ledger,
            rates,
            cover,
            payments.get(ledger.policy_id, none),
            days(date),
            guarantees.get(ledger.policy_id),
        )
        for ledger, rates, cover in zip(ledgers, solve_ledgers(ledgers), covers, strict=True)
    ]
    problems |= {plan.policy_id: found for plan in plans if (found := plan.refusal(*plan.faults()))}
    weights: dict[str, Weights] = {}
    if standing := [
        p.policy_id for p in plans if isinstance(p.shadow, Standing) and p.policy_id not in problems
    ]:
        weights, lifeless = (discounting or Discounting(Inputs.of(book))).weights(standing, days(date))
        problems |= lifeless
    sound = (plan for plan in plans if plan.policy_id not in problems)
    return [replace(plan, weights=weights.get(plan.policy_id)) for plan in sound], problems


def _ledgers(book: Book, policy_ids: Sequence[str], guarantees: dict[str, Guarantee]) -> list[Ledger]:
    """In order of id, with a blank one for each guarantee that has no illustration."""
    ledgers, illustrated = newest_ledgers(book, policy_ids), set(book.illustrations.rows["policy_id"])
    if alone := {name: guarantee for name, guarantee in guarantees.items() if name not in illustrated}:
        ledgers += newest_ledgers(replace(book, illustrations=blank_illustrations(alone)), list(alone))
    return sorted(ledgers, key=lambda ledger: ledger.policy_id)


def _payments(book: Book, policy_ids: "pd.Series[str]") -> dict[Any, Paid]:
    events = book.events.rows
    paid = events[(events["kind"] == "premium_paid") & events["policy_id"].isin(policy_ids)]
    when, amount = days(paid["date"]), paid["amount"].to_numpy()
    return {
        policy: Paid(when[rows], amount[rows]) for policy, rows in paid.groupby("policy_id").indices.items()
    }


def optimise(
    plans: Sequence[Plan], targets: Sequence[Target], increase: float = 0.0
) -> tuple[list[Optimum], Refusals]:
    """With the cost of insurance raised by the fraction `increase`."""
    optima, problems = [], {}
    for start in range(0, len(plans), _BLOCK):
        block = slice(start, start + _BLOCK)
        for optimum in _optimise_block(plans[block], targets[block], increase):
            if len(unknown := optimum.plan.months[np.isnan(optimum.premiums)]):
                problems[optimum.policy_id] = optimum.plan.refusal(optimum.plan.unknown_rate(unknown[0]))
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
    guaranteed = {}
    for row, (plan, own, target) in enumerate(each):
        if isinstance(plan.shadow, Standing) and plan.weights:
            guaranteed[row] = fund_guaranteed(plan, plan.shadow, plan.weights, own, target)
            least.premiums[row, : len(plan.months)] = guaranteed[row].premiums
    rolled = roll_forward(account, opening, least.premiums + funding.paid)
    carries = np.isneginf(funding.floor) | (rolled.after_deductions > funding.floor - DUST)
    least.on_guarantee[list(guaranteed)] = ~carries[list(guaranteed)]
    optima = []
    for row, (plan, _, target) in enumerate(each):
        own_months = np.s_[row, : len(plan.months)]
        optima.append(
            Optimum(
                plan=plan,
                target=target,
                due=funding.due[own_months],
                premiums=least.premiums[own_months],
                on_guarantee=least.on_guarantee[own_months],
                cost_of_insurance=rolled.cost_of_insurance[own_months],
                closing=rolled.closing[own_months],
                account_carries=carries[own_months],
                guaranteed=guaranteed.get(row),
            )
        )
    return optima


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
