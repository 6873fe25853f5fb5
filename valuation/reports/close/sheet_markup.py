"""A frame's rows as a worksheet's XML, a column at a time and each distinct value once.

It is what XlsxWriter writes for the same cells, in a fifth of the time.
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Sequence
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

_DAY_ZERO = dt.date(1899, 12, 30)
_FIRST_TRUE_DAY = dt.date(1900, 3, 1)  # Excel counts a 29 February 1900
_LONGEST_TEXT = 32_767
_NEEDS_CARE = re.compile(r"^\s|\s$|^<r>|_x[0-9a-fA-F]{4}_")


class UnusualCellError(Exception):
    """A value that only XlsxWriter knows how to write."""


def rows_markup(
    frame: pd.DataFrame, kinds: Sequence[str], first_row: int, style: Callable[[str], int]
) -> str:
    """`style` numbers the format of a kind of cell."""
    numbers = np.array([str(first_row + at) for at in range(len(frame))], dtype=object)
    pieces = np.full((len(frame), 3 * len(kinds) + 2), "", dtype=object)
    pieces[:, 0], pieces[:, -1] = '<row r="' + numbers + '">', "</row>"
    for at, kind in enumerate(kinds):
        codes, distinct = pd.factorize(frame.iloc[:, at])
        ends = np.array([*(_cell_end(value, kind, style) for value in distinct.tolist()), ""], dtype=object)
        filled = np.flatnonzero((ends != "")[codes])
        pieces[filled, 3 * at + 1] = f'<c r="{xl_col_to_name(at)}'
        pieces[filled, 3 * at + 2] = numbers[filled]
        pieces[filled, 3 * at + 3] = ends[codes[filled]]
    return "".join(pieces.ravel().tolist())


def _cell_end(value: Any, kind: str, style: Callable[[str], int]) -> str:
    """All that follows the cell's address; nothing for an empty one."""
    if isinstance(value, str):
        if not value.isprintable() or len(value) > _LONGEST_TEXT or _NEEDS_CARE.search(value):
            raise UnusualCellError
        return _text(value, style("text")) if value else ""
    if isinstance(value, dt.date):
        day = dt.date(value.year, value.month, value.day)
        if day < _FIRST_TRUE_DAY or (isinstance(value, dt.datetime) and value.time() != dt.time()):
            raise UnusualCellError
        return f'" s="{style("date")}"><v>{(day - _DAY_ZERO).days}</v></c>'
    if kind == "flag":
        return _text("yes" if value else "no", style(kind))
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise UnusualCellError
    return f'" s="{style(kind)}"><v>{value + 0.0:.16G}</v></c>'


def _text(text: str, style: int) -> str:
    return f'" s="{style}" t="inlineStr"><is><t>{escape(text)}</t></is></c>'
