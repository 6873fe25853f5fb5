"""Reading stored runs. Nothing here values anything."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import rounded, total
from valuation.book.basis import BasisChange, changes, parse_basis
from valuation.errors import NotFoundError
from valuation.store import books, closes
from valuation.store import runs as stored
from valuation.store.database import DbLocation, reading
from valuation.text import did_you_mean
from valuation.workflows.display import Result

LEADING_MARK_COLUMNS = [
    "policy_id",
    "le_months",
    "risk_free_rate",
    "spread",
    "discount_rate",
    "value_unadjusted",
    "adverse_selection",
    "fair_value",
    "level",
    "flags",
]
_COMPARED = ["le_months", "discount_rate", "fair_value"]


def marks(run: int | None = None, *, db: DbLocation = None) -> pd.DataFrame:
    """A run's marks, one row a policy held. Money is the fund's share."""
    with reading(db) as conn:
        rows = closes.load_results(conn, "marks", stored.load_header(conn, run).id)
    rows = rows.astype({"level": np.int64, "lives": np.int64}).fillna({"flags": ""})
    return rows[[*LEADING_MARK_COLUMNS, *rows.columns.drop(LEADING_MARK_COLUMNS)]]


def runs(fund: str | None = None, *, db: DbLocation = None) -> pd.DataFrame:
    """The stored runs, oldest first. `status` is draft, trial, rejected, approved or superseded."""
    with reading(db) as conn:
        listed = stored.list_runs(conn)
    if fund is not None and len(listed) and fund not in set(listed["fund"]):
        raise NotFoundError(f"No run is of fund {fund!r}. {did_you_mean(fund, set(listed['fund']))}.")
    return listed if fund is None else listed[listed["fund"] == fund].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The changes from the first run to the second. `policies` has those that differ, largest first."""

    first: int
    second: int
    first_value: float
    second_value: float
    change: float
    basis_changes: list[BasisChange]
    files_between: list[str]  # imported after one run's cut-off and by the other's
    policies: pd.DataFrame


def compare(first: int, second: int, *, db: DbLocation = None) -> Comparison:
    """What differs between two runs: the basis, the files imported and the marks."""
    with reading(db) as conn:
        headers = [stored.load_header(conn, run) for run in (first, second)]
        sides = [closes.load_results(conn, "marks", h.id)[["policy_id", *_COMPARED]] for h in headers]
        early, late = sorted(header.request.cutoff_batch for header in headers)
        sources = books.read_sources(conn, late)
    both = sides[0].merge(sides[1], on="policy_id", how="outer", suffixes=("_first", "_second"))
    change = rounded((both["fair_value_second"].fillna(0) - both["fair_value_first"].fillna(0)).to_numpy())
    differs = (change != 0) | both["fair_value_first"].isna() | both["fair_value_second"].isna()
    columns = [f"{name}_{side}" for name in _COMPARED for side in ("first", "second")]
    policies = both[["policy_id", *columns]].assign(change=change)[differs]
    return Comparison(
        first=headers[0].id,
        second=headers[1].id,
        first_value=headers[0].fair_value,
        second_value=headers[1].fair_value,
        change=total(change),
        basis_changes=changes(*(parse_basis(header.request.basis) for header in headers)),
        files_between=sources.loc[sources["batch_id"] > early, "name"].drop_duplicates().tolist(),
        policies=policies.sort_values(
            "change", key=np.abs, ascending=False, kind="stable", ignore_index=True
        ),
    )
