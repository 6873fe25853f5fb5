"""A fund's basis: the one that its next run would take, a trial of another, and storing one."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field
from sqlalchemy import Connection

from valuation.book.basis import Basis, BasisChange, parse_basis
from valuation.book.recommended import recommended_basis
from valuation.errors import ValuationError, on_page
from valuation.figures import Dollars, Figures
from valuation.service.access import Actor, Permission
from valuation.service.orders import FundName, Order
from valuation.service.scope import discreet
from valuation.store.database import DbLocation, reading
from valuation.workflows import fund_basis
from valuation.workflows.basis_trial import try_basis
from valuation.workflows.finding_basis import BasisSource, FoundBasis, find_basis, last_approved_run
from valuation.workflows.inputs import BasisLike

__all__ = ["Basis", "parse_basis", "recommended_basis"]

_MOVES_SHOWN = 20
_LATEST = dt.date(2150, 12, 31)

GivenBasis = Annotated[
    Basis,
    BeforeValidator(lambda given: parse_basis(given) if isinstance(given, dict) else given),
    Field(description="A key that is left out takes its default."),
]


class BasisInForce(BaseModel):
    """The basis that a fund's next run would take."""

    fund: str
    basis: Basis
    source: Literal["stored", "run", "recommended"] = Field(description="A new fund has the recommended one.")
    note: str = Field(description="Where it comes from, in words.")
    warnings: list[str] = []


class NewBasis(Order):
    fund: FundName
    basis: GivenBasis
    reason: str | None = Field(None, max_length=2000, description="It also serves the next run.")


class TrialOrder(NewBasis):
    date: dt.date = Field(description="The valuation date to try it at.")


class Move(Figures):
    policy_id: str
    before: Dollars
    after: Dollars
    change: Dollars


class Trial(BaseModel):
    """The fund's fair value on today's records, under its basis and under another. Nothing was stored."""

    fund: str
    date: dt.date
    changes: list[BasisChange]
    before: Dollars | None = Field(description="US dollars. Null if it cannot be valued on its basis.")
    after: Dollars
    moved: int = Field(description="How many marks change.")
    largest: list[Move] = Field(description="The marks that change most.")


def run_basis(conn: Connection, given: BasisLike, fund: str, date: dt.date, recommend: bool) -> FoundBasis:
    """The basis of a run on the web. With `recommend`, a new fund takes the recommended one."""
    found = find_basis(conn, given, fund, last_approved_run(date))
    if recommend and found.source is BasisSource.DEFAULTS:
        note = f"{fund} has no basis yet. This is the recommended one, which its first run takes."
        return FoundBasis(recommended_basis(), BasisSource.RECOMMENDED, note)
    return found


def in_force(fund: str, *, db: DbLocation = None) -> BasisInForce:
    with reading(db) as conn:
        found = run_basis(conn, None, fund, _LATEST, recommend=True)
    return BasisInForce.model_validate(vars(found) | {"fund": fund, "source": found.source.value})


def store(new: NewBasis, *, by: Actor, db: DbLocation = None) -> BasisInForce:
    by.require(Permission.PREPARE)
    by.require_fund(new.fund)
    stored = fund_basis.basis(new.fund, new.basis, reason=new.reason, user=by.name, db=db)
    warnings = [on_page(discreet(each, (), db).message) for each in stored.warnings]
    return in_force(new.fund, db=db).model_copy(update={"warnings": warnings})


def trial(order: TrialOrder, db: DbLocation) -> Trial:
    with reading(db) as conn:
        old = run_basis(conn, None, order.fund, order.date, recommend=True).basis
    effect = try_basis(order.fund, order.date, old, order.basis, db=db)
    largest = Move.each_row(effect.policies[:_MOVES_SHOWN]) if len(effect.policies) else []
    return Trial.model_validate(
        vars(effect) | {"fund": order.fund, "moved": len(effect.policies), "largest": largest}
    )


def departures(basis: Basis) -> dict[str, dict[str, object]]:
    """The shortest basis file that gives this basis.

    Some defaults follow other keys, as the intercept does the selection model. Each is therefore left out
    only if the basis comes out the same without it.
    """
    tables: dict[str, dict[str, object]] = basis.to_json()
    for table in tables.values():
        for key in reversed(list(table)):
            value = table.pop(key)
            if not _gives(tables, basis):
                table[key] = value
    return tables


def _gives(tables: dict[str, dict[str, object]], basis: Basis) -> bool:
    try:
        return parse_basis(tables) == basis
    except ValuationError:
        return False
