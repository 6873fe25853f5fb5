"""A carrier's illustration read as an account. A policy month counts from 0 at the issue date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.records import Book
from valuation.dates import add_months, completed_months, days
from valuation.errors import Problem
from valuation.universal_life.account import Account
from valuation.universal_life.cost_of_insurance import SolvedRates, solve_rates

MODE_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_ASSUMED = {"premium_load": 0.0, "monthly_charge": 0.0, "discount_rate": 0.0, "premium_mode": "annual"}


class LedgerLines(NamedTuple):
    """An illustration's columns, in dollars, with an entry a policy year. Values are at the year's end."""

    policy_year: Floats
    premium: Floats
    death_benefit: Floats
    account_value: Floats
    surrender_value: Floats


class Paid(NamedTuple):
    """The premiums that one policy's events record as paid."""

    date: Dates
    amount: Floats

    def credited(self, starts: Dates, first: Dates, last: Dates) -> Floats:
        """By month, those paid from `first` to `last`, each on the next monthly anniversary."""
        counted = (self.date >= first) & (self.date <= last) & np.isfinite(self.amount)
        by_month = np.bincount(np.searchsorted(starts, self.date[counted]), self.amount[counted], len(starts))
        return by_month[: len(starts)].astype(np.float64)


@dataclass(frozen=True, eq=False)
class Ledger:
    """An illustration and its policy, by the book's column names. A blank is NaN or NaT, unless `assumed`."""

    lines: LedgerLines
    assumed: list[str]  # the blank terms that were given their defaults
    policy_id: str
    policy_type: str
    face_amount: float
    issue_date: Dates
    loan_balance: float
    loan_rate: float
    values_date: Dates
    as_of: Dates
    opening_value: float
    crediting_rate: float
    premium_load: float
    monthly_charge: float
    discount_rate: float
    premium_mode: str
    account_value: float
    account_date: Dates
    guarantee_premium: float
    guarantee_end_age: float
    guarantee_paid: float

    @property
    def is_blank(self) -> bool:
        """Whether it only stands in for the illustration of a policy that has a shadow account and none."""
        return bool(np.isnat(self.as_of))

    @property
    def place(self) -> str:
        return f"Policy {self.policy_id}" + f", illustration of {self.as_of}" * (not self.is_blank)

    @property
    def first_month(self) -> int:
        return 12 * (int(self.lines.policy_year[0]) - 1)

    @property
    def end_month(self) -> int:
        return 12 * int(self.lines.policy_year[-1])

    def month_from(self, date: Any) -> int:
        """The first policy month that starts on or after the date."""
        return max(int(completed_months(self.issue_date, days(date) - 1)) + 1, 0)

    def start_of(self, month: Ints | int) -> Dates:
        return add_months(self.issue_date, month)

    def anniversary_by_age(self, born: Dates, age: int) -> int:
        """The policy month of the anniversary at or before that birthday."""
        return int(completed_months(self.issue_date, add_months(born, 12 * age))) // 12 * 12

    def line_of(self, months: Ints) -> Ints:
        """The ledger's line for each policy month, or the nearest."""
        return np.clip((months - self.first_month) // 12, 0, len(self.lines.policy_year) - 1)

    @property
    def has_statement(self) -> bool:
        return not (np.isnan(self.account_value) or np.isnat(self.account_date))

    def opening(self) -> tuple[int, float]:
        """The policy month and value from which the first line runs. An in-force ledger starts mid-year."""
        if not np.isnan(self.opening_value):
            return self.first_month, self.opening_value
        if self.has_statement and 0 <= (month := self.month_from(self.account_date)) - self.first_month < 12:
            return month, self.account_value
        return self.first_month, 0.0 if self.first_month == 0 else np.nan

    @cached_property
    def pays_account_too(self) -> bool:
        """Whether the death benefit is a level amount plus the account (option B)."""
        funded = self.lines.account_value > 0
        benefit, value = self.lines.death_benefit[funded], self.lines.account_value[funded]
        return bool(len(value) > 1 and np.ptp(benefit - value) <= 2 < np.ptp(benefit))

    def account(self, months: Ints, rate: Floats | float, running: Bools | bool = True) -> Account:
        """The account over these policy months. Nothing happens to it in those that are not `running`."""
        discount = (1 + self.discount_rate) ** (-1 / 12)
        level = self.lines.death_benefit - self.lines.account_value * self.pays_account_too
        return Account.of(
            load=self.premium_load,
            charge=np.where(running, self.monthly_charge, 0.0),
            rate=rate,
            benefit=level[self.line_of(months)] * discount * running,
            cover=1 - discount if self.pays_account_too else 1,
            growth=(1 + self.crediting_rate * running) ** (1 / 12),
        )

    def illustrated(self) -> tuple[Account, Floats, Floats]:
        """A row a line: the account, its opening value and its twelve premiums."""
        start, value = self.opening()
        months = np.arange(self.first_month, self.end_month).reshape(-1, 12)
        due = (months >= start) & (months % MODE_MONTHS[self.premium_mode] == 0)
        due[0, start % 12] |= not due[0].any()
        premiums = due * (self.lines.premium / due.sum(axis=1))[:, None]
        opening = np.append(value, self.lines.account_value[:-1])
        return self.account(months, 0.0, months >= start), opening, premiums

    def faults(self) -> Iterator[Problem]:
        """What stops the ledger from being read at all."""
        if self.policy_type in ("term", "whole"):
            cause = f"the policy is {self.policy_type} life, whose premiums are fixed"
            yield Problem(self.place, cause, "Correct policy_type, or withdraw the illustration")
        if pd.isna(self.issue_date):
            yield Problem(self.place, "policy years cannot be dated", "Import the policy's issue_date")
        if pd.isna(self.crediting_rate):
            yield Problem(self.place, "there is no crediting_rate", "Import the rate that the ledger assumes")
        if not 0 <= self.premium_load < 1:
            yield Problem(self.place, "premium_load is not a fraction below 1", "Write 8% as 0.08")
        if pd.isna(self.account_value) != pd.isna(self.account_date):
            yield Problem(self.place, "the last known account value needs its date", "Give both or neither")
        years = self.lines.policy_year
        if not len(years) or years[0] < 1 or (np.diff(years) != 1).any():
            yield Problem(self.place, "the ledger skips policy years", "Import a line for every year")
        for name in ("premium", "death_benefit", "account_value"):
            if len(blank := years[np.isnan(getattr(self.lines, name))]):
                yield Problem(self.place, f"policy year {blank[0]:.0f} has no {name}", "Fill it in")

    def notes(self) -> Iterator[str]:
        for name in self.assumed:
            yield f"{name} is blank and taken as {_ASSUMED[name] or 0}"
        benefit = self.lines.death_benefit
        if self.pays_account_too:
            yield "the ledger pays the account on top of a level benefit"
        elif len(years := self.lines.policy_year[(benefit > 0) & (np.abs(benefit - self.face_amount) > 1)]):
            yield (
                f"insurance is charged on the ledger's death benefit, which differs from the face amount "
                f"in policy year {years[0]:.0f}"
            )


def newest_ledgers(book: Book, policy_ids: Sequence[str]) -> list[Ledger]:
    """The newest illustration of each of these policies that has one, in order of id."""
    headers = book.illustrations.rows.sort_values(["policy_id", "as_of"])
    headers = headers[headers["policy_id"].isin(policy_ids)].drop_duplicates("policy_id", keep="last")
    rows = headers.merge(book.policies.rows, on="policy_id", suffixes=("", "_of_policy"))
    record_index, line = book.illustrations.lines_of(rows["record_id"].to_numpy())
    lines = LedgerLines(*(book.illustrations.lines[name].to_numpy()[line] for name in LedgerLines._fields))
    order = np.lexsort((lines.policy_year, record_index))
    by_ledger = np.split(order, np.searchsorted(record_index, np.arange(1, len(rows))))
    blank, terms = rows[list(_ASSUMED)].isna().to_numpy(), rows.fillna(_ASSUMED)
    columns = [terms[field.name] for field in fields(Ledger) if field.name in terms]
    cells = [days(column) if column.dtype.kind == "M" else column.tolist() for column in columns]
    return [
        Ledger(LedgerLines(*(column[own] for column in lines)), list(compress(_ASSUMED, blanks)), *row)
        for own, blanks, *row in zip(by_ledger, blank, *cells, strict=False)
    ]


def solve_ledgers(ledgers: Sequence[Ledger]) -> list[SolvedRates]:
    if not ledgers:
        return []
    accounts, openings, premiums = zip(*(ledger.illustrated() for ledger in ledgers), strict=True)
    closing = np.concatenate([ledger.lines.account_value for ledger in ledgers])
    solved = solve_rates(Account.stack(accounts), np.concatenate(openings), np.vstack(premiums), closing)
    lines = np.split(np.arange(len(closing)), np.cumsum([len(opening) for opening in openings])[:-1])
    return [SolvedRates(solved.rate[own], solved.negative[own], solved.excessive[own]) for own in lines]
