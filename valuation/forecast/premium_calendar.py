"""What a fund must pay next, and what fell due and is not in its ledger."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, rounded
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.dates import add_months, days
from valuation.errors import Problem, ValuationError
from valuation.forecast.settling import NEAR_DAYS, outstanding
from valuation.fund.holdings import Holdings, holdings
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.premiums import PremiumPlan
from valuation.pricing.schedules import day_key, key_date

UNIVERSAL_GRACE_DAYS, OTHER_GRACE_DAYS = 61, 31
_BLOCK = 1024

Status = Literal["past_grace", "overdue", "due", "paid"]


@dataclass(frozen=True)
class Span:
    """Look `days` ahead and `months_back`. `grace_days` replaces the usual ones for every policy."""

    days: int = 90
    months_back: int = 12
    grace_days: int | None = None

    def __post_init__(self) -> None:
        for name, most in (("days", 1830), ("months_back", 120), ("grace_days", 366)):
            if not 0 <= (given := getattr(self, name) or 0) <= most:
                raise ValuationError(f"{name} is {given}. Give a whole number from 0 to {most}.")


@dataclass(frozen=True)
class PremiumDue:
    """One premium. `amount` and `outstanding` are the whole policy's, and `value_at_risk` the fund's."""

    policy_id: str
    carrier: str | None
    status: Status
    due_date: dt.date
    amount: float
    outstanding: float
    share: float
    grace_ends: dt.date
    grace_days_left: int  # negative once grace has ended
    last_paid: dt.date | None
    value_at_risk: float
    notes: str


class Listing(NamedTuple):
    """The premiums in order of urgency, the policies whose premiums are not all known, and remarks."""

    premiums: list[PremiumDue]
    unknown: list[Problem]
    notes: list[str]


class _Schedules(NamedTuple):
    """A policy's schedules in order. Each holds for the premiums due after its start."""

    start: Dates
    interval_months: Ints
    optimised: Bools


class _Policy(NamedTuple):
    policy_id: str
    carrier: str | None
    share: float
    value: float
    grace_days: int
    since: Dates  # premiums and payments from this day are matched
    paid_on: Dates
    paid: Floats
    schedules: _Schedules
    scheduled_to: Dates  # NaT unless the schedule is extended
    notes: list[str]


def list_premiums(
    inputs: Inputs, fund: str, date: dt.date, values: Mapping[str, float], span: Span
) -> Listing:
    """The calendar of the policies that the fund holds on `date`. `values` is their last marks."""
    inputs, today = inputs.known_at(date), days(date)
    book, position = inputs.book, holdings(inputs, fund, date)
    if position.held.empty:
        return Listing([], position.problems, [f"{fund} holds no policy on {date}."])
    earliest = add_months(today, -span.months_back)
    # Matching starts with the ledger, so that a late payment is not mistaken for an early one.
    opened = np.append(days(days(position.payments["date"]).astype("M8[M]")), earliest).min()
    bought = position.lots.groupby(level=0)["trade_date"].min().reindex(position.held.index)
    since, faults = np.fmax(days(bought), opened), Faults(position.held.index)
    points = ModelPoints.marks(book.policy_rows(position.held.index), date)
    contracts = Contracts.of(inputs, replace(points, date=since))
    plan = PremiumPlan.of(
        inputs,
        replace(points, premiums_from=np.maximum(since, earliest), premiums_after=since - 1),
        contracts,
        faults,
    )
    policies = list(_policies(book, position, plan, since, values, span))
    found = [
        premium
        for row, due, amounts in _scheduled(plan, today + span.days)
        for premium in _premiums(policies[row], due, amounts, today)
    ]
    listed = [each for each in found if days(each.due_date) >= earliest]
    listed.sort(key=lambda each: (0, each.grace_ends) if each.due_date < date else (1, each.due_date))
    notes = _notes(position, len(found) - len(listed), earliest, span)
    return Listing(listed, [*position.problems, *faults.problems], list(notes))


def _policies(
    book: Book, position: Holdings, plan: PremiumPlan, since: Dates, values: Mapping[str, float], span: Span
) -> Iterator[_Policy]:
    events = book.events.rows
    ledger = events[(events["kind"] == "premium_paid") & events["amount"].notna()].sort_values("date")
    paid_on, paid, own_payments = (
        days(ledger["date"]),
        ledger["amount"].to_numpy(),
        ledger.groupby("policy_id").indices,
    )
    layers, own_schedules = plan.layers, plan.layers.groupby("policy_id").indices
    schedules = _Schedules(
        days(layers["span_start"]),
        layers["interval_months"].to_numpy(np.int64),
        layers["origin"].notna().to_numpy(),
    )
    guaranteed = {
        *book.shadow_accounts.rows["policy_id"],
        *book.illustrations.rows.dropna(subset="guarantee_premium")["policy_id"],
    }
    terms = plan.contracts.policies[["policy_id", "carrier", "policy_type"]].assign(
        share=position.held["share"].to_numpy(), price=position.held["purchase_price"].to_numpy()
    )
    for row, (name, carrier, kind, share, price) in enumerate(terms.itertuples(index=False)):
        remarks = {
            "a late payment can forfeit its no-lapse guarantee": name in guaranteed,
            "it has no schedule, so this is a twelfth of annual_premium": plan.level[row],
            "it has no mark yet, so the value at risk is its price": name not in values,
        }
        usual = UNIVERSAL_GRACE_DAYS if kind == "universal" else OTHER_GRACE_DAYS
        yield _Policy(
            policy_id=name,
            carrier=None if pd.isna(carrier) else carrier,
            share=share,
            value=values.get(name, price),
            grace_days=usual if span.grace_days is None else span.grace_days,
            since=since[row],
            paid_on=paid_on[own_payments.get(name, [])],
            paid=paid[own_payments.get(name, [])],
            schedules=_Schedules._make(column[own_schedules.get(name, [])] for column in schedules),
            scheduled_to=key_date(plan.last_due[row]) if plan.extended[row] else days("NaT"),
            notes=[remark for remark, holds in remarks.items() if holds],
        )


