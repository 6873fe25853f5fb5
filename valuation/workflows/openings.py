"""Finding and loading the valuations that a run's period and financial year open from."""

import datetime as dt
from typing import NamedTuple

from sqlalchemy import Connection

from valuation.arrays import total
from valuation.book.basis import Basis, parse_basis
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.closing.openings import OPENING_SECTIONS, Opening, PeriodStart, Year
from valuation.closing.results import RunRequest
from valuation.closing.take_on import reported_values, taken_on
from valuation.store import books, closes, official, runs
from valuation.workflows.inputs import run_inputs

_DAY = dt.timedelta(days=1)


class Openings(NamedTuple):
    """What a run's header records of them. With no run, a period opens from opening values or inception."""

    opening_run: int | None
    year_opening_run: int | None
    year_carried: bool

    @classmethod
    def of(cls, request: RunRequest) -> "Openings":
        return cls(request.opening_run, request.year_opening_run, request.year_carried)


def find_openings(conn: Connection, fund: str, date: dt.date, basis: Basis) -> Openings:
    """What a run made now would open from: the official valuations before its date and its year."""
    values, year_end = books.read_records(conn, "opening_values"), basis.accounts.year_end_before(date)
    at_year_end = reported_values(values, fund, year_end)
    opening = official.opening_run(conn, fund, date, any_draft=not reported_values(values, fund, date))
    year_opening = official.opening_run(conn, fund, year_end + _DAY, any_draft=not at_year_end)
    if opening is None or (before := runs.load_header(conn, opening).request).date <= year_end:
        return Openings(opening, opening, False)
    same_year = parse_basis(before.basis).accounts.year_end_before(before.date) == year_end
    carried = same_year and year_opening_of(conn, before, year_end) == year_opening
    if carried and year_opening is None and at_year_end:
        so_far = closes.load_figures(conn, opening, ["rollforward"]).rollforward.ytd
        carried = (so_far.start, so_far.all.opening) == (
            at_year_end[0],
            total(at_year_end[1].to_numpy(float)),
        )
    return Openings(opening, year_opening, carried)


def year_opening_of(conn: Connection, request: RunRequest, year_end: dt.date) -> int | None:
    """The run that this one's year opened from. Format 1 did not record it, and followed its openings."""
    while request.year_opening_run is None and request.opening_run and "rollforward" not in request.revisions:
        earlier = runs.load_header(conn, request.opening_run).request
        if earlier.date <= year_end:
            return request.opening_run
        request = earlier
    return request.year_opening_run


def load_openings(
    conn: Connection, found: Openings, inputs: Inputs, fund: str, date: dt.date
) -> tuple[Opening | None, Year]:
    """The period's opening valuation, and how the year is reached. `inputs` are the closing ones."""
    opening = load_opening(conn, found.opening_run, inputs.book) or taken_on(inputs, fund, date)
    year_end, year_run = inputs.basis.accounts.year_end_before(date), found.year_opening_run
    if found.year_carried:
        if year_run is None:
            return opening, Year.continuing(opening, year_end)
        return opening, Year(start_of(conn, year_run), carried=True)
    if opening and opening.date <= year_end:
        return opening, Year.rolled_from(opening)
    first = load_opening(conn, year_run, inputs.book) or taken_on(inputs, fund, year_end)
    if first is None:  # the fund came to us, or began, in this year
        first = opening if found.opening_run is None else taken_on(inputs, fund, date)
    return opening, Year.rolled_from(first)


def start_of(conn: Connection, run_id: int) -> PeriodStart:
    request = runs.load_header(conn, run_id).request
    return PeriodStart(request.date, run_id, request.cutoff_batch)


def load_opening(conn: Connection, run_id: int | None, book: Book) -> Opening | None:
    """A stored run as one that a period opens from. `book` is the closing one."""
    if run_id is None:
        return None
    stored = runs.load_run(conn, run_id, OPENING_SECTIONS)
    request = stored.header.request
    inputs = run_inputs(conn, run_id, books.read_book(conn, request.cutoff_batch, beside=book))
    return Opening(run_id, request.date, request.cutoff_batch, inputs, stored.close)
