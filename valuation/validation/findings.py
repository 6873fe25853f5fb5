"""The evidence for an independent review of the spread model, on the trades on file."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from valuation.book.basis import Basis
from valuation.book.inputs import Inputs
from valuation.book.related_parties import RELATED
from valuation.dates import days
from valuation.errors import CalibrationError, ValuationError
from valuation.fund.calibration_figures import calibration_figures
from valuation.fund.trades import orderly_trades
from valuation.fund.valuing import value_fund
from valuation.spread.calibration import Calibration
from valuation.spread.composition import FullRegression, candidates, full_regression
from valuation.spread.describing import group_means, moments, moving_average
from valuation.spread.figures import FitFigures
from valuation.spread.holdout import Holdout, Refit, holdout, refit
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.ratings import rating_class
from valuation.validation.alternatives import Alternative, FundUnderReview, alternatives, calibration
from valuation.validation.backtest import Backtest, BenchmarkModels, score_models
from valuation.validation.comparables import Comparables
from valuation.validation.coverage import range_coverage
from valuation.validation.price_refits import PriceRefits

Result = TypeVar("Result")
_MOST_UNDERWRITERS = 6
LEAST_SQUARES_ONLY = (
    'It is a study of least squares on implied spreads, which fit = "prices" does not use. To see it, '
    'validate a basis with fit = "spreads".'
)


@dataclass(frozen=True, eq=False)
class Validation:
    """A part that the trades cannot support is None, with its cause and remedy in `problems`."""

    first: dt.date
    date: dt.date
    basis: Basis
    trades: pd.DataFrame  # the priced trades of the period
    unpriced: pd.DataFrame  # reason, n
    n_related: int  # the period's trades between related parties, which are in neither
    moments: pd.DataFrame
    groups: pd.DataFrame
    moving_average: pd.DataFrame
    left_out: dict[str, str]  # regressors, and why
    regression: FullRegression | None
    holdout: Holdout | None
    refits: tuple[Refit, ...]
    calibration: Calibration | PriceCalibration | None
    fit_figures: FitFigures | None
    backtest: Backtest | None
    coverage: pd.DataFrame | None
    alternatives: tuple[Alternative, ...]
    fund: FundUnderReview | None
    problems: dict[str, str]


def validate(
    inputs: Inputs, date: dt.date, first: dt.date | None = None, fund: str | None = None
) -> Validation:
    """Study the trades from `first` (by default the earliest) to `date`. Earlier ones only fill windows."""
    first = _period_start(inputs, date, first)
    on_prices = inputs.basis.discount.fit == "prices"
    valuation = None if fund is None else value_fund(inputs, fund, date)
    settings = inputs.basis.discount
    benchmarks = BenchmarkModels(options=True)
    comparables = benchmarks.comparables(inputs, first, date, fund)
    period = comparables.trades[days(comparables.trades["trade_date"]) >= days(first)]
    trades, reasons = period[period["excluded"].isna()], period["excluded"].value_counts()
    if trades.empty and not on_prices:
        raise CalibrationError(
            f"None of the {len(period)} transactions can be priced, chiefly because {reasons.index[0]}. "
            "Import what they lack."
        )
    problems: dict[str, str] = {}

    def attempt(part: str, work: Callable[[], Result]) -> Result | None:
        try:
            return work()
        except ValuationError as error:
            problems[part] = str(error)
            return None

    full, split, outliers = None, None, []
    found = None if on_prices else attempt("regression", lambda: candidates(trades))
    if found:
        full = full_regression(found)
        outliers = full.outliers["transaction_id"][full.outliers["outlier"]].tolist()
        split = attempt(
            "holdout", lambda: holdout(found, settings.regressors, outliers, comparables.flows.at_spreads)
        )
    else:
        problems["holdout"] = problems.setdefault("regression", LEAST_SQUARES_ONLY)
    tested = attempt("backtest", lambda: score_models(comparables, first, date, benchmarks))
    variables, groupings = _descriptions(comparables, trades)
    fitted = attempt("calibration", lambda: calibration(inputs, date, comparables.trades, fund))
    return Validation(
        first=first,
        date=date,
        basis=inputs.basis,
        trades=trades,
        unpriced=reasons.drop(RELATED, errors="ignore").rename_axis("reason").reset_index(name="n"),
        n_related=int(reasons.get(RELATED, 0)),
        moments=moments(variables),
        groups=group_means(variables, groupings),
        moving_average=moving_average(
            trades[~trades["transaction_id"].isin(outliers)].dropna(subset="spread")
        ),
        left_out=found.left_out if found else {},
        regression=full,
        holdout=split,
        refits=_refits(comparables, trades, groupings, first, date) if len(trades) else (),
        calibration=fitted,
        fit_figures=calibration_figures(fitted, inputs.known_at(date), fund) if fitted else None,
        backtest=tested,
        coverage=range_coverage(comparables, tested) if tested else None,
        alternatives=tuple(alternatives(inputs, date, comparables.trades, valuation)),
        fund=FundUnderReview.of(valuation) if valuation else None,
        problems=problems,
    )


def _period_start(inputs: Inputs, date: dt.date, first: dt.date | None) -> dt.date:
    dated = orderly_trades(inputs, days(first or dt.date.min) - 1, date)["trade_date"]
    if dated.empty and inputs.basis.discount.fit == "prices":  # quotes or the prior may carry it
        return first or date
    if dated.empty:
        period = f"from {first} to {date}" if first else f"on or before {date}"
        raise ValuationError(f"No orderly transaction is dated {period}. Import some, or change the dates.")
    return first or dt.date.fromisoformat(str(days(dated)[0]))


def _descriptions(
    comparables: Comparables, trades: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, "pd.Series[str]"]]:
    """The variables of the paper's Exhibit 3, and the groupings of its Exhibit 4."""
    policies = comparables.projection.contracts.policies.iloc[trades.index]
    reports = comparables.projection.reports
    variables = pd.DataFrame(
        {
            "face_amount": trades["face_amount"],
            "price": trades["price"],
            "price_ratio": trades["price"] / trades["face_amount"],
            "premium_ratio": trades["premium_ratio"],
            "surrender_ratio": policies["cash_surrender_value"].to_numpy() / trades["face_amount"],
            "spread": trades["spread"],
            "le_years": trades["le_months"] / 12,
            "age": trades["age"],
            "tenure": trades["tenure"],
            "multiplier": reports.groupby("point")["k"].mean().reindex(trades.index),
        }
    )
    groupings = {
        "sex": policies["sex"].map({"M": "male", "F": "female"}),
        "smoker": policies["smoker"].map({True: "smoker", False: "non-smoker"}),
        "market": trades["market"],
        "policy_type": trades["policy_type"],
        "rating": rating_class(trades["carrier_rating"]),
        "state": policies["state"],
        "year": trades["trade_date"].dt.year,
    }
    return variables, {
        name: groups.astype("str").set_axis(trades.index) for name, groups in groupings.items()
    }


