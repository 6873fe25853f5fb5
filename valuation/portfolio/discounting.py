"""The spread model in force at a date, whichever method the basis chooses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.dates import days
from valuation.errors import CalibrationError
from valuation.portfolio.inputs import Inputs
from valuation.portfolio.pricer.curves import curve_problem
from valuation.portfolio.pricer.projection import Block
from valuation.portfolio.trades import price_trades
from valuation.spread.calibration import Calibration, calibrate
from valuation.spread.market import window_start
from valuation.spread.published import Preset, preset
from valuation.spread.regressors import linear_spread


@dataclass(frozen=True)
class FixedRate:
    rate: float
    regressors: tuple[str, ...] = ()

    def figures(self) -> dict[str, Any]:
        label = f"A fixed rate of {self.rate:.2%}, chosen in the basis"
        return {
            "method": "fixed",
            "label": label,
            "rate": self.rate,
            "coefficients": {},
            "errors": {},
            "notes": [],
        }


@dataclass(frozen=True)
class StoredSpread:
    """A run's coefficients, without the trades that they came from."""

    coefficients: dict[str, float]
    regressors: tuple[str, ...]

    def predict(self, features: pd.DataFrame) -> Floats:
        return linear_spread(features, self.coefficients, self.regressors)

    def figures(self) -> dict[str, Any]:
        return {"label": "A stored run's coefficients", "coefficients": self.coefficients, "notes": []}


SpreadModel = Calibration | Preset | FixedRate | StoredSpread


def model_to_json(model: SpreadModel) -> dict[str, Any]:
    """Just enough to mark a policy again."""
    if isinstance(model, FixedRate):
        return {"rate": model.rate, "coefficients": {}, "regressors": []}
    return {"rate": None, "coefficients": dict(model.coefficients), "regressors": list(model.regressors)}


def model_from_json(stored: Mapping[str, Any]) -> FixedRate | StoredSpread:
    if stored["rate"] is not None:
        return FixedRate(stored["rate"])
    return StoredSpread(stored["coefficients"], tuple(stored["regressors"]))


def model_spread(model: SpreadModel, block: Block) -> Floats:
    """Each policy's spread before any offset; NaN where a regressor is unknown.

    A model's is at least zero: at a negative rate, a policy that costs more than it pays is an asset.
    """
    if isinstance(model, FixedRate):
        return model.rate - block.risk_free_rate
    return np.maximum(model.predict(block.features), block.edition.least_spread)


def spread_model(inputs: Inputs, date: Any, trades: pd.DataFrame | None = None) -> SpreadModel:
    """`trades` spares pricing them again; it must cover the date's window."""
    settings = inputs.basis.discount
    if settings.rate is not None:
        return FixedRate(settings.rate)
    if settings.method == "published":
        return preset(settings)
    start = window_start(date, settings.window_months)
    trades = price_trades(inputs, start, date) if trades is None else trades
    dated = days(trades["trade_date"])
    _require_curves(inputs, trades[(dated > start) & (dated <= days(date)) & trades["lacks_curve"]])
    return calibrate(trades, date, settings, inputs.prior)


def _require_curves(inputs: Inputs, trades: pd.DataFrame) -> None:
    """Leaving these out would quietly shorten the window."""
    if trades.empty:
        return
    dated = days(trades["trade_date"])
    months, first, counts = np.unique(dated.astype("datetime64[M]"), return_index=True, return_counts=True)
    raise CalibrationError(
        "Transactions in the calibration window have no risk-free curve.",
        (
            curve_problem(
                inputs.book.curves, dated[row], f"{count} trade{'' if count == 1 else 's'} of {month}"
            )
            for month, row, count in zip(months, first, counts, strict=True)
        ),
    )
