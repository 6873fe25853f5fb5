"""A tape against the book: endings that its statuses date or that no record bears out, and omissions."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation.book.in_force import IN_FORCE, death_dates, maturity_date, policy_status
from valuation.book.records import DATED_BY, Book
from valuation.dates import days
from valuation.importing.findings import PLACE, Findings, shown
from valuation.importing.records.intake import Intake, had_column, looked_up
from valuation.importing.records.policies import matures_young
from valuation.importing.values.words import ENDINGS

_IN_FORCE = (
    r"force|active|grace|a?live|living|current|open|owned|held|paying|paid.?up|good standing|^(?:a|if)$"
)
# Statuses that name one ending, and so date it. "Terminated" names none, and a claim has its own date.
_NAMES_ENDING = {
    "death": r"^(?!.*(?:claim|paid|pending|collect|receiv)).*(?:matur|deceas|dead|death|died)",
    "lapse": r"^(?!.*(?:pending|reinstat)).*(?:(?<!no.)lapsed|^lapse$)",
    "surrender": r"^(?!.*pending).*surrender",
    "sale": r"^(?!.*pending).*\bsold",
}
_OF_A_LIFE = r"deceas|dead|death|died"
_END_OF_TIME = np.datetime64("2500-01-01")


def _says(rows: pd.DataFrame, pattern: str) -> "pd.Series[bool]":
    return rows["status"].str.contains(pattern, case=False)


def _ended(book: Book, today: dt.date) -> set[str]:
    """The policies that are sold or no longer in force, or will be by an event that is on record."""
    policies = book.policies.rows
    expired = (maturity_date(policies) <= days(today)) & ~matures_young(policies)
    by_events = policy_status(
        book, policies.assign(maturity_date=np.datetime64("NaT", "s"), maturity_age=np.nan), _END_OF_TIME
    )
    return set(policies["policy_id"][expired | (by_events["status"] != IN_FORCE)]) | _sold(book)


def _sold(book: Book) -> set[str]:
    trades = book.transactions.rows
    held = trades.dropna(subset="buyer")
    return set(
        trades.merge(held, left_on=["policy_id", "seller"], right_on=["policy_id", "buyer"])["policy_id"]
    )


def _bereaved(book: Book) -> set[str]:
    """The policies of which a life has died. One that is second-to-die may still be in force."""
    policies = book.policies.rows
    dead = policies[["insured_id", "insured2_id"]].isin(set(death_dates(book).index)).any(axis=1)
    return set(policies["policy_id"][dead])


def _unrecorded(rows: pd.DataFrame, book: Book, ended: set[str]) -> "pd.Series[bool]":
    """Whether nothing on record bears out each row's status, were it an ending."""
    of_a_life = _says(rows, _OF_A_LIFE) & rows["policy_id"].isin(_bereaved(book))
    return ~rows["policy_id"].isin(ended) & ~of_a_life


def dated_endings(
    parts: list[pd.DataFrame], book: Book, intake: Intake
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The events and sales that a status and its date give, for policies with no ending on record."""
    rows = intake.with_known_policies(pd.concat(parts, ignore_index=True))
    rows = rows[_unrecorded(rows, book, _ended(book, intake.options.today)) & rows["date"].notna()]
    kind = pd.Series(None, rows.index, dtype="str")
    for name, pattern in _NAMES_ENDING.items():
        kind = kind.mask(_says(rows, pattern), name)
    rows = rows.assign(kind=kind)[kind.notna()]
    sold = rows["kind"] == "sale"
    if len(events := rows.loc[~sold, ["policy_id", "date", "kind", "life", *PLACE]]):
        intake.findings.note(f"Deaths, lapses and surrenders dated by their status date: {len(events):,}")
        yield "events", events
    sales = rows[sold & rows["price"].notna() & rows["seller"].notna()].rename(columns={"date": "trade_date"})
    if len(sales):
        intake.findings.note(f"Sales dated by their status date: {len(sales):,}")
        yield "transactions", sales.assign(market="tertiary", sale=True)


def check_statuses(tape: pd.DataFrame, listed: set[str], book: Book, intake: Intake) -> tuple[str, ...]:
    """Check the tape's statuses, and return the policies in force that it should list and omits."""
    absent = _expected(tape, intake) - listed
    if not absent and tape["status"].isna().all():
        return ()
    findings, ended = intake.findings, _ended(book, intake.options.today)
    unrecorded = _unrecorded(tape, book, ended)
    for kind, pattern in ENDINGS.items():
        columns = "Sale Date and Sale Price columns" if kind == "sale" else f"a {kind.title()} Date column"
        findings.refuse(
            tape[_says(tape, pattern) & unrecorded],
            "status",
            f"The status says that the policy has ended, and no {kind} is on record, so it would be "
            "valued as in force",
            f"Give the {kind} in {columns} or in a file of its own. If it is under another heading"
            f"{', such as Maturity Date' * (kind == 'death')}, map that to {kind}_date in <mapping>. "
            'Or, under [words] there, set the status to "ignore" to leave the row out, or to one that a '
            'Status Date can date, such as "lapsed"',
        )
    understood = _says(tape, "|".join([_IN_FORCE, *ENDINGS.values()]))
    findings.warn(
        tape[tape["status"].notna() & ~understood & ~tape["policy_id"].isin(ended)],
        "status",
        "The status is not a known one, and the policy is taken to be in force",
        'If it has ended, translate it under [words] in <mapping>, as in "Closed" = "lapsed"',
    )
    _check_contradictions(tape[tape["policy_id"].isin(ended)], book, findings)
    return tuple(sorted(absent - ended))


def _check_contradictions(tape: pd.DataFrame, book: Book, findings: Findings) -> None:
    """Refuse a death on a row that names another ending, and warn of other statuses that the records deny."""
    events, trades = book.events.rows, book.transactions.rows
    on_record = {kind: set(events["policy_id"][events["kind"] == kind]) for kind in ("lapse", "surrender")}
    unheld = set(tape["policy_id"]) - set(trades["policy_id"][trades["buyer"].notna()])  # sold in the market
    on_record["sale"] = _sold(book) | unheld
    died = looked_up(tape, events[events["kind"] == "death"], PLACE)["date"].notna()
    denied = _says(tape, _NAMES_ENDING["death"]) & tape["policy_id"].isin(
        (on_record["lapse"] | on_record["surrender"]) - _bereaved(book)
    )
    for kind, policies in on_record.items():
        stated = _says(tape, _NAMES_ENDING[kind]) & ~tape["policy_id"].isin(policies)
        findings.refuse(
            tape[stated & died],
            "status",
            f"The row gives a death, and its status a {kind} not on record, so a claim would be booked",
            f"If the date is the {kind}'s, map its column to status_date in <mapping>. If the insured "
            f"died later, give the {kind} too",
        )
        denied |= stated & ~died
    denied |= _says(tape, r"^(?:in.?force|active)$") & ~tape["policy_id"].isin(_sold(book))
    cause = "The status is not what the records say of the policy, and the records count"
    findings.warn(tape[denied], "status", cause, "If the status is right, correct or withdraw the event")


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
