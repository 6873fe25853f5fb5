"""Panels laid out in rows, with their axes and one legend, as SVG. Lengths are in points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats
from valuation.reports.charts import svg
from valuation.reports.charts.panel import Panel, Series, Side
from valuation.reports.charts.scales import Named, Scale, Ticks
from valuation.reports.charts.style import FULL_WIDTH_MM, GREY, INK, LINE_PT, RULE, TITLE_PT

_PT_A_MM = 72 / 25.4
_EDGE, _GAP, _TICK = 3, 3.5, 2.5
_TITLE, _AXIS_TITLE = 14, 12
_STEP_ACROSS, _STEP_UP, _MOST_STEPS = 30, 17, 9  # the least room between two ticks
_KEY, _BETWEEN_KEYS, _LEGEND_ROW = 16, 16, 13


def figure(
    rows: Sequence[Sequence[Panel]], height_mm: float, width_mm: float = FULL_WIDTH_MM, title: str = ""
) -> str:
    """The `<svg>` text. The same data gives the same bytes, and text stays text."""
    width, height = width_mm * _PT_A_MM, height_mm * _PT_A_MM
    keys = _legend_rows([panel for row in rows for panel in row], width)
    top, bottom = _TITLE * bool(title), height - _LEGEND_ROW * len(keys) - _EDGE * bool(keys)
    elements = [svg.text(_EDGE, _EDGE + TITLE_PT, title, size=TITLE_PT + 0.6)]
    edges = np.linspace(top, bottom, len(rows) + 1)
    whole = max(sum(panel.share for panel in row) for row in rows)
    for row, upper, lower in zip(rows, edges, edges[1:], strict=False):
        upper += _EDGE + max(map(_room_above, row))
        lower -= _EDGE + max(_room_below(panel.x) for panel in row)
        sides = np.cumsum([0, *(panel.share for panel in row)]) * width / whole
        for panel, left, right in zip(row, sides, sides[1:], strict=False):
            elements += _panel(panel, left + _EDGE, right - _EDGE, upper, lower)
    for at, labelled in enumerate(keys):
        elements += _legend(labelled, width, bottom + _LEGEND_ROW * (at + 0.5))
    return svg.document(width, height, elements)


@dataclass(frozen=True)
class _Axis:
    """A scale whose span runs from `start` to `end` on the page."""

    scale: Scale
    low: float
    high: float
    start: float
    end: float
    ticks: Ticks

    @classmethod
    def of(cls, scale: Scale, values: list[Floats], start: float, end: float, step: float) -> "_Axis":
        low, high = scale.span(np.concatenate([[], *values]))
        ticks = scale.ticks(low, high, min(max(int(abs(end - start) / step), 2), _MOST_STEPS))
        return cls(scale, low, high, *((end, start) if scale.backwards else (start, end)), ticks)

    def on_page(self, values: Floats) -> Floats:
        return self._at(self.scale.placed(values))

    def marks(self) -> tuple[Floats, list[str]]:
        return self._at(np.array([place for place, _ in self.ticks])), [label for _, label in self.ticks]

    def _at(self, places: Floats) -> Floats:
        fraction = (places - self.low) / (self.high - self.low)
        fraction = np.nan_to_num(fraction, nan=np.nan, neginf=0, posinf=1)
        return np.asarray(self.start + fraction * (self.end - self.start), np.float64)


def _room_above(panel: Panel) -> float:
    noted = any(note.side == "above" for note in panel.notes)
    return _TITLE * bool(panel.title) + LINE_PT * noted or (0 if isinstance(panel.y, Named) else _GAP)


def _room_below(scale: Scale) -> float:
    if type(scale) is Scale:
        return 0
    lines = 1 + max((name.count("\n") for name in scale.names), default=0) if isinstance(scale, Named) else 1
    return _TICK + _GAP + LINE_PT * lines - 2 + _AXIS_TITLE * bool(scale.title)


def _room_beside(panel: Panel, side: Side) -> float:
    return max((svg.text_width(note.words) + _GAP for note in panel.notes if note.side == side), default=0)


def _panel(panel: Panel, outer_left: float, outer_right: float, top: float, bottom: float) -> Iterator[str]:
    """The frame's top and bottom are given. Its sides leave room for the labels."""
    y = _Axis.of(panel.y, [each.y for each in panel.series], bottom, top, _STEP_UP)
    labels_end = outer_left + _AXIS_TITLE * bool(panel.y.title)
    labels_end += max((svg.text_width(label) for _, label in y.ticks), default=0)
    left = labels_end + _GAP + _room_beside(panel, "left")
    right = outer_right - max(_room_beside(panel, "right"), 2 * _GAP)
    x = _Axis.of(panel.x, [each.x for each in panel.series], left, right, _STEP_ACROSS)

    yield svg.text(left, top - 6, panel.title, size=TITLE_PT)
    yield svg.upright(outer_left + 7, (top + bottom) / 2, svg.text(0, 0, panel.y.title, GREY, "middle"))
    yield from _side(y, labels_end, left, right)
    drawn = (each.pen(x.on_page(each.x), y.on_page(each.y)) for each in panel.series)
    yield svg.clipped(left - 1, top - 1, right + 1, bottom + 1, drawn)
    yield from _foot(x, bottom)
    for note in panel.notes:
        (across,), (down,) = x.on_page(np.array([note.x])), y.on_page(np.array([note.y]))
        if note.side == "above":
            yield svg.text(across, top - _GAP, note.words, anchor="middle")
        elif note.side == "left":
            yield svg.text(across - _GAP, down + svg.TO_BASELINE_PT, note.words, anchor="end")
        else:
            yield svg.text(across + _GAP, down + svg.TO_BASELINE_PT, note.words)


