"""What was true when: a record's versions, with corrections carried back and news left where it arrived.

A changed record is news, and the version before it was true until then. Only a batch imported as a
correction says that the old value was never true.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Ints, closes_group, opens_group
from valuation.book.kinds import BENEFITS, PREMIUMS, PROVENANCE, Kind
from valuation.book.lookup import Lookup, once
from valuation.book.records import Book, Records
from valuation.table import texts

ALWAYS = -1  # before any batch
EVERY_BATCH = int(np.iinfo(np.int64).max)
# What a carrier's statement updates. With a later values_date these are news even in a correction.
STATED = ("values_date", "cash_surrender_value", "loan_balance", "loan_rate", "annual_premium")
# What the parties can change, or learn to be otherwise. The rest, such as a birth date, can only be wrong.
TERMS = (
    *STATED,
    "face_amount",
    "retained_benefit",
    "maturity_age",
    "maturity_date",
    "maturity_benefit",
    "premium_end_age",
    "paid_up",
    "return_of_premium",
    "servicing_fee",
)
# Without those that every statement changes.
PRICED_TERMS = tuple(name for name in TERMS if name not in ("values_date", "cash_surrender_value"))
# News when it changes, but a blank that is later filled in was only unknown.
DESCRIBED = ("policy_type", "carrier_rating")
# All that is needed of a policy's earlier versions. Its other columns are always the newest version's.
VERSIONED = ("policy_id", *TERMS, *DESCRIBED, *PROVENANCE)


def policy_versions(policies: Records, policy_ids: "pd.Series[str] | None" = None) -> pd.DataFrame:
    """Every version of those policies that have several, oldest first, as corrected since.

    A correction rewrites a term in all the versions just before it that gave the same value.
    """
    earlier, rows = policies.superseded, policies.rows
    if earlier is None:
        return rows.iloc[:0]
    wanted = texts(rows["policy_id"] if policy_ids is None else policy_ids)
    ids = np.unique(wanted[_earlier_versions(policies).has(wanted)])
    policy, row = _earlier_versions(policies).matches(ids)
    current, fixed = (
        rows.take(Lookup(rows["policy_id"]).first(ids)),
        [name for name in rows if name not in VERSIONED],
    )
    versions = pd.concat([earlier[list(VERSIONED)].take(row), current[list(VERSIONED)]])
    policy = np.append(policy, np.arange(len(ids)))
    order = np.lexsort((versions["batch_id"].to_numpy(), policy))
    policy, opens = policy[order], opens_group(policy[order])
    parts = versions.take(order), current[fixed].take(policy)
    versions = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)[rows.columns]
    columns = {}
    correcting = versions["batch_id"].isin(policies.corrections).to_numpy()
    if correcting.any():
        later_statement = (versions["values_date"] > versions["values_date"].shift()).to_numpy()
        for name in (*TERMS, *DESCRIBED):
            codes = pd.factorize(versions[name])[0]
            is_news = ~correcting | (later_statement & (name in STATED))
            columns[name] = versions[name].array.take(
                _ends_of_spells(opens | (is_news & (codes != np.roll(codes, 1))))
            )
    versions = versions.assign(**columns)
    blank = [name for name in DESCRIBED if versions[name].hasnans]
    return versions.assign(**versions[blank].groupby(policy).bfill()) if blank else versions


@once
def _earlier_versions(policies: Records) -> Lookup:
    return Lookup([] if policies.superseded is None else policies.superseded["policy_id"])


def _ends_of_spells(opens: np.ndarray) -> np.ndarray:
    """For each row, the last row of its spell, given the rows that open one."""
    return np.asarray((np.append(np.flatnonzero(opens)[1:], len(opens)) - 1)[np.cumsum(opens) - 1])


def policies_at(policies: Records, batch: int) -> Records:
    """The policies without the news that came after this batch. One that came later has its first terms."""
    versions = policy_versions(policies)
    seen = (versions["batch_id"].to_numpy() <= batch) | opens_group(texts(versions["policy_id"]))
    versions = versions[seen]
    if versions.empty:
        return policies
    is_earlier = ~closes_group(texts(versions["policy_id"]))
    rows = pd.concat([policies.rows, versions[~is_earlier]]).drop_duplicates("policy_id", keep="last")
    order = pd.Index(rows["policy_id"]).get_indexer(pd.Index(policies.rows["policy_id"]))
    return replace(
        policies,
        rows=rows.take(order).reset_index(drop=True),
        superseded=versions.loc[is_earlier, list(VERSIONED)],
        corrections=frozenset(),
    )


def spells(records: Records, kind: Kind) -> pd.DataFrame:
    """Every version that was ever true, with the batches that saw it: from `since`, and before `until`.

    A correction takes the place of the version before it. One that adds a record adds it from the start.
    """
    rows, key = records.rows, list(kind.key)
    if records.superseded is None:
        batch = rows["batch_id"].to_numpy()
        since = np.where(np.isin(batch, list(records.corrections)), ALWAYS, batch)
        return rows.assign(since=since, until=EVERY_BATCH)
    versions = pd.concat([records.superseded.merge(rows[key]), rows], ignore_index=True)
    record = versions.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    order = np.argsort(record, kind="stable")
    versions, record = versions.take(order), record[order]
    batch, first = versions["batch_id"].to_numpy(), np.diff(record, prepend=-1) != 0
    correcting = versions["batch_id"].isin(records.corrections).to_numpy()
    opens = np.flatnonzero(first | ~correcting)
    since = np.where(correcting, ALWAYS, batch)[opens]
    until = np.where(np.roll(first[opens], -1), EVERY_BATCH, np.roll(since, -1))
    last = np.append(opens[1:], len(versions))[: len(opens)] - 1
    return versions.take(last).assign(since=since, until=until).sort_values("record_id", ignore_index=True)


def seen_by(versions: pd.DataFrame, batch: np.ndarray | int, rows: Ints | slice = slice(None)) -> np.ndarray:
    """Which of these `spells`, or of their `rows`, a reader saw who had everything up to this batch."""
    since, until = (versions[name].to_numpy()[rows] for name in ("since", "until"))
    return np.asarray((since <= batch) & ((batch < until) | (until == EVERY_BATCH)))


@once
def schedule_spells(premiums: Records) -> pd.DataFrame:
    """The `spells` of premium schedules in record order, each with the `original` that it corrects or is.

    An undated schedule supersedes nothing, so one that corrects counts from when the one before it did.
    """
    schedules = spells(premiums, PREMIUMS).sort_values("record_id")
    schedules["original"] = schedules["record_id"]
    if not premiums.corrections:
        return schedules
    undated = schedules["as_of"].isna()
    correcting = undated & schedules["batch_id"].isin(premiums.corrections)
    if correcting.any():
        own = schedules.loc[undated, ["since", "original"]]
        inherited = own.mask(correcting, axis=0).groupby(schedules["policy_id"]).ffill().fillna(own)
        schedules.loc[undated, ["since", "original"]] = inherited.astype(np.int64)
    return schedules


def without_news(now: Book, then: Book, cutoff: int) -> Book:
    """The book without the changes of terms, benefits and undated premiums since it was `then`."""
    policies, scheduled = (
        each.rows[each.rows["batch_id"] <= cutoff] for each in (then.policies, then.premiums)
    )
    schedules, level = schedule_spells(now.premiums), policies.dropna(subset="annual_premium")
    news = (
        schedules["as_of"].isna()
        & (schedules["since"] > cutoff)
        & schedules["policy_id"].isin(pd.concat([scheduled["policy_id"], level["policy_id"]]))
    )
    steps = spells(now.benefits, BENEFITS)
    batch = np.where(steps["policy_id"].isin(policies["policy_id"]), cutoff, EVERY_BATCH)
    return replace(
        now,
        premiums=now.premiums.where(~now.premiums.rows["record_id"].isin(schedules["record_id"][news])),
        policies=policies_at(now.policies, cutoff),
        benefits=now.benefits.back_to(steps["record_id"][seen_by(steps, batch)], BENEFITS),
    )
