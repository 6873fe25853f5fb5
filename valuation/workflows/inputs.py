"""From the store and a basis file to the inputs of a valuation."""

import datetime as dt
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from valuation.book.basis import Basis, parse_basis
from valuation.book.carriers import carrier_key
from valuation.book.editions import edition
from valuation.book.inputs import Inputs
from valuation.book.records import Book, Records
from valuation.errors import Problem, ValuationError
from valuation.mortality.rates import Mortality
from valuation.pricer.lives import CLOSING_LE, OTHER_UNDERWRITERS
from valuation.pricing.risk_free import OLDEST_CURVE_DAYS
from valuation.store import books, closes, runs
from valuation.text import did_you_mean
from valuation.workflows.toml_files import read_toml

FileLike = str | os.PathLike[str]
BasisLike = Basis | Mapping[str, object] | FileLike | None
DateLike = dt.date | str


def as_date(date: DateLike) -> dt.date:
    """The day of ISO text, a date or a timestamp."""
    try:
        day = (
            dt.date.fromisoformat(date) if isinstance(date, str) else dt.date(date.year, date.month, date.day)
        )
    except (ValueError, AttributeError, TypeError):
        raise ValuationError(f"{date!r} is not a date. Write it as YYYY-MM-DD.") from None
    if not 1950 <= day.year <= 2150:
        raise ValuationError(f"{day} is outside the years 1950 to 2150. Check the date.")
    return day


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """One name, or those of a list or a column, each once."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(() if names is None else names))


def stated(reason: str | None) -> str | None:
    """A reason, or None for a blank one."""
    return (reason or "").strip() or None


def unmet(*checks: tuple[object, str, str, str]) -> list[Problem]:
    """A problem for each check that fails: what should hold, then the place, cause and remedy."""
    return [Problem(*problem) for holds, *problem in checks if not holds]


def load_basis(basis: BasisLike = None) -> Basis:
    """The basis in a TOML file, or in its tables as a mapping. None gives the defaults."""
    if basis is None or isinstance(basis, Basis):
        return basis or Basis()
    if isinstance(basis, Mapping):
        return parse_basis(basis)
    return parse_basis(read_toml(Path(basis), "basis"), f"basis {Path(basis).name}")


def current_inputs(conn: Connection, basis: BasisLike = None) -> Inputs:
    """Everything on file now."""
    inputs = Inputs.of(books.read_book(conn), load_basis(basis))
    _require_underwriters(inputs.basis, inputs.book)
    _require_carriers(inputs.basis, inputs.book)
    return inputs


def run_inputs(conn: Connection, run_id: int | None = None, book: Book | None = None) -> Inputs:
    """What a stored run saw: the book at its cut-off, its basis, its mortality rates and its edition.

    `book` spares reading it again, and must be of that cut-off.
    """
    request = runs.load_header(conn, run_id).request
    basis = parse_basis(request.basis, "run's stored basis")
    mortality = Mortality.from_json(basis.mortality, request.mortality_rates)
    book = book or books.read_book(conn, request.cutoff_batch)
    inputs = Inputs(book, basis, mortality, edition=edition(request.edition))
    return with_prior(conn, inputs, request.opening_run)


def with_prior(conn: Connection, inputs: Inputs, opening_run: int | None) -> Inputs:
    """Add the opening run's coefficients, if the basis shrinks towards them."""
    if opening_run is None or inputs.basis.discount.credibility != "previous":
        return inputs
    model = closes.load_figures(conn, opening_run, ["spread_model"]).spread_model
    return replace(inputs, prior=model.coefficients or None)


def policy_book(conn: Connection, policy_ids: Collection[str], date: dt.date, cutoff: int | None) -> Book:
    """Only the records that these policies' marks at `date` depend on, so its cost is not the book's."""

    def read(kind: str, column: str, values: Iterable[object]) -> Records:
        return books.read_records(conn, kind, cutoff, matching={column: list(values)})

    own = read("policies", "policy_id", policy_ids).rows
    lives = {*own["insured_id"], *own["insured2_id"].dropna()}
    # A death may be on file under another policy on the same life, which may also share a carrier's cap.
    related = {*policy_ids}.union(
        *(read("policies", column, lives).rows["policy_id"] for column in ("insured_id", "insured2_id"))
    )
    curve_dates = (date - dt.timedelta(days=n) for n in range(OLDEST_CURVE_DAYS + 1))
    # Another's trades say whether it was reinstated. Without their parties it is no holding to be marked.
    trades = read("transactions", "policy_id", related)
    wanted = trades.rows["policy_id"].isin(policy_ids)
    parties = {name: trades.rows[name].where(wanted) for name in ("buyer", "seller")}
    return Book.of(
        **{kind: read(kind, "policy_id", related) for kind in ("policies", "events", "premiums", "benefits")},
        transactions=replace(trades, rows=trades.rows.assign(**parties)),
        overrides=read("overrides", "policy_id", policy_ids),
        le_reports=read("le_reports", "insured_id", lives),
        curves=read("curves", "date", curve_dates),
    )


def _require_carriers(basis: Basis, book: Book) -> None:
    """A misspelt name would leave that carrier's policies at their whole face."""
    known = book.policies.rows["carrier"].dropna().unique() if basis.carriers else []
    keys = set(map(carrier_key, known))
    problems = [
        Problem(
            f'basis, carriers."{name}"',
            "no policy on file has that carrier",
            did_you_mean(name, known) if keys else "Import the policies with their carriers",
            "unknown_carrier",
        )
        for name in basis.carriers
        if carrier_key(name) not in keys
    ]
    if problems:
        raise ValuationError("The basis names carriers that are not on file.", problems)


def _require_underwriters(basis: Basis, book: Book) -> None:
    """A misspelt name would leave that underwriter's reports unadjusted, and say nothing."""
    known = {*book.le_reports.rows["underwriter"].unique(), CLOSING_LE}
    folded = {name.casefold() for name in known}
    unknown = {
        "mortality.le_factors": set(basis.mortality.le_factors) - known,
        "mortality.underwriter_weights": set(basis.mortality.underwriter_weights)
        - known
        - {OTHER_UNDERWRITERS},
        "adverse_selection.exempt_underwriters": {
            name
            for name in basis.adverse_selection.exempt_underwriters
            if name.strip().casefold() not in folded
        },
    }
    problems = [
        Problem(
            f"basis, {key}",
            f"no LE report on file is from {name!r}",
            did_you_mean(name, known),
            "unknown_underwriter",
        )
        for key, names in unknown.items()
        for name in sorted(names)
    ]
    if problems:
        raise ValuationError("The basis names underwriters that are not on file.", problems)
