"""A book: every current record as the store held it at one cut-off."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Ints, matching
from valuation.book.kinds import KINDS, PROVENANCE, Kind, typed
from valuation.dates import days

# The kinds whose earlier versions a valuation needs, to price a past deal as its parties saw it.
REMEMBERED = ("policies", "le_reports", "premiums", "benefits", "transactions")


@dataclass(frozen=True, eq=False)
class Records:
    """The records of one kind.

    `rows` has the kind's columns and `PROVENANCE`. `lines` has the kind's line columns and the
    `record_id` of their row, sorted by it; it may also hold lines of rows that were filtered out.
    `superseded` has the rows' earlier versions, if any, oldest first: of policies, only the columns
    that can change. `corrections` are the batches that
    said that what they superseded was never true.
    """

    rows: pd.DataFrame
    lines: pd.DataFrame
    superseded: pd.DataFrame | None = None
    corrections: frozenset[int] = frozenset()

    @classmethod
    def of(cls, kind: Kind, rows: pd.DataFrame | None = None, lines: pd.DataFrame | None = None) -> Self:
        """Type the columns and fill in absent ones. `record_id` defaults to the row's position."""
        rows = pd.DataFrame() if rows is None else rows.reset_index(drop=True)
        defaults = dict.fromkeys(PROVENANCE, 0) | {"record_id": np.arange(len(rows))}
        provenance = {name: np.asarray(rows.get(name, value), np.int64) for name, value in defaults.items()}
        lines = pd.DataFrame({"record_id": []}) if lines is None else lines
        lines = typed(lines, kind.lines).assign(record_id=lines["record_id"].to_numpy(np.int64))
        if not lines["record_id"].is_monotonic_increasing:
            lines = lines.sort_values("record_id", kind="stable")
        return cls(typed(rows, kind.columns).assign(**provenance), lines.reset_index(drop=True))

    @classmethod
    def none(cls, kind: Kind) -> Self:
        """No records. Most books have none of most kinds, and typing the columns takes milliseconds."""
        empty = _empty(kind.name)
        return cls(empty.rows.copy(deep=False), empty.lines.copy(deep=False))

    def where(self, keep: Any) -> Self:
        keep = np.asarray(keep)
        if keep.dtype == bool and keep.all() and self.rows.index.equals(pd.RangeIndex(len(keep))):
            return self  # with all that has been worked out from them
        return replace(self, rows=self.rows[keep].reset_index(drop=True))

    def back_to(self, record_ids: "pd.Series[int]", kind: Kind) -> Self:
        """With these versions as the current ones, and no other records."""
        versions = pd.concat([self.superseded, self.rows], ignore_index=True)
        rows = versions[versions["record_id"].isin(record_ids)].reset_index(drop=True)
        key = list(kind.key)
        earlier = versions.merge(rows[[*key, "record_id"]], on=key, suffixes=("", "_now"))
        earlier = earlier.loc[earlier["record_id"] < earlier["record_id_now"], rows.columns]
        return replace(self, rows=rows, superseded=earlier if len(earlier) else None)

    def first_batches(self, rows: pd.DataFrame, key: str) -> Ints:
        """When each of these rows first came on file, whatever has been corrected since."""
        batches = rows["batch_id"]
        if self.superseded is not None:
            batches = rows[key].map(self.superseded.groupby(key)["batch_id"].min()).fillna(batches)
        return batches.to_numpy(np.int64)

    def lines_of(self, record_ids: Ints) -> tuple[Ints, Ints]:
        """For each line of these records: the position of its record in `record_ids`, and its own."""
        return matching(self.lines["record_id"].to_numpy(), record_ids)


@cache
def _empty(kind: str) -> Records:
    return Records.of(KINDS[kind])


# The column that says when a record became true. Undated records are always known.
DATED_BY = {
    "le_reports": "report_date",
    "premiums": "as_of",
    "transactions": "trade_date",
    "events": "date",
    "curves": "date",
    "illustrations": "as_of",
    "overrides": "date",
    "quotes": "date",
    "shadow_accounts": "as_of",
}


@dataclass(frozen=True, eq=False)
class Book:
    policies: Records
    le_reports: Records
    premiums: Records
    transactions: Records
    events: Records
    curves: Records
    benefits: Records
    illustrations: Records
    mortality_tables: Records
    overrides: Records
    quotes: Records
    opening_values: Records
    shadow_accounts: Records
    improvement_scales: Records

    @classmethod
    def of(cls, **records: Records) -> Self:
        """A book of these kinds, and nothing of the others."""
        return cls(
            **{name: Records.none(kind) for name, kind in KINDS.items() if name not in records}, **records
        )

    def known_at(self, date: Any) -> Self:
        """Without anything dated after `date`."""
        known = {
            name: getattr(self, name).where(~later)
            for name, dates in self._dates.items()
            if (later := dates > days(date)).any()
        }
        return replace(self, **known) if known else self

    @cached_property
    def _dates(self) -> dict[str, Dates]:
        return {name: days(getattr(self, name).rows[column]) for name, column in DATED_BY.items()}

    @cached_property
    def policy_index(self) -> "pd.Index[str]":
        index: pd.Index[str] = pd.Index(self.policies.rows["policy_id"])
        return index

    def policy_rows(self, policy_ids: Any) -> Ints:
        """Positions in `policies.rows`, and -1 for an id that is not there."""
        return np.asarray(self.policy_index.get_indexer(pd.Index(policy_ids, dtype="str")), np.int64)
