"""The fit on prices, repeated on each month's eve with the trades and quotes known by then."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.dates import days, month_of, on_day
from valuation.errors import CalibrationError
from valuation.fund.price_evidence import PriceMarket
from valuation.spread.price_calibration import PriceCalibration, calibrate_prices
from valuation.spread.settings import DiscountSettings
from valuation.validation.comparables import Comparables, with_discount


def eves_of(trades: pd.DataFrame) -> Dates:
    """The last day before each trade's month."""
    return on_day(month_of(days(trades["trade_date"])) - 1, 31)


@dataclass(frozen=True, eq=False)
class PriceWalk:
    """`fits` and `failures` are keyed by the eve. Few trades are no failure; a missing curve is."""

    comparables: Comparables
    fits: dict[np.datetime64, PriceCalibration]
    failures: dict[np.datetime64, str]

    @classmethod
    def of(cls, comparables: Comparables, eves: Dates, windows: Sequence[int] = ()) -> Self:
        """`windows` are the others that `refitted` may be asked for."""
        inputs = comparables.projection.inputs
        longest = max([inputs.basis.discount.window_months, *windows])
        reaching = with_discount(inputs, window_months=longest)
        market = replace(PriceMarket.of(reaching, eves, comparables.fund), inputs=inputs)
        walk = cls(comparables, {}, {})
        for eve in eves:
            try:
                walk.fits[eve] = market.calibration(eve)
            except CalibrationError as error:
                walk.failures[eve] = error.message
        return walk

    def refitted(self, settings: DiscountSettings) -> Self:
        """On another window."""
        fits = {
            eve: calibrate_prices(fit.evidence, eve, settings, fit.shift) for eve, fit in self.fits.items()
        }
        return replace(self, fits=fits)

    @property
    def first_fit(self) -> PriceCalibration:
        """The first that had any evidence, else the last."""
        fits = list(self.fits.values())
        return next((fit for fit in fits if fit.calibrated), fits[-1])

    def frozen(self) -> Self:
        """Never refitted after `first_fit`."""
        first = self.first_fit
        fits = {eve: first if fit.date > first.date else fit for eve, fit in self.fits.items()}
        return replace(self, fits=fits)

    def prices(self, trades: pd.DataFrame) -> Floats:
        """Each by the fit of its month's eve; NaN where there is none."""
        prices, eves = np.full(len(trades), np.nan), eves_of(trades)
        for eve, fit in self.fits.items():
            if len(month := trades[eves == eve]):
                prices[eves == eve] = self.comparables.model_prices(fit, month)
        return prices
