"""Finding and loading the valuations that a run's period and financial year open from."""

import datetime as dt
from typing import NamedTuple

from sqlalchemy import Connection

from valuation.arrays import total
from valuation.book.basis import Basis, parse_basis
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.closing.openings import OPENING_SECTIONS, Opening, Year
from valuation.closing.results import RunRequest
from valuation.closing.take_on import reported_values, taken_on
from valuation.fund.holdings import Holdings, holdings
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
    opening = official.opening_run(conn, fund, date, any_draft=not reported_values(values, fund, date))
    at_year_end = reported_values(values, fund, year_end)
    year_opening = official.opening_run(conn, fund, year_end + _DAY, any_draft=not at_year_end)
    if opening is None or (before := runs.load_header(conn, opening).request).date <= year_end:
        return Openings(opening, opening, False)
    same_year = parse_basis(before.basis).accounts.year_end_before(before.date) == year_end
    carried = same_year and year_opening_of(conn, before, year_end) == year_opening
    if carried and year_opening is None:
        so_far = closes.load_figures(conn, opening, ["rollforward"]).rollforward.ytd
        # The opening values may have come, changed or gone since.
        found = at_year_end or reported_values(values, fund, so_far.start or year_end)
        opens_at = (found[0], total(found[1].to_numpy(float))) if found else (None, 0)
        carried = (so_far.start, so_far.all.opening) == opens_at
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
        has_sold = (inputs.book.transactions.rows["seller"] == fund).any()
        position = position_of(conn, year_run, inputs.book) if has_sold else None
        return opening, Year(runs.load_header(conn, year_run).request.date, carried=True, position=position)
    if opening and opening.date <= year_end:
        return opening, Year.rolled_from(opening)
    first = load_opening(conn, year_run, inputs.book) or taken_on(inputs, fund, year_end)
    if first is None:  # the fund came to us, or began, in this year
        first = opening if found.opening_run is None else taken_on(inputs, fund, date)
    return opening, Year.rolled_from(first)


def position_of(conn: Connection, run_id: int, book: Book) -> Holdings:
    """The fund's position as a stored run knew it. `book` is a later one."""
    request = runs.load_header(conn, run_id).request
    return holdings(_inputs_of(conn, run_id, book), request.fund, request.date)


def position_taken_on(conn: Connection, run_id: int, date: dt.date, book: Book) -> Holdings | None:
    """The position at the opening values of that date, as the run that opened from them knew it."""
    fund = runs.load_header(conn, run_id).request.fund
    first = taken_on(_inputs_of(conn, run_id, book), fund, date)
    return holdings(first.inputs, fund, date) if first else None


def _inputs_of(conn: Connection, run_id: int, beside: Book) -> Inputs:
    cutoff = runs.load_header(conn, run_id).request.cutoff_batch
    return run_inputs(conn, run_id, books.read_book(conn, cutoff, beside=beside))


def load_opening(conn: Connection, run_id: int | None, book: Book) -> Opening | None:
    """A stored run as one that a period opens from. `book` is the closing one."""
    if run_id is None:
        return None
    stored = runs.load_run(conn, run_id, OPENING_SECTIONS)
    request = stored.header.request
    return Opening(run_id, request.date, request.cutoff_batch, _inputs_of(conn, run_id, book), stored.close)
