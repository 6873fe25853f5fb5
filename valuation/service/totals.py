"""The totals of a run's marks beside their prior values, and the policies that have left since.

A run never changes, so each answer is kept under its seal and only its first reader waits for the sum.
"""

from dataclasses import dataclass, field
from functools import lru_cache

from pydantic import BaseModel, Field

from valuation.figures import Dollars
from valuation.service.figures import Run
from valuation.service.marks import MarkFilter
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


class Departure(BaseModel):
    """A policy that moved in the run's period, and is no longer held."""

    policy_id: str
    prior_value: Dollars = Field(description="US dollars: what it opened the period at.")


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


def departures(run: Run, *, db: DbLocation = None) -> tuple[Departure, ...]:
    """Largest first. With the marks' prior values, theirs sum to the opening value."""
    return _departures(_Sealed(run.run, run.seal, db))


@lru_cache(maxsize=1024)
def _totals(sealed: _Sealed, matching: browsing.Selection) -> tuple[int, float, float, float]:
    if matching != browsing.Selection():
        with reading(sealed.db) as conn:
            return browsing.totals_of_marks(conn, sealed.run, matching)
    figures = stored_figures(sealed.run, ["summary", "rollforward"], sealed.db)
    prior = figures.rollforward.month.all.opening - sum(each.prior_value for each in _departures(sealed))
    return figures.summary.policies, figures.summary.face_amount, round(prior, 2), figures.summary.fair_value


@lru_cache(maxsize=32)
def _departures(sealed: _Sealed) -> tuple[Departure, ...]:
    with reading(sealed.db) as conn:
        gone = browsing.departures(conn, sealed.run)
    return tuple(Departure(policy_id=name, prior_value=value) for name, value in gone)
