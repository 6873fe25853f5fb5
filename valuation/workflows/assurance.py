"""Verifying a run, and signing it off."""

import datetime as dt
import os
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection

from valuation.book.basis import parse_basis
from valuation.closing.closing import REVISIONS, close
from valuation.closing.differences import differences
from valuation.errors import Advice, Problem, ValuationError
from valuation.store import closes, official, runs, seals
from valuation.store.database import DbLocation, reading, writing
from valuation.store.limits import unlimited
from valuation.version import __version__
from valuation.workflows.closing import require_same_basis
from valuation.workflows.display import Result
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import run_inputs
from valuation.workflows.openings import Openings, find_openings, load_openings

_MOST_DIFFERENCES = 200


@dataclass(frozen=True)
class Verification(Result):
    """A run's stored figures, and whether it verifies: it is `ok` if there are no `problems`.

    `recomputed` names the parts worked out again under the run's `edition`. Those in `sealed_only` rest on
    their seal, since today's code computes them differently. A pack that holds only what its run used has an
    `extract_seal`, which covers its inputs in place of the run's.
    """

    _headline = ("ok",)

    run: int
    fund: str
    date: str
    policies: int
    fair_value: float
    seal: str
    problems: tuple[Problem, ...]
    edition: int = 1
    recomputed: tuple[str, ...] = ()
    sealed_only: tuple[str, ...] = ()
    extract_seal: str | None = None

    @property
    def ok(self) -> bool:
        return not self.problems


@dataclass(frozen=True)
class SignOff(Result):
    """A run's approval."""

    run: int
    fund: str
    date: dt.date
    fair_value: float
    prepared_by: str
    approved_by: str
    approved_at: dt.datetime


class _Parts(NamedTuple):
    recomputed: tuple[str, ...]
    sealed_only: tuple[str, ...]


def verify(run: int | str | os.PathLike[str] | None = None, *, db: DbLocation = None) -> Verification:
    """Check the seals, then recompute from the data as it stood. `run` is an id, or an audit pack's path."""
    if not isinstance(run, str | os.PathLike):
        return _verify(run, db)
    from valuation.reports.pack import open_pack

    with open_pack(run) as pack:
        found = _verify(pack.run_id, pack.db)
    return replace(found, problems=(*pack.problems, *found.problems))


def _verify(run: int | None, db: DbLocation) -> Verification:
    with reading(db) as conn:
        row = runs.run_row(conn, run)
    with reading(unlimited(db)) as conn:  # the figures as sealed, and not as shown
        problems = list(seals.audit(conn, row["id"]))
        parts, extract_seal = _Parts((), ()), seals.extract_seal(conn, row["id"])
        try:
            differing, parts = _recompute(conn, row["id"], seals_hold=not problems)
            problems += differing
        except ValuationError as error:
            problems += [_failure(row["id"], error.message), *error.problems]
        except Exception as error:
            # Edited data can be anything at all; with the seals whole, this is our own fault.
            if not problems:
                raise
            problems.append(_failure(row["id"], str(error)))
    value = row["fair_value_cents"] / 100 if isinstance(row["fair_value_cents"], int) else float("nan")
    stored = row["id"], row["fund"], row["date"], row["policies"], value, row["seal"]
    return Verification(*stored, tuple(problems), row["edition"] or 1, *parts, extract_seal)


