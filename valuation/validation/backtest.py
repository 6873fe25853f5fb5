"""Would the model have priced the market? Each month's trades, priced with what was known before it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.related_parties import RELATED
from valuation.dates import days, month_end
from valuation.errors import CalibrationError, ValuationError
from valuation.figures import Dollars, Figures, Ratio, frame_of
from valuation.spread.accuracy import price_errors
from valuation.spread.market import Market, commonest, window_start
from valuation.spread.price_calibration import BEFORE_ALL
from valuation.spread.published import preset
from valuation.spread.settings import DiscountSettings
from valuation.spread.variants import ROLLING, WINDOWS, variants
from valuation.spread.walking import month_ends, walk_forward
from valuation.spread.wording import describe_fit
from valuation.validation.comparables import Comparables
from valuation.validation.price_walk import PriceWalk, eves_of

_TOO_FEW = 'End the period later, import more transactions, lower min_transactions, or set fit = "prices".'


class ModelScore(Figures):
    """One model's errors on trades, as in `PriceScore`, and on the months' totals as a fraction of each."""

    model: str
    n: int = 0
    me: Dollars = np.nan
    mae: Dollars = np.nan
    rmse: Dollars = np.nan
    r2: Ratio = np.nan
    mae_ratio: Ratio = np.nan  # to rolling's, on the same trades
    months: int = 0
    total_me: Ratio = np.nan
    total_mae: Ratio = np.nan
    label: str


@dataclass(frozen=True, eq=False)
class Backtest:
    """An error is the observed price less the model's, so a negative one means that the model is too high."""

    models: pd.DataFrame  # of `ModelScore`
    months: pd.DataFrame  # a row a model and month
    trades: pd.DataFrame  # a row a trade, and a column of prices a model
    coefficients: pd.DataFrame  # the rolling model's, at each month's eve
    notes: tuple[str, ...]  # what was left out, and why


@dataclass(frozen=True)
class BenchmarkModels:
    """What the basis's own fit is compared with, besides the frozen and the published model."""

    windows: Sequence[int] = WINDOWS
    flat_rate: float | None = None  # by default the basis's rate, else the first window's mean yield
    options: bool = False  # each option of the fit, switched on in turn

    def __post_init__(self) -> None:
        if not all(1 <= months <= 1200 for months in self.windows):
            raise ValuationError("A window must be from 1 to 1200 months long. Correct it.")
        if self.flat_rate is not None and not 0 <= self.flat_rate < 1:
            raise ValuationError(f"A flat rate of {self.flat_rate:g} is not from 0 to 1. Write 12% as 0.12.")

    def comparables(
        self, inputs: Inputs, first: dt.date, last: dt.date, fund: str | None = None
    ) -> Comparables:
        """The period's trades, and those that fill its first month's longest window."""
        longest = max([inputs.basis.discount.window_months, *self.windows])
        return Comparables.of(inputs, window_start(month_ends(first, first)[0], longest), last, fund)


class _Tried(NamedTuple):
    """A model, and its price for each trade: NaN where it has none."""

    label: str
    prices: Floats


@dataclass(frozen=True, eq=False)
class _Walked:
    """The basis's own fit and its variants, walked forward. Prices are of every comparable trade."""

    tried: dict[str, _Tried]
    paths: pd.DataFrame
    failures: Mapping[np.datetime64, str]
    flat_rate: float = np.nan  # what the first fit's trades yielded
    flat_source: str = ""
    flat_known: np.datetime64 = BEFORE_ALL
    calibrated_from: np.datetime64 = BEFORE_ALL  # the first eve with any evidence


def backtest(
    inputs: Inputs, first: dt.date, last: dt.date, benchmarks: BenchmarkModels, fund: str | None = None
) -> Backtest:
    """Score the trades from `first` to `last`. Each trade's yield is solved once, whatever the windows."""
    if first > last:
        raise ValuationError(f"The period starts on {first}, after it ends on {last}. Swap the dates.")
    return score_models(benchmarks.comparables(inputs, first, last, fund), first, last, benchmarks)


