"""Taking on a fund: its last reported marks as the opening value, and how ours differ from them."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import rounded, total
from valuation.book.history import EVERY_BATCH, policies_at, without_news
from valuation.book.inputs import Inputs
from valuation.book.records import Book, Records
from valuation.closing.figures import Sections, TakenOn, TakeOn, Valued
from valuation.closing.openings import Opening
from valuation.closing.results import Close
from valuation.dates import days
from valuation.errors import Problem, ValuationError
from valuation.fund.holdings import holdings
from valuation.fund.valuing import FundValuation, mark_fund, problems_of
from valuation.pricing.yields import implied_yield

_LARGEST = 20


def reported_values(values: Records, fund: str, by: dt.date) -> tuple[dt.date, "pd.Series[float]"] | None:
    """The fund's latest opening values on or before that date, with their date."""
    rows = values.rows[(values.rows["fund"] == fund) & (days(values.rows["date"]) <= days(by))]
    if rows.empty:
        return None
    last = rows["date"].max()
    return last.date(), rows[rows["date"] == last].set_index("policy_id")["fair_value"].sort_index()


def taken_on(inputs: Inputs, fund: str, by: dt.date) -> Opening | None:
    """The opening values as an earlier valuation, which knew nothing of the deaths reported after it."""
    if not (found := reported_values(inputs.book.opening_values, fund, by)):
        return None
    date, values = found
    inputs = replace(inputs, book=_as_known(inputs, fund, date, values.index))
    held = holdings(inputs, fund, date).held
    problems = [
        Problem(f"Policy {policy_id}", f"{cause} at {date}", remedy)
        for policy_ids, cause, remedy in (
            (held.index.difference(values.index), "it has no opening value", "Import one, even if it is 0"),
            (values.index.difference(held.index), "it has an opening value but was not held", "Withdraw it"),
        )
        for policy_id in policy_ids
    ]
    if problems:
        raise ValuationError(f"The opening values do not match what {fund} held.", problems)
    marks = held[["share"]].assign(fair_value=values, model_value=values, level=3, day_one_offset=np.nan)
    history = [Valued(date=date, policies=len(marks), fair_value=total(values.to_numpy(float)))]
    close = Close(
        marks.rename_axis("policy_id").reset_index(), pd.DataFrame(), Sections.some(history=history)
    )
    return Opening(None, date, *_on_the_terms_then(inputs, fund, date), close)


def _on_the_terms_then(inputs: Inputs, fund: str, date: dt.date) -> tuple[int, Inputs]:
    """The batch that brought the opening values, and the inputs without the news since.

    What came later and was needed to value a policy at all is no news, so then everything counts.
    """
    book, values = inputs.book, inputs.book.opening_values.rows
    cutoff = int(values["batch_id"][(values["fund"] == fund) & (days(values["date"]) == days(date))].min())
    if any((each.rows["batch_id"] > cutoff).any() for each in (book.policies, book.premiums, book.benefits)):
        then = replace(book, policies=policies_at(book.policies, cutoff))
        earlier = replace(inputs, book=without_news(book, then, cutoff))
        if not np.isnan(mark_fund(earlier, fund, date).fair_values).any():
            return cutoff, earlier
    return EVERY_BATCH, inputs


def as_known_at(book: Book, date: dt.date) -> Book:
    """Without the deaths that were reported after that date."""
    events = book.events.rows
    unknown = (events["kind"] == "death") & (days(events["reported_date"]) > days(date))
    return replace(book, events=book.events.where(~unknown))


def _as_known(inputs: Inputs, fund: str, date: dt.date, valued: "pd.Index[str]") -> Book:
    """Without the deaths reported after that date, nor any other end of a policy that was valued then."""
    book = as_known_at(inputs.book, date)
    events, ended = book.events.rows, valued.difference(holdings(inputs, fund, date).held.index)
    policies = book.policies.rows
    lives = policies.loc[policies["policy_id"].isin(ended), ["insured_id", "insured2_id"]].stack().dropna()
    same_lives = policies["policy_id"][policies[["insured_id", "insured2_id"]].isin(set(lives)).any(axis=1)]
    unknown = (events["kind"] == "death") & events["policy_id"].isin(same_lives)
    unknown |= events["policy_id"].isin(ended) & (events["kind"] != "premium_paid")
    return replace(book, events=book.events.where(~unknown))


def value_at_take_on(opening: Opening, fund: str) -> FundValuation:
    """Our own valuation at the date of the opening values. Without one they could not be compared."""
    valuation = mark_fund(opening.inputs, fund, opening.date)
    if len(valuation.held) and np.isnan(valuation.fair_values).all():
        message = f"{fund} cannot be valued at {opening.date}, the date of its opening values."
        raise ValuationError(message, problems_of(valuation))
    return valuation


def compare_with_reported(opening: Opening, ours: FundValuation) -> TakeOn:
    """The difference in total, and the largest, each with the discount rate that would explain it."""
    reported = opening.close.marks["fair_value"].to_numpy()
    implied = np.full(len(reported), np.nan)
    for block in ours.projection:
        implied[block.rows] = implied_yield(block.flows, (reported / ours.share)[block.rows])
    table = pd.DataFrame(
        {
            "policy_id": ours.held.index,
            "reported": reported,
            "fair_value": ours.fair_values,
            "difference": rounded(ours.fair_values - reported),
            "discount_rate": ours.whole_policy_marks["discount_rate"].to_numpy(),
            "implied_rate": np.where(reported > 0, implied, np.nan),
        }
    )
    compared = table.dropna(subset="difference").sort_values("reported", ascending=False)  # for ties
    return TakeOn(
        date=opening.date,
        policies=len(table),
        not_compared=len(table) - len(compared),
        reported=total(reported),
        difference=total(compared["difference"].to_numpy()),
        largest=TakenOn.each_row(compared.loc[compared["difference"].abs().nlargest(_LARGEST).index]),
    )
