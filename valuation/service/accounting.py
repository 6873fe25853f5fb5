"""A run's roll-forward and journal."""

import datetime as dt
from pathlib import Path

from pydantic import BaseModel, Field

from valuation.closing.figures import Totals
from valuation.errors import on_page
from valuation.figures import Dollars, Figures, records
from valuation.service.marks import as_csv
from valuation.service.orders import File, Order
from valuation.service.sections import stored_figures
from valuation.store.database import DbLocation
from valuation.workflows import accounts

ENTRIES_LISTED = 200


class Period(Order):
    """A period that ends at a run. By default it is the run's own."""

    year_to_date: bool = Field(False, description="From the last financial year end.")
    since: dt.date | None = Field(None, description="Or from the official run of this date.")


class PeriodOrder(Period):
    run: int


class RollForward(BaseModel):
    """`opening` plus the `movements` is `closing`."""

    run: int
    start: dt.date | None = Field(description="Null for a period from the fund's beginning.")
    opening: Dollars
    movements: dict[str, Dollars] = Field(description="US dollars, signed, by line.")
    closing: Dollars
    realised: Dollars
    unrealised_on_held: Dollars = Field(description="US dollars. With `realised` it sums to the gain.")
    notes: list[str] = []


class Line(Figures):
    """One side of an entry."""

    entry: int
    date: dt.date
    account: str
    debit: Dollars
    credit: Dollars
    memo: str


class Balance(Figures):
    account: str
    debit: Dollars
    credit: Dollars


class Journal(File):
    """A period's entries. The job's file has them all, as CSV."""

    run: int
    start: dt.date | None
    accounts: list[Balance] = Field(description="Each account's total of every entry.")
    count: int = Field(description="Of lines, two for each entry.")
    lines: list[Line] = Field(description=f"The first {ENTRIES_LISTED}.")
    notes: list[str]


def reported(run: int, year_to_date: bool, *, db: DbLocation = None) -> RollForward:
    """The roll-forward that the run stored for its report."""
    stored = stored_figures(run, ["rollforward"], db).rollforward
    period = stored.ytd if year_to_date else stored.month
    totals: Totals = period.all
    about = {"run": run, "start": period.start, "unrealised_on_held": totals.unrealised_on_policies_held}
    return RollForward.model_validate(dict(totals) | about)


def rollforward(order: PeriodOrder, db: DbLocation) -> RollForward:
    rolled = accounts.rollforward(**order.model_dump(), db=db)
    return RollForward.model_validate(vars(rolled) | {"notes": list(map(on_page, rolled.notes))})


def journal(order: PeriodOrder, path: Path, db: DbLocation) -> Journal:
    found = accounts.journal(**order.model_dump(), db=db)
    entries = found.entries
    size = path.write_bytes(as_csv(list(entries.columns), (row.values() for row in records(entries))))
    sums = entries.groupby("account", as_index=False)[["debit", "credit"]].sum().round(2)
    return Journal(
        run=found.run,
        name=path.name,
        size=size,
        start=found.start,
        accounts=Balance.each_row(sums),
        count=len(entries),
        lines=Line.each_row(entries[:ENTRIES_LISTED]),
        notes=list(map(on_page, found.notes)),
    )
