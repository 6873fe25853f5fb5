"""Pricing a tape of policies on offer."""

import datetime as dt
import shutil
from pathlib import Path

from pydantic import Field

from valuation.deals.quotes import PriceTotal
from valuation.errors import on_page
from valuation.figures import records
from valuation.service.marks import as_csv
from valuation.service.orders import File, Order, Price
from valuation.service.typed_in import Fraction
from valuation.store.database import DbLocation
from valuation.workflows import quoting

_LISTED = 500


class TapeTerms(Order):
    fund: str | None = Field(None, description="Whose stored basis, or else newest run's, to take.")
    date: dt.date | None = None
    target_return: Fraction | None = Field(None, description="Effective annual: 0.14 is 14%.")
    date_order: str | None = None
    decimal: str | None = None
    mapping: dict[str, object] | None = None


class TapeOrder(TapeTerms):
    files: list[str]


class TapePrice(Price):
    problem: str | None = Field(description="Why it cannot be priced.")


class PricedTape(File):
    """The job's file has every policy, as CSV."""

    date: dt.date
    offered: int = Field(description="How many policies the tape has.")
    policies: list[TapePrice] = Field(description=f"The first {_LISTED}.")
    total: PriceTotal
    notes: list[str]


def price(order: TapeOrder, folder: Path, path: Path, db: DbLocation) -> PricedTape:
    """Price the files in `folder`, which is then removed, and write the prices to `path`."""
    priced = quoting.price(tape=folder, **order.model_dump(exclude={"files"}), db=db)
    shutil.rmtree(folder)
    rows = records(priced.policies)
    return PricedTape(
        name=path.name,
        size=path.write_bytes(as_csv(list(priced.policies.columns), (row.values() for row in rows))),
        date=priced.date,
        offered=len(rows),
        policies=list(map(TapePrice.model_validate, rows[:_LISTED])),
        total=priced.total,
        notes=list(map(on_page, priced.notes)),
    )
