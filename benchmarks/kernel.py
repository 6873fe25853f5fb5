"""Multiplier solve and present value of 10,000 policies, against the same model in other libraries.

Every side starts from the same arrays and tables, runs on one thread, and must give the same values.
No two reports are alike. Ours stops each block when nobody is left; heavylight projects every policy over
every step, as it is built to. The peers need the `bench` extra.
"""

import os
import time
import timeit
from collections.abc import Callable

import heavylight
import numpy as np
import pyliferisk
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from benchmarks.books import PlainPolicies
from benchmarks.commands import against
from valuation.arrays import Floats, Ints
from valuation.mortality.hazards import RATE_CAP, annual_hazard, horizon_months, monthly_hazard, survival
from valuation.mortality.solving import blocks_of_like_age, solve_on_tables
from valuation.pricer.contracts import NEVER
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import BLOCK_SIZE, project
from valuation.pricing.cash_flows import Terms, expected_net, present_value
from valuation.selection.models import Sellers, adjust
from valuation.synthetic.showcase import LAST
from valuation.threads import in_threads

POLICIES = 10_000
ONE_AT_A_TIME = 200
TARGET, RECORDS_TARGET = 5, 2
_REPEATS = 5
_INTERCEPT, _TREND, _LAG_MONTHS = -0.4650, 0.2127, 2
_LOG_MULTIPLIERS = (np.log(0.01), np.log(10_000))


def table_rates(book: PlainPolicies, rows: Ints | slice = slice(None)) -> Floats:
    return book.inputs.mortality.annual_rates(book.risk_class[rows], book.age[rows], book.year[rows])


def ours(book: PlainPolicies) -> Floats:
    """The engine's own functions, in the engine's order and blocks."""
    mortality, count = book.inputs.mortality, len(book.age)
    k = solve_on_tables(
        mortality, book.risk_class, book.age, book.year, book.le_months, np.full(count, np.nan)
    )

    def annual(rows: Ints) -> Floats:
        return annual_hazard(table_rates(book, rows), k[rows], mortality.settings)

    horizon, values = np.empty(count, np.int64), np.empty(count)
    for rows in blocks_of_like_age(book.age):
        horizon[rows] = horizon_months(annual(rows), book.years_reported[rows])
    order = np.argsort(horizon)
    blocks = np.split(order, range(BLOCK_SIZE, count, BLOCK_SIZE))
    valued = in_threads(
        lambda rows: _block_values(book, rows, annual(rows), int(horizon[rows].max())), blocks
    )
    values[order] = np.concatenate(list(valued))
    return values


def _block_values(book: PlainPolicies, rows: Ints, annual: Floats, months: int) -> Floats:
    elapsed, unused = book.years_reported[rows], np.zeros(len(rows))
    sellers = Sellers(book.years_settled[rows], elapsed, unused, unused, annual, unused)
    hazard = adjust(
        monthly_hazard(annual, elapsed, months), sellers, book.inputs.basis.adverse_selection
    ).hazard
    terms = Terms(
        premiums=book.premiums[rows, :months],
        fees=np.zeros((len(rows), 1)),
        benefits=np.broadcast_to(book.face_amount[rows, None], hazard.shape),
        cover_months=np.full(len(rows), NEVER),
        maturity_benefit=np.zeros(len(rows)),
        lag_months=_LAG_MONTHS,
    )
    return present_value(expected_net(survival(hazard), terms), book.rate[rows])


def ours_from_records(book: PlainPolicies) -> Floats:
    """As a run does it: also choosing reports, unpacking premiums, and finding regressors and flags."""
    values = np.empty(len(book.age))
    for block in project(book.inputs, ModelPoints.marks(np.arange(len(values)), LAST)):
        values[block.rows] = present_value(block.flows, book.rate[block.rows])
    return values


class Lifetime(heavylight.Model):
    """By year from the report. `rates` is years by policies."""

    def q(self, t):
        return np.minimum(self.k * self.rates[t], RATE_CAP)

    def alive(self, t):
        return 1.0 if t == 0 else self.alive(t - 1) * (1 - self.q(t - 1))

    def years_lived(self, t):
        return self.alive(t) * self.q(t) / -np.log1p(-self.q(t))


class Policy(heavylight.Model):
    """By month from the valuation date. `annual` is policies by years, and `premiums` months by policies."""

    def cumulative(self, t):
        years = self.book.years_reported + t / 12
        year = np.minimum(years.astype(np.int64), self.annual.shape[1] - 1)
        cell = self.first_cell + year
        return self.before.take(cell) + self.annual.take(cell) * (years - year)

    def hazard(self, t):
        term = _INTERCEPT + _TREND * np.log1p(self.book.years_settled + (t + 0.5) / 12)
        return (self.cumulative(t + 1) - self.cumulative(t)) * np.exp(np.minimum(0, term))

    def alive(self, t):
        return 1.0 if t == 0 else self.alive(t - 1) * np.exp(-self.hazard(t - 1))

    def discount(self, t):
        return 1.0 if t == 0 else self.discount(t - 1) * self.monthly_discount

    def value(self, t):
        claims = self.book.face_amount * (self.alive(t) - self.alive(t + 1))
        return claims * self.discount(t + 1 + _LAG_MONTHS) - self.premiums[t] * self.alive(t) * self.discount(
            t
        )


