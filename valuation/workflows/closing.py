"""Making a run: calibrate, mark, and store it sealed. `month_end` adds the import and the report."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sqlalchemy import Connection

from valuation.book.basis import Basis, changes, parse_basis
from valuation.closing.closing import REVISIONS, Progress, close
from valuation.closing.exception_wording import RANKING_SECTIONS, ranked
from valuation.closing.figures import ReviewException
from valuation.closing.results import RunRequest
from valuation.closing.review import COLUMNS_UNREAD, DEFAULTS_TAKEN
from valuation.errors import Advice, ValuationError
from valuation.fund.holdings import require_fund
from valuation.fund.override_limit import excessive_overrides
from valuation.store import books, closes, official, runs
from valuation.store.database import DbLocation, reading, writing
from valuation.version import __version__, software_versions
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import BasisSource, FoundBasis, basis_of_run, find_basis, runs_nearest
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import (
    BasisLike,
    DateLike,
    as_date,
    current_inputs,
    load_basis,
    stated,
    with_prior,
)
from valuation.workflows.layouts import unread_columns
from valuation.workflows.openings import Openings, find_openings, load_openings

# Works in the transaction that stores a run. It may give the id of a run on file, to stand in its place.
OnStoring = Callable[[Connection], int | None]

_ATTEMPTS = 3
_SAY_WHY = Advice("Say why with --reason", "Say why under Reason", code="reason")


@dataclass(frozen=True)
class RunResult(Result):
    """A stored run. `run` is the id that other functions take. `exceptions` are those of its report."""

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

    openings: Openings
    approved: int | None
    last_approved: int | None

    @classmethod
    def of(cls, conn: Connection, fund: str, date: dt.date, basis: Basis) -> "_Standing":
        approved = (find(conn, fund, date) for find in (official.approved_run, official.last_approved_run))
        return cls(find_openings(conn, fund, date, basis), *approved)


def run(
    fund: str,
    date: DateLike,
    basis: BasisLike = None,
    *,
    reason: str | None = None,
    trial: bool = False,
    user: str | None = None,
    progress: Progress | None = None,
    db: DbLocation = None,
) -> RunResult:
    """Recalibrate, mark every policy that `fund` holds at `date`, and store the run.

    With no `basis` it takes the fund's stored one, else the defaults. A `reason` is needed to restate an
    approved date, or to change the basis of the last approved run. A `trial` needs none: it can never be
    approved, and no run opens from it.
    """
    day, given, preparer = as_date(date), None if basis is None else load_basis(basis), acting_user(user)
    with reading(db) as conn:
        found = find_basis(conn, given, fund)
    say = progress or (lambda _: None)
    if found.note:
        say(found.note)
    return run_on(fund, day, found, reason, preparer, say, db, trial=trial)


def run_on(
    fund: str,
    date: dt.date,
    found: FoundBasis,
    reason: str | None,
    preparer: str,
    say: Progress,
    db: DbLocation,
    *,
    trial: bool = False,
    on_storing: OnStoring = lambda _: None,
) -> RunResult:
    """Make and store a run, on a basis that has been found already."""
    date, reason = as_date(date), stated(reason)
    # The work is done outside the write lock, so another run or approval can overtake it.
    for _ in range(_ATTEMPTS):
        if result := _attempt(fund, date, found, reason, preparer, say, db, trial, on_storing):
            return result
    raise ValuationError(
        f"Other runs of {fund} kept overtaking this one, so nothing was stored. Run it again."
    )


def _attempt(
    fund: str,
    date: dt.date,
    found: FoundBasis,
    reason: str | None,
    preparer: str,
    say: Progress,
    db: DbLocation,
    trial: bool,
    on_storing: OnStoring,
) -> RunResult | None:
    say("Reading the book")
    basis = found.basis
    with reading(db) as conn:
        cutoff, standing = books.latest_batch(conn), _Standing.of(conn, fund, date, basis)
        reason = reason or (None if trial else _reason_on_file(conn, standing, found))
        of_the_request = _defaults_taken(conn, fund, date, standing, found) + _columns_unread(conn, fund)
        inputs = with_prior(conn, current_inputs(conn, basis), standing.openings.opening_run)
        require_fund(inputs.book, fund)
        if problems := excessive_overrides(inputs, fund, date):
            raise ValuationError(f"{fund} cannot be valued at {date}.", problems)
        opening, year = load_openings(conn, standing.openings, inputs, fund, date)
        synthetic = books.is_synthetic(conn, cutoff)
    closed = close(inputs, fund, date, opening, say, year=year)
    exceptions = [*of_the_request, *closed.figures.exceptions]
    closed = replace(closed, figures=closed.figures.replace(exceptions=exceptions))
    request = RunRequest(
        fund=fund,
        date=date,
        cutoff_batch=cutoff,
        basis=basis.to_json(),
        mortality_rates=inputs.mortality.to_json(),
        **standing.openings._asdict(),
        restates_run=None if trial else standing.approved,
        trial=trial,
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
        if _Standing.of(conn, fund, date, basis) != standing:
            return None
        return result_of(conn, on_storing(conn) or runs.save_run(conn, request, closed).id)


def result_of(conn: Connection, run_id: int) -> RunResult:
    """A stored run, as `run` returned it."""
    header, figures = (
        runs.load_header(conn, run_id),
        closes.load_figures(conn, run_id, RANKING_SECTIONS),
    )
    request, basis = header.request, parse_basis(header.request.basis, "run's stored basis")
    return RunResult(
        run=header.id,
        fund=request.fund,
        date=request.date,
        policies=header.policies,
        face_amount=figures.summary.face_amount,
        fair_value=header.fair_value,
        receivables=header.receivables,
        opening_run=request.opening_run,
        restates_run=request.restates_run,
        synthetic=request.synthetic,
        seal=header.seal,
        exceptions=[each.to_json() for each in ranked(figures, basis)],
    )


def _columns_unread(conn: Connection, fund: str) -> list[ReviewException]:
    """The columns of numbers or dates that the fund's imports left unread, if there are any."""
    unread = unread_columns(conn, fund)
    return [ReviewException.of(COLUMNS_UNREAD, count=len(unread)).replace(columns=unread)] if unread else []


