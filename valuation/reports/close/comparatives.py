"""The previous financial year's figures (IAS 1.38), and what a reader must know to compare with them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from valuation.book.basis import parse_basis
from valuation.closing.figures import Sections, Valued
from valuation.closing.results import RunRequest
from valuation.reports.formats import long_date
from valuation.store.runs import StoredRun


@dataclass(frozen=True, eq=False)
class Comparatives:
    """`run` is the one that the year opened from. A fund that came with opening values has only a `balance`.

    `source` says where the figures come from, or why there are none. `cautions` say why they may mislead.
    """

    source: str
    cautions: list[str]
    balance: Valued | None = None
    run: StoredRun | None = None

    @property
    def figures(self) -> Sections | None:
        return self.run.close.figures if self.run else None


def last_year_end(request: RunRequest) -> dt.date:
    """The last day of the financial year before the run's."""
    return parse_basis(request.basis).accounts.year_end_before(request.date)


def is_year_end(request: RunRequest) -> bool:
    next_day = request.date + dt.timedelta(days=1)
    return parse_basis(request.basis).accounts.year_end_before(next_day) == request.date


def comparatives(run: StoredRun, opening: StoredRun | None) -> Comparatives:
    """`opening` is the run that this one's year opened from."""
    request, take_on = run.header.request, run.close.figures.take_on
    year_end = last_year_end(request)
    if opening:
        header = opening.header
        balance = Valued(date=header.request.date, policies=header.policies, fair_value=header.fair_value)
        source = f"The comparatives are those of run {header.id}, at {long_date(balance.date)}."
        return Comparatives(
            source, [*_off_date(balance, year_end), *_cautions(request, opening)], balance, opening
        )
    if take_on and take_on.date < request.date:
        balance = Valued(date=take_on.date, policies=take_on.policies, fair_value=take_on.reported)
        source = (
            f"The only comparative is the value that the fund reported at {long_date(take_on.date)}, before "
            "it was valued by this technique. Its classes, levels, inputs, sensitivities and movements are "
            "not on file: take them from the earlier financial statements."
        )
        return Comparatives(source, list(_off_date(balance, year_end)), balance)
    return Comparatives(
        "There are no comparatives. When this run was made, the fund had no valuation on file at or before "
        f"the last financial year end, {long_date(year_end)}.",
        [],
    )


def earlier_split(run: StoredRun) -> str | None:
    """A caution for a run whose roll-forward is the first release's."""
    if "rollforward" in run.header.request.revisions:
        return None
    return (
        f"Run {run.header.id} split its gain by an earlier rule, under which the realised part and the "
        "unrealised part on policies still held need not add up to it."
    )


def _off_date(balance: Valued, year_end: dt.date) -> Iterator[str]:
    if balance.date != year_end:
        yield (
            f"The comparatives are at {long_date(balance.date)}, not at the last financial year end, "
            f"{long_date(year_end)}."
        )


def _cautions(request: RunRequest, opening: StoredRun) -> Iterator[str]:
    name, earlier = f"Run {opening.header.id}", opening.header.request
    if opening.approval is None:
        yield f"{name}, which gives the comparatives, is not approved."
    elif restatement := opening.approval.superseded_by:
        yield f"{name} has since been restated by run {restatement}. The comparatives do not show that."
    if earlier.edition < request.edition:
        yield (
            f"{name} used edition {earlier.edition} of the method, and this run uses edition "
            f"{request.edition}. The comparatives are not restated (IFRS 13.66)."
        )
    if caution := earlier_split(opening):
        yield caution
    start = opening.close.figures.rollforward.ytd.start
    if start != parse_basis(request.basis).accounts.year_end_before(earlier.date):
        began = long_date(start) if start else "the fund’s first purchase"
        yield f"The comparative movements run from {began}, so they need not cover one financial year."
