"""Whether a run on file already answers a close, so that closing twice stores one run."""

import datetime as dt
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Connection

from valuation.book.basis import Basis
from valuation.book.editions import NEWEST
from valuation.store import books, official, runs
from valuation.workflows.closing import result_of
from valuation.workflows.finding_basis import BasisSource, FoundBasis, basis_of_run
from valuation.workflows.layouts import unread_columns
from valuation.workflows.newer_data import effect_of_newer_data
from valuation.workflows.openings import Openings, find_openings


class StandingRun(NamedTuple):
    """A run that a new one would only repeat, and what to tell the user."""

    run: int
    note: str


def standing_run(
    conn: Connection, fund: str, date: dt.date, found: FoundBasis, reason: str | None
) -> StandingRun | None:
    """The date's newest draft or its approved run, unless something calls for a new one."""
    listed, approved = runs.list_runs(conn, fund), official.approved_run(conn, fund, date)
    newest = listed[(listed["date"] == pd.Timestamp(date)) & (listed["status"] != "trial")].tail(1)
    for run_id in newest["run_id"][newest["status"] == "draft"].tolist():
        request = runs.load_header(conn, run_id).request
        approvable = request.restates_run == approved and reason in (None, request.reason)
        if approvable and _is_current(conn, run_id, found.basis) and _lists_unread(conn, run_id, fund):
            return StandingRun(run_id, f"Nothing has changed since run {run_id}, so no new run was made.")
    if approved is None:
        return None
    if _is_current(conn, approved, found.basis):
        return StandingRun(approved, f"Run {approved} is approved, and nothing has changed since.")
    other_basis = found.source is BasisSource.GIVEN and found.basis != basis_of_run(conn, approved).basis
    if reason or other_basis or not _values_hold(conn, approved):
        return None
    return StandingRun(
        approved,
        f"Run {approved} is approved, and stands: no record imported since moves its marks or receivables. "
        "To restate it with today's records, basis and method, give --reason.",
    )


def _is_current(conn: Connection, run_id: int, basis: Basis) -> bool:
    """Whether a new run would have the same data, opening run, edition and basis."""
    request = runs.load_header(conn, run_id).request
    return (
        request.cutoff_batch == books.latest_batch(conn)
        and Openings.of(request) == find_openings(conn, request.fund, request.date, basis)
        and request.edition == NEWEST.number
        and basis_of_run(conn, run_id).basis == basis
    )


def _lists_unread(conn: Connection, run_id: int, fund: str) -> bool:
    """Whether the run's exceptions name the columns that are unread today, which no batch records."""
    listed = [heading for each in result_of(conn, run_id).exceptions for heading in each.get("columns", ())]
    return listed == unread_columns(conn, fund)


def _values_hold(conn: Connection, run_id: int) -> bool:
    """Whether today's records give the run's marks and receivables, under its own basis and edition."""
    header, latest = runs.load_header(conn, run_id), books.latest_batch(conn)
    return (
        header.request.cutoff_batch == latest or not effect_of_newer_data(conn, header, latest).moves_values
    )
