"""Which of a fund's runs is the official one for a date, and so which a later run opens from."""

import datetime as dt

from sqlalchemy import ColumnElement, Connection, select

from valuation.store.models import APPROVALS, RUNS
from valuation.store.remarks import IS_REJECTED


def approved_run(conn: Connection, fund: str, date: dt.date) -> int | None:
    """The run with the standing approval for this fund and date."""
    return _newest_approved(conn, fund, APPROVALS.c.date == date)


def last_approved_run(conn: Connection, fund: str, on_or_before: dt.date) -> int | None:
    return _newest_approved(conn, fund, APPROVALS.c.date <= on_or_before)


def official_runs(conn: Connection, fund: str) -> dict[dt.date, int]:
    """By date, earliest first: the approved run, else the newest draft if the date is a month end."""
    official = {date: run for date, run in _drafts(conn, fund) if (date + dt.timedelta(days=1)).day == 1}
    approvals = select(APPROVALS.c.date, APPROVALS.c.run_id).where(APPROVALS.c.fund == fund)
    official.update((row.date, row.run_id) for row in conn.execute(approvals.order_by(APPROVALS.c.edition)))
    return dict(sorted(official.items()))


def opening_run(conn: Connection, fund: str, date: dt.date, *, any_draft: bool = True) -> int | None:
    """The latest official run before this date; for a fund with none, its latest draft of any day."""
    earlier = [run for day, run in official_runs(conn, fund).items() if day < date]
    if not earlier and any_draft:
        earlier = [run for day, run in _drafts(conn, fund) if day < date]
    return earlier[-1] if earlier else None


def _drafts(conn: Connection, fund: str) -> list[tuple[dt.date, int]]:
    """The runs that could become official, by date and then age. A trial or a rejected run never can."""
    runs = select(RUNS.c.date, RUNS.c.id).where(RUNS.c.fund == fund, RUNS.c.trial.is_(None), ~IS_REJECTED)
    return [(row.date, row.id) for row in conn.execute(runs.order_by(RUNS.c.date, RUNS.c.id))]


def _newest_approved(conn: Connection, fund: str, when: ColumnElement[bool]) -> int | None:
    newest_first = APPROVALS.c.date.desc(), APPROVALS.c.edition.desc()
    approved = select(APPROVALS.c.run_id).where(APPROVALS.c.fund == fund, when)
    run_id: int | None = conn.scalar(approved.order_by(*newest_first).limit(1))
    return run_id
