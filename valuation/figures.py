"""Turning frames into the plain JSON that a run stores."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.dates import days


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Dates become ISO text, and unknowns None."""
    columns = [_plain(frame[name]) for name in frame.columns]
    return [dict(zip(map(str, frame.columns), row, strict=True)) for row in zip(*columns, strict=True)]


def _plain(column: "pd.Series[Any]") -> list[Any]:
    values = days(column).astype(str) if column.dtype.kind == "M" else column
    known = column.notna().tolist()
    return [value if ok else None for value, ok in zip(values.tolist(), known, strict=True)]


def weighted_mean(values: Any, weights: Any) -> float | None:
    return float(np.average(values, weights=weights)) if np.sum(weights) > 0 else None


def fraction(part: float, whole: float) -> float | None:
    return part / whole if whole else None
