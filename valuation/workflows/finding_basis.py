"""The one rule by which a task finds its basis: the one given, else the fund's stored one, else its own."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Connection

from valuation.book.basis import Basis, parse_basis
from valuation.book.inputs import Inputs
from valuation.book.recommended import recommended_basis
from valuation.fund.holdings import require_fund
from valuation.store import books, runs
from valuation.store.bases import StoredBasis, stored_basis
from valuation.workflows.inputs import BasisLike, current_inputs, load_basis


class BasisSource(StrEnum):
    GIVEN = "given"
    STORED = "stored"
    RUN = "run"
    RECOMMENDED = "recommended"
    DEFAULTS = "defaults"


@dataclass(frozen=True)
class FoundBasis:
    """A basis and where it was found. `note` says so to the user, unless they gave it."""

    basis: Basis
    source: BasisSource
    note: str | None = None
    stored: StoredBasis | None = None


# Where a task looks when it is given no basis and the fund has none stored.
Fallback = Callable[[Connection, str | None], FoundBasis | None]


def find_basis(
    conn: Connection, given: BasisLike, fund: str | None, otherwise: Fallback | None = None
) -> FoundBasis:
    """The basis given, else the fund's stored one, else what `otherwise` finds, else the defaults."""
    if given is not None:
        return FoundBasis(load_basis(given), BasisSource.GIVEN)
    if fund is not None and (stored := stored_basis(conn, fund)):
        note = f"The basis is the one stored for {fund} by {stored.set_by} on {stored.set_at:%Y-%m-%d}."
        return FoundBasis(stored.basis, BasisSource.STORED, note, stored)
    if otherwise and (found := otherwise(conn, fund)):
        return found
    return FoundBasis(Basis(), BasisSource.DEFAULTS)


class OnFile(NamedTuple):
    """Today's records under a task's basis. `notes` says where that was found."""

    inputs: Inputs
    synthetic: bool
    notes: tuple[str, ...]


def on_file(conn: Connection, given: BasisLike, fund: str | None) -> OnFile:
    """The inputs of a task that stores no run. A `fund` must be a buyer on file."""
    found = find_basis(conn, given, fund)
    inputs = current_inputs(conn, found.basis)
    if fund is not None:
        require_fund(inputs.book, fund)
    return OnFile(inputs, books.is_synthetic(conn), (found.note,) if found.note else ())


def basis_of_run(conn: Connection, run_id: int) -> FoundBasis:
    request = runs.load_header(conn, run_id).request
    note = f"The basis is that of run {run_id} ({request.fund}, {request.date})."
    return FoundBasis(parse_basis(request.basis, "run's stored basis"), BasisSource.RUN, note)


def newest_run(conn: Connection, fund: str | None) -> FoundBasis | None:
    """The fallback of `price` and `what_if`, so that a price agrees with the marks."""
    listed = _runs_that_count(conn, fund)
    return basis_of_run(conn, int(listed["run_id"].iloc[-1])) if len(listed) else None


def last_approved_run(date: dt.date) -> Fallback:
    """The web's fallback: the fund's last approved run, else its last."""

    def find(conn: Connection, fund: str | None) -> FoundBasis | None:
        nearest = runs_nearest(conn, fund, date)
        return _first(conn, nearest[nearest["status"] == "approved"]) or _first(conn, nearest)

    return find


def last_run_or_recommended(date: dt.date) -> Fallback:
    """The fallback of `close`. Among the runs of the fund's last date, the approved one comes first."""

    def find(conn: Connection, fund: str | None) -> FoundBasis | None:
        if (nearest := runs_nearest(conn, fund, date)).empty:
            note = f"{fund} is new, so it takes the recommended basis. See it with `valuation basis`."
            return FoundBasis(recommended_basis(), BasisSource.RECOMMENDED, note)
        last = nearest[nearest["date"] == nearest["date"].iloc[0]]
        return _first(conn, last[last["status"] == "approved"]) or _first(conn, last)

    return find


def runs_nearest(conn: Connection, fund: str | None, date: dt.date) -> pd.DataFrame:
    """The fund's runs up to `date`, latest first; if all are after it, earliest first."""
    listed = _runs_that_count(conn, fund).sort_values(["date", "run_id"])
    earlier = listed[listed["date"] <= pd.Timestamp(date)]
    return earlier[::-1] if len(earlier) else listed


def _runs_that_count(conn: Connection, fund: str | None) -> pd.DataFrame:
    listed = runs.list_runs(conn, fund)
    return listed[~listed["status"].isin(["trial", "rejected"])]


def _first(conn: Connection, listed: pd.DataFrame) -> FoundBasis | None:
    return basis_of_run(conn, int(listed["run_id"].iloc[0])) if len(listed) else None
