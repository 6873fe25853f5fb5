"""Closing a month: calibrate, mark, and store a sealed run."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection

from valuation.errors import ValuationError
from valuation.portfolio.basis import Basis, changes, parse_basis
from valuation.portfolio.close.closing import REVISIONS, Progress, close
from valuation.portfolio.close.exception_wording import worded
from valuation.portfolio.holdings import require_fund
from valuation.portfolio.results import RunRequest
from valuation.store import books, runs
from valuation.store.database import DbLocation, reading, writing
from valuation.version import __version__, software_versions
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import (
    BasisLike,
    DateLike,
    as_date,
    current_inputs,
    load_basis,
    load_opening,
    with_prior,
)

_ATTEMPTS = 3


@dataclass(frozen=True)
class RunResult:
    """`run` is the id that the other functions take. `exceptions` are those that the report lists."""

    run: int
    fund: str
    date: dt.date
    policies: int
    face_amount: float
    fair_value: float
    receivables: float
    opening_run: int | None
    restates_run: int | None
    synthetic: bool
    seal: str
    exceptions: list[dict[str, Any]]


class _Standing(NamedTuple):
    """The earlier runs that a new one depends on."""

    opening: int | None
    official: int | None
    last_approved: int | None

    @classmethod
    def of(cls, conn: Connection, fund: str, date: dt.date) -> "_Standing":
        finders = (runs.opening_run, runs.official_run, runs.last_approved_run)
        return cls(*(find(conn, fund, date) for find in finders))


def run(
    fund: str,
    date: DateLike,
    basis: BasisLike = None,
    *,
    reason: str | None = None,
    user: str | None = None,
    progress: Progress | None = None,
    db: DbLocation = None,
) -> RunResult:
    """Recalibrate, mark every policy that `fund` holds at `date`, and store the run.

    A `reason` is needed to restate an approved date, or to change the basis of the last approved run.
    """
    day, assumptions, preparer = as_date(date), load_basis(basis), acting_user(user)
    reason = (reason or "").strip() or None
    # The work is done outside the write lock, so another run or approval can overtake it.
    for _ in range(_ATTEMPTS):
        if result := _attempt(fund, day, assumptions, reason, preparer, progress or (lambda _: None), db):
            return result
    raise ValuationError(
        f"Other runs of {fund} kept overtaking this one, so nothing was stored. Run it again."
    )


def _attempt(
    fund: str, date: dt.date, basis: Basis, reason: str | None, preparer: str, say: Progress, db: DbLocation
) -> RunResult | None:
    say("Reading the book")
    with reading(db) as conn:
        cutoff, standing = books.latest_batch(conn), _Standing.of(conn, fund, date)
        if reason is None:
            _require_no_reason(conn, standing, basis)
        inputs = with_prior(conn, current_inputs(conn, basis), standing.opening)
        require_fund(inputs.book, fund)
        opening = load_opening(conn, standing.opening, inputs.book)
        synthetic = books.is_synthetic(conn, cutoff)
    closed = close(inputs, fund, date, opening, say)
    request = RunRequest(
        fund=fund,
        date=date,
        cutoff_batch=cutoff,
        basis=basis.to_json(),
        mortality_rates=inputs.mortality.to_json(),
        opening_run=standing.opening,
        restates_run=standing.official,
        reason=reason,
        prepared_by=preparer,
        software_version=__version__,
        synthetic=synthetic,
        edition=inputs.edition.number,
        versions=software_versions(),
        revisions=REVISIONS,
    )
    say("Storing the run")
    with writing(db) as conn:
        if _Standing.of(conn, fund, date) != standing:
            return None
        header = runs.save_run(conn, request, closed)
    return RunResult(
        run=header.id,
        fund=fund,
        date=date,
        policies=header.policies,
        face_amount=closed.figures["summary"]["face_amount"],
        fair_value=header.fair_value,
        receivables=header.receivables,
        opening_run=standing.opening,
        restates_run=standing.official,
        synthetic=synthetic,
        seal=header.seal,
        exceptions=worded(closed.figures["exceptions"], basis),
    )


def _require_no_reason(conn: Connection, standing: _Standing, basis: Basis) -> None:
    if standing.official is not None:
        raise ValuationError(
            f"Run {standing.official} is the approved run for that date, so a new one is a restatement. "
            "Say why with --reason."
        )
    if standing.last_approved is not None:
        require_same_basis(
            conn, standing.last_approved, basis, "Give that run's basis, or say why with --reason"
        )


def require_same_basis(conn: Connection, approved_run: int, basis: Basis, remedy: str) -> None:
    approved = parse_basis(runs.load_header(conn, approved_run).request.basis, "run's stored basis")
    if changed := changes(approved, basis):
        listed = "; ".join(
            f"{c['section']}.{c['key']} from {c['before']!r} to {c['after']!r}" for c in changed
        )
        raise ValuationError(
            f"The basis differs from that of approved run {approved_run}: {listed}. {remedy}."
        )
