"""A 60-month backtest on 3,000 synthetic trades, against one calibration over all of them."""

import datetime as dt
import time
from collections.abc import Callable

import numpy as np

from tests.generators.known_market import LAST, KnownMarket
from valuation.fund.trades import price_trades
from valuation.spread.calibration import calibrate
from valuation.spread.market import window_start
from valuation.spread.settings import DiscountSettings
from valuation.validation.backtest import BenchmarkModels, backtest

TRADES, MONTHS, TESTED_FROM, TARGET = 3000, 72, dt.date(2020, 1, 1), 3


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    market = KnownMarket.of(TRADES, MONTHS)
    inputs = market.struck(market.true_spreads(drift=0.02) + np.random.default_rng(0).normal(0, 0.03, TRADES))

    def once() -> object:
        trades = price_trades(inputs, window_start(LAST, MONTHS), LAST)
        return calibrate(trades, LAST, DiscountSettings(window_months=MONTHS)).figures()

    def walk() -> object:
        return backtest(inputs, TESTED_FROM, LAST, BenchmarkModels())

    # The book is already in memory: reading it would add the same to both sides, and flatter the ratio.
    single, walked = np.min([(_cpu_seconds(once), _cpu_seconds(walk)) for _ in range(5)], axis=0)
    models = backtest(inputs, TESTED_FROM, LAST, BenchmarkModels()).models
    print(f"One calibration over {TRADES:,} synthetic trades: {single:.2f} s of CPU")
    print(f"A backtest of {len(models)} models over {models['months'].max()} months: {walked:.2f} s of CPU")
    print(f"Ratio {walked / single:.2f} (target: at most {TARGET})")


if __name__ == "__main__":
    main()
