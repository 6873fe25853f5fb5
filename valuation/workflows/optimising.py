"""The least premiums of universal-life policies, stored as their premium schedules."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.deals.on_offer import endings, unknown_policies
from valuation.errors import Problem, ValuationError
from valuation.fund.holdings import holdings, require_fund
from valuation.store import batches, books
from valuation.store.database import DbLocation, reading, writing
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import Optimum, as_schedules, optimise_book
from valuation.workflows.display import Result
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import DateLike, as_date, as_list


@dataclass(frozen=True, eq=False)
class Optimisation(Result):
    """The least premiums, a row a policy. `batch` is None after a dry run, or if they were on file.

    `months()` gives each account by month, and `rates()` the solved cost of insurance.
    """

    date: dt.date
    batch: int | None
    policies: pd.DataFrame
    skipped: list[Problem]
    _optima: list[Optimum] = field(repr=False)

    def months(self) -> pd.DataFrame:
        """Each account, month by month."""
        return pd.concat([optimum.months() for optimum in self._optima], ignore_index=True)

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
    skip_faulty: bool = False,
    dry_run: bool = False,
    user: str | None = None,
    db: DbLocation = None,
) -> Optimisation:
    """Find and store the least premiums after `date` of these policies, else of all with an illustration.

    One faulty ledger stops everything, unless `skip_faulty`.
    """
    day, target = as_date(date), Target(mode, buffer_months, buffer)
    with reading(db) as conn:
        book, seen = books.read_book(conn).known_at(day), books.latest_batch(conn)
    chosen, problems = _chosen(book, as_list(policies), fund, day)
    optima, refused = optimise_book(book, chosen, day, target)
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


def _chosen(book: Book, named: list[str], fund: str | None, date: dt.date) -> tuple[list[str], list[Problem]]:
    """The policies to optimise, and why not for any that was asked for by name."""
    if problems := unknown_policies(book, named):
        raise ValuationError("Nothing was optimised.", problems)
    illustrated = set(book.illustrations.rows["policy_id"])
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
