"""The totals of a run's marks by carrier and flag, stored so that a list of any length has them at once."""

import pandas as pd

from valuation.arrays import to_cents
from valuation.closing.bridge import over_period
from valuation.closing.figures import Departed, Departure, Subtotal, Subtotals, Totals

_LARGEST = 50  # a page of a list
_AMOUNTS = ["face_amount", "prior_value", "fair_value"]


def subtotals(marks: pd.DataFrame, movements: pd.DataFrame, totals: Totals) -> Subtotals:
    """A policy's prior value is what it opened the run's period at."""
    period = movements[movements["period"] == "month"]
    prior = pd.Series(to_cents(period["opening"].to_numpy()), period["policy_id"]).groupby(level=0).sum()
    cents = (
        marks[["carrier", "flags"]]
        .fillna("")
        .assign(
            policies=1,
            face_amount=to_cents(marks["face_amount"].to_numpy()),
            prior_value=prior.reindex(marks["policy_id"], fill_value=0).to_numpy(),
            fair_value=to_cents(marks["fair_value"].to_numpy()),
        )
    )
    left = prior[~prior.index.isin(marks["policy_id"])].sort_values(ascending=False, kind="stable")
    largest = (left.head(_LARGEST) / 100).rename("prior_value").reset_index()
    bridge = over_period(totals, period)
    return Subtotals(
        held=_by_carrier_and_flag(cents),
        left=Departed(policies=len(left), prior_value=left.sum() / 100, largest=Departure.each_row(largest)),
        policies_moved=bridge.policies_moved,
        most_moved=[move.policy_id for move in bridge.largest_moves],
    )


def _by_carrier_and_flag(cents: pd.DataFrame) -> list[Subtotal]:
    alike = cents.groupby(["carrier", "flags"], as_index=False).sum()
    codes = [["", *filter(None, flags.split(";"))] for flags in alike["flags"]]
    flagged = alike.assign(flag=pd.Series(codes, dtype=object)).explode("flag")
    counted = pd.concat([flagged.assign(carrier=""), flagged[flagged["carrier"] != ""]])
    sums = counted.groupby(["carrier", "flag"], as_index=False)[["policies", *_AMOUNTS]].sum()
    return Subtotal.each_row(sums.assign(**{name: sums[name] / 100 for name in _AMOUNTS}))
