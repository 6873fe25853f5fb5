"""Charts of the studies of a fund's own deaths."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from valuation.experience.study_figures import (
    Excess,
    ExperienceStudy,
    SampleEffect,
    SelectionStudy,
    Smoothed,
    WinnersCurseStudy,
)
from valuation.figures import frame_of
from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Linear, Named
from valuation.reports.charts.style import AMBER, DASHED, MIST, TEAL, percent_tick, plain_tick

S = TypeVar("S", bound=Smoothed)

_BREAKDOWNS = {
    "duration": "Years since settlement",
    "underwriter": "Underwriter",
    "age": "Attained age",
    "le_band": "LE at entry, months",
}
_MOST_GROUPS = 8
_LETTERS_ACROSS = 56
_HIGHEST_RATIO = 3.0
_THIN_TAIL = 0.1  # of the most lives ever at risk: beyond it, noise would set the scale
_EXCESS = {
    "multiplicative": ("Settled lives’ hazard over the baseline", 1),
    "additive": ("Their hazard less the baseline, a year", 0),
}


def experience_chart(figures: ExperienceStudy) -> str:
    """Actual over expected deaths by count."""
    rows, panels = frame_of(figures.rows), []
    for by, title in _BREAKDOWNS.items():
        groups = rows[(rows["by"] == by) & (rows["measure"] == "count")]
        if len(groups) > _MOST_GROUPS and by == "underwriter":
            groups, title = groups.nlargest(_MOST_GROUPS, "expected"), f"{title}, the {_MOST_GROUPS} largest"
        panels.append(_ratios(groups, title))
    return figure([panels[:2], panels[2:]], 105)


def selection_chart(figures: SelectionStudy) -> str:
    excess, durations = _without_thin_tail(figures.excess), figures.durations
    panels = {scale: _excess(scale, excess) for scale in (_EXCESS if excess else ["multiplicative"])}
    years = np.linspace(0, excess[-1].years if excess else 10, 100)
    own, terms = figures.proportional, figures.weighted
    fitted = np.exp(own.intercept + own.trend * np.log1p(years))
    published = np.exp(np.minimum(0, terms.published_intercept + terms.published_trend * np.log1p(years)))
    panels["multiplicative"].line(years, fitted, TEAL, label="Fitted term")
    panels["multiplicative"].line(years, published, AMBER, dash=DASHED, label="Published term")
    if excess and (added := figures.additive):
        panels["additive"].line(years, added.intercept + added.trend * years, TEAL)
    rows = [list(panels.values())]
    if durations:
        groups = frame_of(durations.ratios).rename(columns={"duration": "group", "hazard_ratio": "ratio"})
        below = _intervals(groups, "Hazard by years since settlement, against the longest")
        rows.append([replace(below, share=len(panels))])
    return figure(rows, 115 if durations else 65)


def winners_curse_chart(figures: WinnersCurseStudy) -> str:
    """Where deaths are too few to smooth, each sample's fitted term stands in for its curve."""
    smoothed = _without_thin_tail(figures.excess)
    curves = frame_of(smoothed) if smoothed else _fitted_curves(figures.trials)
    panels = {scale: _excess(scale, None) for scale in _EXCESS if scale in curves}
    observed = curves["sample"] == "observed"
    for scale, panel in panels.items():
        for _, curve in curves[~observed].groupby("sample", sort=False):
            panel.line(curve["years"], curve[scale], AMBER, 0.7, label="Simulated shopping for short LEs")
        if observed.any():
            panel.line(curves["years"][observed], curves[scale][observed], label="Deaths on file")
    return figure([list(panels.values())], 70)


STUDY_CHARTS: Mapping[str, Callable[[Any], str]] = {
    "experience": experience_chart,
    "selection": selection_chart,
    "winners-curse": winners_curse_chart,
}


def _without_thin_tail(excess: Sequence[S] | None) -> list[S]:
    most = max((row.at_risk for row in excess or ()), default=0)
    return [row for row in excess or () if row.at_risk >= _THIN_TAIL * most]


def _fitted_curves(trials: Sequence[SampleEffect]) -> pd.DataFrame:
    points = [
        (fit.sample, years, np.exp(fit.intercept + fit.trend * np.log1p(years)))
        for fit in trials
        if fit.method != "lin-ying"
        for years in np.linspace(0, 10, 50)
    ]
    return pd.DataFrame(points, columns=["sample", "years", "multiplicative"])


def _ratios(groups: pd.DataFrame, title: str) -> Panel:
    panel = _intervals(groups, title, "Actual over LE-implied deaths, with 95% interval")
    beside = np.arange(len(groups)) + 0.14
    panel.points(beside, groups["basis_ratio"], AMBER, "diamond", 5, "Over the basis’s expected deaths")
    return panel


def _intervals(groups: pd.DataFrame, title: str, label: str = "") -> Panel:
    """A thin group's interval runs off the top rather than flatten the others."""
    at, high = np.arange(len(groups)), groups["high"].astype(float)
    labels = groups["group"].str.replace(r"^(\d+) to (\d+)$", r"\1–\2", regex=True)
    names = [
        textwrap.fill(name, max(_LETTERS_ACROSS // len(at), 7), max_lines=3, placeholder="…")
        for name in labels
    ]
    top = np.nanmax(
        [1.1, min(high.max(), _HIGHEST_RATIO), groups.filter(like="ratio").astype(float).max(axis=None)]
    )
    panel = Panel(Named(names), Linear(percent_tick, limits=(-0.03 * top, 1.06 * top)), title)
    panel.across(1)
    panel.whiskers(at, groups["low"], high)
    panel.points(at, groups["ratio"], label=label)
    return panel


def _excess(scale: str, rows: Sequence[Excess] | None) -> Panel:
    title, neutral = _EXCESS[scale]
    years = Linear(title="Years since settlement", margin=0)
    panel = Panel(years, Linear(percent_tick if neutral else plain_tick), title)
    panel.across(neutral)
    if rows:
        curve = frame_of(rows)
        panel.band(curve["years"], curve[f"{scale}_low"], curve[f"{scale}_high"], MIST, 0.5, "95% interval")
        panel.line(curve["years"], curve[scale], label="Smoothed from deaths")
    return panel
