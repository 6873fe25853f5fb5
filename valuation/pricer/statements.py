"""A policy's terms as they stood for a past deal or on a past date, from the versions of its record.

Were a past trade or purchase priced with today's face, loan or premium, the change would hide itself in
that trade's yield or that purchase's offset.
"""

import numpy as np
import pandas as pd

from valuation.arrays import closes_group, opens_group
from valuation.book.editions import Edition
from valuation.book.history import EVERY_BATCH, STATED, TERMS, policy_versions
from valuation.book.lookup import Lookup
from valuation.book.records import Records
from valuation.dates import days
from valuation.pricer.model_points import ModelPoints
from valuation.table import texts

# Every policy has these, so a version that leaves one blank did not know it.
_ONLY_UNKNOWN = ("annual_premium", "maturity_age", "maturity_date", "premium_end_age")


def as_stated(records: Records, points: ModelPoints, edition: Edition) -> pd.DataFrame:
    """Each model point's policy as its parties saw it, with the newest statement dated by its date."""
    policies = records.rows.take(points.policy).reset_index(drop=True)
    if records.superseded is None:
        return policies
    if not edition.terms_as_bought:
        return _on_the_date(policies, records.superseded, points, STATED)
    earlier = (policies["batch_id"] > points.terms_batch) | (days(policies["values_date"]) > points.date)
    versions = policy_versions(records, policies["policy_id"][earlier])
    if versions.empty:
        return policies
    return _on_the_date(_as_seen(policies, versions, points), versions, points, TERMS)


def _as_seen(policies: pd.DataFrame, versions: pd.DataFrame, points: ModelPoints) -> pd.DataFrame:
    """The last version that each point's `terms_batch` had, or a later statement dated by its date."""
    ids, stated = texts(versions["policy_id"]), days(versions["values_date"])
    is_first, (point, row) = opens_group(ids), Lookup(ids).matches(policies["policy_id"])
    batch, restated = versions["batch_id"].to_numpy()[row], opens_group(stated)[row]
    seen = is_first[row] | (batch <= points.terms_batch[point])
    seen |= restated & (stated[row] <= points.date[point]) & (batch <= points.dated_batch[point])
    point, row = (each[seen][closes_group(point[seen])] for each in (point, row))
    chosen = versions.take(row)
    next_known = versions[list(_ONLY_UNKNOWN)].groupby(np.cumsum(is_first)).bfill().take(row)
    hindsight = points.dated_batch[point] == EVERY_BATCH  # a trade, and not a purchase's offset
    chosen = chosen.assign(
        **{
            name: np.where(hindsight, next_known[name].to_numpy(), chosen[name].to_numpy())
            for name in _ONLY_UNKNOWN
        }
    )
    source = np.arange(len(policies))
    source[point] = len(policies) + np.arange(len(point))
    return pd.concat([policies, chosen]).take(source).reset_index(drop=True)


def _on_the_date(
    policies: pd.DataFrame, versions: pd.DataFrame, points: ModelPoints, terms: tuple[str, ...]
) -> pd.DataFrame:
    """Where the statement is later than the point, these terms of the newest dated by it, else the oldest."""
    later = np.flatnonzero(days(policies["values_date"]) > points.date)
    if not len(later):
        return policies
    wanted = policies.iloc[later][["policy_id", "values_date", "return_of_premium", "batch_id"]]
    whole, (at, row) = versions, Lookup(versions["policy_id"]).matches(wanted["policy_id"])
    dated = (
        whole[["values_date", "batch_id"]].take(row).reset_index(drop=True).assign(point=later[at], row=row)
    )
    now = wanted.drop(columns="policy_id").take(at).reset_index(drop=True).add_suffix("_now")
    versions = pd.concat([dated, now], axis=1)
    versions = versions[versions["batch_id"] < versions["batch_id_now"]]
    undated = versions["values_date"].isna() & ~versions["return_of_premium_now"].fillna(False)
    versions = versions[undated | (versions["values_date"] < versions["values_date_now"])]
    versions = versions.sort_values(["values_date", "batch_id"], na_position="first")
    versions = versions.drop_duplicates(["point", "values_date"], keep="last")
    known = versions[~(days(versions["values_date"]) > points.date[versions["point"]])]
    chosen = pd.concat([known[::-1], versions]).drop_duplicates("point")
    chosen = whole.take(chosen["row"].to_numpy()).set_axis(pd.Index(chosen["point"]))
    taken, earlier = policies.index.isin(chosen.index), chosen.reindex(policies.index)
    earlier = earlier.assign(**{name: earlier[name].fillna(policies[name]) for name in _ONLY_UNKNOWN})
    growing = taken & policies["return_of_premium"].fillna(False)  # its face amount is of the values date too
    policies = policies.assign(face_amount=policies["face_amount"].mask(growing, earlier["face_amount"]))
    return policies.assign(**{name: policies[name].mask(taken, earlier[name]) for name in terms})
