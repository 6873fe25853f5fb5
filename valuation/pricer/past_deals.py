"""A past purchase, trade or bid, projected on the records of the first batch that could price it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Ints
from valuation.book.history import EVERY_BATCH
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Projection, project


def project_as_dealt(inputs: Inputs, points: ModelPoints) -> Projection:
    """Project each deal as its `terms_batch` had it, or the first later one that left nothing missing."""
    projection = project(inputs, points)
    stuck = np.flatnonzero(~projection.faults.sound & (points.terms_batch < EVERY_BATCH))
    if not len(stuck):
        return projection
    arrivals, batch = _arrivals(inputs.book, points.policy[stuck], stuck), points.terms_batch.copy()
    while len(waiting := arrivals[arrivals["batch_id"] > batch[arrivals["point"]]]):
        following = waiting.groupby("point")["batch_id"].min()
        stuck = following.index.to_numpy()
        batch[stuck] = following
        priced = project(inputs, _seen_at(points, batch).take(stuck)).faults.sound
        arrivals = waiting[~waiting["point"].isin(stuck[priced])]
    return projection if (batch == points.terms_batch).all() else project(inputs, _seen_at(points, batch))


def _seen_at(points: ModelPoints, batch: Ints) -> ModelPoints:
    """Every cut-off that stood at the points' `terms_batch` moves with it."""
    return replace(
        points,
        terms_batch=batch,
        dated_batch=np.where(points.dated_batch == points.terms_batch, batch, points.dated_batch),
        last_batch=np.where(points.last_batch == points.terms_batch, batch, points.last_batch),
    )


def _arrivals(book: Book, policy: Ints, point: Ints) -> pd.DataFrame:
    """By `point`, each `batch_id` that brought a record about its policy or its lives."""
    policies = book.policies.rows.take(policy).assign(point=point)
    links = [
        (book.policies, "policy_id", "policy_id"),
        (book.premiums, "policy_id", "policy_id"),
        (book.benefits, "policy_id", "policy_id"),
        (book.le_reports, "insured_id", "insured_id"),
        (book.le_reports, "insured_id", "insured2_id"),
    ]
    return pd.concat(
        policies[["point", own]].merge(rows[[key, "batch_id"]], left_on=own, right_on=key)[
            ["point", "batch_id"]
        ]
        for records, key, own in links
        for rows in (records.rows, records.superseded)
        if rows is not None
    ).drop_duplicates()
