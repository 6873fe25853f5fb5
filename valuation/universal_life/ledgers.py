"""A carrier's illustration read as an account. A policy month counts from 0 at the issue date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints
from valuation.book.kinds import ILLUSTRATIONS
from valuation.book.records import Book
from valuation.dates import add_months, completed_months, days
from valuation.errors import Problem
from valuation.universal_life.account import Account
from valuation.universal_life.cost_of_insurance import SolvedRates, solve_rates

MODE_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_ASSUMED: Mapping[str, Any] = {
    "premium_load": 0.0,
    "monthly_charge": 0.0,
    "discount_rate": 0.0,
    "premium_mode": "annual",
}


@dataclass(frozen=True, eq=False)
class Ledger:
    """One policy, its illustration's header, and the ledger's columns by policy year."""

    policy: Mapping[str, Any]
    header: Mapping[str, Any]
    lines: Mapping[str, Floats]

    @property
    def policy_id(self) -> str:
        return str(self.policy["policy_id"])

    @property
    def place(self) -> str:
        return f"Policy {self.policy_id}, illustration of {self.header['as_of']:%Y-%m-%d}"

    @cached_property
    def issued(self) -> Dates:
        return days(self.policy["issue_date"].to_datetime64())

    @cached_property
    def first_month(self) -> int:
        return 12 * (int(self.lines["policy_year"][0]) - 1)

    @cached_property
    def end_month(self) -> int:
        return 12 * int(self.lines["policy_year"][-1])

    def month_from(self, date: Any) -> int:
        """The first policy month that starts on or after the date."""
        return max(int(completed_months(self.issued, days(date) - 1)) + 1, 0)

    def start_of(self, month: Ints | int) -> Dates:
        return add_months(self.issued, month)

    def line_of(self, months: Ints) -> Ints:
        """The ledger's line for each policy month, or the nearest."""
        return np.clip((months - self.first_month) // 12, 0, len(self.lines["policy_year"]) - 1)

    def term(self, name: str) -> Any:
        return _ASSUMED[name] if pd.isna(self.header[name]) else self.header[name]

    @property
    def has_statement(self) -> bool:
        return bool(pd.notna(self.header["account_value"]) and pd.notna(self.header["account_date"]))

    @cached_property
    def opening(self) -> tuple[int, float]:
        """The policy month and value from which the first line runs. An in-force ledger starts mid-year."""
        if pd.notna(self.header["opening_value"]):
            return self.first_month, self.header["opening_value"]
        if self.has_statement:
            month = self.month_from(self.header["account_date"].to_datetime64())
            if self.first_month <= month < self.first_month + 12:
                return month, self.header["account_value"]
        return self.first_month, 0.0 if self.first_month == 0 else np.nan

    @cached_property
    def pays_account_too(self) -> bool:
        """Whether the death benefit is a level amount plus the account (option B)."""
        benefit, value = (self.lines[name][self.lines["account_value"] > 0] for name in _BENEFIT_AND_VALUE)
        return bool(len(value) > 1 and np.ptp(benefit - value) <= 2 < np.ptp(benefit))

    def account(self, months: Ints, rate: Floats | float, running: Any = True) -> Account:
        """The account over these policy months. Nothing happens to it in those that are not `running`."""
        discount = (1 + self.term("discount_rate")) ** (-1 / 12)
        benefit, value = (self.lines[name][self.line_of(months)] for name in _BENEFIT_AND_VALUE)
        if self.pays_account_too:
            benefit = benefit - value
        return Account.of(
            load=self.term("premium_load"),
            charge=self.term("monthly_charge") * running,
            rate=rate,
            benefit=benefit * discount * running,
            cover=1 - discount if self.pays_account_too else 1,
            growth=(1 + self.header["crediting_rate"] * running) ** (1 / 12),
        )

    def illustrated(self) -> tuple[Account, Floats, Floats]:
        """A row a line: the account, its opening value and its twelve premiums."""
        start, value = self.opening
        months = np.arange(self.first_month, self.end_month).reshape(-1, 12)
        due = (months >= start) & (months % MODE_MONTHS[self.term("premium_mode")] == 0)
        due[0, start % 12] |= not due[0].any()
        premiums = due * (self.lines["premium"] / due.sum(axis=1))[:, None]
        opening = np.append(value, self.lines["account_value"][:-1])
        return self.account(months, 0.0, months >= start), opening, premiums

    def faults(self) -> Iterator[Problem]:
        """What stops the ledger from being read at all."""
        if self.policy["policy_type"] in ("term", "whole"):
            cause = f"the policy is {self.policy['policy_type']} life, whose premiums are fixed"
            yield Problem(self.place, cause, "Correct policy_type, or withdraw the illustration")
        if pd.isna(self.policy["issue_date"]):
            yield Problem(self.place, "policy years cannot be dated", "Import the policy's issue_date")
        if pd.isna(self.header["crediting_rate"]):
            yield Problem(self.place, "there is no crediting_rate", "Import the rate that the ledger assumes")
        if not 0 <= self.term("premium_load") < 1:
            yield Problem(self.place, "premium_load is not a fraction below 1", "Write 8% as 0.08")
        if pd.isna(self.header["account_value"]) != pd.isna(self.header["account_date"]):
            yield Problem(self.place, "the last known account value needs its date", "Give both or neither")
        years = self.lines["policy_year"]
        if not len(years) or years[0] < 1 or (np.diff(years) != 1).any():
            yield Problem(self.place, "the ledger skips policy years", "Import a line for every year")
        for name in ("premium", *_BENEFIT_AND_VALUE):
            if len(blank := years[np.isnan(self.lines[name])]):
                yield Problem(self.place, f"policy year {blank[0]:.0f} has no {name}", "Fill it in")

    def notes(self) -> Iterator[str]:
        for name, value in _ASSUMED.items():
            if pd.isna(self.header[name]):
                yield f"{name} is blank and taken as {value or 0}"
        if self.pays_account_too:
            yield "the ledger pays the account on top of a level benefit"
        elif len(other := np.flatnonzero(self._differs_from_face())):
            yield (
                f"insurance is charged on the ledger's death benefit, which differs from the face amount "
                f"in policy year {self.lines['policy_year'][other[0]]:.0f}"
            )

    def _differs_from_face(self) -> Any:
        benefit = self.lines["death_benefit"]
        return (benefit > 0) & (np.abs(benefit - self.policy["face_amount"]) > 1)


_BENEFIT_AND_VALUE = ("death_benefit", "account_value")


def newest_ledgers(book: Book, policy_ids: Sequence[str]) -> list[Ledger]:
    """Of those of these policies that have an illustration, in order of id."""
    headers = book.illustrations.rows.sort_values(["policy_id", "as_of"])
    headers = headers[headers["policy_id"].isin(policy_ids)].drop_duplicates("policy_id", keep="last")
    policies = book.policies.rows.iloc[book.policy_rows(headers["policy_id"])]
    record_index, line = book.illustrations.lines_of(headers["record_id"].to_numpy())
    columns = {name: book.illustrations.lines[name].to_numpy()[line] for name in ILLUSTRATIONS.lines}
    order = np.lexsort((columns["policy_year"], record_index))
    by_ledger = np.split(order, np.searchsorted(record_index, np.arange(1, len(headers))))
    return [
        Ledger(policy, header, {name: column[lines] for name, column in columns.items()})  # type: ignore[arg-type]
        for policy, header, lines in zip(
            policies.to_dict("records"), headers.to_dict("records"), by_ledger, strict=False
        )
    ]


def solve_ledgers(ledgers: Sequence[Ledger]) -> list[SolvedRates]:
    if not ledgers:
        return []
    accounts, openings, premiums = zip(*(ledger.illustrated() for ledger in ledgers), strict=True)
    closing = np.concatenate([ledger.lines["account_value"] for ledger in ledgers])
    solved = solve_rates(Account.stack(accounts), np.concatenate(openings), np.vstack(premiums), closing)
    lines = np.split(np.arange(len(closing)), np.cumsum([len(opening) for opening in openings])[:-1])
    return [SolvedRates(solved.rate[own], solved.negative[own], solved.excessive[own]) for own in lines]
