"""Priced trades in date order, as arrays from which a window is cheap to cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import add_months, days
from valuation.spread.regressors import design_matrix, unknown_regressors
from valuation.table import Table


@dataclass(frozen=True, eq=False)
class Sample:
    """Trades that can be fitted, in date order. `design` is a column of ones, then the regressors."""

    regressors: tuple[str, ...]
    design: Floats
    spread: Floats
    dates: Dates
    price: Floats

    @classmethod
    def of(cls, trades: pd.DataFrame, regressors: Sequence[str]) -> Self:
        return cls(
            tuple(regressors),
            design_matrix(trades, regressors),
            trades["spread"].to_numpy(np.float64),
            days(trades["trade_date"]),
            trades["price"].to_numpy(np.float64),
        )

    def __len__(self) -> int:
        return len(self.spread)

    def take(self, rows: Ints | Bools) -> Self:
        return replace(
            self,
            design=self.design[rows],
            spread=self.spread[rows],
            dates=self.dates[rows],
            price=self.price[rows],
        )


def in_date_order(trades: pd.DataFrame) -> pd.DataFrame:
    """They nearly always are already, and checking costs far less than sorting on text."""
    dates, ids = trades["trade_date"].to_numpy(), np.asarray(trades["transaction_id"])
    if ((dates[:-1] < dates[1:]) | ((dates[:-1] == dates[1:]) & (ids[:-1] <= ids[1:]))).all():
        return trades.reset_index(drop=True)
    return trades.sort_values(["trade_date", "transaction_id"], ignore_index=True)


def window_start(date: Any, months: int) -> Dates:
    """The last day before the window."""
    return add_months(days(date), -months)


def exclusions(trades: pd.DataFrame, regressors: Sequence[str]) -> "pd.Series[str]":
    """Why a trade cannot be fitted on these regressors; NaN if it can."""
    reasons = trades["excluded"].astype("str").fillna(unknown_regressors(trades, regressors))
    return reasons.mask(reasons.isna() & ~np.isfinite(trades["spread"]), "no implied spread")


def commonest(reasons: "pd.Series[str]") -> str:
    return "; ".join(f"{reason} ({count})" for reason, count in reasons.value_counts().head(3).items())


@dataclass(frozen=True, eq=False)
class Market:
    """`trades` and `everything` hold the same rows, those that cannot be fitted included."""

    _table: Table
    everything: Sample
    priced: Bools
    known_from: Dates

    @classmethod
    def of(cls, trades: pd.DataFrame, regressors: Sequence[str]) -> Self:
        trades = in_date_order(trades)
        trades["excluded"] = exclusions(trades, regressors)
        priced = trades["excluded"].isna().to_numpy()
        everything, known_from = Sample.of(trades, regressors), days(trades["known_from"])
        return cls(Table.of(trades), everything, priced, known_from)

    @cached_property
    def trades(self) -> pd.DataFrame:
        return self._table.frame()

    def column(self, name: str) -> np.ndarray:
        return self._table[name]

    def window(self, after: Any, through: Any) -> Self:
        """The trades of that period alone."""
        rows = self.between(after, through)
        return type(self)(
            self._table.take(rows),
            self.everything.take(rows),
            self.priced[rows],
            self.known_from[rows],
        )

    def between(self, after: Any, through: Any) -> Ints:
        first, last = np.searchsorted(self.everything.dates, [days(after), days(through)], side="right")
        return np.arange(first, last)

    def fit_rows(self, after: Any, through: Any) -> Ints:
        """The trades of the period that could be priced with what was known at its end."""
        rows = self.between(after, through)
        return np.asarray(rows[self.priced[rows] & ~(self.known_from[rows] > days(through))])
