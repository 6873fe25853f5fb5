"""Which premium schedules each model point's parties saw, and whether they cover the months owed."""

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Ints, closes_group, opens_group
from valuation.book.history import schedule_spells, seen_by
from valuation.book.lookup import Lookup, once
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import Advice
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricing.schedules import day_key, key_date, key_month, months_later
from valuation.table import texts

FOREVER = int(np.iinfo(np.int64).max)
BEGINNING = np.datetime64("1800-01-01")
# The origins of schedules that an import made from a tape's summary of premiums.
MODAL, YEARLY = TAPE_SUMMARIES = ("a tape's modal premium", "a tape's yearly premiums")


def without_summaries(schedules: pd.DataFrame, book: Book) -> pd.DataFrame:
    """The schedules, less a tape's summary where the policy has since been given its premiums outright."""
    policies, origin = book.policies.rows, texts(schedules["origin"])
    if not (summary := (origin == MODAL) | (origin == YEARLY)).any():
        return schedules
    given = {*schedules["policy_id"][~summary], *policies["policy_id"][policies["annual_premium"].notna()]}
    return schedules.take(np.flatnonzero(~(summary & schedules["policy_id"].isin(given))))


@once
def with_schedules(book: Book) -> Lookup:
    """The policies that have a schedule which counts."""
    return Lookup(without_summaries(book.premiums.rows, book)["policy_id"])


@once
def _oldest_first(book: Book) -> tuple[pd.DataFrame, Lookup]:
    """The schedules' spells, and their rows by policy. An undated one follows all on file when it came."""
    schedules = without_summaries(schedule_spells(book.premiums), book)
    if (dated := schedules["as_of"].notna()).any():
        rank = schedules["as_of"].fillna(pd.Timestamp(BEGINNING))
        rank = rank.where(dated, rank.groupby(schedules["policy_id"]).cummax())
        schedules = schedules.take(np.argsort(rank.to_numpy(), kind="stable"))
    return schedules, Lookup(schedules["policy_id"])


def choose_schedules(book: Book, points: ModelPoints, policy_ids: "pd.Series[str]") -> pd.DataFrame:
    """The schedules that each model point's parties saw, oldest first, in model point order.

    Each holds for payments due after `start` and up to `until`, where a later one takes over. Where none
    that they saw reaches back far enough, the first on file that does stands in.
    """
    schedules, by_policy = _oldest_first(book)
    point, row = by_policy.matches(policy_ids)
    on_file = seen_by(schedules, points.dated_batch[point], row)
    point, row = point[on_file], row[on_file]
    as_of, span_start, span_end = (days(schedules[name])[row] for name in ("as_of", "span_start", "span_end"))
    since, original = (schedules[name].to_numpy()[row] for name in ("since", "original"))
    seen = np.where(np.isnat(as_of), since <= points.last_batch[point], as_of <= points.date[point])
    reaches = span_start <= points.premiums_from[point]
    unreached = np.bincount(point[seen & reaches], minlength=len(points)) == 0
    stands_in = _first_on_file(point, original, reaches & unreached[point], span_end < points.date[point])
    layer = np.append(np.flatnonzero(stands_in), np.flatnonzero(seen))
    layer = layer[np.argsort(point[layer], kind="stable")]
    point, start = point[layer], day_key(span_start[layer])
    until = _taken_over(point, start)
    holds = start < until
    layers = schedules.take(row[layer][holds]).reset_index(drop=True)
    return layers.assign(point=point[holds], start=start[holds], until=until[holds])


def _first_on_file(point: Ints, original: Ints, eligible: Bools, over: Bools) -> Bools:
    """Each point's oldest eligible schedule, with its corrections. One that is `over` is a last resort."""
    order = np.lexsort((over, ~eligible, point))
    first = order[opens_group(point)][np.cumsum(opens_group(point)) - 1]
    return np.asarray(eligible[first] & (original == original[first]))


def _taken_over(point: Ints, start: Ints) -> Ints:
    """For each schedule, the earliest start among its point's later ones."""
    apart = point << 32  # more than any day key, so that the running minimum starts afresh with each point
    earliest = np.minimum.accumulate((start + apart)[::-1])[::-1] - apart
    return np.where(closes_group(point), FOREVER, np.roll(earliest, -1))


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
