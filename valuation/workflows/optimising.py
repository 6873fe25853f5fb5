"""The least premiums of universal-life policies, stored as their premium schedules."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection

from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.deals.on_offer import endings, unknown_policies
from valuation.errors import Problem, ValuationError
from valuation.fund.holdings import holdings, require_fund
from valuation.store import batches, books
from valuation.store.database import DbLocation, reading, writing
from valuation.universal_life.discounting import Discounting
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import as_schedules, optimise_book
from valuation.universal_life.optimum import Optimum
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import find_basis, newest_run
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import BasisLike, DateLike, as_date, as_list
from valuation.workflows.last_marks import last_marks


@dataclass(frozen=True, eq=False)
class Optimisation(Result):
    """The least premiums, a row a policy. `batch` is None after a dry run, or if they were on file.

    `months()` gives each account by month, `years()` what carries each policy year, and `rates()`
    the solved cost of insurance.
    """

    date: dt.date
    batch: int | None
    policies: pd.DataFrame
    skipped: list[Problem]
    _optima: list[Optimum] = field(repr=False)

    def months(self) -> pd.DataFrame:
        """Each account, month by month."""
        return pd.concat([optimum.months() for optimum in self._optima], ignore_index=True)

    def years(self) -> pd.DataFrame:
        """Each policy year's premiums, and whether the account or a guarantee carries it."""
        return pd.concat([optimum.years() for optimum in self._optima], ignore_index=True)

    def rates(self) -> pd.DataFrame:
        """The cost-of-insurance rates that reproduce each ledger."""
        return pd.concat([optimum.rates() for optimum in self._optima], ignore_index=True)


def optimise(
    date: DateLike,
    policies: str | Iterable[str] = (),
    *,
    fund: str | None = None,
    mode: str = "monthly",
    buffer_months: float = 1.0,
    buffer: float = 0.0,
    rate: float | None = None,
    basis: BasisLike = None,
    skip_faulty: bool = False,
    dry_run: bool = False,
    user: str | None = None,
    db: DbLocation = None,
) -> Optimisation:
    """Find and store the least premiums after `date` of these policies, else of all with an illustration.

    A policy with a shadow account needs no illustration. Its premiums have the least expected present value
    on the basis's mortality, at `rate` or else its last mark's discount rate. One faulty ledger stops
    everything, unless `skip_faulty`.
    """
    day, target = as_date(date), Target(mode, buffer_months, buffer)
    if rate is not None and not 0 <= rate < 1:
        raise ValuationError(f"The rate {rate} is not from 0 to below 1. Write 14% as 0.14.")
    with reading(db) as conn:
        book, seen = books.read_book(conn).known_at(day), books.latest_batch(conn)
        discounting = (
            _discounting(conn, book, fund, day, rate, basis) if len(book.shadow_accounts.rows) else None
        )
    chosen, problems = _chosen(book, as_list(policies), fund, day)
    optima, refused = optimise_book(book, chosen, day, target, discounting)
    problems += [problem for found in refused.values() for problem in found]
    if not (optima or problems):
        raise ValuationError(
            f"No policy{f' of {fund}' if fund else ''} in force has an illustration dated by {day}. "
            "Import the carriers' illustrations."
        )
    if not optima or (problems and not skip_faulty):
        others = f" With --skip-faulty, the other {len(optima):,} are optimised." if optima else ""
        raise ValuationError(f"Nothing was optimised.{others}", problems)
    batch = None if dry_run else _store(optima, day, seen, acting_user(user), db)
    return Optimisation(day, batch, pd.DataFrame([each.summary() for each in optima]), problems, optima)


def _discounting(
    conn: Connection, book: Book, fund: str | None, date: dt.date, rate: float | None, basis: BasisLike
) -> Discounting:
    inputs = Inputs.of(book, find_basis(conn, basis, fund, newest_run).basis)
    if rate is not None:
        return Discounting(inputs, dict.fromkeys(book.shadow_accounts.rows["policy_id"], rate))
    marks = last_marks(conn, fund, date)
    return Discounting(inputs, dict(zip(marks["policy_id"], marks["discount_rate"], strict=True)))


def _chosen(book: Book, named: list[str], fund: str | None, date: dt.date) -> tuple[list[str], list[Problem]]:
    """The policies to optimise, and why not for any that was asked for by name."""
    if problems := unknown_policies(book, named):
        raise ValuationError("Nothing was optimised.", problems)
    illustrated = {*book.illustrations.rows["policy_id"], *book.shadow_accounts.rows["policy_id"]}
    candidates = sorted(set(named) or illustrated)
    unfit = dict.fromkeys(set(candidates) - illustrated, f"it has no illustration dated on or before {date}")
    if fund is not None:
        require_fund(book, fund)
        held = set(holdings(Inputs.of(book), fund, date).held.index)
        unfit |= dict.fromkeys(set(candidates) - held, f"{fund} does not hold it")
    unfit |= {str(name): cause for name, cause in endings(book, candidates, date).items()}
    problems = [Problem(f"Policy {name}", unfit[name], "Leave it out") for name in named if name in unfit]
    return [name for name in candidates if name not in unfit], problems


def _store(optima: list[Optimum], date: dt.date, seen: int, user: str, db: DbLocation) -> int | None:
    schedules = {"premiums": as_schedules(optima, date)}
    with writing(db) as conn:
        if books.latest_batch(conn) != seen:
            raise ValuationError("Data was imported meanwhile, so nothing was stored. Optimise again.")
        note = f"Premiums optimised at {date}: {optima[0].target}"
        return batches.append_batch(conn, [], schedules, user=user, note=note)
