"""The market's evidence for the marks: the calibration, day-one offsets, overrides and sale prices."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import rounded, total
from valuation.closing.attribution import Attribution
from valuation.closing.figures import (
    AdverseSelection,
    CalibrationEvidence,
    DayOne,
    DayOneGain,
    LookBack,
    OffsetPurchase,
    Override,
    PriceErrors,
    Quote,
    RegressedTrade,
    Sale,
    UnderModel,
)
from valuation.dates import add_months, calendar_date, days, years_between
from valuation.figures import fraction, weighted_mean
from valuation.fund.calibration_figures import calibration_figures
from valuation.fund.trades import settlement_assumed
from valuation.fund.valuing import FundValuation
from valuation.pricing.cash_flows import present_value
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.calibration import Calibration
from valuation.spread.market import window_start
from valuation.spread.price_calibration import PriceCalibration

_LOOK_BACK_MONTHS = 12


def calibration(valuation: FundValuation) -> CalibrationEvidence:
    model, inputs = valuation.model, valuation.inputs
    figures = CalibrationEvidence.taken_from(
        calibration_figures(model, inputs, valuation.fund), regressors=model.regressors, prior=inputs.prior
    )
    if isinstance(model, PriceCalibration):
        trades = model.trades.assign(fitted_price=lambda rows: rounded(rows["fitted_price"].to_numpy()))
        quotes = model.quotes.rename(columns={"trade_date": "date"})
        quotes["price"] = quotes["price"].where(quotes["rate"].isna())
        start = model.evidence.reach(model.date, model.settings)
        figures = figures.replace(quotes=Quote.each_row(quotes))
    elif isinstance(model, Calibration):
        trades = model.trades.assign(
            own=lambda t: (t["buyer"] == valuation.fund) | (t["seller"] == valuation.fund),
            fitted_price=_fitted_prices(valuation, model.trades),
        )
        start = window_start(valuation.date, model.settings.window_months)
    else:
        return figures
    used, own = trades[trades["used"]], int((trades["own"] & trades["used"]).sum())
    in_window = days(inputs.book.transactions.rows["trade_date"]) > start
    return figures.replace(
        n_window=len(trades),
        n_not_orderly=int(in_window.sum()) - len(trades),
        n_own=own,
        own_share=fraction(own, len(used)),
        n_premiums_extended=int(used["premiums_extended"].sum()),
        n_settlement_assumed=int(used["settlement_assumed"].sum()),
        price_fit=_price_errors(used) if len(used) else None,
        trades=RegressedTrade.each_row(trades, *model.regressors),
    )


def _price_errors(used: pd.DataFrame) -> PriceErrors:
    error = used["price"] - used["fitted_price"]
    unexplained = fraction(float((error**2).sum()), float(np.var(used["price"]) * len(used)))
    return PriceErrors(
        mean_error=error.mean(),
        mean_absolute_error=error.abs().mean(),
        r2=1 - (unexplained or 0),
        fitted_over_observed=used["fitted_price"].sum() / used["price"].sum(),
    )


def _fitted_prices(valuation: FundValuation, window: pd.DataFrame) -> Any:
    assert valuation.market.trades is not None
    ids = valuation.market.trades.rows["transaction_id"]
    rate = (window["risk_free_rate"] + window["fitted"]).set_axis(window["transaction_id"]).reindex(ids)
    rates, prices = rate.where(rate >= LOWEST_YIELD).to_numpy(), np.full(len(ids), np.nan)
    for block in valuation.market.trades.projection:
        prices[block.rows] = present_value(block.flows, rates[block.rows])
    return rounded(pd.Series(prices, ids).reindex(window["transaction_id"]).to_numpy())


def day_one(valuation: FundValuation) -> DayOne:
    rows = valuation.day_one
    effect = np.zeros(len(valuation.held))
    if valuation.offsets.any():
        rates = valuation.whole_policy_marks["discount_rate"].to_numpy()
        offsets = np.where(valuation.overrides["reason"].isna(), valuation.offsets, 0.0)
        effect = valuation.fair_values - valuation.revalue(np.maximum(rates - offsets, LOWEST_YIELD)[None])[0]
    policy = valuation.held.index.get_indexer(rows.index)
    today = (valuation.fair_values / valuation.share)[policy] * rows["share"].to_numpy()
    model_value = rounded(np.where(rows["model_value"].isna(), today, rows["model_value"]))
    in_policy = np.where(valuation.offsets == 0, np.inf, valuation.offsets)[policy]
    listed = (
        rows.assign(
            model_value=model_value,
            gain=rounded(model_value - rows["price"].to_numpy()),
            effect=rounded(effect[policy] * rows["remaining"].to_numpy() / in_policy),
        )
        .rename_axis("policy_id")
        .reset_index()
    )
    offset, gains = listed[listed["reason"].isna()], listed[listed["reason"].notna()]
    return DayOne(
        run_off_months=valuation.inputs.basis.discount.day_one_run_off_months,
        offsets=OffsetPurchase.each_row(offset),
        effect=total(offset["effect"].to_numpy()),
        gains=DayOneGain.each_row(gains),
        gain=total(gains["gain"].to_numpy()),
    )


def overrides(valuation: FundValuation, marks: pd.DataFrame) -> list[Override]:
    given = valuation.overrides.reset_index(drop=True)
    listed = marks.assign(
        model_rate=marks["risk_free_rate"] + marks["model_spread"] + marks["day_one_offset"],
        override_rate=given["discount_rate"],
        effect=rounded((marks["fair_value"] - marks["model_value"]).to_numpy()),
        reason=given["reason"],
    )
    return Override.each_row(listed[listed["reason"].notna()])


def adverse_selection(
    valuation: FundValuation, marks: pd.DataFrame, models: list[UnderModel]
) -> AdverseSelection:
    plain = next(row for row in models if row.model == "none")
    gross, unadjusted = (total(marks[name].to_numpy()) for name in ("adverse_selection", "value_unadjusted"))
    net = None if plain.change is None else 0.0 - plain.change
    settled = years_between(valuation.projection.contracts.settled, days(valuation.date))
    return AdverseSelection(
        model=valuation.inputs.basis.adverse_selection.model,
        value_unadjusted=unadjusted,
        gross_effect=gross,
        gross_relative=fraction(gross, unadjusted),
        value_without=plain.value,
        net_effect=net,
        net_relative=None if net is None else fraction(net, plain.value or 0),
        policies_affected=int((marks["adverse_selection"] != 0).sum()),
        years_since_settlement=weighted_mean(settled, marks["face_amount"]),
        settlement_assumed=int(settlement_assumed(valuation.projection).sum()),
        models=models,
    )


def look_back(valuation: FundValuation, attribution: Attribution | None) -> LookBack:
    """The last year's sales, each against the same share of its last mark plus the premiums paid since."""
    trades = valuation.holdings.trades
    since = add_months(days(valuation.date), -_LOOK_BACK_MONTHS)
    sold = trades[~trades["bought"] & (days(trades["trade_date"]) > since)]
    last = _last_marks(attribution)
    sales = sold[["transaction_id", "policy_id", "trade_date", "price", "share"]].merge(
        last, on="transaction_id", how="left"
    )
    paid = valuation.holdings.payments.merge(sales, on="policy_id")
    paid = paid[(paid["date"] > paid["mark_date"]) & (paid["date"] < paid["trade_date"])]
    premiums = (paid["amount"] * paid["share"] / paid["held"]).groupby(paid["transaction_id"]).sum()
    mark = rounded((sales["whole_mark"] * sales["share"]).to_numpy())
    since_mark = rounded(premiums.reindex(sales["transaction_id"], fill_value=0.0).to_numpy())
    sales = sales.assign(
        mark=mark, premiums=since_mark, difference=rounded(sales["price"].to_numpy() - mark - since_mark)
    )
    marked = sales.dropna(subset="mark")
    sums = {name: total(marked[name].to_numpy()) for name in ("price", "mark", "premiums", "difference")}
    relative = marked["difference"] / (marked["mark"] + marked["premiums"]).replace(0, np.nan)
    return LookBack(
        start=calendar_date(since + 1),
        sales=Sale.each_row(marked.assign(relative=relative)),
        sales_never_marked=len(sales) - len(marked),
        **sums,
        relative=fraction(sums["difference"], sums["mark"] + sums["premiums"]),
    )


def _last_marks(attribution: Attribution | None) -> pd.DataFrame:
    """By sale: the opening run's mark, or the one that the opening run already compared it with."""
    types = {
        "transaction_id": "str",
        "mark_date": "datetime64[s]",
        "whole_mark": "float64",
        "held": "float64",
    }
    if attribution is None:
        return pd.DataFrame(columns=list(types)).astype(types)
    opening, trades = attribution.opening, attribution.closing.holdings.trades
    marks = opening.close.marks.rename(columns={"share": "held"})[["policy_id", "held", "fair_value"]]
    earlier = pd.DataFrame(
        [dict(sale) for sale in (opening.close.figures.look_back.sales if opening.run_id else ())],
        columns=list(types),
    ).astype(types)
    known = attribution.opening_holdings.trades["transaction_id"]
    new = trades.loc[~trades["transaction_id"].isin(known), ["transaction_id", "policy_id"]].merge(marks)
    new = new.assign(mark_date=opening.date.isoformat(), whole_mark=new["fair_value"] / new["held"])
    return pd.concat([earlier, new[list(types)].astype(types)]).drop_duplicates("transaction_id")
