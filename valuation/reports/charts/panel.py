"""A pair of axes and what is drawn on them, in the units of the data. `figure` lays it out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from valuation.arrays import Floats
from valuation.dates import days
from valuation.reports.charts import svg
from valuation.reports.charts.scales import Scale
from valuation.reports.charts.style import GREY, NAVY

Pen = Callable[[Floats, Floats], str]
Side = Literal["left", "right", "above"]

EDGES = (-np.inf, np.inf)  # an infinite value lies on the panel's edge


@dataclass(frozen=True, eq=False)
class Series:
    """`pen` draws it, given its points on the page. `key` draws its sample, given the corners of a box."""

    x: Floats
    y: Floats
    pen: Pen
    label: str
    key: Pen


@dataclass(frozen=True)
class Note:
    x: float
    y: float
    words: str
    side: Side


@dataclass
class Panel:
    """Later series lie on top. Values may be numbers or dates, and an unknown one is left out.

    A series with a `label` is in the legend. `share` is the panel's part of its row's width.
    """

    x: Scale
    y: Scale
    title: str = ""
    share: float = 1
    series: list[Series] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def line(
        self, x: Any, y: Any, colour: str = NAVY, width: float = 1.4, dash: str = "", label: str = ""
    ) -> None:
        pen = partial(svg.line, colour=colour, width=width, dash=dash)
        self._add(x, y, pen, label, lambda x, y: pen(x, np.full(2, y.mean())))

    def across(
        self, y: float, colour: str = GREY, width: float = 0.6, dash: str = "", label: str = ""
    ) -> None:
        self.line(EDGES, (y, y), colour, width, dash, label)

    def down(self, x: float, colour: str = GREY, width: float = 0.6, dash: str = "", label: str = "") -> None:
        self.line((x, x), EDGES, colour, width, dash, label)

    def whiskers(self, x: Any, low: Any, high: Any) -> None:
        self.line(_apart(x, x), _apart(low, high), width=0.9)

    def points(
        self, x: Any, y: Any, colour: str = NAVY, shape: svg.Shape = "dot", size: float = 4.5, label: str = ""
    ) -> None:
        def key(x: Floats, y: Floats) -> str:
            return svg.points(x.mean(keepdims=True), y.mean(keepdims=True), colour, shape, max(size, 4))

        self._add(x, y, partial(svg.points, colour=colour, shape=shape, size=size), label, key)

    def band(self, x: Any, low: Any, high: Any, colour: str, opacity: float, label: str = "") -> None:
        """Between two curves, with a gap wherever either is unknown."""
        at, low, high = _numbers(x), _numbers(low), _numbers(high)
        known = np.flatnonzero(~np.isnan(low + high))
        stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        across = np.concatenate([np.r_[at[each], at[each[::-1]], np.nan] for each in stretches])
        up = np.concatenate([np.r_[low[each], high[each[::-1]], np.nan] for each in stretches])
        self._fill(across, up, colour, opacity, label)

    def bars(self, x: tuple[Any, Any], y: tuple[Any, Any], colour: str, label: str = "") -> None:
        """Rectangles, each from one `x` to the other and from one `y` to the other."""
        self._fill(*_rectangles(*x, *y), colour, 1, label)

    def note(self, x: float, y: float, words: str, side: Side = "right") -> None:
        self.notes.append(Note(x, y, words, side))

    def _fill(self, x: Floats, y: Floats, colour: str, opacity: float, label: str) -> None:
        pen = partial(svg.area, colour=colour, opacity=opacity)
        self._add(x, y, pen, label, lambda x, y: pen(*_rectangles(*x, *y)))

    def _add(self, x: Any, y: Any, pen: Pen, label: str, key: Pen) -> None:
        self.series.append(Series(_numbers(x), _numbers(y), pen, label, key))


def _numbers(values: Any) -> Floats:
    """A date counts its days since 1970."""
    given = np.atleast_1d(values)
    if given.dtype.kind == "M":
        return np.where(np.isnat(given), np.nan, days(given).astype(np.float64))
    return given.astype(np.float64)


def _apart(*corners: Any) -> Floats:
    """One coordinate of many small shapes, each followed by a gap."""
    return np.column_stack(np.broadcast_arrays(*map(_numbers, corners), np.nan)).ravel()


def _rectangles(left: Any, right: Any, bottom: Any, top: Any) -> tuple[Floats, Floats]:
    left, right, bottom, top = np.broadcast_arrays(*map(_numbers, (left, right, bottom, top)))
    return _apart(left, right, right, left), _apart(bottom, bottom, top, top)