def _recompute(conn: Connection, run_id: int, *, seals_hold: bool) -> tuple[list[Problem], _Parts]:
    stored = runs.load_run(conn, run_id)
    request = stored.header.request
    inputs = run_inputs(conn, run_id)
    unchanged = [
        name
        for name in stored.close.figures.given
        if request.revisions.get(name, 1) == REVISIONS.get(name, 1)
    ]
    accounts = "rollforward" in unchanged
    opening, year = None, None
    if accounts:
        opening, year = load_openings(conn, Openings.of(request), inputs, request.fund, request.date)
    recomputed = close(inputs, request.fund, request.date, opening, year=year, accounts=accounts)
    sections = [name for name in unchanged if name in recomputed.figures]
    parts = _Parts(
        ("marks", *sections), tuple(name for name in stored.close.figures.given if name not in sections)
    )
    found = differences(stored.close, recomputed, sections)
    remedy = "Restore the database from a backup"
    if seals_hold:
        remedy = "The seals are whole, so the run was not made by this software from this data; run it again"
        if request.software_version != __version__:
            remedy = f"Release {request.software_version} made the run; verify it with that release too"
    return [
        Problem(each.place, f"stored {each.stored}, recomputed {each.recomputed}", remedy)
        for each in islice(found, _MOST_DIFFERENCES)
    ], parts


def _failure(run_id: int, why: str) -> Problem:
    return Problem(f"Run {run_id}", f"it cannot be recomputed ({why.rstrip('.')})", "Restore a backup")


def approve(run: int | None = None, *, user: str | None = None, db: DbLocation = None) -> SignOff:
    """Make a run that verifies the fund's official one for its date. Its preparer cannot approve it."""
    approver = acting_user(user)
    with reading(db) as conn:
        header = runs.load_header(conn, run)
    request = header.request
    with writing(db) as conn:  # a rehearsal, so that a refusal comes before the slow part
        _sign(conn, header, approver)
        conn.rollback()
    if problems := verify(header.id, db=db).problems:
        raise ValuationError(f"Run {header.id} does not verify, so it cannot be approved.", problems)
    with writing(db) as conn:
        approval = _sign(conn, header, approver)
    return SignOff(
        header.id,
        request.fund,
        request.date,
        header.fair_value,
        request.prepared_by,
        approver,
        approval.approved_at,
    )


def _sign(conn: Connection, header: runs.RunHeader, approver: str) -> runs.Approval:
    request = header.request
    last_approved = official.last_approved_run(conn, request.fund, request.date)
    approval = runs.save_approval(conn, header.id, user=approver)
    if last_approved is not None and request.reason is None:
        require_same_basis(
            conn,
            last_approved,
            parse_basis(request.basis),
            Advice("Run this date again with --reason", "Run this date again with a reason", code="reason"),
        )
    _require_official_opening(conn, header)
    _require_official_year_end(conn, header)
    return approval


def _require_official_opening(conn: Connection, header: runs.RunHeader) -> None:
    """Approved months must chain: each opens from the approved value before it."""
    request = header.request
    due = official.last_approved_run(conn, request.fund, request.date - dt.timedelta(days=1))
    if due is None or due == request.opening_run:
        return
    approved = runs.load_header(conn, due)
    if request.opening_run is not None:
        opening = runs.load_header(conn, request.opening_run)
        same = (opening.request.date, opening.fair_value) == (approved.request.date, approved.fair_value)
        if same or opening.request.date > approved.request.date:
            return
    raise ValuationError(
        f"Run {header.id} does not open from run {due}, which has since been approved for "
        f"{approved.request.date}. Run {request.date} again, and approve the new run."
    )


def _require_official_year_end(conn: Connection, header: runs.RunHeader) -> None:
    """An approved year to date opens from the approved value of the last year end."""
    request = header.request
    due = find_openings(conn, request.fund, request.date, parse_basis(request.basis)).year_opening_run
    if "rollforward" not in request.revisions or due is None or runs.load_approval(conn, due) is None:
        return
    year_end = runs.load_header(conn, due)
    so_far = closes.load_figures(conn, header.id, ["rollforward"]).rollforward.ytd
    if (year_end.request.date, year_end.fair_value) != (so_far.start, so_far.all.opening):
        raise ValuationError(
            f"The year to date of run {header.id} does not open from run {due}, which has since been "
            f"approved for {year_end.request.date}. Run {request.date} again, and approve the new run."
        )