def score_models(
    comparables: Comparables, first: dt.date, last: dt.date, benchmarks: BenchmarkModels
) -> Backtest:
    """Every model is tried on the trades that the basis's own rolling model can price."""
    settings = comparables.basis.discount
    on_prices = settings.fit == "prices"
    # A price is scored whether or not it has a yield, if the fit is one that can do without.
    market = Market.of(comparables.trades.fillna({"spread": 0.0} if on_prices else {}), settings.regressors)
    wanted = market.between(days(first) - 1, last)
    if not len(wanted):
        raise ValuationError(
            f"No orderly transaction is dated {first} to {last}. Import some, or change the dates."
        )
    ends = month_ends(max(days(first), market.everything.dates[0]), market.everything.dates[-1])
    walked = (_walk_prices if on_prices else _walk_spreads)(comparables, market, ends, benchmarks)
    rolling = walked.tried[ROLLING].prices
    known = market.priced & (market.known_from <= month_end(market.everything.dates))
    rows = wanted[(known & np.isfinite(rolling))[wanted]]
    notes = _unscored(market.trades.iloc[np.setdiff1d(wanted, rows)], walked.failures)
    if not len(rows):
        raise CalibrationError(
            f"No trade from {first} to {last} can be backtested. {' '.join(notes)} "
            + ("Choose another period, or import more transactions." if on_prices else _TOO_FEW)
        )
    trades = market.trades.iloc[rows]
    tried = {name: _Tried(label, prices[rows]) for name, (label, prices) in walked.tried.items()}
    tried |= _unfitted_models(comparables, trades, walked, benchmarks.flat_rate)

    priced = trades[["transaction_id", "trade_date", "price"]].reset_index(drop=True)
    priced = priced.assign(**{name: prices for name, (_, prices) in tried.items()})
    months = _monthly_totals(priced, list(tried))
    models = [_score(name, label, priced, months) for name, (label, _) in tried.items()]
    notes += [
        f"{row.model} prices only {row.n} of the {len(rows)} trades. For the rest it could not "
        "be fitted, or a regressor is unknown."
        for row in models
        if row.n < len(rows)
    ]
    notes += _unfitted_history(market, ends[0], first, settings)
    if count := (eves_of(trades) < walked.calibrated_from).sum():
        notes.append(
            f"For {count} of the trades there was no earlier evidence, so rolling is the published model."
        )
    return Backtest(frame_of(models), months, priced, walked.paths, tuple(notes))


def _walk_spreads(
    comparables: Comparables, market: Market, ends: Dates, benchmarks: BenchmarkModels
) -> _Walked:
    settings = comparables.basis.discount
    rolling = walk_forward(market, ends, settings)
    tried = {ROLLING: _Tried(describe_fit(settings), _at_spreads(comparables, rolling.spreads))}
    paths = pd.DataFrame(
        {"date": eve, "n_used": int(fit.used.sum()), **fit.coefficients} for eve, fit in rolling.fits.items()
    )
    if not rolling.fits:
        return _Walked(tried, paths, rolling.failures)
    for name, variant in variants(settings, benchmarks.windows, benchmarks.options).items():
        spreads = walk_forward(market, ends, variant).spreads
        tried[name] = _Tried(describe_fit(variant), _at_spreads(comparables, spreads))
    eve, fit = next(iter(rolling.fits.items()))
    tried["frozen"] = _Tried(_frozen(eve), _at_spreads(comparables, fit.predict(market.everything.design)))
    window = market.fit_rows(window_start(eve, settings.window_months), eve)
    rate = float(market.trades["implied_yield"].to_numpy()[window][fit.used].mean())
    return _Walked(tried, paths, rolling.failures, rate, f", the mean yield of the window to {eve}")


def _walk_prices(
    comparables: Comparables, market: Market, ends: Dates, benchmarks: BenchmarkModels
) -> _Walked:
    settings, trades = comparables.basis.discount, market.trades
    rolling = PriceWalk.of(comparables, ends[:-1], benchmarks.windows)
    tried = {ROLLING: _Tried(describe_fit(settings), rolling.prices(trades))}
    paths = pd.DataFrame(
        {"date": eve, "n_used": fit.n_used, **fit.coefficients} for eve, fit in rolling.fits.items()
    )
    if not rolling.fits:
        return _Walked(tried, paths, rolling.failures)
    for name, variant in variants(settings, benchmarks.windows, benchmarks.options).items():
        if variant.fit == "prices":
            label = f"{describe_fit(variant)}, on a {variant.window_months}-month window"
            tried[name] = _Tried(label, rolling.refitted(variant).prices(trades))
        else:
            spreads = walk_forward(Market.of(comparables.trades, settings.regressors), ends, variant).spreads
            tried[name] = _Tried(describe_fit(variant), _at_spreads(comparables, spreads))
    first = rolling.first_fit
    tried["frozen"] = _Tried(_frozen(first.date), rolling.frozen().prices(trades))
    # No outlier is deleted, so a mean would be of little use.
    fit = next((fit for fit in rolling.fits.values() if fit.n_used), first)
    rate = float(fit.trades["implied_yield"][fit.trades["used"]].median())
    source = f", the median yield of the trades fitted on {fit.date}"
    evidence_from = np.datetime64(first.date) if first.calibrated else ends[-1]
    return _Walked(tried, paths, rolling.failures, rate, source, np.datetime64(fit.date), evidence_from)


