"""The kinds of axis: where each places a value, how far it reaches, and how it is marked."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats
from valuation.reports.charts.style import money_tick, plain_tick

Span = tuple[float, float]
Ticks = list[tuple[float, str]]

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FEWEST_DAYS = 100  # so that a short period is still marked in months


@dataclass(frozen=True, kw_only=True)
class Scale:
    """An axis with no marks. It takes in every value and a `margin`, unless `limits` are given."""

    title: str = ""
    limits: Span | None = None
    margin: float = 0.05
    backwards: bool = False

    def placed(self, values: Floats) -> Floats:
        """Where the values lie along a straight line."""
        return values

    def span(self, values: Floats) -> Span:
        """The places of the axis's two ends, lowest first."""
        places = self.placed(values if self.limits is None else np.array(self.limits, np.float64))
        known = places[np.isfinite(places)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        extra = self._extra(low, high)
        return low - extra, high + extra

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        """Places and their labels. `most` is the number of steps that there is room for."""
        return []

    def _extra(self, low: float, high: float) -> float:
        if high - low <= 1e-9 * max(abs(high), 1):
            return abs(round(high, 9)) / 20 or 0.05
        return 0 if self.limits else self.margin * (high - low)


@dataclass(frozen=True)
class Linear(Scale):
    """Marked at round numbers, `step` apart if that is given."""

    wording: Callable[[float], str] = plain_tick
    step: float | None = None

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        return [(at, self.wording(at)) for at in _multiples(low, high, self.step or _step(low, high, most))]


@dataclass(frozen=True)
class LogDollars(Scale):
    """Logarithmic. An amount that is not above nil has no place."""

    def placed(self, values: Floats) -> Floats:
        return np.where(np.isinf(values), values, np.log10(np.where(values > 0, values, np.nan)))

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        steps = (1,) if high - low > math.log10(300) else (1, 2, 5)
        amounts = [step * 10.0**power for power in range(math.floor(low), math.ceil(high)) for step in steps]
        amounts = [amount for amount in amounts if low <= math.log10(amount) <= high]
        if len(amounts) < 2:
            amounts = _multiples(10**low, 10**high, _step(10**low, 10**high, min(most, 5)))
        return [(math.log10(amount), money_tick(amount)) for amount in amounts]


@dataclass(frozen=True)
class Calendar(Scale):
    """Days since 1970, marked on the first of a month. January shows as its year."""

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        first, last = np.array([math.ceil(low) - 1, math.floor(high)], "M8[D]").astype("M8[M]").astype(int)
        months: list[int] = []
        for every in itertools.chain((1, 2, 3, 4, 6, 12, 24), itertools.count(60, 60)):
            sparser = [month for month in range(first + 1, last + 1) if (1970 * 12 + month) % every == 0]
            if months and len(sparser) < 2:  # a lone tick gives no scale
                break
            months = sparser
            if last - first <= every * most:
                break
        names = [_MONTHS[month % 12] if month % 12 else str(1970 + month // 12) for month in months]
        if months and all(month % 12 for month in months):
            names[0] += f" {1970 + months[0] // 12}"
        return list(zip(np.array(months, "M8[M]").astype("M8[D]").astype(float).tolist(), names, strict=True))

    def _extra(self, low: float, high: float) -> float:
        return max(self.margin * (high - low), (_FEWEST_DAYS - (high - low)) / 2)


@dataclass(frozen=True)
class Named(Scale):
    """Categories at 0, 1, 2..."""

    names: Sequence[str]

    def span(self, values: Floats) -> Span:
        return -0.5, max(len(self.names), 1) - 0.5

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        return list(enumerate(self.names))


def _step(low: float, high: float, most: int) -> float:
    """The least round step that crosses the span in `most`, or a smaller one if that leaves a lone tick."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    steps = [power * each for each in (10, 5, 2.5, 2, 1, 0.5)]
    least = min(step for step in steps if step * most >= (high - low) * (1 - 1e-9))
    return next(step for step in steps if step <= least and len(_multiples(low, high, step)) > 1)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
