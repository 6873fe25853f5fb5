"""How records differ between two states of a book: each value, old beside new, the largest first.

Size is in dollars. An amount counts by its difference. Any other value counts by the face amount that it
concerns: a number in proportion to its change, a date by a tenth for each year, a word or flag in full.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from valuation.book.kinds import KINDS, PREMIUMS, Columns, ColumnType, Kind
from valuation.book.records import Book, Records
from valuation.figures import Figures, plain_column

Value = bool | float | str | None

# What tells one line of a record from the next.
_LINE_KEYS = {
    "curves": ("tenor_years",),
    "illustrations": ("policy_year",),
    "shadow_accounts": ("policy_year",),
    "mortality_tables": ("age", "duration"),
    "improvement_scales": ("age", "year"),
}
# These say nothing of how much moved, so they come last.
_DESCRIPTIVE = {
    *("carrier", "carrier_rating", "state", "values_date", "impairment", "reported_date"),
    *("reason", "origin", "description", "span_start", "span_end", "interval_months"),
}
_COUNTERS = {"edition", "occurrence"}
_DAYS_IN_FULL = 3652
_OF_EACH_FIELD = 3
_ALIKE = ["kind", "action", "field"]
_COLUMNS = ["kind", "record", "action", "field", "unit", "before", "after", "size"]


class RecordChange(Figures):
    """One value that changed, or a whole record that was added or withdrawn."""

    kind: str = Field(description="The kind of record, such as policies.")
    record: str = Field(description="The parts of the record's key, such as a policy's id.")
    action: Literal["changed", "added", "withdrawn"] = Field(description="What became of the record.")
    field: str = Field(description="The column that changed; empty for a whole record.")
    unit: ColumnType = Field(description="The type of the two values. Money is US dollars, a date ISO text.")
    before: Value = Field(description="The old value, in that unit; null if there was none.")
    after: Value = Field(description="The new value, in that unit; null if there is none.")


@dataclass(frozen=True, eq=False)
class Exposure:
    """The face amount that a record concerns, from these policies' ids, lives and face amounts."""

    policies: pd.DataFrame

    @cached_property
    def _by(self) -> dict[str, "pd.Series[float]"]:
        face = self.policies["face_amount"]
        first, second = (face.groupby(self.policies[life]).sum() for life in ("insured_id", "insured2_id"))
        return {
            "policy_id": face.groupby(self.policies["policy_id"]).max(),
            "insured_id": first.add(second, fill_value=0),
        }

    def of(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """A record of no policy or life, such as a curve, concerns them all."""
        if column := next((name for name in self._by if name in rows), None):
            return rows[column].map(self._by[column]).astype(float).fillna(0.0)
        return pd.Series(self.policies["face_amount"].sum(), rows.index, float)


def changed_values(kind: Kind, old: Records, new: Records, exposure: Exposure) -> Iterator[pd.DataFrame]:
    """The values that differ between records with the same key, in their lines too."""
    key = list(kind.key)
    pairs = old.rows.merge(new.rows, on=key, suffixes=("", "_new"))
    yield from _differences(kind, pairs, key, kind.columns, exposure)
    if kind is PREMIUMS:
        yield _premium_totals(old, new)
    elif kind.lines and len(pairs):
        sides = (
            pairs[[*key, "record_id"]].merge(old.lines),
            pairs[key].assign(record_id=pairs["record_id_new"]).merge(new.lines),
        )
        key += _LINE_KEYS[kind.name]
        lines = sides[0].merge(sides[1], on=key, how="outer", suffixes=("", "_new"))
        yield from _differences(kind, lines, key, kind.lines, exposure)


def unpaired(kind: Kind, records: Records, others: Records) -> Records:
    """The records whose key none of the `others` has."""
    key = list(kind.key)
    found = records.rows[key].merge(others.rows[key].drop_duplicates(), how="left", indicator=True)
    return records.where((found["_merge"] == "left_only").to_numpy())


def whole_records(kind: Kind, rows: pd.DataFrame, exposure: Exposure, *, added: bool) -> pd.DataFrame:
    """Added or withdrawn records, each with its values in a phrase. A payment counts as its amount."""
    shown = [name for name in kind.columns if name not in (*kind.key, *_COUNTERS, "interval_months")]
    cells = [[_phrase(name, kind.columns[name], each) for each in plain_column(rows[name])] for name in shown]
    values = [", ".join(filter(None, row)) or None for row in zip(*cells, strict=True)] if shown else None
    size = exposure.of(rows)
    if money := next((name for name in ("amount", "price", "fair_value") if name in rows), None):
        size = rows[money].fillna(size)
    sides = {"before": None, "after": values} if added else {"before": values, "after": None}
    action = "added" if added else "withdrawn"
    named = _named(rows, kind.key)
    return pd.DataFrame(
        {
            "kind": kind.name,
            "record": named,
            "action": action,
            "field": "",
            "unit": "text",
            **sides,
            "size": size,
        }
    )


def largest_first(parts: Iterable[pd.DataFrame], most: int | None = None) -> tuple[list[RecordChange], int]:
    """The changes by size, and their count. The `most` kept include the largest few of each field."""
    if not (
        found := [part[_COLUMNS].astype({"before": object, "after": object}) for part in parts if len(part)]
    ):
        return [], 0
    ranked = pd.concat(found, ignore_index=True).sort_values(
        "size", ascending=False, kind="stable", ignore_index=True
    )
    count = len(ranked)
    if most is not None:
        ranked = ranked.iloc[_kept(ranked, most)]
    return RecordChange.each_row(ranked), count


def some_of_each(changes: Sequence[RecordChange], most: int) -> list[RecordChange]:
    """The first `most` of these, as `largest_first` would have kept them."""
    listed = pd.DataFrame([(each.kind, each.action, each.field) for each in changes], columns=_ALIKE)
    return [changes[at] for at in _kept(listed, most)]


def _kept(ranked: pd.DataFrame, most: int) -> list[int]:
    """Positions, in order. A thousand changes of one field must not hide the only change of another."""
    place = ranked.groupby(_ALIKE).cumcount().to_numpy()
    return sorted(np.argsort(np.minimum(place, _OF_EACH_FIELD), kind="stable")[:most].tolist())


def import_changes(stored: Book, fresh: Mapping[str, Records], after: Book) -> list[RecordChange]:
    """The values on file that these new records would replace."""
    exposure = Exposure(after.policies.rows)
    parts = (
        part
        for name, new in fresh.items()
        if len(new.rows)
        for part in changed_values(KINDS[name], getattr(stored, name), new, exposure)
    )
    return largest_first(parts)[0]


def _differences(
    kind: Kind, pairs: pd.DataFrame, key: list[str], columns: Columns, exposure: Exposure
) -> Iterator[pd.DataFrame]:
    for name, unit in columns.items():
        if name in key:
            continue
        old, new = pairs[name], pairs[f"{name}_new"]
        if unit == "money":
            old, new = old.round(2), new.round(2)
        same = (old == new).fillna(False).astype(bool) | (old.isna() & new.isna())
        if same.all():
            continue
        rows, old, new = pairs[~same], old[~same], new[~same]
        size = _size(unit, old, new, exposure.of(rows)) * (name not in _DESCRIPTIVE)
        yield _changed(kind, _named(rows, key), name, unit, old, new, size)


def _size(
    unit: ColumnType, old: "pd.Series[Any]", new: "pd.Series[Any]", face: "pd.Series[float]"
) -> "pd.Series[float]":
    if unit == "money":
        return (new.fillna(0) - old.fillna(0)).abs()
    if unit == "date":
        size: pd.Series[float] = face * ((new - old).dt.days.abs() / _DAYS_IN_FULL).fillna(1).clip(upper=1)
        return size
    if unit in ("number", "integer"):
        larger = old.abs().clip(lower=new.abs())
        return face * ((new - old).abs() / larger).fillna(1).clip(upper=1)
    return face


def _premium_totals(old: Records, new: Records) -> pd.DataFrame:
    """Each new schedule against the one that it takes over from, in the months that both cover.

    That is the one with its key, or else the policy's newest that was not drawn up later.
    """
    earlier = old.rows.sort_values(["as_of", "edition"], na_position="first")
    pairs = earlier.merge(new.rows, on="policy_id", suffixes=("", "_new"))
    pairs = pairs[~(pairs["as_of"] > pairs["as_of_new"])].drop_duplicates("record_id_new", keep="last")
    first = np.maximum(_month(pairs["span_start"]), _month(pairs["span_start_new"])) + 1
    last = np.minimum(_month(pairs["span_end"]), _month(pairs["span_end_new"]))
    before, after = (
        pd.Series(_due(side, pairs[name].to_numpy(), first, last), pairs.index)
        for side, name in ((old, "record_id"), (new, "record_id_new"))
    )
    months = [each.astype("datetime64[M]").astype(str) for each in (first, last)]
    named = pairs["policy_id"] + [f", {start} to {end}" for start, end in zip(*months, strict=True)]
    return _changed(PREMIUMS, named, "total_due", "money", before, after, (after - before).abs())[
        before != after
    ]


def _month(dates: "pd.Series[Any]") -> np.ndarray:
    return np.asarray(dates.to_numpy().astype("datetime64[M]").astype(np.int64))


def _due(schedules: Records, record_ids: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The total of each schedule's payments from its `first` month to its `last`."""
    owner, line = schedules.lines_of(record_ids)
    runs = schedules.lines.iloc[line]

    def paid_by(month: np.ndarray) -> np.ndarray:
        made = (month[owner] - runs["first_month"]) // runs["step_months"] + 1
        return np.asarray(np.clip(made, 0, runs["payments"]))

    payments = np.maximum(paid_by(last) - paid_by(first - 1), 0)
    return np.bincount(owner, payments * runs["amount"].round(2), len(record_ids)).round(2)


def _changed(
    kind: Kind,
    named: Any,
    field: str,
    unit: ColumnType,
    old: "pd.Series[Any]",
    new: "pd.Series[Any]",
    size: "pd.Series[float]",
) -> pd.DataFrame:
    sides = {
        name: pd.Series(plain_column(side), side.index, object)
        for name, side in (("before", old), ("after", new))
    }
    return pd.DataFrame(
        {
            "kind": kind.name,
            "record": named,
            "action": "changed",
            "field": field,
            "unit": unit,
            **sides,
            "size": size,
        }
    )


def _named(rows: pd.DataFrame, key: Iterable[str]) -> list[str]:
    parts = (plain_column(rows[name]) for name in key if name not in _COUNTERS)
    return [", ".join(written(part) for part in row if part is not None) for row in zip(*parts, strict=True)]


def _phrase(name: str, unit: ColumnType, value: Value) -> str:
    return "" if value is None else f"{name} {written(value, unit)}"


def written(value: Value, unit: ColumnType = "text") -> str:
    """A record's value as a person reads it."""
    if value is None:
        return "blank"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else format(value, ",.2f" if unit == "money" else ".10g")
