"""Between the model's frames and the stored form of their rows."""

import sys
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from valuation.book.kinds import DTYPES, Columns, ColumnType
from valuation.store.faults import StoreError
from valuation.store.rows import Row, require_storable

# The largest that each may be: cents must be exact in a float, and an integer fit PostgreSQL's.
_LIMITS = {"money": 2.0**51, "integer": 2.0**31 - 1, "flag": 1.0}


def encode(frame: pd.DataFrame, columns: Columns) -> list[list[Any]]:
    """One list of stored values a column."""
    return [_encode(frame[name], name, kind) for name, kind in columns.items()]


def decode(rows: Sequence[Row], columns: Columns, ids: Collection[str] = ()) -> pd.DataFrame:
    """The columns named in `ids` come as whole numbers, with 0 for a null."""
    cells = np.fromiter(chain.from_iterable(rows), object).reshape(len(rows), len(columns))
    try:
        decoded = {name: _decode(cells[:, at], kind) for at, (name, kind) in enumerate(columns.items())}
    except (ValueError, TypeError) as error:
        raise StoreError(
            f"A stored value is not of its column's type ({error}), so the database was edited or damaged. "
            "Verify the latest run to find it, and restore a backup."
        ) from None
    whole = {name: np.nan_to_num(decoded[name]).astype(np.int64) for name in ids}
    return pd.DataFrame(decoded | whole, copy=False)


def _encode(column: "pd.Series[Any]", name: str, kind: ColumnType) -> list[Any]:
    unknown = np.asarray(pd.isna(column.array))
    if unknown.all():
        return [None] * len(column)
    if kind == "text":
        values = column.to_numpy(object, copy=True)
        require_storable({name: "".join(values[~unknown])})
    elif kind == "date":
        values = np.datetime_as_string(column.to_numpy().astype("datetime64[D]"))
    else:
        values = _numbers(column.to_numpy(np.float64, na_value=0.0), name, kind)
    if unknown.any():
        values = values.astype(object)
        values[unknown] = None
    return list(values.tolist())


def _numbers(values: Any, name: str, kind: ColumnType) -> Any:
    if kind == "number":
        return values + 0.0  # SQLite would drop the sign of a negative zero
    whole = np.rint(values * 100) if kind == "money" else values
    if (unfit := (np.abs(whole) > _LIMITS[kind]) | (whole != np.rint(whole))).any():
        wanted = "an amount below 22 trillion" if kind == "money" else "a whole number below 2 billion"
        raise StoreError(f"{name} is {values[unfit][0]:g}, which cannot be stored. Give {wanted}.")
    return whole.astype(np.int64)


def _decode(cells: Any, kind: ColumnType) -> Any:
    if (
        len(cells) > 1 and cells[0] is None and cells.tolist().count(None) == len(cells)
    ):  # as many columns are
        return _decode(cells[:1], kind).repeat(len(cells))
    if kind == "text":
        # Ids and words repeat within and across tables; one copy of each saves much of a book's memory.
        return pd.array([sys.intern(cell) if type(cell) is str else cell for cell in cells], dtype="str")
    if kind == "date":
        return cells.astype("datetime64[D]").astype(DTYPES[kind])
    numbers = cells.astype(np.float64)
    if kind == "flag":
        return pd.arrays.BooleanArray(numbers == 1, np.isnan(numbers))
    return numbers / 100 if kind == "money" else numbers
