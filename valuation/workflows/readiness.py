"""What is still missing before a fund can be valued."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from valuation.book.kinds import KINDS
from valuation.dates import days
from valuation.errors import Problem, ValuationError
from valuation.fund.override_limit import excessive_overrides
from valuation.fund.valuing import value_fund
from valuation.pricer.curves import curve_problem, lacks_curve
from valuation.store.database import DbLocation, reading
from valuation.workflows.finding_basis import find_basis
from valuation.workflows.inputs import BasisLike, DateLike, as_date, current_inputs


@dataclass(frozen=True)
class Readiness:
    """What stops a valuation. `on_file` counts the current records of each kind."""

    fund: str
    date: dt.date
    problems: tuple[Problem, ...]
    on_file: Mapping[str, int]

    @property
    def ready(self) -> bool:
        return not self.problems


def ready(fund: str, date: DateLike, basis: BasisLike = None, *, db: DbLocation = None) -> Readiness:
    """Everything that would stop the valuation. Stores nothing."""
    day = as_date(date)
    with reading(db, missing_ok=True) as conn:
        inputs = current_inputs(conn, find_basis(conn, basis, fund).basis)
    book, problems = inputs.book, []
    try:
        value_fund(inputs, fund, day)
    except ValuationError as error:
        problems = list(error.problems)
        if not problems:  # the fund has no purchases, which is as far as the valuation looks
            cause, _, remedy = error.message.removesuffix(".").partition(". ")
            problems = [Problem("Fund", cause, remedy)]
            if lacks_curve(book.curves, days([day]))[0]:
                problems.append(curve_problem(book.curves, days([day])[0], "Valuation date"))
    problems += excessive_overrides(inputs, fund, day)
    return Readiness(fund, day, tuple(problems), {name: len(getattr(book, name).rows) for name in KINDS})
