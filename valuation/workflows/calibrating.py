"""Fitting the spread model without valuing a fund."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import pandas as pd

from valuation.fund.calibration_figures import calibration_figures
from valuation.fund.discounting import spread_model
from valuation.fund.holdings import require_fund
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.wording import worded_calibration
from valuation.store import books, runs
from valuation.store.database import DbLocation, reading
from valuation.workflows.finding_basis import find_basis
from valuation.workflows.inputs import BasisLike, DateLike, as_date, current_inputs, with_prior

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
class CalibrationResult:
    """`trades` is the window, with the reason for each exclusion. A published or fixed rate uses none."""

    date: dt.date
    coefficients: dict[str, float]
    n_used: int
    n_excluded: int
    synthetic: bool
    figures: dict[str, Any]  # the method, standard errors, fit and notes
    trades: pd.DataFrame


def calibrate(
    date: DateLike, basis: BasisLike = None, *, fund: str | None = None, db: DbLocation = None
) -> CalibrationResult:
    """Fit the window that ends on `date`.

    `fund` says whose stored basis to take, whose trades are its own, and whose calibration a credibility
    fit calls previous.
    """
    day = as_date(date)
    with reading(db) as conn:
        found = find_basis(conn, basis, fund)
        inputs, synthetic = current_inputs(conn, found.basis), books.is_synthetic(conn)
        if fund is not None:
            require_fund(inputs.book, fund)
            inputs = with_prior(conn, inputs, runs.opening_run(conn, fund, day))
    known = inputs.known_at(day)
    model = spread_model(known, day, fund=fund)
    figures = worded_calibration(calibration_figures(model, known, fund), inputs.basis.discount)
    if not isinstance(model, Calibration | PriceCalibration):
        none = pd.DataFrame(columns=_TRADE_COLUMNS)
        return CalibrationResult(day, figures["coefficients"], 0, 0, synthetic, figures, none)
    trades = model.trades[[*_TRADE_COLUMNS, *model.regressors]].reset_index(drop=True)
    return CalibrationResult(
        day, model.coefficients, model.n_used, model.n_excluded, synthetic, figures, trades
    )
