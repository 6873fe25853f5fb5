"""The charts of the auditor's report, drawn from a run's stored figures."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from valuation.closing.figures import FundRange, Group, Trade
from valuation.dates import days
from valuation.figures import frame_of
from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Calendar, Linear, LogDollars, Named, Scale
from valuation.reports.charts.style import (
    AMBER,
    GREY,
    HALF_WIDTH_MM,
    MIST,
    NAVY,
    RED,
    TEAL,
    money_tick,
    percent_tick,
)
from valuation.reports.charts.svg import Shape
from valuation.reports.formats import short_money
from valuation.spread.figures import Level
from valuation.spread.noise import Z_SCORE

_MOST_POINTS = 1500


def signed_bars(amounts: Mapping[str, float], height_mm: float) -> str:
    """Labelled gains and losses, top to bottom."""
    panel = Panel(Scale(margin=0.02), Named(list(amounts), backwards=True))
    for row, amount in enumerate(amounts.values()):
        panel.bars((0, amount), (row - 0.31, row + 0.31), TEAL if amount >= 0 else RED)
        panel.note(max(amount, 0), row, short_money(amount))
    panel.down(0, width=0.5)
    return figure([[panel]], height_mm, HALF_WIDTH_MM)


def value_range(fund: FundRange) -> str:
    """Where the mark lies in the fund's range, and in the wider one of every policy at its own extreme."""
    names = ["The fund’s 90% range", "Every policy at one end of its own"]
    panel, mark = Panel(Scale(margin=0.02), Named(names, backwards=True)), fund.fair_value
    spans = (
        (fund.low, fund.high, NAVY),
        (fund.sum_of_lows, fund.sum_of_highs, MIST),
    )
    for row, (low, high, colour) in enumerate(spans):
        panel.bars((low, high), (row - 0.25, row + 0.25), colour)
        panel.note(low, row, short_money(low), "left")
        panel.note(high, row, short_money(high))
    panel.down(mark, AMBER, 1.6)
    panel.note(mark, 0, f"Fair value {short_money(mark)}", "above")
    return figure([[panel]], 27)


def plotted_trades(trades: Sequence[Trade]) -> list[Trade]:
    """Every nth in date order where there are too many to tell apart."""
    priced = [trade for trade in trades if trade.fitted is not None]
    return priced[:: -(-len(priced) // _MOST_POINTS) or 1]


def calibration_fit(trades: Sequence[Trade]) -> str:
    """Observed against fitted prices, and the residual spreads through the window."""
    rows = frame_of(trades).astype({"price": float, "fitted_price": float, "spread": float})
    residual = rows["spread"] - rows["fitted"]
    reach = 1.1 * residual[rows["used"]].abs().max()
    rows["residual"] = residual.clip(-reach, reach)
    prices = Panel(LogDollars(title="Model’s price, $"), LogDollars(), "Price paid, $")
    residuals = Panel(Calendar(), Linear(percent_tick), "Implied less model’s spread, by trade date")
    groups: tuple[tuple[pd.DataFrame, str, str, Shape, float], ...] = (
        (rows[rows["used"] & ~rows["own"]], "Others’ trades", MIST, "square", 2),
        (rows[rows["used"] & rows["own"]], "The fund’s own", NAVY, "square", 2),
        (rows[~rows["used"]], "Left out as outliers", RED, "cross", 3),
    )
    for group, label, colour, shape, size in (each for each in groups if len(each[0])):
        prices.points(group["fitted_price"], group["price"], colour, shape, size, label)
        residuals.points(group["trade_date"], group["residual"], colour, shape, size)
    both = rows[["fitted_price", "price"]]
    ends = both[both > 0].min(axis=None), both.max(axis=None)
    if both.notna().any(axis=None):  # none, if every trade is another fund's and its price is withheld
        prices.line(ends, ends, GREY, 0.6)
    residuals.across(0)
    return figure([[prices, residuals]], 72)


def spread_level(levels: Sequence[Level]) -> str:
    """The level of a fit on prices by month, within its 90% range."""
    rows, panel = frame_of(levels), Panel(Calendar(), Linear(percent_tick), "The level of spreads")
    months, half = days(np.array(rows["month"], "datetime64[M]")), Z_SCORE * rows["error"]
    panel.band(months, rows["spread"] - half, rows["spread"] + half, MIST, 0.5)
    panel.line(months, rows["spread"], width=1.2)
    panel.points(months[-1:], rows["spread"][-1:], AMBER, size=5)
    return figure([[panel]], 42)


def le_profile(by_le_year: Sequence[Group]) -> str:
    years = np.array([int(row.name.split()[0]) for row in by_le_year])
    faces, values = [row.face_amount for row in by_le_year], [row.fair_value for row in by_le_year]
    panel = Panel(
        Linear(step=1, title="Remaining LE, years", limits=(0, years.max() + 1)),
        Linear(money_tick, title="US dollars", limits=(min(0, *values), 1.05 * max(*faces, *values))),
    )
    for amounts, label, colour in ((faces, "Face amount", MIST), (values, "Fair value", NAVY)):
        panel.bars((years + 0.07, years + 0.93), (0, amounts), colour, label)
    return figure([[panel]], 46)
