"""Verifying a run, and signing it off or sending it back."""

import datetime as dt
import os
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection

from valuation.closing.closing import REVISIONS, close
from valuation.closing.differences import differences
from valuation.errors import Advice, Problem, ValuationError
from valuation.store import books, official, remarks, runs, seals
from valuation.store.database import DbLocation, reading, writing
from valuation.store.limits import unlimited
from valuation.version import __version__
from valuation.workflows import controls
from valuation.workflows.display import Result
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import run_inputs, stated
from valuation.workflows.openings import Openings, load_openings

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
    """A run's approval. `warnings` are concerns that did not stop it; `acknowledged`, those accepted."""

    run: int
    fund: str
    date: dt.date
    fair_value: float
    prepared_by: str
    approved_by: str
    approved_at: dt.datetime
    warnings: tuple[str, ...] = ()
    acknowledged: tuple[str, ...] = ()


@dataclass(frozen=True)
class Rejection(Result):
    """A run that was sent back. `later_drafts` rest on it, so their dates must be run again too."""

    run: int
    fund: str
    date: dt.date
    fair_value: float
    rejected_by: str
    rejected_at: dt.datetime
    reason: str
    later_drafts: tuple[int, ...]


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


def approve(
    run: int | None = None,
    *,
    acknowledge: int | None = None,
    strict: bool = False,
    user: str | None = None,
    db: DbLocation = None,
) -> SignOff:
    """Make a run that verifies the fund's official one for its date. Its preparer cannot approve it.

    With `strict`, or `[review] strict` in the basis, nor can the author of an override in it, and newer data
    that would change it must be accepted: `acknowledge` is the `newer_data.batch` that `review` showed.
    Otherwise these are `warnings`, which the report discloses.
    """
    approver = acting_user(user)
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        strict = strict or controls.is_strict(conn, header)
    with writing(db) as conn:  # a rehearsal, so that a refusal comes before the slow part
        _sign(conn, header, approver, [], strict)
        conn.rollback()
    if problems := verify(header.id, db=db).problems:
        raise ValuationError(f"Run {header.id} does not verify, so it cannot be approved.", problems)
    with reading(db) as conn:
        controls.require_overrides_within_benefit(conn, header)
        latest, newer = books.latest_batch(conn), list(controls.newer_data(conn, header, acknowledge))
    with writing(db) as conn:
        if books.latest_batch(conn) != latest:  # rare, so worth the wait under the lock
            newer = list(controls.newer_data(conn, header, acknowledge))
        return _sign(conn, header, approver, newer, strict)


def _sign(
    conn: Connection, header: runs.RunHeader, approver: str, newer: list[controls.Concern], strict: bool
) -> SignOff:
    request, row = header.request, runs.run_row(conn, header.id)
    last_approved = official.last_approved_run(conn, request.fund, request.date)
    concerns = [*controls.own_overrides(conn, header, approver), *newer]
    for each in concerns:
        kind: remarks.RemarkKind = "acknowledgement" if each.acknowledged else "warning"
        remarks.save_remark(conn, row, kind, each.code, each.text, approver)
    approval = runs.save_approval(conn, header.id, user=approver)
    controls.require_explained_basis(conn, header, last_approved)
    controls.require_sound_openings(conn, header)
    if strict:
        controls.refuse_unmet(concerns)
    return SignOff(
        header.id,
        request.fund,
        request.date,
        header.fair_value,
        request.prepared_by,
        approver,
        approval.approved_at,
        warnings=tuple(each.text for each in concerns if not each.acknowledged),
        acknowledged=tuple(each.text for each in concerns if each.acknowledged),
    )


def reject(run: int, *, reason: str, user: str | None = None, db: DbLocation = None) -> Rejection:
    """Send a draft back. It stays on file, but can never be approved, and no later run opens from it."""
    reviewer = acting_user(user)
    if not (why := stated(reason)):
        remedy = Advice("Give one with --reason", "Give one", code="reason")
        raise ValuationError(remedy.after("A rejection needs a reason."))
    with writing(db) as conn:
        header = runs.load_header(conn, run)
        request = header.request
        resting = _resting_on(conn, header)
        made = runs.save_rejection(conn, header.id, reason=why, user=reviewer)
        if approved := [each for each, status in resting.items() if status == "approved"]:
            raise ValuationError(
                f"Approved run {approved[0]} rests on run {header.id}, so it cannot be rejected. Run "
                f"{request.date} again, and restate the approved months after it."
            )
    drafts = tuple(each for each, status in resting.items() if status == "draft")
    return Rejection(header.id, request.fund, request.date, header.fair_value, reviewer, made.at, why, drafts)


def _resting_on(conn: Connection, header: runs.RunHeader) -> dict[int, str]:
    """The status of each later run that opens from this draft, directly or through other drafts."""
    listed = runs.list_runs(conn, header.request.fund)
    later = listed[listed["run_id"] > header.id]
    return {
        run_id: status
        for run_id, status in zip(later["run_id"].tolist(), later["status"], strict=True)
        if header.id in controls.drafts_behind(conn, runs.load_header(conn, run_id))
    }
