"""Finding records by id, on arrays. A close asks hundreds of times, and a pandas join costs milliseconds."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Ints, matching
from valuation.dates import days

Source = TypeVar("Source")
Derived = TypeVar("Derived")


def once(derive: Callable[[Source], Derived]) -> Callable[[Source], Derived]:
    """Keep the result with its frozen argument, as `cached_property` does for a method."""
    name = f"{derive.__module__}.{derive.__qualname__}"

    @wraps(derive)
    def derived(source: Source) -> Derived:
        if name not in vars(source):
            vars(source)[name] = derive(source)
        result: Derived = vars(source)[name]
        return result

    return derived


class Lookup:
    """The rows of a column of ids, by id. A blank id matches nothing."""

    def __init__(self, ids: Any) -> None:
        codes, distinct = pd.factorize(np.asarray(ids, dtype=object))
        self._distinct = pd.Index(distinct, dtype=object)
        self._rows = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        self._codes = codes[self._rows]

    def matches(self, wanted: Any) -> tuple[Ints, Ints]:
        """Every match, as its position in `wanted` and its row, in order of the one and then the other."""
        position, found = matching(self._codes, self._code_of(wanted))
        return position, self._rows[found]

    def first(self, wanted: Any) -> Ints:
        """The first row of each wanted id, or -1."""
        code = self._code_of(wanted)
        return np.append(self._rows, -1)[np.where(code < 0, -1, np.searchsorted(self._codes, code))]

    def has(self, wanted: Any) -> Bools:
        return self._code_of(wanted) >= 0

    def _code_of(self, wanted: Any) -> Ints:
        ids = pd.Index(np.asarray(wanted, dtype=object), dtype=object, copy=False)
        return np.asarray(self._distinct.get_indexer(ids), np.int64)


class Earliest:
    """The earliest of each id's dates."""

    def __init__(self, ids: Any, dates: Any) -> None:
        order = np.argsort(dates := days(dates), kind="stable")
        self._lookup = Lookup(np.asarray(ids, dtype=object)[order])
        self._dates = np.append(dates[order], np.datetime64("NaT"))

    def of(self, wanted: Any) -> Dates:
        """NaT for an id that has none."""
        return self._dates[self._lookup.first(wanted)]
