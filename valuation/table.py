"""A frame's columns as arrays, for the pricer's blocks. Taking a frame's rows costs a millisecond."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints

Column = Any  # an array, NumPy's or pandas'


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of a frame, and further columns. A column is copied only when it is read."""

    source: pd.DataFrame
    rows: Ints
    added: Mapping[str, np.ndarray] = field(default_factory=dict)
    _arrays: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # shared by every `take`

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        return cls(frame, np.arange(len(frame)))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.added:
            return self.added[name]
        if name not in self._arrays:
            self._arrays[name] = np.asarray(self.source[name].array)
        return np.asarray(self._arrays[name][self.rows])

    def take(self, rows: Ints) -> Self:
        added = {name: column[rows] for name, column in self.added.items()}
        return replace(self, rows=self.rows[rows], added=added)

    def assign(self, **columns: np.ndarray) -> Self:
        return replace(self, added={**self.added, **columns})

    def numbers(self, names: list[str]) -> Floats:
        """These columns side by side."""
        return np.column_stack([self[name] for name in names]).astype(np.float64, copy=False)

    def frame(self) -> pd.DataFrame:
        return with_columns(self.source.take(self.rows).reset_index(drop=True), **self.added)


def with_columns(frame: pd.DataFrame, **columns: Column) -> pd.DataFrame:
    """`frame.assign` of many arrays in one step. It takes a step for each."""
    if not columns:
        return frame
    kept = frame.drop(columns=again) if (again := [name for name in columns if name in frame]) else frame
    return pd.concat([kept, pd.DataFrame(columns, frame.index)], axis=1)


def texts(column: "pd.Series[str]") -> np.ndarray:
    """A column of text as an array, with NaN for a blank. It compares far faster than the column."""
    return np.asarray(column.array, dtype=object)
