"""A run's accounts for any period that ends at it: the roll-forward and the journal."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from valuation.book.accounts import AccountSettings
from valuation.book.basis import parse_basis
from valuation.book.records import Book
from valuation.closing import rollforward as rolling
from valuation.closing.attribution import Attribution
from valuation.closing.figures import Period
from valuation.closing.journal import Books, journal_entries
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.fund.holdings import Holdings, holdings
from valuation.fund.valuing import value_fund
from valuation.store import closes, official, remarks, runs
from valuation.store.database import DbLocation, reading
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import find_basis
from valuation.workflows.inputs import BasisLike, DateLike, as_date, run_inputs
from valuation.workflows.openings import load_opening, position_of, position_taken_on, year_opening_of


@dataclass(frozen=True, eq=False)
class RollForward(Result):
    """A period's movement: `opening` plus `movements` is `closing`, in total and in each row of `policies`.

    `realised` and `unrealised_on_held` sum to the period's gain. `unrealised` is the sum of the causes'
    lines. `start` is None for a fund's first run.
    """

    run: int
    opening_run: int | None
    start: dt.date | None
    end: dt.date
    opening: float
    movements: dict[str, float]
    closing: float
    realised: float
    unrealised: float
    policies: pd.DataFrame
    unrealised_on_held: float = 0.0
    start_run: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Journal(Result):
    """A period's `entries`: rows of date, account, debit, credit and memo, two for each numbered entry."""

    run: int
    start: dt.date | None
    end: dt.date
    entries: pd.DataFrame
    notes: tuple[str, ...] = ()


class _Rolled(NamedTuple):
    start_run: int | None
    first_run: int  # the one that rolled forward from the start
    figures: Period
    rows: pd.DataFrame  # by policy and level, in dollars
    notes: tuple[str, ...] = ()


def rollforward(
    run: int | None = None,
    *,
    year_to_date: bool = False,
    since: DateLike | None = None,
    level_3: bool = False,
    db: DbLocation = None,
) -> RollForward:
    """The movement since the run's opening, the last financial year end, or the official run of `since`."""
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        rolled = _period(conn, header, year_to_date, since)
    rows, totals = rolled.rows, rolled.figures.level_3 if level_3 else rolled.figures.all
    return RollForward(
        run=header.id,
        opening_run=header.request.opening_run,
        start=rolled.figures.start,
        end=header.request.date,
        opening=totals.opening,
        movements=totals.movements,
        closing=totals.closing,
        realised=totals.realised,
        unrealised=totals.unrealised,
        policies=rows[(rows["level"] == 3) | (not level_3)].reset_index(drop=True),
        unrealised_on_held=totals.unrealised_on_policies_held,
        start_run=rolled.start_run,
        notes=rolled.notes,
    )


def journal(
    run: int | None = None,
    *,
    year_to_date: bool = False,
    since: DateLike | None = None,
    basis: BasisLike = None,
    db: DbLocation = None,
) -> Journal:
    """The balanced entries of the period that `rollforward` shows for the same arguments.

    Accounts are named by `[accounts]` in `basis`, else in the run's own basis, else in the fund's stored one.
    """
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        request, rolled = header.request, _period(conn, header, year_to_date, since)
        rejected = remarks.load_rejection(conn, header.id) is not None
        inputs, start, opening = run_inputs(conn, header.id), rolled.figures.start, None
        names = inputs.basis.accounts
        if basis is not None or names == AccountSettings(year_end_month=names.year_end_month):
            names = find_basis(conn, basis, request.fund).basis.accounts
        if start and (position := _opening_position(conn, rolled, inputs.book)):
            shown = (
                runs.load_header(conn, rolled.start_run).receivables if rolled.start_run else position.owed
            )
            opening = Books(start, position, shown)
    closing = Books(request.date, holdings(inputs, request.fund, request.date), header.receivables)
    entries = journal_entries(opening, closing, rolled.figures.all, names, taken_on=not rolled.start_run)
    state = "is a trial" if request.trial else "was rejected"
    caution = (f"Run {header.id} {state}. Do not post its entries.",) * (request.trial or rejected)
    return Journal(header.id, start, request.date, entries, (*caution, *rolled.notes))


