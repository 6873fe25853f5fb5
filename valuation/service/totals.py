"""The totals of a run's marks beside their prior values, and the policies that have left since.

They come from the subtotals that the run stored. Those of a search, or of a run that stored none, are summed
from its rows and kept under its seal, so that only their first reader waits.
"""

from dataclasses import dataclass, field
from functools import lru_cache

from pydantic import BaseModel, Field

from valuation.closing.figures import Departed, Subtotals
from valuation.closing.figures import Departure as Departure  # for the web
from valuation.figures import Dollars
from valuation.service.figures import Run
from valuation.service.marks import MarkFilter
from valuation.service.paging import Page, Window
from valuation.service.sections import stored_figures
from valuation.service.store import browsing
from valuation.store.database import DbLocation, reading


class MarkTotals(BaseModel):
    """Of every mark that matches, whatever the page."""

    policies: int
    face_amount: Dollars
    prior_value: Dollars = Field(description="US dollars: what these policies opened the period at.")
    fair_value: Dollars
    change: Dollars


@dataclass(frozen=True)
class _Sealed:
    """A run, known by its seal in whichever database holds it."""

    run: int
    seal: str
    db: DbLocation = field(compare=False)


def mark_totals(run: Run, wanted: MarkFilter, *, db: DbLocation = None) -> MarkTotals:
    chosen = wanted.selection()
    matching = browsing.Selection(chosen.search, chosen.carrier, chosen.flag)
    count, face, prior, value = _totals(_Sealed(run.run, run.seal, db), matching)
    return MarkTotals(
        policies=count, face_amount=face, prior_value=prior, fair_value=value, change=round(value - prior, 2)
    )


def departed(run: Run, *, db: DbLocation = None) -> Departed:
    """With the marks' prior values, theirs sum to the opening value."""
    sealed = _Sealed(run.run, run.seal, db)
    return stored.left if (stored := _subtotals(sealed)) else _all_departed(sealed)


def departures(run: Run, window: Window, *, db: DbLocation = None) -> Page[Departure]:
    """A page of the policies that left, largest first."""
    left, end = departed(run, db=db), window.offset + window.limit
    if len(left.largest) < min(end, left.policies):
        left = _all_departed(_Sealed(run.run, run.seal, db))
    return Page[Departure].of(left.largest[window.offset : end], window, left.policies)


@lru_cache(maxsize=32)
def _subtotals(sealed: _Sealed) -> Subtotals | None:
    return stored_figures(sealed.run, ["subtotals"], sealed.db).subtotals


@lru_cache(maxsize=1024)
def _totals(sealed: _Sealed, matching: browsing.Selection) -> tuple[int, float, float, float]:
    if matching.search or not (stored := _subtotals(sealed)):
        with reading(sealed.db) as conn:
            return browsing.totals_of_marks(conn, sealed.run, matching)
    for each in stored.held:
        if (each.carrier, each.flag) == (matching.carrier, matching.flag):
            return each.policies, each.face_amount, each.prior_value, each.fair_value
    return 0, 0.0, 0.0, 0.0


@lru_cache(maxsize=32)
def _all_departed(sealed: _Sealed) -> Departed:
    with reading(sealed.db) as conn:
        gone = browsing.departures(conn, sealed.run)
    return Departed(
        policies=len(gone),
        prior_value=round(sum(value for _, value in gone), 2),
        largest=[Departure(policy_id=name, prior_value=value) for name, value in gone],
    )