def _side(y: _Axis, labels_end: float, left: float, right: float) -> Iterator[str]:
    """Figures are grey and have rules across the frame. Names are in ink and have none."""
    places, labels = y.marks()
    named = isinstance(y.scale, Named)
    if not named:
        yield svg.line(np.tile([left, right, np.nan], len(places)), places.repeat(3), RULE, 0.5)
    for place, label in zip(places, labels, strict=True):
        yield svg.text(labels_end, place + svg.TO_BASELINE_PT, label, INK if named else GREY, "end")


def _foot(x: _Axis, bottom: float) -> Iterator[str]:
    if not (room := _room_below(x.scale)):
        return
    places, labels = x.marks()
    yield svg.line(np.array([x.start, x.end]), np.full(2, bottom), GREY, 0.5)
    yield svg.line(places.repeat(3), np.tile([bottom, bottom + _TICK, np.nan], len(places)), GREY, 0.5)
    for place, label in zip(places, labels, strict=True):
        for at, words in enumerate(label.split("\n"), 1):
            yield svg.text(place, bottom + _TICK + LINE_PT * at, words, GREY, "middle")
    yield svg.text((x.start + x.end) / 2, bottom + room - 1.5, x.scale.title, GREY, "middle")


def _entry_width(series: Series) -> float:
    return _KEY + 2 * _GAP + svg.text_width(series.label) + _BETWEEN_KEYS


def _legend_rows(panels: Sequence[Panel], width: float) -> list[list[Series]]:
    """Each label once, in as many rows as they need."""
    rows: list[list[Series]] = []
    for series in {each.label: each for panel in panels for each in panel.series if each.label}.values():
        if not rows or sum(map(_entry_width, [*rows[-1], series])) > width:
            rows.append([])
        rows[-1].append(series)
    return rows


def _legend(labelled: Sequence[Series], width: float, middle: float) -> Iterator[str]:
    left = (width - sum(map(_entry_width, labelled)) + _BETWEEN_KEYS) / 2
    for series in labelled:
        yield series.key(np.array([left, left + _KEY]), middle + np.array([-2.8, 2.8]))
        yield svg.text(left + _KEY + 2 * _GAP, middle + svg.TO_BASELINE_PT, series.label)
        left += _entry_width(series)
