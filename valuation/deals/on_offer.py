"""Policies on offer, laid over the book for the length of one question."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from valuation.book.in_force import IN_FORCE, policy_status
from valuation.book.inputs import Inputs
from valuation.book.kinds import CURVES, KINDS, Kind
from valuation.book.records import Book, Records
from valuation.errors import Problem, ValuationError
from valuation.pricer.lives import insured_lives
from valuation.text import did_you_mean

OFFERED_KINDS = (
    "policies",
    "le_reports",
    "premiums",
    "benefits",
    "illustrations",
    "shadow_accounts",
    "events",
    "transactions",
)


def with_offers(book: Book, offered: Mapping[str, Records]) -> Book:
    """A seller's trades only date the settlement: they must neither replace nor pass for the fund's."""
    if problems := list(_other_people(book.policies.rows, offered["policies"].rows)):
        raise ValuationError("Some ids on offer belong to other lives on file.", problems)
    added = {name: offered[name] for name in OFFERED_KINDS if name in offered}
    if trades := added.get("transactions"):
        nobody = pd.Series(None, trades.rows.index, dtype="str")
        renamed = "on offer " + trades.rows["transaction_id"]
        added["transactions"] = replace(
            trades, rows=trades.rows.assign(transaction_id=renamed, buyer=nobody, seller=nobody)
        )
    return overlaid(book, added)


def about(offered: Mapping[str, Records], policy_ids: Any) -> dict[str, Records]:
    """Only the records of these policies and of their insureds."""
    policies = offered["policies"].rows
    lives = insured_lives(policies[policies["policy_id"].isin(policy_ids)])["insured_id"]
    return {
        name: records.where(
            records.rows["insured_id"].isin(lives)
            if name == "le_reports"
            else records.rows["policy_id"].isin(policy_ids)
        )
        for name, records in offered.items()
        if name in OFFERED_KINDS
    }


def overlaid(book: Book, added: Mapping[str, Records]) -> Book:
    """As if `added` were the next batch: each of its records supersedes the one with the same key."""
    batch = 1 + max(getattr(book, name).rows["batch_id"].to_numpy().max(initial=0) for name in KINDS)
    merged = {name: _merged(KINDS[name], getattr(book, name), new, batch) for name, new in added.items()}
    return replace(book, **merged)


def _merged(kind: Kind, old: Records, new: Records, batch: int) -> Records:
    shift = 1 + max(part["record_id"].to_numpy().max(initial=0) for part in (old.rows, old.lines))
    rows, lines = (part.assign(record_id=part["record_id"] + shift) for part in (new.rows, new.lines))
    rows = pd.concat([old.rows, rows.assign(batch_id=batch)]).drop_duplicates(list(kind.key), keep="last")
    return replace(
        old, rows=rows.reset_index(drop=True), lines=pd.concat([old.lines, lines], ignore_index=True)
    )


def _other_people(on_file: pd.DataFrame, offered: pd.DataFrame) -> Iterator[Problem]:
    """A seller's numbering can collide with the fund's, and would then borrow a stranger's LE reports."""
    remedy = "Give it an id that is not on file"
    same = offered.merge(on_file, on="policy_id", suffixes=("", "_on_file"))
    differs = (same["birth_date"] != same["birth_date_on_file"]) | (same["sex"] != same["sex_on_file"])
    for policy_id in same["policy_id"][differs]:
        yield Problem(f"Policy {policy_id}", "the policy on file with this id insures someone else", remedy)
    new = offered[~offered["policy_id"].isin(same["policy_id"][differs])]
    lives = insured_lives(new).merge(insured_lives(on_file), on="insured_id")
    for insured_id in lives["insured_id"][lives["birth_date_x"] != lives["birth_date_y"]].unique():
        yield Problem(f"Insured {insured_id}", "the life on file with this id has another birth date", remedy)


def with_zero_curve(inputs: Inputs, date: dt.date) -> Inputs:
    """The inputs with risk-free rates of zero, for answers that need no curve: the pricer asks for one."""
    point = pd.DataFrame({"record_id": [0], "tenor_years": 1.0, "zero_rate": 0.0})
    curves = Records.of(CURVES, pd.DataFrame({"date": [date]}), point)
    return replace(inputs, book=replace(inputs.book, curves=curves))


def unknown_policies(book: Book, policy_ids: Any, remedy: str = "Import it") -> list[Problem]:
    """A problem for each id that is not on file. `remedy` is for a book with no policy to suggest."""
    known = book.policy_index
    return [
        Problem(f"Policy {name}", "it is not on file", did_you_mean(name, known) if len(known) else remedy)
        for name in pd.Index(policy_ids, dtype="str").difference(known)
    ]


_ENDED = {
    "death": "the death that ends it is on file",
    **dict.fromkeys(("lapse", "surrender"), "it has lapsed or been surrendered"),
    "matured": "it has matured",
}


def endings(book: Book, policy_ids: Any, date: Any) -> "pd.Series[str]":
    """By id, why those of these policies that are over by the date are so. `book` is as known then."""
    policies = book.policies.rows.take(book.policy_rows(policy_ids)).set_index("policy_id", drop=False)
    status = policy_status(book, policies, date)["status"]
    return status[status != IN_FORCE].map(_ENDED).astype("str")
