"""Charts of the spread model's evidence. Each takes rows, as a frame or as a list of records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from valuation.figures import Figures, frame_of
from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Calendar, Linear, LogDollars, Named, Scale
from valuation.reports.charts.style import (
    AMBER,
    DASHED,
    GREY,
    HALF_WIDTH_MM,
    MIST,
    NAVY,
    RED,
    TEAL,
    percent_tick,
)

Rows = Sequence[Figures] | pd.DataFrame

_COMPARED = {"flat": MIST, "published": TEAL, "frozen": AMBER, "rolling": NAVY}  # the last lies on top
_RISKS = {"longevity": NAVY, "premium": TEAL, "default": AMBER, "rescission": GREY}
_PANELS_ACROSS = 4
_BY_DATE = Calendar(margin=0.025)
_DOT_PT = 2.2


def coefficient_paths(coefficients: Rows, published: Mapping[str, float], label: str, title: str = "") -> str:
    """A panel a coefficient, with the published value dashed. A month that could not be fitted is a gap."""
    paths = frame_of(coefficients).drop(columns="n_used")
    paths = paths.set_index(pd.to_datetime(paths.pop("date"))).asfreq("ME")
    panels = [Panel(_BY_DATE, Linear(), name) for name in paths.columns]
    for panel, name in zip(panels, paths.columns, strict=True):
        panel.line(paths.index, paths[name], label="Fitted on each month's eve")
        panel.points(paths.index, paths[name], size=2.5)
        if name in published:
            panel.across(published[name], TEAL, 0.9, DASHED, label)
    rows = [panels[at : at + _PANELS_ACROSS] for at in range(0, len(panels), _PANELS_ACROSS)]
    return figure(rows, 8 + 40 * len(rows), title=title)


def monthly_errors(months: Rows) -> str:
    totals = frame_of(months)
    errors = totals.assign(month=pd.to_datetime(totals["month"])).pivot_table("error", "month", "model")
    errors = errors.asfreq("ME").shift(-1, freq="MS")  # on the month's first day, where its tick is
    panel = Panel(_BY_DATE, Linear(percent_tick))
    panel.across(0)
    for model, colour in _COMPARED.items():
        if model in errors:
            panel.line(errors.index, errors[model], colour, 2 if model == "rolling" else 1, label=model)
            panel.points(errors.index, errors[model], colour, size=2.8)
    return figure([[panel]], 55)


def spread_over_time(moving_average: Rows) -> str:
    average, panel = frame_of(moving_average), Panel(_BY_DATE, Linear(percent_tick))
    dates = pd.to_datetime(average["date"])
    panel.line(dates, average["spread"])
    if len(average) < 20:
        panel.points(dates, average["spread"])
    return figure([[panel]], 45)


def outliers(trades: Rows, studentised_bound: float, cooks_bound: float) -> str:
    """Braun and Xu's Exhibit 7."""
    rows = frame_of(trades)
    tests = Panel(Linear(title="Size of studentised residual"), Linear(title="Cook's D"))
    prices = Panel(LogDollars(title="Price, dollars"), Linear(percent_tick, title="Spread"))
    for outlying, colour, label in ((False, MIST, "Within both bounds"), (True, RED, "Outlier")):
        part = rows[rows["outlier"] == outlying]
        tests.points(part["studentised"].abs(), part["cooks_d"], colour, size=_DOT_PT, label=label)
        prices.points(part["price"], part["spread"], colour, size=_DOT_PT)
    tests.down(studentised_bound, dash=DASHED)
    tests.across(cooks_bound, dash=DASHED)
    return figure([[tests, prices]], 58)


def composition(shares: Rows) -> str:
    """Braun and Xu's Exhibit 6."""
    rows = frame_of(shares).sort_values("share", ascending=False, ignore_index=True)
    panel = Panel(Scale(margin=0), Named(rows["term"].tolist(), backwards=True))
    for row, (risk, share) in enumerate(zip(rows["risk"], rows["share"], strict=True)):
        panel.bars((0, share), (row - 0.325, row + 0.325), _RISKS[risk], f"{risk} risk".capitalize())
        panel.note(max(share, 0), row, f"{share:.0%}")
    return figure([[panel]], 18 + 5 * len(rows), HALF_WIDTH_MM)


def lasso_path(path: Rows, penalty: float) -> str:
    """Braun and Xu's Exhibit 10."""
    rows = frame_of(path)
    panel = Panel(Linear(title="Log of the penalty"), Linear(percent_tick, title="RMSE of the spread"))
    panel.line(np.log(rows["penalty"]), rows["cv_rmse"], label="Cross-validated")
    panel.line(np.log(rows["penalty"]), rows["rmse"], MIST, label="In sample")
    panel.down(np.log(penalty), dash=DASHED, label="Chosen penalty")
    return figure([[panel]], 62, HALF_WIDTH_MM)


def observed_against_model(prices: Rows) -> str:
    """Braun and Xu's Exhibit 12. A model price of nil is drawn on the left edge."""
    rows = frame_of(prices)
    both = rows[["price", "model_price"]].to_numpy()
    ends = both[both > 0].min() / 1.5, both.max() * 1.5
    panel = Panel(
        LogDollars(title="Model price, dollars", limits=ends),
        LogDollars(title="Observed price, dollars", limits=ends),
    )
    panel.line(ends, ends, GREY, 0.6, DASHED)
    panel.points(rows["model_price"].clip(lower=ends[0]), rows["price"], size=_DOT_PT)
    return figure([[panel]], 62, HALF_WIDTH_MM)
