"""What became of each benefit that fell due: paid, paid with interest, written off, or still owed."""

import numpy as np
import pandas as pd

from valuation.arrays import to_cents
from valuation.book.lookup import Lookup
from valuation.book.records import Book
from valuation.dates import days
from valuation.table import texts, with_columns

CLAIM_PAID, WRITTEN_OFF = "claim_paid", "claim_written_off"
CLAIM_PARTS = ("received", "interest", "written_off")


def claim_events(book: Book, since: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """These policies' payments and write-offs from their dates in `since`, in the order that they count.

    On one day a stated amount comes before a blank, which means "the rest", and cash before a write-off.
    """
    events = book.events.rows
    kind, date, amount = texts(events["kind"]), days(events["date"]), events["amount"].to_numpy()
    rows = np.flatnonzero((kind == CLAIM_PAID) | (kind == WRITTEN_OFF))
    claim, policy = Lookup(since.index).matches(texts(events["policy_id"])[rows])
    rows = rows[claim][~(date[rows[claim]] < days(since)[policy])]
    order = np.lexsort((-amount[rows], kind[rows] == WRITTEN_OFF, np.isnan(amount[rows]), date[rows]))
    return events.take(rows[order])


def settle(events: pd.DataFrame, benefit: "pd.Series[float]", share: "pd.Series[float]") -> pd.DataFrame:
    """The events, each with what was `owed` before it and its `CLAIM_PARTS`, for the share held.

    A payment first meets what is owed, then recovers what was written off, and beyond that is interest. One
    with no amount pays what is owed or, if nothing is, what was written off.
    `benefit` is already the share's, row for row with `share`. An event's amount is the whole policy's.
    """
    policies = texts(events["policy_id"])
    rows = Lookup(benefit.index).first(policies)
    owed = dict(zip(policies, to_cents(benefit.to_numpy(np.float64)[rows]).tolist(), strict=True))
    lost, shares = dict.fromkeys(owed, 0), share.to_numpy()[rows]
    amounts, parts = events["amount"].to_numpy() * shares, []
    for policy_id, kind, amount, held in zip(policies, texts(events["kind"]), amounts, shares, strict=True):
        before = owed[policy_id]
        rest = before or (lost[policy_id] if kind == CLAIM_PAID else 0)
        cents = rest if np.isnan(amount) else round(100 * amount)
        # Each instalment of a share is rounded, so the last can miss the balance by a cent or two.
        met = before if cents >= before - 2 * (held < 1) else cents
        owed[policy_id] -= met
        if kind == WRITTEN_OFF:
            lost[policy_id] += met
            parts.append((before, 0, 0, met))
        else:
            recovered = min(max(cents - met, 0), lost[policy_id])
            lost[policy_id] -= recovered
            parts.append((before, met + recovered, max(cents - met, 0) - recovered, -recovered))
    dollars = np.array(parts, np.float64).reshape(-1, 4) / 100
    return with_columns(events, **dict(zip(("owed", *CLAIM_PARTS), dollars.T, strict=True)))
