"""What an approver sees before signing: what changed, why, and what has arrived since."""

import datetime as dt
from collections.abc import Callable, Hashable
from typing import Any, Literal, TypeVar

import pandas as pd
from pydantic import Field
from sqlalchemy import Connection, func, select

from valuation.book.basis import BasisChange, changes, parse_basis
from valuation.book.changes import RecordChange as RecordChange
from valuation.book.changes import written as written
from valuation.closing.bridge import GROUPS, Bridge, at_one_date, over_period
from valuation.closing.exception_wording import RANKING_SECTIONS, RankedException, ranked
from valuation.closing.figures import Override
from valuation.errors import NotFoundError
from valuation.figures import Dollars, Figures
from valuation.reports.close.wording import LINES
from valuation.store import books, closes, official, remarks, runs
from valuation.store.batches import batch_seal
from valuation.store.changes import ChangedRecords, changed_records
from valuation.store.database import DbLocation, reading
from valuation.store.limits import limit_of
from valuation.store.models import RECORDS
from valuation.store.remarks import SealedRemark as SealedRemark
from valuation.workflows import controls
from valuation.workflows.newer_data import Effect, effect_of_newer_data

T = TypeVar("T")
Against = Literal["restated", "official", "opening", "opening_values", "inception"]

CAUSES = LINES | GROUPS
_MOST_VALUED_QUICKLY = 5_000  # policies on file
_MOST_REMEMBERED = 64
_remembered: dict[Hashable, Any] = {}


class Changes(Figures):
    """What changed since the valuation that the run is held against."""

    against: Against = Field(
        description="The run being restated; for a trial, its date's official run; else the opening."
    )
    run: int | None = Field(description="That valuation's run, if it has one.")
    date: dt.date | None = Field(description="Its date; null for inception.")
    bridge: Bridge = Field(description="From its value to this run's.")
    basis: list[BasisChange] = Field(description="The assumptions that differ.")
    records: ChangedRecords | None = Field(description="Null with no earlier run, and for a viewer.")

    @property
    def since(self) -> str:
        """That valuation, in words."""
        return {
            "restated": f"run {self.run}, which this restates",
            "official": f"run {self.run}, the official run of this date",
            "opening": f"run {self.run} at {self.date}",
            "opening_values": f"the values taken on at {self.date}",
            "inception": "the fund began",
        }[self.against]


class AuthoredOverride(Override):
    """An override beside the model's value, with who entered it."""

    model_rate: float | None = Field(description="The model's discount rate: 0.12 is 12%.")
    override_rate: float | None = Field(description="The rate imposed, if one was: 0.12 is 12%.")
    effect: float = Field(description="fair_value less model_value, in US dollars.")
    reason: str = Field(description="Why it was overridden.")
    authors: list[str] = Field(description="Those who entered this rate or value.")


class NewerData(Figures):
    """What has been imported or withdrawn since a draft was made."""

    batch: int = Field(description="The newest batch. To accept the effect, give it as `acknowledge`.")
    records: ChangedRecords | None = Field(description="Null for a viewer.")
    effect: Effect | None = Field(description="Null where the book is too large to value at once.")
    changes_run: bool | None = Field(description="Whether it must be acknowledged; null if not yet measured.")


class Review(Figures):
    """A run as its approver should see it."""

    run: int = Field(description="The run's id.")
    fund: str = Field(description="The fund's name.")
    date: dt.date = Field(description="The valuation date.")
    status: str = Field(description="draft, trial, rejected, approved or superseded.")
    fair_value: Dollars
    prepared_by: str = Field(description="Who made the run.")
    reason: str | None = Field(description="Given for a restatement or a change of basis.")
    strict: bool = Field(description="Whether the fund's basis makes every control bind on scripts too.")
    changes: Changes = Field(description="What changed, and why.")
    overrides: list[AuthoredOverride] = Field(description="By the size of their effect.")
    exceptions: list[RankedException] = Field(description="By their amounts, the largest first.")
    newer_data: NewerData | None = Field(
        description="Null unless this is a draft that later batches bear on."
    )
    newer_run: int | None = Field(description="A later run of the same date, neither a trial nor rejected.")
    remarks: list[SealedRemark] = Field(
        description="Comments, the rejection, and the concerns at its approval."
    )
    sent_back: list[SealedRemark] = Field(description="The rejections of earlier runs of the same date.")


