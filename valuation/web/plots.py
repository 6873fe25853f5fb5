"""Chart geometry, which `plot.html` draws as inline SVG.

The report's charts are not reused: they take too long to draw for each request, and carry inline styles
that the content security policy forbids.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

Point = tuple[float, float]
Attributes = dict[str, str | float]
Wording = Callable[[float], str]

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 22, 10, 24
_MOST_LABELS = 8


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def around(cls, values: Iterable[float], wording: Wording, steps: int = 5) -> "Axis":
        """Round ticks that take in every value."""
        known = list(values) or [0.0]
        low, high = min(known), max(known)
        if high - low < 1e-9 * max(abs(high), 1):
            low, high = (0.0, 1.0) if not high else (low - abs(low) / 10, high + abs(high) / 10)
        power = 10 ** math.floor(math.log10((high - low) / steps))
        step = next(power * each for each in (1, 2, 5, 10, 20) if power * each * steps >= high - low)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        ticks = [at * step for at in range(first, last + 1)]
        return cls(ticks[0], ticks[-1], [(tick, wording(tick)) for tick in ticks])

    @classmethod
    def named(cls, names: Sequence[str], most: int = _MOST_LABELS) -> "Axis":
        """Categories at 0, 1, 2..., of which `most` are labelled."""
        every = math.ceil(len(names) / max(most, 1)) or 1
        return cls(-0.5, max(len(names), 1) - 0.5, list(enumerate(names))[::every])

    def fraction(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


@dataclass
class Plot:
    """One chart.

    Each of `shapes` is an SVG element's name, its attributes and its tooltip. A tone is a CSS class.
    """

    description: str
    x: Axis
    y: Axis
    x_title: str = ""
    width: int = 600
    height: int = 230
    shapes: list[tuple[str, Attributes, str]] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)

    def across(self, value: float) -> float:
        return round(_LEFT + self.x.fraction(value) * (self.width - _LEFT - _RIGHT), 1)

    def down(self, value: float) -> float:
        return round(_TOP + (1 - self.y.fraction(value)) * (self.height - _TOP - _BOTTOM), 1)

    def line(self, points: Iterable[Point], tone: str, name: str = "") -> None:
        self._add("polyline", tone, name, {"points": self._path(points)})

    def band(
        self, xs: Sequence[float], lows: Sequence[float], highs: Sequence[float], tone: str, name: str
    ) -> None:
        around = [*zip(xs, highs, strict=True), *reversed(list(zip(xs, lows, strict=True)))]
        self._add("polygon", tone, name, {"points": self._path(around)})

    def dot(self, point: Point, tone: str, tip: str, name: str = "", radius: float = 3) -> None:
        x, y = point
        self._add("circle", tone, name, {"cx": self.across(x), "cy": self.down(y), "r": radius}, tip)

    def bar(self, point: Point, tone: str, tip: str, name: str = "", base: float = 0) -> None:
        left, right = self.across(point[0] - 0.36), self.across(point[0] + 0.36)
        top, bottom = sorted((self.down(point[1]), self.down(base)))
        box: Attributes = {
            "x": left,
            "y": top,
            "width": round(right - left, 1),
            "height": round(bottom - top, 1),
        }
        self._add("rect", tone, name, box, tip)

    def _path(self, points: Iterable[Point]) -> str:
        return " ".join(f"{self.across(x)},{self.down(y)}" for x, y in points)

    def _add(self, element: str, tone: str, name: str, attributes: Attributes, tip: str = "") -> None:
        self.shapes.append((element, attributes | {"class": tone}, tip))
        if name and (tone, name) not in self.legend:
            self.legend.append((tone, name))


def dollar_tick(amount: float) -> str:
    for size, unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return plain_tick(amount / size) + unit
    return plain_tick(amount)


def percent_tick(fraction: float) -> str:
    return f"{plain_tick(100 * fraction)}%"


def plain_tick(value: float) -> str:
    return f"{round(value, 9) + 0.0:.8g}".replace("-", "−")
