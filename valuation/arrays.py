"""Array types shared by the model's packages."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Concatenate `range(start, start + count)` for each pair; return each value's pair and the value."""
    pair = np.repeat(np.arange(len(counts)), counts)
    return pair, np.arange(len(pair)) + (starts - (np.cumsum(counts) - counts))[pair]


def matching(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Every match of `wanted` among the sorted `keys`: its position in `wanted`, and in `keys`."""
    first = np.searchsorted(keys, wanted)
    return ranges(first, np.searchsorted(keys, wanted, side="right") - first)


def opens_group(groups: np.ndarray) -> Bools:
    """True for the first of each run of equal values."""
    opens = np.ones(len(groups), dtype=bool)
    opens[1:] = groups[1:] != groups[:-1]
    return opens


def closes_group(groups: np.ndarray) -> Bools:
    """True for the last of each run of equal values."""
    return opens_group(groups[::-1])[::-1]


def across_group(how: np.ufunc, values: np.ndarray, groups: Ints) -> np.ndarray:
    """For each row, the sum, maximum or the like of the values in its run of equal `groups`."""
    opens = opens_group(groups)
    return np.asarray(how.reduceat(values, np.flatnonzero(opens))[np.cumsum(opens) - 1])


def padded(tables: Sequence[Floats], filler: float) -> Floats:
    """Rows, or tables of rows, of different lengths as one table."""
    tables = [np.atleast_2d(table) for table in tables]
    whole = np.full((sum(map(len, tables)), max(table.shape[1] for table in tables)), float(filler))
    row = 0
    for table in tables:
        whole[row : row + len(table), : table.shape[1]] = table
        row += len(table)
    return whole


def to_cents(dollars: ArrayLike) -> Ints:
    cents: Floats = np.rint(np.asarray(dollars) * 100)
    return cents.astype(np.int64)


def rounded(dollars: ArrayLike) -> Floats:
    """Dollars to the nearest cent, never a negative zero."""
    cents: Floats = np.rint(np.asarray(dollars) * 100)
    return cents / 100 + 0.0


def total(dollars: ArrayLike) -> float:
    """The exact sum of amounts rounded to the cent, so that every table foots."""
    return int(to_cents(dollars).sum()) / 100
