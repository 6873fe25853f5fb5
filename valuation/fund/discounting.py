"""The spread model in force at a date, whichever method the basis chooses."""

from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.inputs import Inputs
from valuation.errors import CalibrationError, Problem
from valuation.fund.price_evidence import PriceMarket
from valuation.fund.trades import price_trades
from valuation.pricer.curves import curve_problem
from valuation.pricer.projection import Block
from valuation.spread.calibration import Calibration, calibrate
from valuation.spread.figures import FitFigures, StoredModel
from valuation.spread.market import Market, window_start
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.published import Preset, preset
from valuation.spread.regressors import Features, linear_spread


@dataclass(frozen=True)
class FixedRate:
    rate: float
    regressors: tuple[str, ...] = ()

    def figures(self) -> FitFigures:
        return FitFigures(method="fixed", rate=self.rate, coefficients={}, errors={})


@dataclass(frozen=True)
class StoredSpread:
    """A run's coefficients, without the trades that they came from."""

    coefficients: dict[str, float]
    regressors: tuple[str, ...]
    lacks_evidence: bool = False

    def predict(self, features: Features) -> Floats:
        return linear_spread(features, self.coefficients, self.regressors)

    def figures(self) -> FitFigures:
        return FitFigures(method="stored", coefficients=self.coefficients, errors={})


@dataclass(frozen=True)
class Uncalibrated:
    """In place of a model that the trades cannot support. It gives no spread, and says why."""

    message: str
    problems: tuple[Problem, ...]
    coefficients: dict[str, float] = field(default_factory=dict)
    regressors: tuple[str, ...] = ()

    def predict(self, features: Features) -> Floats:
        return np.full(len(features), np.nan)

    def figures(self) -> NoReturn:
        raise CalibrationError(self.message, self.problems)


SpreadModel = Calibration | PriceCalibration | Preset | FixedRate | StoredSpread | Uncalibrated


def is_calibrated(model: SpreadModel) -> bool:
    """Whether the model was fitted to trades or quotes on file."""
    return isinstance(model, Calibration | PriceCalibration) and not lacks_evidence(model)


def lacks_evidence(model: SpreadModel) -> bool:
    """Whether it is a fit on prices that had nothing to fit, and so is the published model."""
    if isinstance(model, StoredSpread):
        return model.lacks_evidence
    return isinstance(model, PriceCalibration) and not model.calibrated


def as_published(inputs: Inputs) -> Inputs:
    """On the cash flows that the published spreads were fitted to: reported curves, with no lag."""
    basis = inputs.basis.with_selection("none")
    cash_flows = basis.cash_flows.model_copy(update={"collection_lag_months": 0})
    return replace(inputs, basis=basis.model_copy(update={"cash_flows": cash_flows}))


def inputs_for(model: SpreadModel, inputs: Inputs) -> Inputs:
    """The inputs whose cash flows this model's spreads discount, with adverse selection counted once."""
    return as_published(inputs) if lacks_evidence(model) else inputs


def coefficients_only(model: SpreadModel) -> SpreadModel:
    """The model without the trades that it was fitted to."""
    if isinstance(model, FixedRate | Uncalibrated):
        return model
    return StoredSpread(dict(model.coefficients), model.regressors, lacks_evidence(model))


def model_to_store(model: SpreadModel) -> StoredModel:
    if isinstance(model, FixedRate):
        return StoredModel(rate=model.rate, coefficients={}, regressors=[])
    stored = StoredModel(rate=None, coefficients=model.coefficients, regressors=list(model.regressors))
    return stored.replace(lacks_evidence=True) if lacks_evidence(model) else stored


def restored_model(stored: StoredModel) -> FixedRate | StoredSpread:
    if stored.rate is not None:
        return FixedRate(stored.rate)
    return StoredSpread(stored.coefficients, tuple(stored.regressors), stored.lacks_evidence)


def model_spread(model: SpreadModel, block: Block) -> Floats:
    """Each policy's spread before any offset, with a weak carrier's extra; NaN where a regressor is unknown.

    A model's is at least zero: at a negative rate, a policy that costs more than it pays is an asset.
    """
    if isinstance(model, FixedRate):
        return model.rate - block.risk_free_rate + block.extra_spread
    return np.maximum(model.predict(block.regressors), block.edition.least_spread) + block.extra_spread


def spread_model(
    inputs: Inputs, date: Any, trades: pd.DataFrame | Market | None = None, fund: str | None = None
) -> SpreadModel:
    """The model at `date`. Mark with it on `inputs_for(model, inputs)`.

    `trades` spares a fit on spreads from pricing them again; it must cover the date's window. `fund` is
    the one whose related parties the basis lists.
    """
    settings = inputs.basis.discount
    if settings.rate is not None:
        return FixedRate(settings.rate)
    if settings.method == "published":
        return preset(settings)
    if settings.fit == "prices":
        return PriceMarket.of(inputs.known_at(date), [date], fund).calibration(date)
    start = window_start(date, settings.window_months)
    trades = price_trades(inputs, start, date, fund) if trades is None else trades
    market = trades if isinstance(trades, Market) else Market.of(trades, settings.regressors)
    window = market.window(start, date)
    _require_curves(inputs, window.everything.dates[window.column("lacks_curve")])
    return calibrate(window, date, settings, inputs.prior)


def _require_curves(inputs: Inputs, dated: Dates) -> None:
    """Leaving out the trades of these dates, which have no curve, would quietly shorten the window."""
    if not len(dated):
        return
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
