"""A policy's figures as they stood on a past date, from the versions of its record.

Were a past trade or purchase priced with today's loan or premium, the change would hide itself in that
trade's yield or that purchase's offset.
"""

import numpy as np
import pandas as pd

from valuation.book.records import STATED, Records
from valuation.dates import days
from valuation.pricer.model_points import ModelPoints


def as_stated(records: Records, points: ModelPoints) -> pd.DataFrame:
    """Each model point's policy, with the newest statement dated by the point's date, else the oldest."""
    policies = records.rows.take(points.policy).reset_index(drop=True)
    later = np.flatnonzero(days(policies["values_date"]) > points.date)
    if records.superseded is None or not len(later):
        return policies
    wanted = policies.iloc[later][["policy_id", "values_date", "return_of_premium"]]
    versions = wanted.assign(point=later).merge(records.superseded, on="policy_id", suffixes=("_now", ""))
    undated = versions["values_date"].isna() & ~versions["return_of_premium"].fillna(False)
    versions = versions[undated | (versions["values_date"] < versions["values_date_now"])]
    versions = versions.sort_values(["values_date", "batch_id"], na_position="first")
    versions = versions.drop_duplicates(["point", "values_date"], keep="last")
    known = versions[~(days(versions["values_date"]) > points.date[versions["point"]])]
    chosen = pd.concat([known[::-1], versions]).drop_duplicates("point")
    return with_statements(policies, chosen.set_index("point"))


def with_statements(policies: pd.DataFrame, statements: pd.DataFrame) -> pd.DataFrame:
    """`statements` has a row, under the same label, for each policy that is to take an earlier one."""
    taken, earlier = policies.index.isin(statements.index), statements.reindex(policies.index)
    earlier["annual_premium"] = earlier["annual_premium"].fillna(policies["annual_premium"])
    growing = taken & policies["return_of_premium"].fillna(False)  # its face amount is of the values date too
    return policies.assign(
        **{name: policies[name].mask(taken, earlier[name]) for name in STATED},
        face_amount=policies["face_amount"].mask(growing, earlier["face_amount"]),
    )
