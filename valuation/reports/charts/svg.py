"""SVG elements as text. Lengths are in points, from the top left.

WeasyPrint spends its time on each element, so a whole series of points or bars is one path.
"""

from collections.abc import Iterable
from html import escape
from typing import Literal

import numpy as np

from valuation.arrays import Floats
from valuation.reports.charts.style import INK, TEXT_PT
from valuation.reports.fonts import face

Anchor = Literal["start", "middle", "end"]
Shape = Literal["dot", "square", "cross", "diamond"]

TO_BASELINE_PT = 0.33 * TEXT_PT  # from the middle of a line of digits


def document(width: float, height: float, elements: Iterable[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.2f}pt" height="{height:.2f}pt" '
        f'viewBox="0 0 {width:.2f} {height:.2f}" font-family="Source Sans Pro, sans-serif" '
        f'font-size="{TEXT_PT}">\n' + "\n".join(filter(None, elements)) + "\n</svg>\n"
    )


def text_width(words: str) -> float:
    """Of its longest line."""
    return max(map(face("sans.ttf").width, words.split("\n"))) * TEXT_PT / 1000


def text(
    x: float, y: float, words: str, colour: str = INK, anchor: Anchor = "start", size: float = TEXT_PT
) -> str:
    """One line with its baseline at `y`. The words stay text, whatever they hold."""
    shown = escape("".join(letter if letter.isprintable() else " " for letter in words), quote=False)
    look = f'fill="{colour}" text-anchor="{anchor}" font-size="{size}"'
    return f'<text x="{x:.2f}" y="{y:.2f}" {look}>{shown}</text>' if shown.strip() else ""


def upright(x: float, y: float, element: str) -> str:
    """An element drawn about the origin, turned to read upwards and moved here."""
    return f'<g transform="translate({x:.2f} {y:.2f}) rotate(-90)">{element}</g>' if element else ""


def clipped(left: float, top: float, right: float, bottom: float, elements: Iterable[str]) -> str:
    # Charts in one web page share their ids, so the id says all there is to say of the box.
    name = "box" + "-".join(f"{edge:.1f}" for edge in (left, top, right, bottom))
    box = f'<rect x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"/>'
    content = "\n".join(filter(None, elements))
    return f'<clipPath id="{name}">{box}</clipPath>\n<g clip-path="url(#{name})">\n{content}\n</g>'


def line(x: Floats, y: Floats, colour: str, width: float, dash: str = "") -> str:
    """Through the points in turn, with a gap at each that is unknown."""
    look = f'stroke-dasharray="{dash}"' if dash else 'stroke-linejoin="round"'
    return _stroked(_through(x, y), colour, width, look)


def area(x: Floats, y: Floats, colour: str, opacity: float = 1) -> str:
    """The inside of an outline. An unknown point ends one outline, and the next point starts another."""
    path = _through(x, y)
    return path and f'<path d="{path}" fill="{colour}" fill-opacity="{opacity}"/>'


def points(x: Floats, y: Floats, colour: str, shape: Shape, size: float) -> str:
    known, half = np.isfinite(x + y), size / 2

    def each(dx: float, dy: float, outline: str) -> str:
        starts = zip((x[known] + dx).tolist(), (y[known] + dy).tolist(), strict=True)
        return "".join(f"M{a:.2f} {b:.2f}{outline}" for a, b in starts)

    if shape == "dot":
        return _stroked(each(0, 0, "h.01"), colour, size, 'stroke-linecap="round"')
    if shape == "square":
        return _stroked(each(-half, 0, f"h{size}"), colour, size)
    if shape == "cross":
        return _stroked(each(-half, -half, f"l{size} {size}m0 {-size}l{-size} {size}"), colour, 0.7)
    return _stroked(each(-half / 2, -half / 2, f"l{half} {half}"), colour, round(size / 2**0.5, 2))


def _stroked(path: str, colour: str, width: float, look: str = "") -> str:
    return path and f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" {look}/>'


def _through(x: Floats, y: Floats) -> str:
    known = np.isfinite(x + y)
    joined = np.append(False, known)[:-1]
    steps = zip(joined[known].tolist(), x[known].tolist(), y[known].tolist(), strict=True)
    return "".join(f"{'L' if goes_on else 'M'}{a:.2f} {b:.2f}" for goes_on, a, b in steps)
