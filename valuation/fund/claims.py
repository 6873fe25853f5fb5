"""What became of each benefit that fell due: paid, paid with interest, written off, or still owed."""

import numpy as np
import pandas as pd

from valuation.arrays import to_cents
from valuation.book.records import Book
from valuation.dates import days

CLAIM_PAID, WRITTEN_OFF = "claim_paid", "claim_written_off"
CLAIM_PARTS = ("received", "interest", "written_off")


def claim_events(book: Book, since: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """These policies' payments and write-offs from their dates in `since`, in the order that they count.

    On one day a stated amount comes before a blank, which means "the rest", and cash before a write-off.
    """
    events = book.events.rows
    events = events[events["kind"].isin([CLAIM_PAID, WRITTEN_OFF]) & events["policy_id"].isin(since.index)]
    events = events[~(days(events["date"]) < days(since.reindex(events["policy_id"])))]
    order = {"date": True, "blank": True, "kind": True, "amount": False}
    events = events.assign(blank=events["amount"].isna())
    return events.sort_values(list(order), ascending=list(order.values())).drop(columns="blank")


def settle(events: pd.DataFrame, benefit: "pd.Series[float]", share: "pd.Series[float]") -> pd.DataFrame:
    """The events, each with what was `owed` before it and its `CLAIM_PARTS`, for the share held.

    A payment first meets what is owed, then recovers what was written off, and beyond that is interest. One
    with no amount pays what is owed or, if nothing is, what was written off.
    `benefit` is already the share's, and an event's amount is the whole policy's.
    """
    policies = events["policy_id"]
    owed = dict(zip(policies, to_cents(benefit[policies].to_numpy(np.float64)).tolist(), strict=True))
    lost = dict.fromkeys(owed, 0)
    parts = []
    for policy_id, kind, amount in zip(
        policies, events["kind"], events["amount"] * share[policies].to_numpy(), strict=True
    ):
        before = owed[policy_id]
        rest = before or (lost[policy_id] if kind == CLAIM_PAID else 0)
        cents = rest if np.isnan(amount) else round(100 * amount)
        # Each instalment of a share is rounded, so the last can miss the balance by a cent or two.
        met = before if cents >= before - 2 * (share[policy_id] < 1) else cents
        owed[policy_id] -= met
        if kind == WRITTEN_OFF:
            lost[policy_id] += met
            parts.append((before, 0, 0, met))
        else:
            recovered = min(max(cents - met, 0), lost[policy_id])
            lost[policy_id] -= recovered
            parts.append((before, met + recovered, max(cents - met, 0) - recovered, -recovered))
    dollars = np.array(parts, np.float64).reshape(-1, 4) / 100
    return events.assign(**dict(zip(("owed", *CLAIM_PARTS), dollars.T, strict=True)))
