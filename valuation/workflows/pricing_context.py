"""The date, basis and data on which policies are priced between closes."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from sqlalchemy import Connection

from valuation.book.inputs import Inputs
from valuation.book.records import DATED_BY, Book
from valuation.dates import days
from valuation.deals.on_offer import OFFERED_KINDS, about
from valuation.fund.holdings import require_fund
from valuation.pricer.curves import lacks_curve, newest_curve
from valuation.store import books, official, runs
from valuation.text import SYNTHETIC
from valuation.workflows.finding_basis import find_basis, newest_run
from valuation.workflows.inputs import BasisLike, DateLike, as_date, current_inputs, with_prior


@dataclass(frozen=True, eq=False)
class PricingContext:
    """The inputs, date and fund of a price. `notes` says what stood in for each one left unsaid."""

    inputs: Inputs
    date: dt.date
    fund: str | None
    notes: list[str]

    @classmethod
    def of(cls, conn: Connection, date: DateLike | None, basis: BasisLike, fund: str | None) -> Self:
        """The fund defaults to the newest run's, and so does the basis of a fund with none stored."""
        listed = runs.list_runs(conn, fund)
        whose = str(listed["fund"].iloc[-1]) if len(listed) else fund
        found = find_basis(conn, basis, whose, newest_run)
        inputs, notes = current_inputs(conn, found.basis), [found.note] if found.note else []
        day = _latest_day(inputs.book) if date is None else as_date(date)
        if date is None and day != dt.date.today():
            notes.append(f"The date is {day}, that of the newest risk-free curve.")
        if fund is not None:
            require_fund(inputs.book, fund)
        if whose is not None:
            inputs = with_prior(conn, inputs, official.opening_run(conn, whose, day))
        if books.is_synthetic(conn):
            notes.append(SYNTHETIC)
        return cls(inputs, day, whose, notes)

    def later_news(self, book: Book, policy_ids: Iterable[str]) -> Iterator[str]:
        """What is known of these policies that is too new to count."""
        for kind, records in about({kind: getattr(book, kind) for kind in OFFERED_KINDS}, policy_ids).items():
            if kind in DATED_BY and (count := (days(records.rows[DATED_BY[kind]]) > days(self.date)).sum()):
                yield f"Left out because they are dated after {self.date}: {count:,} of their {kind}."


def _latest_day(book: Book) -> dt.date:
    """Today, unless the newest curve is too old for that."""
    today = days([dt.date.today()])
    newest = int(newest_curve(book.curves, today)[0])
    stale = newest >= 0 and lacks_curve(book.curves, today)[0]
    return as_date(book.curves.rows["date"].iloc[newest]) if stale else dt.date.today()