def _opening_position(conn: Connection, rolled: _Rolled, book: Book) -> Holdings | None:
    if rolled.start_run:
        return position_of(conn, rolled.start_run, book)
    start = rolled.figures.start
    return position_taken_on(conn, rolled.first_run, start, book) if start else None


def _period(conn: Connection, header: runs.RunHeader, year_to_date: bool, since: DateLike | None) -> _Rolled:
    request = header.request
    if since is not None:
        if year_to_date:
            raise ValuationError("A period is the year to date or runs from a date, and not both. Give one.")
        return _since(conn, header, as_date(since))
    year_end = parse_basis(request.basis).accounts.year_end_before(request.date)
    start_run = year_opening_of(conn, request, year_end) if year_to_date else request.opening_run
    stored = _stored(conn, header.id, "ytd" if year_to_date else "month", start_run)
    standing, start = official.official_runs(conn, request.fund), stored.figures.start
    if year_to_date:  # the year end itself may have been run only since
        start = max((day for day in standing if (start or day) <= day <= year_end), default=None)
    if start is None or start == request.date or standing.get(start) in (None, start_run):
        return stored
    opened = f"run {start_run}" if start_run else "no earlier run"
    replaced = f"Run {header.id} opened from {opened}, but run {standing[start]} is now official at {start}."
    if year_to_date and "rollforward" in request.revisions:
        note = f"{replaced} These figures open from that, and so differ from the run's report."
        return _since(conn, header, start)._replace(notes=(note,))
    remedy = Advice(f"To open from that, give --from {start}", f"To open from that, choose Since {start}")
    return stored._replace(notes=(remedy.after(replaced),))


def _stored(conn: Connection, run_id: int, period: str, start_run: int | None) -> _Rolled:
    figures = getattr(closes.load_figures(conn, run_id, ["rollforward"]).rollforward, period)
    rows = closes.load_results(conn, "movements", run_id).astype({"level": np.int64})
    if period == "ytd" and start_run is None and figures.start:
        while (request := runs.load_header(conn, run_id).request).year_carried and request.opening_run:
            run_id = request.opening_run
    return _Rolled(start_run, run_id, figures, rows[rows["period"] == period].drop(columns="period"))


def _since(conn: Connection, header: runs.RunHeader, date: dt.date) -> _Rolled:
    """From the official run of that date: the stored months if they lead back to it, else in one step."""
    request = header.request
    standing = {
        day: run for day, run in official.official_runs(conn, request.fund).items() if day < request.date
    }
    months = [_stored(conn, header.id, "month", request.opening_run)]
    while (run_id := months[0].start_run) and (months[0].figures.start or date) > date:
        months.insert(0, _stored(conn, run_id, "month", runs.load_header(conn, run_id).request.opening_run))
    first = months[0]
    reached = first.figures.start == date and first.start_run == standing.get(date)
    if reached and len(months) == 1:
        return first
    if not reached and date not in standing:
        dates = ", ".join(map(str, list(standing)[-12:])) or "none"
        raise NotFoundError(
            f"{request.fund} has no official run at {date} for run {header.id} to open from. Give the date "
            f"of an earlier one ({dates}), or run that date."
        )
    inputs, start_run = run_inputs(conn, header.id), standing.get(date)
    if reached:
        start = _opening_position(conn, first, inputs.book)
        position = holdings(inputs, request.fund, request.date)
        cents = rolling.summed([rolling.in_cents(month.rows) for month in months], position, start)
    else:
        opening, closing = (
            load_opening(conn, start_run, inputs.book),
            value_fund(inputs, request.fund, request.date),
        )
        levels = closes.load_results(conn, "marks", header.id)["level"].to_numpy(np.int64)
        attribution = Attribution(opening, closing, inputs.book) if opening else None
        cents, position = rolling.in_one_step(closing, levels, attribution).cents, closing.holdings
    totals = rolling.period_totals(cents, date, position)
    return _Rolled(start_run, first.first_run if reached else header.id, totals, (cents / 100).reset_index())
