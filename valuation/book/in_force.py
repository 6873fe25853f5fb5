"""Whether a policy is in force on a date, and if not, what ended it and when."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.records import Book
from valuation.dates import add_months, days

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
    deaths = death_dates(book)
    first, second = (days(deaths.reindex(policies[column])) for column in ("insured_id", "insured2_id"))
    endings = {
        "death": np.where(policies["insured2_id"].isna(), first, np.maximum(first, second)),
        "surrender": days(first_events(book, "surrender", policies["policy_id"], since)["date"]),
        "lapse": days(first_events(book, "lapse", policies["policy_id"], since)["date"]),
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


def first_events(book: Book, kind: str, policy_ids: Any, since: Dates) -> pd.DataFrame:
    """Row for row with `policy_ids`: the `date` and `amount` of the first such event from `since` on."""
    of_kind = book.events.rows["kind"] == kind
    if not of_kind.any():
        return pd.DataFrame({"date": np.full(len(since), "NaT", "datetime64[s]"), "amount": np.nan})
    wanted = pd.DataFrame({"policy_id": pd.array(policy_ids, dtype="str"), "row": np.arange(len(since))})
    events = wanted.merge(book.events.rows.loc[of_kind, ["policy_id", "date", "amount"]], on="policy_id")
    events = events[~(days(events["date"]) < since[events["row"]])].sort_values("date", kind="stable")
    first: pd.DataFrame = events.drop_duplicates("row").set_index("row")[["date", "amount"]]
    return first.reindex(wanted["row"])


def death_dates(book: Book) -> "pd.Series[Any]":
    """Each insured's date of death. A death recorded under one policy is that life's death under all."""
    events = book.events.rows
    deaths = events[events["kind"] == "death"]
    if deaths.empty:
        return pd.Series([], pd.Index([], dtype="str"), "datetime64[s]")
    first_insured = book.policies.rows["insured_id"].set_axis(book.policy_index)
    insured = deaths["insured_id"].fillna(deaths["policy_id"].map(first_insured).astype("str"))
    return deaths["date"].groupby(insured).min()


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