def review(run: int | None = None, *, quick: bool = False, db: DbLocation = None) -> Review:
    """What changed since the opening run, or since the run being restated, and what has arrived since.

    With `quick`, a large book is not valued again to measure the effect of newer data; `approve` still is.
    """
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        request, figures = header.request, closes.load_figures(conn, header.id, RANKING_SECTIONS)
        listed = runs.list_runs(conn, request.fund)
        same_date = listed[listed["date"].dt.date == request.date]
        statuses = dict(zip(same_date["run_id"].tolist(), same_date["status"], strict=True))
        later = [
            each for each in statuses if each > header.id and statuses[each] not in ("trial", "rejected")
        ]
        authors = controls.override_authors(conn, header)
        return Review(
            run=header.id,
            fund=request.fund,
            date=request.date,
            status=statuses[header.id],
            fair_value=header.fair_value,
            prepared_by=request.prepared_by,
            reason=request.reason,
            strict=controls.is_strict(conn, header),
            changes=_changes(conn, header),
            overrides=[
                AuthoredOverride.taken_from(each, authors=authors.get(each.policy_id, []))
                for each in sorted(figures.overrides, key=lambda each: -abs(each.effect))
            ],
            exceptions=ranked(figures, parse_basis(request.basis)),
            newer_data=_newer_data(conn, header, quick) if statuses[header.id] == "draft" else None,
            newer_run=later[-1] if later else None,
            remarks=list(remarks.load_remarks(conn, header.id)),
            sent_back=[
                found
                for each in statuses
                if each < header.id and (found := remarks.load_rejection(conn, each))
            ],
        )


def add_comment(conn: Connection, run: int, code: str, text: str, user: str) -> SealedRemark:
    """On the exception with that code, or with none, on the run as a whole."""
    row = runs.run_row(conn, run)
    if code and code not in {each.code for each in closes.load_figures(conn, run, ["exceptions"]).exceptions}:
        raise NotFoundError(f"Run {run} has no exception {code!r}. Give one of its codes, or none.")
    return remarks.save_remark(conn, row, "comment", code, text, user)


def _changes(conn: Connection, header: runs.RunHeader) -> Changes:
    request = header.request
    against: Against = "restated"
    other = request.restates_run
    if request.trial:
        against, other = "official", official.official_runs(conn, request.fund).get(request.date)
    if other is None:
        against, other = "opening", request.opening_run
    return _once(conn, (header.seal, against, other), lambda: _compared(conn, header, against, other))


def _compared(conn: Connection, header: runs.RunHeader, against: Against, other: int | None) -> Changes:
    request = header.request
    if other is not None and against != "opening":
        date: dt.date | None = request.date
        bridge = at_one_date(*(closes.load_results(conn, "marks", each) for each in (other, header.id)))
    else:
        date, bridge = _over_its_period(conn, header.id)
    if other is None:
        against = "opening_values" if date else "inception"
        return Changes(against=against, run=None, date=date, bridge=bridge, basis=[], records=None)
    earlier = runs.load_header(conn, other).request
    return Changes(
        against=against,
        run=other,
        date=date,
        bridge=bridge,
        basis=changes(parse_basis(earlier.basis), parse_basis(request.basis)),
        records=changed_records(conn, request.fund, request.date, earlier.cutoff_batch, request.cutoff_batch),
    )


def _over_its_period(conn: Connection, run_id: int) -> tuple[dt.date | None, Bridge]:
    """The period's start and its bridge. Of a run that named its largest moves, only those rows are read."""
    figures = closes.load_figures(conn, run_id, ["rollforward", "subtotals"])
    month, stored = figures.rollforward.month, figures.subtotals
    wanted: list[str | None] = [*stored.most_moved] if stored and stored.most_moved else [None]
    rows = pd.concat(closes.load_results(conn, "movements", run_id, policy_id=each) for each in wanted)
    bridge = over_period(month.all, rows[rows["period"] == "month"])
    return month.start, bridge.replace(policies_moved=stored.policies_moved) if stored else bridge


def _newer_data(conn: Connection, header: runs.RunHeader, quick: bool) -> NewerData | None:
    request, latest = header.request, books.latest_batch(conn)
    if latest == request.cutoff_batch:
        return None

    def find() -> NewerData | None:
        records = changed_records(conn, request.fund, request.date, request.cutoff_batch, latest)
        effect = None if quick and _is_large(conn) else effect_of_newer_data(conn, header, latest)
        changes_run = effect.changes_run if effect else None
        found = NewerData(batch=latest, records=records, effect=effect, changes_run=changes_run)
        return found if changes_run or records.counts else None

    return _once(conn, (header.seal, batch_seal(conn, latest), quick), find)


def _is_large(conn: Connection) -> bool:
    table = RECORDS["policies"]
    return (conn.scalar(select(func.count(table.c.policy_id.distinct()))) or 0) > _MOST_VALUED_QUICKLY


def _once(conn: Connection, seals: Hashable, work: Callable[[], T]) -> T:
    """What rests only on sealed rows is worked out once, since a large fund's page would be slow each time.

    What a limit hides depends on today's trades too.
    """
    limit = limit_of(conn)
    key = seals, limit and (limit.funds, batch_seal(conn, books.latest_batch(conn)))
    try:
        result: T = _remembered[key]
    except KeyError:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        result = _remembered[key] = work()
    return result
