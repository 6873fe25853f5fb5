"""Fitting the spread model without valuing a fund."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import pandas as pd

from valuation.fund.calibration_figures import calibration_figures
from valuation.fund.discounting import spread_model
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.wording import worded_calibration
from valuation.store import official
from valuation.store.database import DbLocation, reading
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import on_file
from valuation.workflows.inputs import BasisLike, DateLike, as_date, with_prior

_TRADE_COLUMNS = [
    "transaction_id",
    "policy_id",
    "trade_date",
    "market",
    "price",
    "le_months",
    "implied_yield",
    "risk_free_rate",
    "spread",
    "fitted",
    "used",
    "excluded",
]


@dataclass(frozen=True, eq=False)
class CalibrationResult(Result):
    """A fitted spread model. `trades` is its window, with the reason for each exclusion."""

    date: dt.date
    coefficients: dict[str, float]
    n_used: int
    n_excluded: int
    synthetic: bool
    figures: dict[str, Any]  # the JSON of `FitFigures`: method, standard errors, fit and notes
    trades: pd.DataFrame


def calibrate(
    date: DateLike, basis: BasisLike = None, *, fund: str | None = None, db: DbLocation = None
) -> CalibrationResult:
    """Fit the spread model to the window that ends on `date`.

    `fund` says whose stored basis to take, whose trades are its own, and whose calibration a credibility
    fit calls previous.
    """
    day = as_date(date)
    with reading(db) as conn:
        inputs, synthetic, _ = on_file(conn, basis, fund)
        if fund is not None:
            inputs = with_prior(conn, inputs, official.opening_run(conn, fund, day))
    known = inputs.known_at(day)
    model = spread_model(known, day, fund=fund)
    figures = worded_calibration(calibration_figures(model, known, fund), inputs.basis.discount)
    if not isinstance(model, Calibration | PriceCalibration):
        none = pd.DataFrame(columns=_TRADE_COLUMNS)
        return CalibrationResult(day, figures.coefficients, 0, 0, synthetic, figures.to_json(), none)
    trades = model.trades[[*_TRADE_COLUMNS, *model.regressors]].reset_index(drop=True)
    return CalibrationResult(
        day, model.coefficients, model.n_used, model.n_excluded, synthetic, figures.to_json(), trades
    )
