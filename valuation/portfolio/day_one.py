"""Day-one calibration (IFRS 13.64): the model must give a recent purchase its price."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.dates import days, month_end, years_between
from valuation.portfolio.discounting import (
    FixedRate,
    SpreadModel,
    model_from_json,
    model_spread,
    model_to_json,
)
from valuation.portfolio.inputs import Inputs
from valuation.portfolio.marking import value_at
from valuation.portfolio.pricer.projection import Projection, project
from valuation.portfolio.pricer.subjects import EVERY_BATCH, Subjects
from valuation.pricing.yields import LOWEST_YIELD, implied_yield

# With no run-off the gains are still listed, for this long.
_LISTED_MONTHS = 12


@dataclass(frozen=True, eq=False)
class Purchases:
    """Recent purchases, each projected as a mark on its own date."""

    rows: pd.DataFrame
    projection: Projection
    date: Any

    @classmethod
    def of(cls, inputs: Inputs, lots: pd.DataFrame, date: Any) -> Self:
        months = 12 * years_between(days(lots["trade_date"]), days(date))
        recent = lots.assign(months=months)[
            months < (inputs.basis.discount.day_one_run_off_months or _LISTED_MONTHS)
        ]
        bought, policy = days(recent["trade_date"]), inputs.book.policy_rows(recent.index)
        # Premiums imported after the purchase are news: an offset that absorbed them would hide them.
        seen = np.where(bought == days(date), EVERY_BATCH, recent["first_batch"].to_numpy(np.int64))
        # The closing LE stands in where the first report came after the purchase.
        first_report = inputs.book.le_reports.rows.groupby("insured_id")["report_date"].min()
        reported = days(first_report.reindex(inputs.book.policies.rows["insured_id"].take(policy))) <= bought
        closing_le = np.where(reported, np.nan, recent["le_months"].to_numpy(np.float64))
        subjects = replace(Subjects.marks(policy, bought, seen), closing_le=closing_le)
        return cls(recent, project(inputs, subjects), days(date))

    @property
    def calibration_dates(self) -> Any:
        return np.minimum(month_end(self.projection.subjects.date), self.date)

    def offsets(self, model_at: Callable[[Any], SpreadModel], related: pd.DataFrame) -> pd.DataFrame:
        """By lot: the `offset` on the day or the `reason` for none, and what is `remaining` of it.

        `related` are the fund's purchases from related parties, whose prices calibrate nothing.
        """
        count, share = len(self.rows), self.rows["share"].to_numpy()
        price = self.rows["price"].to_numpy() / share
        dates, which = np.unique(self.calibration_dates, return_inverse=True)
        fits = [_without_trades(model_at(date)) for date in dates]
        models = [model for model, _ in fits]
        offset, value, floor = (np.full(count, np.nan) for _ in range(3))
        for block in self.projection:
            spreads = np.stack([model_spread(model, block) for model in models])
            rate = block.risk_free_rate + spreads[which[block.rows], np.arange(len(block.rows))]
            offset[block.rows] = implied_yield(block.flows, price[block.rows]) - rate
            value[block.rows] = value_at(block, np.where(rate >= LOWEST_YIELD, rate, np.nan))
            floor[block.rows] = block.floor
        run_off = self.projection.inputs.basis.discount.day_one_run_off_months
        reason = np.select(
            [
                np.full(count, any(isinstance(model, FixedRate) for model in models)),
                np.full(count, run_off == 0),
                _lot_keys(self.rows.reset_index()).isin(_lot_keys(related)),
                price < floor,
                np.isnan(offset),
            ],
            [
                "a fixed rate takes no offset",
                "the basis turns offsets off",
                "it was bought from a related party",
                "the price is below the surrender value",
                "no spread gives the price",
            ],
            "",
        ).astype(object)
        for row, problems in self.projection.faults.by_subject.items():
            reason[row] = f"today's mark is shown, as on that date {problems[0].cause}"
        offset = np.where(reason == "", offset, 0.0)
        return pd.DataFrame(
            {
                "purchase_date": self.rows["trade_date"],
                "price": self.rows["price"],
                "model_value": value * share,
                "calibrated_at": days([date for _, date in fits])[which].astype("M8[s]"),
                "offset": offset,
                "share": share,
                "remaining": offset
                * self.rows["weight"]
                * (1 - self.rows["months"] / (run_off or _LISTED_MONTHS))
                + 0.0,
                "reason": pd.Series(reason, self.rows.index, dtype="str").replace("", np.nan),
            }
        )


def _lot_keys(trades: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(trades[["policy_id", "trade_date"]])


def _without_trades(model: SpreadModel) -> tuple[SpreadModel, Any]:
    """Its coefficients and its date. Twelve whole calibrations would hold twelve copies of the trades."""
    return model_from_json(model_to_json(model)), getattr(model, "date", None)
