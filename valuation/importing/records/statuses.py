"""A tape against the book: policies that it leaves out, and statuses that no record bears out."""

import datetime as dt

import pandas as pd

from valuation.book.in_force import death_dates, maturity_date
from valuation.book.records import DATED_BY, Book
from valuation.dates import days
from valuation.importing.findings import Findings, shown
from valuation.importing.records.intake import Intake, had_column, looked_up
from valuation.importing.records.policies import matures_young
from valuation.importing.values.words import ENDINGS

_IN_FORCE = (
    r"force|active|grace|a?live|living|current|open|owned|held|paying|paid.?up|good standing|^(?:a|if)$"
)


def _endings(book: Book, today: dt.date) -> dict[str, set[str]]:
    """The policies for which each of `ENDINGS` is on record. In the trade, a death is a maturity."""
    policies, events, trades = book.policies.rows, book.events.rows, book.transactions.rows
    dead = policies[["insured_id", "insured2_id"]].isin(set(death_dates(book).index)).any(axis=1)
    expired = (maturity_date(policies) <= days(today)) & ~matures_young(policies)
    sold = trades.merge(
        trades.dropna(subset="buyer"), left_on=["policy_id", "seller"], right_on=["policy_id", "buyer"]
    )
    return {
        "death": set(policies["policy_id"][dead | expired]),
        "sale": set(sold["policy_id"]),
        **{kind: set(events["policy_id"][events["kind"] == kind]) for kind in ("lapse", "surrender")},
    }


def check_statuses(tape: pd.DataFrame, listed: set[str], book: Book, intake: Intake) -> tuple[str, ...]:
    """Check the tape's statuses, and return the policies in force that it should list and omits."""
    absent = _expected(tape, intake) - listed
    if not absent and tape["status"].isna().all():
        return ()
    endings = _endings(book, intake.options.today)
    ended = set().union(*endings.values())
    for kind, pattern in ENDINGS.items():
        stated = tape["status"].str.contains(pattern, case=False)
        intake.findings.refuse(
            tape[stated & ~tape["policy_id"].isin(ended)],
            "status",
            f"The status says that the policy has ended, and no {kind} is on record, so it would be "
            "valued as in force",
            "Give the date in a column of the tape or as an event, or set the status to ignore in a "
            "--mapping file",
        )
    understood = tape["status"].str.contains("|".join([_IN_FORCE, *ENDINGS.values()]), case=False)
    intake.findings.warn(
        tape[tape["status"].notna() & ~understood & ~tape["policy_id"].isin(ended)],
        "status",
        "The status is not a known one, and the policy is taken to be in force",
        "If it has ended, import its sale, death, lapse or surrender",
    )
    return tuple(sorted(absent - ended))


def warn_of_missing(missing: tuple[str, ...], findings: Findings) -> None:
    cause = "A policy on file is missing from this tape, and stays on file"
    remedy = "If it has left the fund, import its sale, death, lapse or surrender"
    findings.warnings.add(cause, remedy, map(shown, missing), len(missing))


def _expected(tape: pd.DataFrame, intake: Intake) -> set[str]:
    policies, trades = intake.stored.policies.rows, intake.stored.transactions.rows
    whole = tape[tape[had_column("face_amount")] & tape[had_column("sex")]]
    if whole.empty or policies.empty:
        return set()
    if fund := intake.options.fund:
        return set(trades["policy_id"][trades["buyer"].str.casefold() == fund.casefold()])
    buyers = trades["buyer"][trades["policy_id"].isin(whole["policy_id"])].dropna()
    sources = looked_up(whole, policies, ["policy_id"])["source_id"].dropna()
    return {
        *trades["policy_id"][trades["buyer"].isin(buyers)],
        *policies["policy_id"][policies["source_id"].isin(sources)],
    }


def warn_of_future(book: Book, today: dt.date, findings: Findings) -> None:
    for kind, column in DATED_BY.items():
        rows = getattr(book, kind).rows
        if kind != "overrides":
            cause = "The date is in the future, and no earlier valuation will see the record"
            findings.warn(rows[rows[column] > pd.Timestamp(today)], column, cause, "Check it")
