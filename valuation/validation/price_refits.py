"""The fit on prices, repeated on a subsample of the trades and tested on its later ones."""

from dataclasses import replace
from typing import Any

import pandas as pd

from valuation.dates import days
from valuation.errors import CalibrationError
from valuation.fund.price_evidence import PriceMarket
from valuation.spread.accuracy import price_errors
from valuation.spread.holdout import Refit
from valuation.spread.price_calibration import calibrate_prices
from valuation.validation.comparables import Comparables, with_discount

_EVERY_MONTH = 1200


class PriceRefits:
    """Fits on the trades up to `cut`, however old. Quotes belong to no subsample, and are left out."""

    def __init__(self, comparables: Comparables, cut: Any) -> None:
        inputs = with_discount(comparables.projection.inputs, window_months=_EVERY_MONTH)
        self._comparables, self._cut = comparables, days(cut)
        self._market = PriceMarket.of(inputs, [self._cut], comparables.fund)

    def __call__(self, grouping: str, group: str, trades: pd.DataFrame) -> Refit:
        evidence = self._market.evidence
        inside = evidence.usable & evidence.rows["transaction_id"].isin(trades["transaction_id"]).to_numpy()
        try:
            whole = self._market.calibration(self._cut)
        except CalibrationError as error:
            return Refit(grouping, group, len(trades), {}, {}, {}, str(error))
        fit = calibrate_prices(replace(evidence, usable=inside), self._cut, whole.settings, whole.shift)
        if not fit.calibrated:
            problem = f"It has no usable trade up to {fit.date}."
            return Refit(grouping, group, len(trades), {}, {}, {}, problem)
        used = fit.trades[fit.trades["used"]]
        scores = {
            "in sample": price_errors(used["price"].to_numpy(), used["fitted_price"].clip(0).to_numpy())
        }
        later = trades[days(trades["trade_date"]) > self._cut].dropna(subset=list(fit.regressors))
        if len(later):
            modelled = self._comparables.model_prices(fit, later)
            scores["out of sample"] = price_errors(later["price"].to_numpy(), modelled)
        return Refit(grouping, group, len(trades), fit.coefficients, fit.errors, scores)
