"""The fan of a fund's cumulative cash."""

from collections.abc import Mapping

import numpy as np

from valuation.forecast.figures import Fan
from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Calendar, Linear
from valuation.reports.charts.style import MIST, RED, money_tick

_BANDS = (("p1", "p99", 0.3, "98% of trials"), ("p5", "p95", 0.55, "90%"), ("p25", "p75", 1.0, "50%"))
_NEAR_MONTHS = 25


def fan_chart(fan: Fan) -> str:
    """The fan, with its first two years drawn again to show any shortfall."""
    months = max(len(fan.month), _NEAR_MONTHS)
    # After the last payment the cash stands still.
    lines = {name: np.pad(line, (0, months - len(line)), "edge") for name, line in fan if name != "month"}
    lines["month"] = np.datetime64(fan.month[0], "M") + np.arange(months)
    first = {name: line[:_NEAR_MONTHS] for name, line in lines.items()}
    low, high = min(first["p1"].min(), 0), max(first["p50"].max(), 0)
    margin = 0.08 * (high - low) or 1
    whole = _fan(lines, Linear(money_tick, title="US dollars"), "Cumulative net cash", 3)
    near = _fan(
        first, Linear(money_tick, limits=(low - margin, high + margin)), "The first two years, enlarged", 2
    )
    return figure([[whole, near]], 66)


def _fan(fan: Mapping[str, np.ndarray], dollars: Linear, title: str, share: float) -> Panel:
    panel = Panel(Calendar(margin=0), dollars, title, share)
    for low, high, opacity, label in _BANDS:
        panel.band(fan["month"], fan[low], fan[high], MIST, opacity, label)
    panel.across(0, width=0.5)
    panel.line(fan["month"], fan["p1"], RED, 0.8, label="Worst 1%")
    panel.line(fan["month"], fan["p50"], label="Median")
    return panel
