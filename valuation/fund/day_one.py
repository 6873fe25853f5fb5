"""Day-one calibration (IFRS 13.64): the model must give a recent purchase its price."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats
from valuation.book.history import EVERY_BATCH
from valuation.book.inputs import Inputs
from valuation.book.related_parties import among_related
from valuation.dates import days, month_end, years_between
from valuation.fund.discounting import (
    FixedRate,
    SpreadModel,
    Uncalibrated,
    coefficients_only,
    lacks_evidence,
    model_spread,
)
from valuation.fund.holdings import Holdings
from valuation.fund.market import Market, calibrate
from valuation.pricer.lives import first_reports
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.past_deals import project_as_dealt
from valuation.pricer.projection import Projection
from valuation.pricing.yields import LOWEST_YIELD, implied_yield
from valuation.table import texts

# With no run-off the gains are still listed, for this long.
_LISTED_MONTHS = 12


@dataclass(frozen=True, eq=False)
class Purchases:
    """A fund's recent purchases that are still held, each projected as a mark on its own date."""

    lots: pd.DataFrame
    projection: Projection
    related: Bools  # bought from a related party
    date: Dates

    @staticmethod
    def calibration_dates(inputs: Inputs, position: Holdings, date: Any) -> Dates:
        """The dates at which a valuation needs the spread model: its own, and its purchases'."""
        return np.append(_month_ends(_recent_lots(inputs, position, date), days(date)), days(date))

    def with_selection(self, model: str) -> Self:
        return replace(self, projection=self.projection.with_selection(model))


def recent_purchases(inputs: Inputs, position: Holdings, fund: str, date: Any) -> Purchases:
    """Project each lot whose offset has not yet run off, on the terms that it was bought on."""
    lots, book = _recent_lots(inputs, position, date), inputs.book
    bought, policy = days(lots["trade_date"]), book.policy_rows(lots.index)
    # The closing LE stands in where the first report came after the purchase.
    reported = first_reports(book.le_reports).of(texts(book.policies.rows["insured_id"])[policy]) <= bought
    closing_le = np.where(reported, np.nan, lots["le_months"].to_numpy(np.float64))
    points = replace(ModelPoints.marks(policy, bought), closing_le=closing_le)
    # What was imported after the purchase is news: an offset that absorbed it would hide it.
    seen = lots["first_batch"].to_numpy(np.int64)
    if inputs.edition.terms_as_bought:
        points = replace(points, last_batch=seen, terms_batch=seen, dated_batch=seen)
    else:
        points = replace(points, last_batch=np.where(bought == days(date), EVERY_BATCH, seen))
    trades = position.trades
    is_related = np.zeros(len(lots), dtype=bool)
    if (related := trades["bought"].to_numpy() & among_related(inputs, fund, trades)).any():
        is_related = np.asarray(_lot_keys(lots.reset_index()).isin(_lot_keys(trades[related])))
    return Purchases(lots, project_as_dealt(inputs, points), is_related, days(date))


def day_one_offsets(purchases: Purchases, market: Market, model: SpreadModel) -> pd.DataFrame:
    """By lot: the `offset` on the day or the `reason` for none, and what is `remaining` of it.

    The offset is the yield that the price implies, less the model's rate for that day. The buyer pays a
    premium due on the day, so the mark that evening is the price and that premium. The offset runs off in a
    straight line. `model` is the valuation date's.
    """
    lots, count = purchases.lots, len(purchases.lots)
    share = lots["share"].to_numpy()
    due = np.zeros(count)
    if market.inputs.edition.premium_on_purchase_day:
        due = purchases.projection.premiums.due_on_the_day()
    price = lots["price"].to_numpy() / share + due
    dates, which = np.unique(_month_ends(lots, purchases.date), return_inverse=True)
    fits = [_fit_of_month(market, date, purchases.date, model) for date in dates]
    offset, value, floor = (np.full(count, np.nan) for _ in range(3))
    capped = np.zeros(count, dtype=bool)
    for block in purchases.projection:
        spreads = np.stack([model_spread(fit, block) for fit, _ in fits])
        rate = block.risk_free_rate + spreads[which[block.rows], np.arange(len(block.rows))]
        offset[block.rows] = implied_yield(block.flows, price[block.rows]) - rate
        value[block.rows] = block.value_at(np.where(rate >= LOWEST_YIELD, rate, np.nan))
        floor[block.rows], capped[block.rows] = block.floor, block.capped
    run_off = market.inputs.basis.discount.day_one_run_off_months
    no_offset = {
        "a fixed rate takes no offset": np.full(count, isinstance(model, FixedRate)),
        "the basis turns offsets off": np.full(count, run_off == 0),
        "it was bought from a related party": purchases.related,
        # If the carrier failed after the purchase, an offset would undo the cap.
        "its carrier's cap has no from_date": capped & purchases.projection.carriers.terms.undated,
        "the price is below the surrender value": price < floor,
        "no spread gives the price": np.isnan(offset),
    }
    reason = np.select(list(no_offset.values()), list(no_offset), "").astype(object)
    for row, problems in purchases.projection.faults.by_point.items():
        reason[row] = f"today's mark is shown, as on that date {problems[0].cause}"
    offset = np.where(reason == "", offset, 0.0)
    left = 1 - lots["months"].to_numpy() / (run_off or _LISTED_MONTHS)
    return pd.DataFrame(
        {
            "purchase_date": lots["trade_date"].to_numpy(),
            "price": lots["price"].to_numpy(),
            "model_value": (value - due) * share,
            "calibrated_at": days([date for _, date in fits])[which].astype("M8[s]"),
            "offset": offset,
            "share": share,
            "remaining": offset * lots["weight"].to_numpy() * left + 0.0,
            "reason": pd.array(np.where(reason == "", np.nan, reason), dtype="str"),
        },
        lots.index,
    )


def offsets_by_policy(day_one: pd.DataFrame, policy_ids: "pd.Index[str]") -> Floats:
    """What remains of each policy's offsets, over all its lots."""
    policy_index = policy_ids.get_indexer(day_one.index)
    return np.bincount(policy_index, day_one["remaining"], len(policy_ids)).astype(np.float64)


def _recent_lots(inputs: Inputs, position: Holdings, date: Any) -> pd.DataFrame:
    months = 12 * years_between(days(position.lots["trade_date"]), days(date))
    recent = months < (inputs.basis.discount.day_one_run_off_months or _LISTED_MONTHS)
    lots: pd.DataFrame = position.lots.assign(months=months)[recent]
    return lots


def _month_ends(lots: pd.DataFrame, date: Dates) -> Dates:
    return np.minimum(month_end(days(lots["trade_date"])), date)


def _fit_of_month(market: Market, month: Dates, date: Dates, model: SpreadModel) -> tuple[SpreadModel, Any]:
    """That month's model and its date, or the valuation date's if that month cannot be calibrated."""
    if month != date and not isinstance(model, FixedRate | Uncalibrated):
        fit = calibrate(market, month)
        model = model if isinstance(fit, Uncalibrated) or lacks_evidence(fit) else fit
    # Twelve whole calibrations would hold twelve copies of the trades.
    return coefficients_only(model), getattr(model, "date", None)


def _lot_keys(trades: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(trades[["policy_id", "trade_date"]])
