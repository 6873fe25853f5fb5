"""A fund's premium calendar, from everything on file today."""

import datetime as dt
from dataclasses import dataclass, field, fields

import pandas as pd

from valuation.errors import Problem
from valuation.forecast.premium_calendar import PremiumDue, Span, list_premiums
from valuation.fund.holdings import require_fund
from valuation.store import books
from valuation.store.database import DbLocation, reading
from valuation.text import SYNTHETIC
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import find_basis, newest_run
from valuation.workflows.inputs import DateLike, as_date, current_inputs
from valuation.workflows.last_marks import last_marks

COLUMNS = [column.name for column in fields(PremiumDue)]


@dataclass(frozen=True, eq=False)
class Calendar(Result):
    """The premiums to pay, most urgent first. `run` gave the values; `unknown` names unchecked policies.

    `overdue` and `due` are the fund's share of what is outstanding from before `date`, and from then on.
    `value_at_risk` counts each policy with an overdue premium once.
    """

    _headline = ("premiums",)

    fund: str
    date: dt.date
    days: int
    run: int | None
    overdue: float
    due: float
    policies_overdue: int
    value_at_risk: float
    unknown: list[Problem]
    notes: list[str]
    rows: list[PremiumDue] = field(repr=False)

    @property
    def premiums(self) -> pd.DataFrame:
        """`rows` as a table."""
        return pd.DataFrame(map(vars, self.rows), columns=COLUMNS)


def calendar(
    fund: str,
    date: DateLike | None = None,
    *,
    days: int = 90,
    months_back: int = 12,
    grace_days: int | None = None,
    db: DbLocation = None,
) -> Calendar:
    """List the premiums due in the `days` after `date` (today by default), and those due and not paid."""
    day, span = dt.date.today() if date is None else as_date(date), Span(days, months_back, grace_days)
    with reading(db) as conn:
        inputs = current_inputs(conn, find_basis(conn, None, fund, newest_run).basis)
        require_fund(inputs.book, fund)
        marks, synthetic = last_marks(conn, fund, day), books.is_synthetic(conn)
    values = dict(zip(marks["policy_id"], marks["fair_value"], strict=True))
    rows, unknown, notes = list_premiums(inputs, fund, day, values, span)
    run = int(marks["run"].iloc[0]) if len(marks) else None
    if run:
        notes.append(f"The value at risk is the fair value in run {run}, at {marks['date'].iloc[0]}.")
    late, coming = ([row for row in rows if (row.due_date < day) == past] for past in (True, False))
    at_risk = {row.policy_id: row.value_at_risk for row in late}
    return Calendar(
        fund=fund,
        date=day,
        days=days,
        run=run,
        overdue=_owed(late),
        due=_owed(coming),
        policies_overdue=len(at_risk),
        value_at_risk=round(sum(at_risk.values()), 2),
        unknown=unknown,
        notes=notes + [SYNTHETIC] * synthetic,
        rows=rows,
    )


def _owed(rows: list[PremiumDue]) -> float:
    return round(sum(round(row.outstanding * row.share, 2) for row in rows), 2)
