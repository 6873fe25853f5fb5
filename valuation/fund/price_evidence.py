"""A book's trades and quotes, made ready for the fit on prices at one date or at many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.history import EVERY_BATCH
from valuation.book.inputs import Inputs
from valuation.book.related_parties import RELATED, RELATED_SOURCE, from_related
from valuation.dates import days
from valuation.errors import CalibrationError
from valuation.fund.reference_policy import as_fitted, as_quoted, reference_policies
from valuation.fund.trades import Trades, known_from, orderly_trades
from valuation.pricer.curves import curve_problem, lacks_curve
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.past_deals import project_as_dealt
from valuation.pricer.projection import Block, Projection, Reading
from valuation.pricing.cash_flows import present_value
from valuation.pricing.value_curves import TERMS, value_curves
from valuation.pricing.yields import implied_yield
from valuation.spread.market import window_start
from valuation.spread.price_calibration import (
    BEFORE_ALL,
    PRICE_QUOTE,
    RATE_QUOTE,
    TRADE,
    Evidence,
    PriceCalibration,
    calibrate_prices,
)
from valuation.spread.price_fit import Observations
from valuation.spread.price_prior import CENTRE_LE_MONTHS, NO_SHIFT, SLOPES, Shift, central_spread
from valuation.spread.published import preset
from valuation.spread.regressors import REGRESSORS, design_matrix, unknown_regressors

UNKNOWN_ORDERLY_WEIGHT = 0.5  # IFRS 13.B44(c)
PRICE_QUOTE_WEIGHT = 0.25  # twice a trade's noise
RATE_QUOTE_ERROR = 0.02
_FEATURES = ["le_months", *REGRESSORS]
_VALUED = ["price", "implied_yield", "risk_free_rate", *_FEATURES]
PriceOf = Callable[[Block], Floats]
Part = tuple[pd.DataFrame, Floats]  # rows of evidence, and their value curves


@dataclass(frozen=True, eq=False)
class PriceMarket:
    """Everything that the fits at `dates` need, projected once. `calibration(date)` is then cheap."""

    inputs: Inputs
    dates: Dates
    trades: Trades
    bids: pd.DataFrame
    bid_projection: Projection | None
    rates: pd.DataFrame
    references: (
        Projection  # a policy for each quoted rate, then at each of `dates` a seasoned one, then a fresh
    )
    with_yields: bool = True  # only listings need each trade's own yield
    _trade_table: Floats | None = None  # their `_reading`, if it has been made with others'

    @classmethod
    def of(cls, inputs: Inputs, dates: Any, fund: str | None = None) -> Self:
        """`inputs` must be `known_at` the last of `dates` or later; trades up to then are included."""
        dates, quotes = np.unique(days(dates)), inputs.book.quotes.rows.sort_values("date", kind="stable")
        bids = quotes[quotes["rate"].isna() & quotes["policy_id"].isin(inputs.book.policy_index)]
        rates = quotes[quotes["rate"].notna()]
        on = np.concatenate([days(rates["date"]), dates, dates])
        le_months = np.full(len(on), CENTRE_LE_MONTHS)
        le_months[: len(rates)] = rates["le_months"].fillna(CENTRE_LE_MONTHS)
        references = reference_policies(inputs, on, le_months, np.arange(len(on)) >= len(on) - len(dates))
        trades = _trades_in_reach(inputs, dates[0], fund)
        return cls(inputs, dates, trades, bids, _bid_projection(inputs, bids), rates, references)

    def with_selections(self, models: Sequence[str]) -> list[Self]:
        """Under each of these selection models, with the trades valued in one pass."""
        others = [
            replace(
                self,
                inputs=self.inputs.with_selection(model),
                trades=self.trades.with_selection(model),
                bid_projection=self.bid_projection and self.bid_projection.with_selection(model),
                references=self.references.with_selection(model),
                with_yields=False,
            )
            for model in models
        ]
        readings = [each._reading(each.trades.projection, each._trade_prices()) for each in others]
        tables = self.trades.projection.tabulate(readings, len(_VALUED) + TERMS)
        return [replace(each, _trade_table=table) for each, table in zip(others, tables, strict=True)]

    def calibration(self, date: Any) -> PriceCalibration:
        """The fit at one of `dates`."""
        fitted = self.evidence.usable_at(date).any()
        shift = self._shift(days(date)) if fitted else NO_SHIFT
        return calibrate_prices(self.evidence, date, self.inputs.basis.discount, shift)

    @cached_property
    def evidence(self) -> Evidence:
        parts = [self._trades()]
        if self.bid_projection:
            parts.append(self._bids(self.bid_projection))
        if len(self.rates):
            parts.append(self._rates())
        rows = pd.concat([part[0] for part in parts], ignore_index=True)
        rows = rows.reindex(columns=rows.columns.union(["source", "rate", "standard_error"], sort=False))
        regressors, face = self.inputs.basis.discount.regressors, rows["face_amount"].to_numpy()
        rows["excluded"] = rows["excluded"].astype("str").fillna(unknown_regressors(rows, regressors))
        curves = np.concatenate([part[1] for part in parts])
        curves /= face[:, None]
        observations = Observations(
            design=design_matrix(rows, regressors),
            dates=days(rows["trade_date"]),
            price=rows["price"].to_numpy() / face,
            curves=curves,
            risk_free_rate=rows["risk_free_rate"].to_numpy(),
            le_months=rows["le_months"].to_numpy(),
            face_amount=face,
            is_trade=(rows["kind"] == TRADE).to_numpy(),
            weight=rows["credit"].to_numpy(),
            standard_error=rows["standard_error"].to_numpy(np.float64),
        )
        return Evidence(rows, observations, rows["excluded"].isna().to_numpy(), days(rows["known_from"]))

    def _trades(self) -> Part:
        trades = self.trades
        rows, curves = self._valued(trades.projection, self._trade_prices(), self._trade_table)
        unknown = trades.rows["orderly_unknown"].fillna(False).to_numpy(bool)
        rows = pd.concat([trades.described(), rows], axis=1).assign(
            kind=TRADE,
            price=trades.whole_price,
            own=(trades.rows[["buyer", "seller"]] == trades.fund).any(axis=1),
            credit=np.where(unknown, UNKNOWN_ORDERLY_WEIGHT, 1.0),
            excluded=rows["excluded"].mask(trades.related, RELATED),
        )
        return rows, curves

    def _bids(self, projection: Projection) -> Part:
        price = self.bids["price"].to_numpy()
        rows, curves = self._valued(projection, lambda block: price[block.rows])
        rows = _quoted(rows, self.bids, projection).assign(
            kind=PRICE_QUOTE, policy_id=self.bids["policy_id"].to_numpy(), price=price
        )
        return rows, curves

    def _rates(self) -> Part:
        count = len(self.rates)
        rate = np.append(self.rates["rate"].to_numpy(), np.zeros(2 * len(self.dates)))
        rows, curves = self._valued(
            self.references, lambda block: present_value(as_quoted(block), rate[block.rows]), keep_price=True
        )
        # A quoted rate says nothing of the other regressors.
        unsaid = {name: SLOPES[name].centre for name in REGRESSORS if name != "ln_le"}
        rows = _quoted(rows[:count], self.rates, self.references).assign(kind=RATE_QUOTE, **unsaid)
        return rows.fillna({"standard_error": RATE_QUOTE_ERROR}), curves[:count]

    def _trade_prices(self) -> PriceOf:
        price = self.trades.whole_price
        return lambda block: price[block.rows]

    def _reading(self, projection: Projection, price_of: PriceOf) -> Reading[Floats]:
        """The `_VALUED` columns, then the value curve."""

        def valued(block: Block) -> Floats:
            price = price_of(block)
            yields = implied_yield(block.flows, price) if self.with_yields else price * np.nan
            features = block.regressors.numbers(_FEATURES)
            return np.column_stack([price, yields, block.base_rate, features, value_curves(block.flows)])

        return Reading(projection, valued)

    def _valued(
        self, projection: Projection, price_of: PriceOf, table: Floats | None = None, keep_price: bool = False
    ) -> Part:
        if table is None:
            (table,) = projection.tabulate([self._reading(projection, price_of)], len(_VALUED) + TERMS)
        values = dict(zip(_VALUED, table.T, strict=False))
        if not keep_price:
            del values["price"]
        spread = values["implied_yield"] - values["risk_free_rate"]
        rows = pd.DataFrame({**values, "spread": spread, "excluded": projection.faults.causes()})
        return rows, table[:, len(_VALUED) :]

    def _shift(self, date: Dates) -> Shift:
        """The prior's move from the market's way of quoting to the basis's cash flows.

        Part of the published tertiary discount is adverse selection that had worn off. The paper does not
        say how long before its tertiary trades they were settled, so half of what ours have lost is taken.
        """
        at = int(np.flatnonzero(self.dates == date)[0])
        if lacks_curve(self.inputs.book.curves, self.dates[[at]])[0]:
            problem = curve_problem(self.inputs.book.curves, self.dates[at], "Calibration date")
            raise CalibrationError(f"The fit on prices needs a risk-free curve for {date}.", [problem])
        seasoned, fresh = self._spread_changes[:, at].tolist()
        if np.isnan(seasoned + fresh):
            raise CalibrationError(
                "The mortality table cannot price the reference policy, on a male non-smoker aged 80. "
                'Use a table that covers him, or set fit = "spreads".'
            )
        return Shift(seasoned, (seasoned - fresh) / 2)

    @cached_property
    def _spread_changes(self) -> Floats:
        """What gives the central policy its published price on our flows, less its published spread.

        A column a date; the first row is for a seasoned policy, and the second for a fresh one.
        """
        published = preset(self.inputs.basis.discount).coefficients
        spreads = central_spread(published) + published["tertiary"] * (self.references.points.tertiary - 1)
        changes = np.full(len(spreads), np.nan)
        for block in self.references:
            rate = block.risk_free_rate + spreads[block.rows]
            changes[block.rows] = implied_yield(block.flows, present_value(as_fitted(block), rate)) - rate
        return changes[len(self.rates) :].reshape(2, -1)


def _quoted(rows: pd.DataFrame, quotes: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    count, related = len(quotes), from_related(projection.inputs, quotes)
    return rows.assign(
        **{name: quotes[name].to_numpy() for name in ("source", "rate", "standard_error")},
        trade_date=quotes["date"].to_numpy(),
        known_from=known_from(projection)[:count].astype("M8[s]"),
        face_amount=projection.facts["priced_face"].to_numpy()[:count],
        lacks_curve=lacks_curve(projection.inputs.book.curves, days(quotes["date"])) & ~related,
        excluded=rows["excluded"].mask(related, RELATED_SOURCE),
        own=False,
        credit=PRICE_QUOTE_WEIGHT,
        premiums_extended=False,
        settlement_assumed=False,
    )


def _bid_projection(inputs: Inputs, bids: pd.DataFrame) -> Projection | None:
    """A bid is for a tertiary sale, on the terms and premiums that were on file when it was imported."""
    if bids.empty:
        return None
    policy, batch = inputs.book.policy_rows(bids["policy_id"]), bids["batch_id"].to_numpy()
    le_months, tertiary = bids["le_months"].to_numpy(), np.ones(len(bids))
    seen = np.where(batch > 0, batch, EVERY_BATCH)
    points = ModelPoints.trades(policy, bids["date"], le_months, tertiary, seen)
    return project_as_dealt(inputs, replace(points, terms_batch=seen))


def _trades_in_reach(inputs: Inputs, earliest: Dates, fund: str | None) -> Trades:
    """The window of the earliest date and all since, and enough older ones to make up `min_transactions`."""
    settings, wanted = inputs.basis.discount, inputs.basis.discount.min_transactions
    rows = orderly_trades(inputs, BEFORE_ALL, np.datetime64("9999-12-31"))
    dated = days(rows["trade_date"])
    in_window, last = np.searchsorted(
        dated, [window_start(earliest, settings.window_months), earliest], "right"
    )
    count = wanted + wanted // 2  # some will not be usable
    while True:
        first = 0 if count >= last else min(in_window, np.searchsorted(dated, dated[last - count]))
        trades = Trades.of(inputs, rows[first:], fund)
        if first == 0 or trades.usable_at(earliest).sum() >= wanted:
            return trades
        count = 4 * max(count, last - first)