def _frozen(eve: object) -> str:
    return f"The rolling model of {eve}, never refitted"


def _at_spreads(comparables: Comparables, spreads: Floats) -> Floats:
    return comparables.flows.at_spreads(comparables.trades, comparables.floored(spreads))


def _unfitted_models(
    comparables: Comparables, trades: pd.DataFrame, walked: _Walked, flat_rate: float | None
) -> dict[str, _Tried]:
    """The published model, and one rate for all."""
    settings, published = comparables.basis.discount, preset(comparables.basis.discount)
    if (rate := settings.rate if flat_rate is None else flat_rate) is not None:
        label, rates = f"One rate of {rate:.2%}", np.full(len(trades), rate)
    else:
        label = f"One rate of {walked.flat_rate:.2%}{walked.flat_source}"
        label = label if np.isfinite(walked.flat_rate) else "One rate, which no earlier trade gives"
        rates = np.where(eves_of(trades) >= walked.flat_known, walked.flat_rate, np.nan)
    spreads = comparables.floored(published.predict(trades))
    return {
        "published": _Tried(published.label, comparables.published_flows.at_spreads(trades, spreads)),
        "flat": _Tried(label, comparables.flows.at_rates(trades, rates)),
    }


def _monthly_totals(priced: pd.DataFrame, models: list[str]) -> pd.DataFrame:
    """`error` is a fraction of the month's observed total."""
    each = priced.assign(month=month_end(days(priced["trade_date"])))
    each = each.melt(["month", "price"], models, var_name="model", value_name="model_price").dropna()
    totals = each.groupby(["model", "month"], sort=False, as_index=False).agg(
        n=("price", "size"), price=("price", "sum"), model_price=("model_price", "sum")
    )
    return totals.assign(error=1 - totals["model_price"] / totals["price"])


def _score(model: str, label: str, priced: pd.DataFrame, months: pd.DataFrame) -> ModelScore:
    known = priced[model].notna().to_numpy()
    if not known.any():
        return ModelScore(model=model, label=label)
    observed, modelled, rolling = (priced[name].to_numpy()[known] for name in ("price", model, ROLLING))
    errors, totals = price_errors(observed, modelled), months["error"][months["model"] == model]
    return ModelScore.taken_from(
        errors,
        model=model,
        label=label,
        mae_ratio=errors.mae / (price_errors(observed, rolling).mae or np.nan),
        months=len(totals),
        total_me=totals.mean(),
        total_mae=totals.abs().mean(),
    )


def _unscored(trades: pd.DataFrame, failures: Mapping[np.datetime64, str]) -> list[str]:
    related = trades["excluded"] == RELATED
    notes = [f"Not scored: {related.sum()} of the trades, which are {RELATED}."] if related.any() else []
    trades = trades[~related]
    eves = eves_of(trades)
    unfitted = np.isin(eves, np.array(list(failures), "datetime64[D]"))
    if unfitted.any():
        last = eves[unfitted][-1]
        notes.append(
            f"Not scored: {unfitted.sum()} of the trades, as the model could not be fitted on the eve of "
            f"their month, most recently on {last}. {failures[last]}"
        )
    reasons = trades["excluded"][~unfitted].fillna("its premium schedule was drawn up after its month")
    if len(reasons):
        notes.append(
            f"Not scored: {len(reasons)} of the trades, which cannot be priced: {commonest(reasons)}."
        )
    return notes


def _unfitted_history(market: Market, eve: Any, first: dt.date, settings: DiscountSettings) -> list[str]:
    earlier = market.between(window_start(eve, settings.window_months), days(first) - 1)
    reasons = market.trades["excluded"].iloc[earlier].dropna()
    reasons = reasons[reasons != RELATED]
    if reasons.empty:
        return []
    return [
        f"Not fitted: {len(reasons)} of the {len(earlier)} earlier trades that fill the first windows, "
        f"which cannot be priced: {commonest(reasons)}."
    ]
