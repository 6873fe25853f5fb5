"""Whether a policy is in force on a date, and if not, what ended it and when."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints, opens_group
from valuation.book.lookup import Earliest, Lookup, once
from valuation.book.records import Book
from valuation.dates import add_months, days
from valuation.table import texts

IN_FORCE = "in_force"


def policy_status(book: Book, policies: pd.DataFrame, date: Any, since: Dates | None = None) -> pd.DataFrame:
    """Row for row with `policies`: the `status` on `date`, and the `end_date` of one that has ended.

    The status is in_force, or the earliest of death, surrender, lapse and matured. A second-to-die policy
    is in force until both have died. A lapse or surrender before `since`, by default the policy's last
    trade, must have been reinstated.
    """
    if since is None:
        trades = book.transactions.rows
        traded = trades[days(trades["trade_date"]) <= days(date)].groupby("policy_id")["trade_date"].max()
        since = days(traded.reindex(policies["policy_id"]))
    first, second = (deaths(book).of(policies[column]) for column in ("insured_id", "insured2_id"))
    endings = {
        "death": np.where(policies["insured2_id"].isna(), first, np.maximum(first, second)),
        "surrender": first_events(book, "surrender", policies["policy_id"], since).date,
        "lapse": first_events(book, "lapse", policies["policy_id"], since).date,
        "matured": maturity_date(policies),
    }
    dates = np.column_stack(list(endings.values()))
    dates = np.where(dates <= days(date), dates, days(date) + 1)
    ended, earliest = dates.min(axis=1) <= days(date), dates.argmin(axis=1)
    return pd.DataFrame(
        {
            "status": np.where(ended, np.array(list(endings))[earliest], IN_FORCE),
            "end_date": np.where(ended, dates.min(axis=1), np.datetime64("NaT")).astype("datetime64[s]"),
        },
        policies.index,
    )


class Events(NamedTuple):
    date: Dates
    amount: Floats


def first_events(book: Book, kind: str, policy_ids: Any, since: Dates) -> Events:
    """Row for row with `policy_ids`: the first such event from `since` on, or NaT and NaN."""
    events = book.events.rows
    first = Events(np.full(len(since), "NaT", "datetime64[D]"), np.full(len(since), np.nan))
    if len(of_kind := np.flatnonzero(texts(events["kind"]) == kind)):
        dates = days(events["date"])
        of_kind = of_kind[np.argsort(dates[of_kind], kind="stable")]
        policy, found = Lookup(texts(events["policy_id"])[of_kind]).matches(policy_ids)
        counts = ~(dates[of_kind[found]] < since[policy])
        policy, event = policy[counts], of_kind[found[counts]]
        policy, event = policy[opens_group(policy)], event[opens_group(policy)]
        first.date[policy], first.amount[policy] = dates[event], events["amount"].to_numpy()[event]
    return first


@once
def deaths(book: Book) -> Earliest:
    """The dates of death by insured. A death recorded under one policy is that life's death under all."""
    insured, rows = death_events(book)
    return Earliest(insured, days(book.events.rows["date"])[rows])


def death_dates(book: Book) -> "pd.Series[Any]":
    """The `deaths` of all the insureds who have died."""
    insured, rows = death_events(book)
    dates = days(book.events.rows["date"])[rows]
    return (
        pd.Series(dates.astype("datetime64[s]"))
        .groupby(pd.Series(insured, dtype="str", name="insured_id"))
        .min()
    )


def death_events(book: Book) -> tuple[np.ndarray, Ints]:
    """Whose each recorded death is, and its row among the events."""
    events = book.events.rows
    rows = np.flatnonzero(texts(events["kind"]) == "death")
    insured = texts(events["insured_id"])[rows]
    if (unnamed := pd.isna(insured)).any():
        policy = book.policy_rows(texts(events["policy_id"])[rows[unnamed]])
        insured[unnamed] = np.append(texts(book.policies.rows["insured_id"]), np.nan)[policy]
    return insured, rows


def maturity_date(policies: pd.DataFrame) -> Dates:
    """The stated maturity date, else the birthday at `maturity_age`, else NaT for cover that is for life."""
    stated = days(policies["maturity_date"])
    by_age = birthday(youngest_birth(policies), policies["maturity_age"].to_numpy())
    return days(np.where(np.isnat(stated), by_age, stated))


def youngest_birth(policies: pd.DataFrame) -> Dates:
    """The birth date that a policy counts its ages from: the younger life's, if it is second-to-die."""
    return days(np.fmax(days(policies["birth_date"]), days(policies["birth_date2"])))


def birthday(birth_date: Dates, age: Floats) -> Dates:
    """The day on which each life reaches that age; NaT where the age is unknown."""
    on = add_months(birth_date, 12 * np.nan_to_num(age).astype(np.int64))
    return days(np.where(np.isnan(age), np.datetime64("NaT"), on))