def _refits(
    comparables: Comparables,
    trades: pd.DataFrame,
    groupings: dict[str, "pd.Series[str]"],
    first: dt.date,
    date: dt.date,
) -> tuple[Refit, ...]:
    """Fitted on the first two thirds of the period's trades, and tested on the rest."""
    cut = trades["trade_date"].iloc[2 * (len(trades) - 1) // 3]
    refitted = _refitter(comparables, cut)
    refits = [refitted("all", "all trades", trades)]
    for grouping in ("policy_type", "rating"):
        for group in groupings[grouping].value_counts().index:
            refits.append(refitted(grouping, group, trades[groupings[grouping] == group]))
    inputs = comparables.projection.inputs
    for underwriter in _main_underwriters(inputs, trades):
        alone = Comparables.of(_on_reports_of(inputs, underwriter), days(first) - 1, date, comparables.fund)
        priced = alone.trades[alone.trades["excluded"].isna()]
        refits.append(_refitter(alone, cut)("underwriter", underwriter, priced))
    return tuple(refits)


def _refitter(comparables: Comparables, cut: pd.Timestamp) -> Callable[[str, str, pd.DataFrame], Refit]:
    settings = comparables.basis.discount
    if settings.fit == "prices":
        return PriceRefits(comparables, cut)
    return partial(refit, cut=cut, settings=settings, reprice=comparables.flows.at_spreads)


def _main_underwriters(inputs: Inputs, trades: pd.DataFrame) -> list[str]:
    policies, reports = inputs.book.policies.rows, inputs.book.le_reports.rows
    insured = policies["insured_id"][policies["policy_id"].isin(trades["policy_id"])]
    counts = reports["underwriter"][reports["insured_id"].isin(insured)].value_counts()
    return list(counts.sort_index().sort_values(ascending=False, kind="stable").index[:_MOST_UNDERWRITERS])


def _on_reports_of(inputs: Inputs, underwriter: str) -> Inputs:
    """The paper's test of an underwriter: yields solved again from its LEs alone, closing LEs set aside."""
    book = inputs.book
    reports = book.le_reports.where(book.le_reports.rows["underwriter"] == underwriter)
    transactions = replace(book.transactions, rows=book.transactions.rows.assign(le_months=np.nan))
    return replace(inputs, book=replace(book, le_reports=reports, transactions=transactions))
