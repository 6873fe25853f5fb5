"""The charts of the auditor's report, drawn from a run's stored figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from valuation.reports.charts.style import (
    AMBER,
    GREY,
    HALF_WIDTH_MM,
    INK,
    MIST,
    NAVY,
    RED,
    TEAL,
    chart,
    money_ticks,
    new_figure,
    percent_ticks,
)
from valuation.reports.formats import short_money
from valuation.spread.noise import Z_SCORE

Rows = Sequence[Mapping[str, Any]]
_MOST_POINTS = 1500


@chart
def signed_bars(amounts: Mapping[str, float], height_mm: float) -> Figure:
    """Labelled gains and losses, top to bottom."""
    figure = new_figure(HALF_WIDTH_MM, height_mm)
    axes, values = figure.subplots(), list(amounts.values())
    rows = range(len(values))
    axes.barh(rows, values, height=0.62, color=[TEAL if value >= 0 else RED for value in values])
    for row, value in enumerate(values):
        end = (max(value, 0), row)
        axes.annotate(short_money(value), end, (3, 0), textcoords="offset points", va="center_baseline")
    axes.set_yticks(rows, list(amounts), color=INK)
    axes.set(xticks=[], ylim=(len(values) - 0.5, -0.5))
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.spines["bottom"].set_visible(False)
    axes.grid(visible=False)
    return figure


@chart
def value_range(uncertainty: Mapping[str, Any]) -> Figure:
    """Where the mark lies in the fund's range, and in the wider one of every policy at its own extreme."""
    figure = new_figure(height_mm=27)
    axes, mark = figure.subplots(), uncertainty["fair_value"]
    spans = (("low", "high", NAVY), ("sum_of_lows", "sum_of_highs", MIST))
    for row, (low, high, colour) in enumerate(spans):
        axes.barh(row, uncertainty[high] - uncertainty[low], 0.5, uncertainty[low], color=colour)
        for end, side, offset in ((uncertainty[low], "right", -3), (uncertainty[high], "left", 3)):
            label = short_money(end)
            axes.annotate(label, (end, row), (offset, 0), textcoords="offset points", ha=side, va="center")
    axes.axvline(mark, color=AMBER, linewidth=1.6)
    axes.annotate(
        f"Fair value {short_money(mark)}", (mark, 1.04), xycoords=("data", "axes fraction"), ha="center"
    )
    axes.set_yticks([0, 1], ["The fund’s 90% range", "Every policy at one end of its own"], color=INK)
    axes.use_sticky_edges = False
    axes.margins(x=0.12)
    axes.set(xticks=[], ylim=(1.5, -0.5))
    axes.spines["bottom"].set_visible(False)
    axes.grid(visible=False)
    return figure


def plotted_trades(trades: Rows) -> Rows:
    """Every nth in date order where there are too many to tell apart."""
    priced = [trade for trade in trades if trade["fitted"] is not None]
    return priced[:: -(-len(priced) // _MOST_POINTS) or 1]


@chart
def calibration_fit(trades: Rows) -> Figure:
    """Observed against fitted prices, and the residual spreads through the window."""
    rows = pd.DataFrame(trades).astype(
        {"fitted_price": float, "spread": float, "trade_date": "datetime64[s]"}
    )
    residual = rows["spread"] - rows["fitted"]
    reach = 1.1 * residual[rows["used"]].abs().max()
    rows["residual"] = residual.clip(-reach, reach)
    figure = new_figure(height_mm=72)
    prices, residuals = figure.subplots(1, 2)
    groups = (
        (rows[rows["used"] & ~rows["own"]], "Others’ trades", {"color": MIST, "marker": "s", "ms": 2}),
        (rows[rows["used"] & rows["own"]], "The fund’s own", {"color": NAVY, "marker": "s", "ms": 2}),
        (rows[~rows["used"]], "Left out as outliers", {"color": RED, "marker": "x", "ms": 3, "mew": 0.7}),
    )
    for group, label, look in (each for each in groups if len(each[0])):
        shown = group[group["fitted_price"] > 0]
        _points(prices, shown["fitted_price"], shown["price"], label=label, **look)
        _points(residuals, group["trade_date"], group["residual"], **look)
    _price_axes(prices)
    residuals.axhline(0, color=GREY, linewidth=0.6)
    residuals.set_title("Implied less model’s spread, by trade date")
    residuals.yaxis.set_major_formatter(percent_ticks())
    _month_ticks(residuals, rows["trade_date"].to_numpy(), 5)
    figure.legend(*prices.get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=1.6)
    return figure


@chart
def spread_level(levels: Rows) -> Figure:
    """The level of a fit on prices by month, within its 90% range."""
    rows, figure = pd.DataFrame(levels), new_figure(height_mm=42)
    axes, months = figure.subplots(), np.array(rows["month"], "datetime64[M]").astype("datetime64[D]")
    half = Z_SCORE * rows["error"]
    axes.fill_between(
        months, rows["spread"] - half, rows["spread"] + half, color=MIST, alpha=0.5, linewidth=0
    )
    axes.plot(months, rows["spread"], color=NAVY, linewidth=1.2)
    axes.plot(months[-1:], rows["spread"][-1:], "o", color=AMBER, ms=4)
    axes.set_title("The level of spreads")
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(percent_ticks())
    _month_ticks(axes, months, 8)
    return figure


def _month_ticks(axes: Axes, dates: Any, most: int) -> None:
    first, last = dates[[0, -1]].astype("datetime64[M]")
    months = np.arange(first, last + 1, (last - first).astype(int) // most + 1)
    axes.set_xticks(months.astype("datetime64[D]"), months.astype(str))


def _points(axes: Axes, x: Any, y: Any, **look: Any) -> None:
    axes.plot(x, y, linestyle="none", **{"mew": 0, **look})


def _price_axes(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log", xlabel="Model’s price, $", title="Price paid, $")
    ends = (*axes.get_xlim(), *axes.get_ylim())
    span = min(ends), max(ends)
    axes.plot(span, span, color=GREY, linewidth=0.6)
    axes.set(xlim=span, ylim=span)
    steps = (1.0,) if span[1] / span[0] > 300 else (1.0, 2.0, 5.0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(money_ticks())


@chart
def le_profile(by_le_year: Rows) -> Figure:
    figure = new_figure(height_mm=46)
    axes = figure.subplots()
    years = [int(row["name"].split()[0]) + 0.5 for row in by_le_year]
    for name, label, colour in (("face_amount", "Face amount", MIST), ("fair_value", "Fair value", NAVY)):
        axes.bar(years, [row[name] for row in by_le_year], 0.86, color=colour, label=label)
    axes.xaxis.set_major_locator(FixedLocator(range(int(max(years)) + 1)))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(money_ticks())
    axes.set(xlabel="Remaining LE, years", ylabel="US dollars", xlim=(0, max(years) + 0.5))
    figure.legend(loc="outside upper right", ncols=2)
    return figure
