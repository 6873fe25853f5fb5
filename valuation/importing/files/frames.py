"""A pandas DataFrame as the sheet that it would be in a CSV file: its header is row 1."""

import datetime as dt
import hashlib
import json
from collections import defaultdict
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from valuation.importing.files import limits
from valuation.importing.files.sheets import BLANK, Cell, Sheet, as_text, tidied

_EXACT_FLOAT = 10**15


def read_frame(name: str, frame: pd.DataFrame) -> tuple[Sheet, str]:
    """The sheet, and the SHA-256 of its cells. An index is a column, unless it only numbers the rows."""
    columns = list(frame.items())
    for at, label in reversed(list(enumerate(frame.index.names))):
        level = frame.index.get_level_values(at)
        if label is not None or level.dtype.kind not in "iu":
            columns.insert(0, (label, level.to_series()))
    limits.check_shape(len(frame), len(columns))
    known: dict[Cell, int] = defaultdict(count(1).__next__, {"": BLANK})
    cells = np.zeros((len(frame) + 1, len(columns)), np.int32)
    for at, (label, column) in enumerate(columns):
        parts = label if isinstance(label, tuple) else (label,)
        cells[0, at] = known[" ".join(as_text(_cell(part)) for part in parts)]
        # Among objects, True equals 1 and a list cannot be compared at all.
        index, distinct = pd.factorize(column.map(_cell) if column.dtype == object else column)
        values = distinct.to_numpy() if column.dtype.kind == "f" else distinct
        cells[1:, at] = np.array([*(known[_cell(value)] for value in values), BLANK])[index]
    sha256 = hashlib.sha256(json.dumps([cells.shape, *known]).encode() + cells.astype("<i4").tobytes())
    return Sheet(name, None, *tidied(cells, list(known)), separator=","), sha256.hexdigest()


def _cell(value: Any) -> Cell:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if isinstance(value, float | np.floating | Decimal) or (whole and abs(value) < _EXACT_FLOAT):
        return float(str(value))  # a float32 shown as 0.1 is 0.1
    return str(value)