def in_heavylight(book: PlainPolicies) -> Floats:
    """All policies at once, a time step at a time, with SciPy's vectorised root finder."""
    rates = table_rates(book)
    by_year = np.ascontiguousarray(rates.T)

    def gap(log_k: Floats, rows: Ints) -> Floats:
        model = Lifetime(k=np.exp(log_k), rates=by_year.take(rows, axis=1), proj_len=len(by_year))
        return np.log(12 * model.years_lived.sum() / book.le_months[rows])

    everyone = np.arange(len(rates))
    log_k = find_root(gap, _LOG_MULTIPLIERS, args=(everyone,), tolerances={"fatol": 1e-13}).x
    annual = -np.log1p(-np.minimum(np.exp(log_k)[:, None] * rates, RATE_CAP))
    model = Policy(
        book=book,
        annual=annual,
        before=np.cumsum(annual, axis=1) - annual,
        first_cell=everyone * annual.shape[1],
        premiums=np.ascontiguousarray(book.premiums.T),
        monthly_discount=(1 + book.rate) ** (-1 / 12),
        proj_len=book.premiums.shape[1],
    )
    return model.value.sum()


def in_pyliferisk(book: PlainPolicies) -> Floats:
    """The first few policies, each from commutation columns on its own monthly table."""
    return np.array([_one_in_pyliferisk(book, row) for row in range(ONE_AT_A_TIME)])


def _one_in_pyliferisk(book: PlainPolicies, row: int) -> float:
    """It has no constant-hazard LE, ageing or selection, so NumPy prepares its table."""
    rates = table_rates(book, np.array([row]))[0]

    def cumulative(log_k: float) -> Floats:
        return np.append(0, np.cumsum(-np.log1p(-np.minimum(np.exp(log_k) * rates, RATE_CAP))))

    def gap(log_k: float) -> float:
        spent = cumulative(log_k)
        return 12 * (-np.diff(np.exp(-spent)) / np.diff(spent)).sum() - book.le_months[row]

    spent, month = cumulative(brentq(gap, *_LOG_MULTIPLIERS)), np.arange(12 * len(rates))
    hazard = np.diff(np.interp(book.years_reported[row] + month / 12, np.arange(len(spent)), spent))
    hazard *= np.exp(
        np.minimum(0, _INTERCEPT + _TREND * np.log1p(book.years_settled[row] + (month[1:] - 0.5) / 12))
    )
    alive = np.exp(-np.append(0, np.cumsum(hazard)))
    interest = (1 + book.rate[row]) ** (1 / 12) - 1
    table = pyliferisk.Actuarial(lx=alive[alive > 1e-15].tolist(), qx=[], i=interest)
    premiums = sum(due * discounted for due, discounted in zip(book.premiums[row], table.Dx, strict=False))
    return book.face_amount[row] * pyliferisk.Ax(table, 0) / (1 + interest) ** _LAG_MONTHS - premiums


def race(book: PlainPolicies, sides: list[Callable[[PlainPolicies], Floats]]) -> list[tuple[float, Floats]]:
    """Each side's best CPU seconds for the whole book, and its values. The sides take turns."""
    seconds, values = np.empty((_REPEATS, len(sides))), {}
    for repeat in range(_REPEATS):
        for at, side in enumerate(sides):
            start = time.process_time()
            values[at] = side(book)
            seconds[repeat, at] = (time.process_time() - start) * len(book.age) / len(values[at])
    return list(zip(seconds.min(axis=0), values.values(), strict=True))


def wait_for(side: Callable[[PlainPolicies], Floats], book: PlainPolicies) -> float:
    """The best seconds by the clock."""
    return min(timeit.repeat(lambda: side(book), number=1, repeat=_REPEATS))


def main() -> None:
    book = PlainPolicies.of(POLICIES)
    os.environ["VALUATION_THREADS"] = "1"
    sides = {
        "ours": ours,
        "heavylight": in_heavylight,
        f"pyliferisk, scaled from {ONE_AT_A_TIME}": in_pyliferisk,
        "ours, from the book's records": ours_from_records,
    }
    results = race(book, list(sides.values()))
    (our_seconds, our_values), (peer_seconds, _) = results[:2]
    print(f"Multiplier solve and present value of {POLICIES:,} synthetic policies")
    for name, (seconds, values) in zip(sides, results, strict=True):
        gap = np.abs(values - our_values[: len(values)]).max()
        print(f"  {name:<32}{seconds:8.3f} s{seconds / our_seconds:8.1f} times ours, within ${gap:.6f}")
        if not gap < 0.005:
            raise SystemExit(f"The values of {name} differ from ours, so the times cannot be compared.")
    ratio = peer_seconds / our_seconds
    print(
        f"{ratio:.1f} times as fast as heavylight; target {TARGET}: {'met' if ratio >= TARGET else 'MISSED'}"
    )
    against("From the book's records against the kernel", results[-1][0] / our_seconds, RECORDS_TARGET)
    os.environ["VALUATION_THREADS"] = "2"
    ratio = wait_for(in_heavylight, book) / wait_for(ours, book)
    print(f"On two threads, {ratio:.1f} times as fast as heavylight")


if __name__ == "__main__":
    main()
