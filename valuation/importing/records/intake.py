"""Rows from the files meet the records on file: one row a key, completed from what is stored."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.book.kinds import Kind, typed
from valuation.book.records import Book, Records
from valuation.importing.findings import PLACE, Findings, shown
from valuation.importing.options import Options
from valuation.importing.records.identifiers import with_known_ids


def had_column(name: str) -> str:
    """The name of the flag that says whether a row's sheet had this column at all, blank or not."""
    return f"has {name}"


def stacked(kind: Kind, parts: Sequence[pd.DataFrame], **extras: str) -> pd.DataFrame:
    """Every part's rows under all the kind's columns. `extras` gives other columns and their dtypes."""
    frames = []
    for part in parts:
        others = part.reindex(columns=[*PLACE, "label", *extras]).astype({"label": "str", **extras})
        present = pd.DataFrame({had_column(name): name in part for name in kind.columns}, part.index)
        frames.append(pd.concat([typed(part, kind.columns), others.fillna({"label": ""}), present], axis=1))
    return pd.concat(frames, ignore_index=True)


def _group_numbers(rows: pd.DataFrame, key: Iterable[str]) -> Ints:
    return np.asarray(rows.groupby(list(key), dropna=False, sort=False).ngroup(), np.int64)


def looked_up(rows: pd.DataFrame, table: pd.DataFrame, key: Iterable[str]) -> pd.DataFrame:
    """For each row, the first row of `table` with its key, or blanks."""
    names = list(key)
    return rows[names].merge(table.drop_duplicates(names), how="left", on=names).set_axis(rows.index)


@dataclass(eq=False)
class Intake:
    """An import being checked against the book on file, with the checks that every kind shares."""

    stored: Book
    options: Options
    findings: Findings
    resent: Mapping[int, int]  # by source_id, the batch in which it came before
    policies: pd.DataFrame  # those on file and, once they are checked, those of this import
    left: Counter[str] = field(default_factory=Counter)  # by kind, records sent and left as they are

    def policy_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        return looked_up(rows, self.policies, ["policy_id"])

    def with_known_policies(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose policy is known, or blank. The others are refused."""
        return with_known_ids(rows, "policy_id", self.policies["policy_id"], self.findings)

    def on_file(self, kind: Kind) -> Records:
        records: Records = getattr(self.stored, kind.name)
        return records

    def require(self, rows: pd.DataFrame, *names: str) -> pd.DataFrame:
        """The rows in which none of these is blank."""
        blank = rows[list(names)].isna()
        if not blank.to_numpy().any():
            return rows
        for name in names:
            self.findings.refuse(rows[blank[name]], name, "A required value is missing", "Fill it in")
        return rows[~blank.any(axis=1)]

    def require_positive(self, rows: pd.DataFrame, *names: str) -> None:
        for name in names:
            self.findings.refuse(rows[rows[name] <= 0], name, f"{name} is not above zero", "Correct it")

    def refuse_negative(self, rows: pd.DataFrame, *names: str) -> None:
        for name in names:
            self.findings.refuse(rows[rows[name] < 0], name, f"{name} is negative", "Correct it")

    def merged(self, kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
        """One row a key. A column that no sheet gave keeps its stored value; a blank cell clears it."""
        stored = self.on_file(kind).rows
        rows = self.one_each(self.without_outdated(kind, rows, kind.key), kind.key, kind.columns)
        if stored.empty:
            return rows
        before = looked_up(rows, stored, kind.key)
        others = [name for name in kind.columns if name not in kind.key]
        return rows.assign(
            **{name: rows[name].where(rows[had_column(name)], before[name]) for name in others}
        )

    def without_outdated(self, kind: Kind, rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
        """The rows, less those of a file sent again that would undo a later file."""
        if not self.resent or rows.empty:
            return rows
        group, sent = _group_numbers(rows, key), rows["source_id"].map(self.resent).to_numpy(np.float64)
        firsts = rows.iloc[np.unique(group, return_index=True)[1]]
        stored = self.on_file(kind).rows.sort_values("batch_id", ascending=False)
        batch = looked_up(firsts, stored, key)["batch_id"].to_numpy(np.float64)[group]
        superseded = batch > sent
        outdated = superseded | (~np.isnan(sent) & ~np.isnan(batch) & _any_in(group, np.isnan(sent)))
        dropped = outdated & ~_any_in(group, ~outdated)
        if count := len(np.unique(group[dropped])):
            self.left[kind.name] += count
            self.findings.note(
                f"{kind.name}: {count:,} in a file that was imported before have been superseded since, "
                "and stay as they are. To go back, withdraw the later batch"
            )
        return rows[~outdated]

    def one_each(self, rows: pd.DataFrame, key: Sequence[str], columns: Iterable[str]) -> pd.DataFrame:
        """One row a key. Rows with one key fill each other's blanks, and may not disagree."""
        repeated = rows.duplicated(list(key), keep=False)
        if not repeated.any():
            return rows.reset_index(drop=True)
        twins = rows[repeated]
        group = _group_numbers(twins, key)
        order = np.argsort(group, kind="stable")
        twins, groups = twins.iloc[order], twins.iloc[order].groupby(group[order])
        for name in columns:
            self.refuse_clash(twins[(groups[name].transform("nunique") > 1) & twins[name].notna()], name, key)
        merged = groups.first()
        for name in rows.columns[rows.columns.str.startswith(had_column(""))]:
            merged[name] = groups[name].any()
        merged = merged.astype(rows.dtypes).set_axis(groups.head(1).index)
        return pd.concat([rows[~repeated], merged]).sort_index().reset_index(drop=True)

    def refuse_clash(self, rows: pd.DataFrame, name: str, key: Sequence[str]) -> None:
        cells = rows[[name, *key]].itertuples(index=False)
        details = (
            f"{shown(value)} for {', '.join(shown(part) for part in parts if pd.notna(part))}"
            for value, *parts in cells
        )
        cause = "A duplicate key has different values"
        self.findings.refuse(rows, name, cause, "Keep one row, or make them agree", details)


def _any_in(group: Ints, mask: Bools) -> Bools:
    return np.asarray(np.bincount(group, mask)[group] > 0)