def _scheduled(plan: PremiumPlan, last: Dates) -> Iterator[tuple[int, Dates, Floats]]:
    """Each policy's position, and its premiums up to the day `last`, one a day and in order."""
    for start in range(0, len(plan.after), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(plan.after)))
        paid = plan.payments(rows)
        paid = paid.where((paid.day_key <= day_key(last)) & (paid.amount > 0))
        daily = pd.Series(paid.amount).groupby([rows[paid.policy_index], key_date(paid.day_key)]).sum()
        row, due = daily.index.get_level_values(0).to_numpy(), days(daily.index.get_level_values(1))
        amounts = rounded(np.asarray(daily, np.float64))
        for own in np.split(np.arange(len(row)), np.flatnonzero(np.diff(row)) + 1) if len(row) else ():
            yield int(row[own[0]]), due[own], amounts[own]


def _premiums(policy: _Policy, due: Dates, amounts: Floats, today: Dates) -> Iterator[PremiumDue]:
    """The policy's premiums from today on, and the earlier ones that are not settled."""
    counts_after, schedules = _counts_after(policy, due), policy.schedules
    left = outstanding(
        _numbers(due),
        amounts,
        _numbers(counts_after),
        _numbers(policy.paid_on),
        policy.paid,
        policy.grace_days,
    )
    # An optimised schedule starts from the account as it stood, so it makes up every earlier shortfall.
    made_up = due <= np.append(schedules.start[schedules.optimised], policy.since - 1).max()
    grace_ends = due + policy.grace_days
    for at in np.flatnonzero((due >= today) | ((left > 0) & ~(made_up & (grace_ends < today)))):
        status: Status = "due" if left[at] else "paid"
        if due[at] < today:
            status = "past_grace" if grace_ends[at] < today else "overdue"
        remarks = {
            "the premiums optimised since allow for it": made_up[at] and left[at],
            "it is projected past the end of the schedule": due[at] > policy.scheduled_to,
        }
        yield PremiumDue(
            policy_id=policy.policy_id,
            carrier=policy.carrier,
            status=status,
            due_date=due[at].item(),
            amount=float(amounts[at]),
            outstanding=round(float(left[at]), 2),
            share=policy.share,
            grace_ends=grace_ends[at].item(),
            grace_days_left=int(_numbers(grace_ends[at] - today)),
            last_paid=policy.paid_on[-1].item() if len(policy.paid_on) else None,
            value_at_risk=policy.value if left[at] else 0.0,
            notes="; ".join([*policy.notes, *(remark for remark, holds in remarks.items() if holds)]),
        )


def _counts_after(policy: _Policy, due: Dates) -> Dates:
    """For each premium, the last day whose payments belong to the time before its schedule.

    An imported schedule starts on the due date before its first, whose premium may have been paid late.
    """
    start, interval, optimised = policy.schedules
    if not len(start):
        return np.full(len(due), policy.since - 1)
    own = np.maximum(np.searchsorted(start, due) - 1, 0)
    lateness = np.minimum(NEAR_DAYS * interval[own], policy.grace_days)
    imported = np.minimum(start[own] + lateness, due[np.searchsorted(own, own)] - NEAR_DAYS - 1)
    return days(np.maximum(np.where(optimised[own], start[own], imported), policy.since - 1))


def _numbers(dates: Dates) -> Ints:
    return dates.astype(np.int64)


def _notes(position: Holdings, older: int, earliest: Dates, span: Span) -> Iterator[str]:
    if position.payments.empty:
        yield "No premium is recorded as paid by the fund, so every past one is listed. Import the ledger."
    else:
        yield f"The ledger's last payment is of {position.payments['date'].max():%Y-%m-%d}."
    if older:
        yield f"Unpaid premiums due before {earliest}, which are not listed: {older:,}."
    if span.grace_days is None:
        yield (
            f"Grace is taken as {UNIVERSAL_GRACE_DAYS} days from the due date for universal life and "
            f"{OTHER_GRACE_DAYS} for other policies. The carrier's notice governs."
        )
