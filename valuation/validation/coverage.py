"""How often backtested trades fell inside the 90% ranges that a close on their month's eve would give."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.closing.price_ranges import price_ranges
from valuation.closing.uncertainty import value_ranges
from valuation.dates import days, month_end
from valuation.spread.calibration import Calibration, calibrate
from valuation.spread.price_calibration import PriceCalibration
from valuation.validation.backtest import Backtest
from valuation.validation.comparables import Comparables
from valuation.validation.price_walk import PriceWalk, eves_of


class MonthsCoverage(NamedTuple):
    month: np.datetime64
    n: int
    below: int  # trades under their own range
    above: int
    price: float  # the month's total, and then its range
    low: float
    high: float


def range_coverage(comparables: Comparables, tested: Backtest) -> pd.DataFrame:
    """A row a month; see `MonthsCoverage`."""
    trades = comparables.trades[comparables.trades["transaction_id"].isin(tested.trades["transaction_id"])]
    eves = eves_of(trades)
    return pd.DataFrame(
        _coverage(comparables, fit, month)
        for fit in _fits(comparables, days(tested.coefficients["date"]))
        if len(month := trades[eves == days(fit.date)])
    )


def _fits(comparables: Comparables, eves: Dates) -> Iterator[Calibration | PriceCalibration]:
    settings, previous = comparables.basis.discount, None
    if settings.fit == "prices":
        yield from PriceWalk.of(comparables, eves).fits.values()
        return
    for eve in eves:
        fit = calibrate(comparables.trades, eve, settings, previous)
        previous = fit.coefficients
        yield fit


def _coverage(
    comparables: Comparables, fit: Calibration | PriceCalibration, trades: pd.DataFrame
) -> MonthsCoverage:
    flows, price = comparables.flows_for(fit), trades["price"].to_numpy()

    def revalue(scenarios: Floats) -> Floats:
        return np.array([flows.at_rates(trades, rates) for rates in scenarios])

    rates = flows.rates(trades, comparables.floored(fit.predict(trades)))
    values = flows.at_rates(trades, rates)
    if isinstance(fit, PriceCalibration):
        lows, highs, fund = price_ranges(fit, trades, rates, values, revalue)
        # That range is of the mean price. A month's total is of single deals, so it has their noise too.
        down, up = np.hypot([fund.centre - fund.low, fund.high - fund.centre], fund.half_widths.deal_noise)
        low, high = max(fund.centre - down, 0.0), fund.centre + up
    else:
        lows, highs, fund = value_ranges(fit, trades, rates, values, revalue)
        low, high = fund.low, fund.high
    below, above = int((price < lows).sum()), int((price > highs).sum())
    month = month_end(days([fit.date]) + 1)[0]
    return MonthsCoverage(month, len(trades), below, above, price.sum(), low, high)
