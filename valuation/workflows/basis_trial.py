"""What another basis would do to a fund's value. Nothing is stored."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from valuation.arrays import rounded
from valuation.book.basis import Basis, BasisChange, changes
from valuation.errors import ValuationError
from valuation.fund.holdings import require_fund
from valuation.fund.valuing import value_fund
from valuation.store.database import DbLocation, reading
from valuation.workflows.inputs import DateLike, as_date, current_inputs, with_prior
from valuation.workflows.openings import find_openings


@dataclass(frozen=True, eq=False)
class BasisEffect:
    """A fund's value on two bases and the same records. `policies` has the largest change first.

    `before` is None if the fund cannot be valued on the first.
    """

    date: dt.date
    changes: list[BasisChange]
    before: float | None
    after: float
    policies: pd.DataFrame


def try_basis(fund: str, date: DateLike, old: Basis, new: Basis, *, db: DbLocation = None) -> BasisEffect:
    """Value the fund on today's records under each basis."""
    day = as_date(date)
    with reading(db) as conn:
        value, after = _values(conn, fund, day, new)
        try:
            was, before = (value, after) if old == new else _values(conn, fund, day, old)
        except ValuationError:  # which may be why it is being changed
            return BasisEffect(day, changes(old, new), None, value, pd.DataFrame())
    both = pd.DataFrame({"before": before, "after": after}).rename_axis("policy_id").reset_index()
    both["change"] = rounded((both["after"] - both["before"]).to_numpy())
    moved = both[both["change"] != 0].sort_values("change", key=abs, ascending=False, kind="stable")
    return BasisEffect(day, changes(old, new), was, value, moved)


def _values(conn: Connection, fund: str, date: dt.date, basis: Basis) -> tuple[float, "pd.Series[float]"]:
    opening = find_openings(conn, fund, date, basis).opening_run
    inputs = with_prior(conn, current_inputs(conn, basis), opening)
    require_fund(inputs.book, fund)
    valuation = value_fund(inputs, fund, date)
    return valuation.fair_value, pd.Series(valuation.fair_values, valuation.held.index)
