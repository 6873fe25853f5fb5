"""A user's limit to named funds: how it is stored, and what it leaves of lists and messages."""

import json
from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, select, true

from valuation.errors import Advice, Problem, ValuationError
from valuation.service.access import Actor
from valuation.store.database import DbLocation, reading
from valuation.store.withholding import withheld


def stored_funds(funds: Iterable[str] | None) -> str | None:
    return None if funds is None else json.dumps(sorted(funds))


def read_funds(stored: str | None) -> frozenset[str] | None:
    return None if stored is None else frozenset(json.loads(stored))


def covers(reader: Actor, stored: str | None) -> bool:
    """Whether the reader may see what was done under that limit: it can hold nothing beyond their own."""
    funds = read_funds(stored)
    return reader.funds is None or (funds is not None and funds <= reader.funds)


def covered(conn: Connection, reader: Actor, funds: ColumnElement[str]) -> ColumnElement[bool]:
    """`covers`, as a condition on a table's column of limits."""
    if reader.funds is None:
        return true()
    return funds.in_([each for each in conn.scalars(select(funds).distinct()) if covers(reader, each)])


def discreet(message: str, problems: Iterable[Problem], db: DbLocation) -> ValuationError:
    """An error without the names and ids that the database's limit hides."""
    with reading(db) as conn:
        aliases = withheld(conn)

    def shown(text: str) -> str:
        if isinstance(text, Advice):
            return Advice(aliases.in_text(str(text)), aliases.in_text(text.on_page), code=text.code)
        return aliases.in_text(text)

    kept = [Problem(shown(each.place), shown(each.cause), shown(each.remedy), each.code) for each in problems]
    return ValuationError(shown(message), kept)
