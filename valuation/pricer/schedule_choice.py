"""Which premium schedules each model point's parties saw, and whether they cover the months owed."""

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Ints
from valuation.book.history import schedule_spells, seen_by
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import Advice
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricing.schedules import day_key, key_date, key_month, months_later

FOREVER = int(np.iinfo(np.int64).max)
BEGINNING = np.datetime64("1800-01-01")
# The origins of schedules that an import made from a tape's summary of premiums.
MODAL, YEARLY = TAPE_SUMMARIES = ("a tape's modal premium", "a tape's yearly premiums")


def without_summaries(schedules: pd.DataFrame, book: Book) -> pd.DataFrame:
    """The schedules, less a tape's summary where the policy has since been given its premiums outright."""
    policies, summary = book.policies.rows, schedules["origin"].isin(TAPE_SUMMARIES)
    if not summary.any():
        return schedules
    given = {*schedules["policy_id"][~summary], *policies["policy_id"][policies["annual_premium"].notna()]}
    return schedules[~(summary & schedules["policy_id"].isin(given))]


def choose_schedules(book: Book, points: ModelPoints, policy_ids: "pd.Series[str]") -> pd.DataFrame:
    """The schedules that each model point's parties saw, oldest first, in model point order.

    Each holds for payments due after `start` and up to `until`, where a later one takes over. Where none
    that they saw reaches back far enough, the first on file that does stands in.
    """
    schedules = without_summaries(schedule_spells(book.premiums), book)
    # An undated schedule is later than all that were on file when it arrived.
    rank = schedules["as_of"].fillna(pd.Timestamp(BEGINNING))
    rank = rank.where(schedules["as_of"].notna(), rank.groupby(schedules["policy_id"]).cummax())
    schedules = schedules.assign(rank=rank).sort_values(["rank", "record_id"])
    layers = pd.DataFrame({"point": np.arange(len(points)), "policy_id": policy_ids.array})
    layers = layers.merge(schedules.assign(rank=np.arange(len(schedules))), on="policy_id")
    layers = layers[seen_by(layers, points.dated_batch[layers["point"]])]
    point = layers["point"].to_numpy()
    date, as_of = points.date[point], days(layers["as_of"])
    seen = np.where(np.isnat(as_of), layers["since"] <= points.last_batch[point], as_of <= date)
    reaches = days(layers["span_start"]) <= points.premiums_from[point]
    unreached = np.bincount(point[seen & reaches], minlength=len(points)) == 0
    first_on_file = (
        layers.assign(over=days(layers["span_end"]) < date)[reaches & unreached[point]]
        .sort_values(["over", "rank"])
        .drop_duplicates("point")
    )
    stands_in = layers["original"].to_numpy() == first_on_file.set_index("point")["original"].reindex(point)
    standing = layers[stands_in.to_numpy()]
    layers = pd.concat([layers[seen], standing.assign(rank=standing["rank"] - len(schedules))])
    layers = layers.sort_values(["point", "rank"], ignore_index=True)
    layers["start"] = day_key(days(layers["span_start"]))
    replaced_from = layers[::-1].groupby("point")["start"].cummin()[::-1]
    layers["until"] = replaced_from.groupby(layers["point"]).shift(-1, fill_value=FOREVER)
    return layers[layers["start"] < layers["until"]].reset_index(drop=True)


def came_with_schedule(book: Book, policies: pd.DataFrame) -> Bools:
    """True where a policy came on file with a schedule. Elsewhere `annual_premium` holds before the first."""
    schedules = without_summaries(book.premiums.rows, book)
    first = schedules[schedules["as_of"].isna()].groupby("policy_id")["batch_id"].min()
    arrived = book.policies.first_batches(policies, "policy_id")
    return np.asarray(first.reindex(policies["policy_id"]).to_numpy() <= arrived)


def check_reach(date: Dates, needed: Bools, span_start: Dates, on_file: Bools, faults: Faults) -> None:
    """A policy that owes premiums needs a schedule that starts by its date."""
    faults.add(
        needed & ~on_file,
        lambda row: f"it has no premium schedule known at {date[row]}",
        Advice("Import one, give an annual_premium, or mark it paid_up", code="no_premiums"),
    )
    faults.add(
        needed & on_file & ~(span_start <= date),
        lambda row: f"its premiums do not reach back to {date[row]}",
        Advice(
            "Import the premiums from that date, with a zero for any month that is free", code="premium_gap"
        ),
    )


def check_gaps(layers: pd.DataFrame, owing: Bools, after: Ints, end: Ints, faults: Faults) -> None:
    """A later schedule that starts a whole payment after the earlier one stops leaves months unknown."""
    point, until = layers["point"].to_numpy(), layers["until"].to_numpy()
    span_end = days(layers["span_end"])
    missed = months_later(day_key(span_end), layers["interval_months"].to_numpy(np.int64))
    faults.add(
        owing[point]
        & (until != FOREVER)
        & (key_month(missed) <= key_month(until))
        & (until > after[point])
        & (missed <= end[point]),
        lambda row: f"no schedule gives its premiums between {span_end[row]} and {key_date(until[row])}",
        Advice("Import them, with a zero for any month that is free", code="premium_gap"),
        point,
    )
