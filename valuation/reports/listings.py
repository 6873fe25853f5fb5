"""Long tables, set as lines of text padded to the font's own widths.

WeasyPrint spends its time and memory on each cell of a table. A row set as one line costs about an
eighth as much, and still reads, copies and searches as a row. Widths are in thousandths of an em.
"""

import functools
import unicodedata
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from valuation.reports import fonts
from valuation.reports.fonts import LEFT_TO_RIGHT, Face

PORTRAIT_PT, LANDSCAPE_PT = 493, 739
_SIZE_PT = 7.4
_BAND_ROWS = 5
_GAP = 1100
_NARROWEST_TEXT = 9000
_FIGURE_SPACE, _THIN_SPACE = "\u2007", "\u202f"


@dataclass(frozen=True)
class Column:
    """Figures are set right and never broken. Text is set left, and wraps rather than being cut."""

    heading: str
    cells: Sequence[str]
    total: str = ""
    is_text: bool = False


@dataclass(frozen=True)
class Listing:
    """Each string is one or more lines. `total` is empty where there is none."""

    size_pt: float
    head: str
    bands: list[str]
    total: str


@functools.lru_cache(maxsize=4096)
def _padding(face: Face, width: int) -> str:
    """The run of spaces that comes nearest to this width."""
    wide = face.width(_FIGURE_SPACE)
    narrow = (" " * a + _THIN_SPACE * b for a in range(1, 5) for b in range(4))
    runs = (_FIGURE_SPACE * round((width - face.width(run)) / wide) + run for run in narrow)
    return min(runs, key=lambda run: abs(face.width(run) - width))


def _wrapped(face: Face, text: str, width: int) -> list[str]:
    """Broken at spaces, and inside a word only if that alone is too long."""
    lines = []
    while face.width(text) > width:
        fits = max(bisect(list(accumulate(map(face.width, text))), width), 1)
        cut = space if (space := text.rfind(" ", 0, fits + 1)) > 0 else fits
        lines.append(text[:cut])
        text = text[cut:].lstrip()
    return [*lines, text]


def listing(columns: Sequence[Column], width_pt: float = PORTRAIT_PT) -> Listing:
    plain, bold = fonts.face("sans.ttf"), fonts.face("sans-bold.ttf")
    cells = [list(map(_one_line, c.cells)) if c.is_text else c.cells for c in columns]
    wanted = [
        max(*map(bold.width, (c.total, *c.heading.split("\n"))), *map(plain.width, set(own)))
        for c, own in zip(columns, cells, strict=True)
    ]
    size_pt, slots = _slots(columns, wanted, width_pt)
    rows = [_row(plain, slots, row) for row in zip(*cells, strict=True)]
    headings = zip_longest(*(reversed(c.heading.split("\n")) for c in columns), fillvalue="")
    return Listing(
        size_pt,
        "\n".join(_row(bold, slots, line) for line in reversed(list(headings))),
        ["\n".join(rows[start : start + _BAND_ROWS]) for start in range(0, len(rows), _BAND_ROWS)],
        _row(bold, slots, [c.total for c in columns]),
    )


@dataclass(frozen=True)
class _Slot:
    left: int
    width: int
    is_text: bool


def _slots(columns: Sequence[Column], wanted: list[int], width_pt: float) -> tuple[float, list[_Slot]]:
    """The widest text gives way first, then the type shrinks. Spare room goes into the gaps."""
    gaps = len(columns) - 1

    def widths(limit: int) -> list[int]:
        return [min(w, limit) if c.is_text else w for c, w in zip(columns, wanted, strict=True)]

    def needed(limit: int) -> int:
        return sum(widths(limit)) + _GAP * gaps + _GAP // 2  # the half holds a hanging bracket

    size_pt = min(_SIZE_PT, 1000 * width_pt / needed(_NARROWEST_TEXT))
    room = int(1000 * width_pt / size_pt)
    limit = next((n for n in range(room, _NARROWEST_TEXT, -250) if needed(n) <= room), _NARROWEST_TEXT)
    gap, left, slots = _GAP + max(room - needed(limit), 0) // gaps, 0, []
    for column, width in zip(columns, widths(limit), strict=True):
        slots.append(_Slot(left, width, column.is_text))
        left += width + gap
    return size_pt, slots


def _row(face: Face, slots: Sequence[_Slot], cells: Sequence[str]) -> str:
    parts = (
        _wrapped(face, cell, s.width) if s.is_text else [cell] for s, cell in zip(slots, cells, strict=True)
    )
    return "\n".join("".join(_pieces(face, slots, line)) for line in zip_longest(*parts, fillvalue=""))


def _pieces(face: Face, slots: Sequence[_Slot], cells: Sequence[str]) -> Iterator[str]:
    reached = 0
    for slot, cell in zip(slots, cells, strict=True):
        if cell:
            left = slot.left if slot.is_text else slot.left + slot.width - face.width(cell.removesuffix(")"))
            piece = (_padding(face, left - reached) if left else "") + cell
            if slot.is_text and any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in cell):
                piece += LEFT_TO_RIGHT  # or the figures after it would be read right to left too
            reached += face.width(piece)
            yield piece


def _one_line(text: str) -> str:
    """A line break or a direction control in a user's text must not rearrange the row."""
    spaced = " ".join(text.split())
    return (
        spaced if spaced.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in spaced)
    )
