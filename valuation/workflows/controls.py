"""What stands between a run and its approval.

Some rules always bind. A `Concern` is one that a script may have been breaking while it got right answers:
it binds where the review is strict, and elsewhere it is a warning that the run keeps and its report prints.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import Connection, select

from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.book.kinds import OVERRIDES
from valuation.errors import Advice, ValuationError
from valuation.fund.override_limit import excessive_overrides
from valuation.store import books, closes, official, remarks, runs
from valuation.store.bases import stored_basis
from valuation.store.models import BATCHES, RECORDS
from valuation.workflows.closing import require_same_basis
from valuation.workflows.inputs import policy_book
from valuation.workflows.newer_data import effect_of_newer_data
from valuation.workflows.openings import find_openings

_POLICIES_NAMED = 5


class Concern(NamedTuple):
    """A reason not to approve. `text` is what the report discloses, if the run is approved all the same."""

    code: str
    text: str
    remedy: Advice
    acknowledged: bool = False


def is_strict(conn: Connection, header: runs.RunHeader) -> bool:
    """By the run's basis or the fund's stored one, so that giving a run another basis lifts nothing."""
    stored = stored_basis(conn, header.request.fund)
    return parse_basis(header.request.basis).review.strict or bool(stored and stored.basis.review.strict)


def refuse_unmet(concerns: Iterable[Concern]) -> None:
    if unmet := next((each for each in concerns if not each.acknowledged), None):
        raise ValuationError(unmet.remedy.after(unmet.text))


def override_authors(conn: Connection, header: runs.RunHeader) -> dict[str, list[str]]:
    """By policy: who entered the run's override. Rewording its reason takes no author off."""
    request, table = header.request, RECORDS[OVERRIDES.name]
    own = table.c.fund == request.fund, table.c.date == request.date
    in_force = books.read_where(conn, OVERRIDES, *own, books.is_current(table, request.cutoff_batch)).rows
    if in_force.empty:
        return {}
    versions = books.read_where(conn, OVERRIDES, *own, books.in_force(table.c.batch_id, request.cutoff_batch))
    same = versions.rows.merge(in_force[["policy_id", "discount_rate", "fair_value"]])
    authors = {row.id: row.created_by for row in conn.execute(select(*BATCHES.c["id", "created_by"]))}
    return {
        str(policy_id): list(dict.fromkeys(authors[batch] for batch in batches))
        for policy_id, batches in same.groupby("policy_id")["batch_id"]
    }


def own_overrides(conn: Connection, header: runs.RunHeader, approver: str) -> Iterator[Concern]:
    own = [
        policy_id
        for policy_id, authors in override_authors(conn, header).items()
        if any(runs.same_person(author, approver) for author in authors)
    ]
    if own:
        more = f" and {len(own) - _POLICIES_NAMED:,} more" * (len(own) > _POLICIES_NAMED)
        text = (
            f"Run {header.id} rests on {approver}'s own override of {', '.join(own[:_POLICIES_NAMED])}{more}."
        )
        yield Concern("own_override", text, Advice("Ask someone else to approve it", code="own_override"))


def newer_data(conn: Connection, header: runs.RunHeader, acknowledged: int | None) -> Iterator[Concern]:
    """`acknowledged` is the newest batch that the approver saw. It holds until another adds an effect."""
    cutoff, latest = header.request.cutoff_batch, books.latest_batch(conn)
    if latest == cutoff or not (effect := effect_of_newer_data(conn, header, latest)).changes_run:
        return
    seen = acknowledged == latest
    if acknowledged is not None and cutoff < acknowledged < latest:
        seen = effect_of_newer_data(conn, header, acknowledged).to_json() == effect.to_json()
    remedy = Advice(
        f"Run the date again; or see `valuation review {header.id}`, and approve with --acknowledge {latest}",
        "Have the date run again, or acknowledge the newer data as you approve",
        code="newer_data",
    )
    text = f"Data imported since run {header.id}, up to batch {latest}, would {effect.in_words}."
    yield Concern("newer_data", text, remedy, seen)


def require_overrides_within_benefit(conn: Connection, header: runs.RunHeader) -> None:
    """An earlier release stored such runs. They verify, but are not signed."""
    request = header.request
    if policy_ids := [
        each.policy_id for each in closes.load_figures(conn, header.id, ["overrides"]).overrides
    ]:
        book = policy_book(conn, policy_ids, request.date, request.cutoff_batch)
        if problems := excessive_overrides(Inputs.of(book), request.fund, request.date):
            raise ValuationError(
                f"Run {header.id} cannot be approved. Mend this, and run the date again.", problems
            )


def require_explained_basis(conn: Connection, header: runs.RunHeader, last_approved: int | None) -> None:
    if last_approved is not None and header.request.reason is None:
        remedy = Advice(
            "Run this date again with --reason", "Run this date again with a reason", code="reason"
        )
        require_same_basis(conn, last_approved, parse_basis(header.request.basis), remedy)


def drafts_behind(conn: Connection, header: runs.RunHeader) -> Iterator[int]:
    """The unapproved runs that this one opens from, directly or through others such."""
    waiting, seen = [header.request], set[int]()
    while waiting:
        request = waiting.pop()
        for run_id in {request.opening_run, request.year_opening_run} - seen:
            if run_id is not None and runs.load_approval(conn, run_id) is None:
                seen.add(run_id)
                waiting.append(runs.load_header(conn, run_id).request)
                yield run_id


def require_sound_openings(conn: Connection, header: runs.RunHeader) -> None:
    """Approved months must chain, and none may rest on a rejected run."""
    for run_id in drafts_behind(conn, header):
        if remarks.load_rejection(conn, run_id):
            raise ValuationError(
                f"Run {header.id} rests on run {run_id}, which was rejected. Run each month from "
                f"{runs.load_header(conn, run_id).request.date} again, in order."
            )
    _require_official_opening(conn, header)
    _require_official_year_end(conn, header)


def _require_official_opening(conn: Connection, header: runs.RunHeader) -> None:
    """Each month opens from the approved value before it."""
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
