"""Runs and their figures, read without loading their marks."""

from typing import Any

from valuation.book.basis import Basis, parse_basis
from valuation.closing.exception_wording import ranked
from valuation.closing.figures import Headline
from valuation.errors import NotFoundError
from valuation.experience.figures import NoEstimate
from valuation.forecast.figures import CashOutline
from valuation.fund.flags import describe_flags
from valuation.service.figures import Calibration, Experience, Finding, Movement, Overview, Range, Run, Trade
from valuation.service.sections import stored_figures
from valuation.service.store import browsing
from valuation.spread.wording import worded_calibration
from valuation.store import books, runs
from valuation.store.database import DbLocation, reading

FLAG_TITLES = {code: flag.title for code, flag in describe_flags(Basis().review).items()}

_OVERVIEW = (
    *("summary", "uncertainty", "history", "rollforward", "exceptions"),
    *("basis_changes", "profile", "liquidity", "sensitivity", "overrides"),
)
_CONCENTRATIONS = ("carrier", "rating", "underwriter", "life")


def all_runs(*, db: DbLocation = None) -> list[Run]:
    """Latest valuation date first."""
    with reading(db) as conn:
        return [Run.model_validate(row) for row in browsing.run_rows(conn)]


def find_run(run: int, listed: list[Run]) -> Run:
    if found := next((each for each in listed if each.run == run), None):
        return found
    raise NotFoundError(f"There is no run {run}. Choose one from the list of runs.")


def latest_batch(*, db: DbLocation = None) -> int:
    with reading(db) as conn:
        return books.latest_batch(conn)


def funds(listed: list[Run], *, db: DbLocation = None) -> list[str]:
    """Those that have been run; before the first run, the buyers on file."""
    if listed:
        return list(dict.fromkeys(each.fund for each in listed))
    with reading(db) as conn:
        return browsing.buyers(conn)


def basis_of(run: int, *, db: DbLocation = None) -> dict[str, Any]:
    with reading(db) as conn:
        return dict(runs.load_header(conn, run).request.basis)


def overview(run: int, *, db: DbLocation = None) -> Overview:
    figures = stored_figures(run, _OVERVIEW, db)
    month = figures.rollforward.month
    return Overview(
        summary=Headline.taken_from(figures.summary),
        range=Range.taken_from(figures.uncertainty),
        history=figures.history,
        movement=Movement.taken_from(month.all, start=month.start),
        exceptions=[
            Finding.taken_from(each, is_flag=each.code in FLAG_TITLES)
            for each in ranked(figures, parse_basis(basis_of(run, db=db)))
        ],
        basis_changes=figures.basis_changes.changes,
        concentrations={by: getattr(figures.profile, f"by_{by}") for by in _CONCENTRATIONS},
        expected_cash=CashOutline.taken_from(figures.liquidity),
        sensitivity=figures.sensitivity,
    )


def calibration(run: int, *, db: DbLocation = None) -> tuple[Calibration, list[Trade]]:
    """The fit, and the trades of its window."""
    stored = stored_figures(run, ["calibration"], db).calibration
    fit = worded_calibration(stored, parse_basis(basis_of(run, db=db)).discount)
    return Calibration.taken_from(fit), [Trade.taken_from(each) for each in fit.trades]


def experience(run: int, *, db: DbLocation = None) -> Experience:
    figures = stored_figures(run, ["experience"], db).experience
    study = figures.selection
    said = [study.reason] if isinstance(study, NoEstimate) else [study.conclusion, study.caveat]
    return Experience.taken_from(figures, selection=said)