def _defaults_taken(
    conn: Connection, fund: str, date: dt.date, standing: _Standing, found: FoundBasis
) -> list[ReviewException]:
    """A forgotten `--basis`: the run before this one, or the one that it opens from, had another basis."""
    if found.source is not BasisSource.DEFAULTS:
        return []
    for earlier in (
        *runs_nearest(conn, fund, date)["run_id"].head(1).tolist(),
        standing.openings.opening_run,
    ):
        if earlier and (changed := changes(basis_of_run(conn, earlier).basis, found.basis)):
            return [ReviewException.of(DEFAULTS_TAKEN, run=earlier, assumptions=len(changed))]
    return []


def _reason_on_file(conn: Connection, standing: _Standing, found: FoundBasis) -> str | None:
    """For a run given no reason: that of a basis stored since the last approved run, if it needs one."""
    if standing.approved is not None:
        cause = f"Run {standing.approved} is the approved run for that date, so a new one is a restatement."
        raise ValuationError(_SAY_WHY.after(cause))
    if (approved := standing.last_approved) is None:
        return None
    stored, made = found.stored, runs.load_header(conn, approved).created_at
    explained = stored.reason if stored and not stored.set_by_close and stored.set_at >= made else None
    if explained and changes(basis_of_run(conn, approved).basis, found.basis):
        return explained
    remedy = Advice("Give that run's basis, or say why with --reason", _SAY_WHY.on_page, code="reason")
    require_same_basis(conn, approved, found.basis, remedy)
    return None


def require_same_basis(conn: Connection, approved_run: int, basis: Basis, remedy: Advice) -> None:
    """Refuse a basis that differs from an approved run's, naming each difference."""
    if changed := changes(basis_of_run(conn, approved_run).basis, basis):
        listed = "; ".join(f"{c.section}.{c.key} from {c.before!r} to {c.after!r}" for c in changed)
        raise ValuationError(
            remedy.after(f"The basis differs from that of approved run {approved_run}: {listed}.")
        )
