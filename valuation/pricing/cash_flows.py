"""Expected cash flows and their present value. Arrays have a row a policy and a column a month."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from valuation.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Recoveries:
    """What a failed carrier pays on top of a benefit, `months_late` after the benefit itself."""

    benefits: Floats
    maturity_benefit: Floats
    months_late: Ints

    def take(self, rows: Ints) -> Self:
        return type(self)(self.benefits[rows], self.maturity_benefit[rows], self.months_late[rows])

    def times(self, factor: Floats) -> Self:
        """With each policy's amounts multiplied by its factor."""
        return type(self)(self.benefits * factor[:, None], self.maturity_benefit * factor, self.months_late)


@dataclass(frozen=True, eq=False)
class Terms:
    """What a policy costs and pays in each month that the insured starts alive. Zero after maturity.

    Cash is valued at monthly points, m/12 years on. What falls between two is split between them.
    """

    premiums: Floats  # by calendar month
    fees: Floats
    benefits: Floats  # for a death in the month
    cover_months: Floats  # until maturity
    maturity_benefit: Floats
    lag_months: int
    premium_delay: Floats | None = None  # with exact timing, the months from each point to its premium
    recoveries: Recoveries | None = None

    @cached_property
    def timed_premiums(self) -> Floats:
        """The premiums at each monthly point."""
        return premiums_on_points(self.premiums, self.premium_delay)

    @cached_property
    def timed_maturity_benefit(self) -> Floats:
        """The maturity benefit at each monthly point."""
        rows = np.flatnonzero(self.maturity_benefit > 0)
        months, amounts = self.cover_months[rows], self.maturity_benefit[rows]
        return on_monthly_points(rows, months, amounts, self.premiums.shape)

    @cached_property
    def largest_benefit(self) -> Floats:
        on_death, at_maturity = self.benefits, self.maturity_benefit
        if late := self.recoveries:
            on_death, at_maturity = on_death + late.benefits, at_maturity + late.maturity_benefit
        return np.asarray(np.maximum(on_death.max(axis=1, initial=0), at_maturity))

    def recovered(self) -> Iterator[tuple[int, Self]]:
        """For each delay: its months, and its recoveries as the benefits of terms that cost nothing."""
        if not self.recoveries:
            return
        nothing, delays = np.zeros(self.premiums.shape), self.recoveries.months_late
        free = replace(self, premiums=nothing, fees=nothing, premium_delay=None, recoveries=None)
        for months in np.unique(delays).tolist():
            due = self.recoveries.times((delays == months) * 1.0)
            if due.benefits.any() or due.maturity_benefit.any():
                yield months, replace(free, benefits=due.benefits, maturity_benefit=due.maturity_benefit)

    def paying(self, share: float) -> Self:
        """With only this share of every benefit and recovery."""
        late = self.recoveries and self.recoveries.times(np.full(len(self.benefits), share))
        on_death, at_maturity = self.benefits * share, self.maturity_benefit * share
        return replace(self, benefits=on_death, maturity_benefit=at_maturity, recoveries=late)

    @property
    def months_to_collect(self) -> int:
        """From the start of the month of death to the benefit's arrival: the month itself, then the lag."""
        return 1 + self.lag_months

    def take(self, rows: Ints) -> Self:
        return type(self)(
            self.premiums[rows],
            self.fees[rows],
            self.benefits[rows],
            self.cover_months[rows],
            self.maturity_benefit[rows],
            self.lag_months,
            None if self.premium_delay is None else self.premium_delay[rows],
            self.recoveries and self.recoveries.take(rows),
        )


def on_monthly_points(row: Ints, months: Floats, amount: Floats, shape: tuple[int, ...]) -> Floats:
    """Amounts that fall after m + f months as a table: 1 - f of each at point m, and f at point m + 1."""
    count, width = shape[0], shape[1] + 2  # two spare columns take what falls beyond the table
    whole = np.minimum(months, shape[1]).astype(np.int64)
    cell, later = row * width + whole, amount * np.minimum(months - whole, 1)
    cells = np.bincount(cell, amount - later, count * width) + np.bincount(cell + 1, later, count * width)
    return cells.astype(np.float64, copy=False).reshape(count, width)[:, : shape[1]]


def premiums_on_points(premiums: Floats, delay: Floats | None) -> Floats:
    """Premiums by calendar month, moved to the monthly points on either side of their due dates."""
    if delay is None:
        return premiums
    row, month = np.nonzero(premiums)
    return on_monthly_points(
        row, np.maximum(month + delay[row, month], 0), premiums[row, month], premiums.shape
    )


def deaths(survival: Floats) -> Floats:
    """The chance of dying in each month, S_m - S_(m+1)."""
    return survival[:, :-1] - survival[:, 1:]


def expected_outgo(survival: Floats, terms: Terms) -> Floats:
    """Premiums and fees, paid at m/12 years by those alive then."""
    due = terms.timed_premiums + terms.fees if terms.fees.any() else terms.timed_premiums
    return due * survival[:, :-1]


def expected_income(survival: Floats, terms: Terms) -> Floats:
    """Benefits by the month they arrive: m + 1 + lag for a death in month m, and on maturity itself."""
    count, months = terms.benefits.shape
    income = np.zeros((count, months + terms.months_to_collect))
    np.multiply(terms.benefits, deaths(survival), out=income[:, terms.months_to_collect :])
    if terms.maturity_benefit.any():
        income[:, :months] += terms.timed_maturity_benefit * survival[:, :-1]
    for months_late, recovered in terms.recovered():
        late = expected_income(survival, recovered)
        income = np.pad(income, ((0, 0), (0, max(months_late + late.shape[1] - income.shape[1], 0))))
        income[:, months_late : months_late + late.shape[1]] += late
    return income


def expected_net(survival: Floats, terms: Terms) -> Floats:
    """Income less outgo; column t falls at t/12 years."""
    net = expected_income(survival, terms)
    net[:, : terms.premiums.shape[1]] -= expected_outgo(survival, terms)
    return net


def _by_year_and_month(rate: Floats, years: int) -> tuple[Floats, Floats]:
    """(1 + r)^(-t/12), as a factor for the whole years and one for the odd months: far fewer powers."""
    force = -np.log1p(rate)[:, None]
    return np.exp(force * np.arange(years)), np.exp(force * np.arange(12) / 12)


def discount_factors(rate: Floats, months: int) -> Floats:
    """Policies by months: (1 + r)^(-t/12)."""
    years = months // 12 + 1
    factors = np.einsum("py,pm->pym", *_by_year_and_month(rate, years))
    return np.asarray(factors.reshape(len(rate), 12 * years)[:, :months])


def while_alive(terms: Terms) -> Floats:
    """The net cash of each month that the insured starts alive: any maturity benefit, less what is due."""
    return terms.timed_maturity_benefit - terms.timed_premiums - terms.fees


def value_by_death(terms: Terms, rate: Floats) -> Floats:
    """Policies by months: the present value if the insured is sure to die in that month."""
    months, delay = terms.premiums.shape[1], terms.months_to_collect
    discount = discount_factors(rate, months + delay)
    value = np.cumsum(while_alive(terms) * discount[:, :months], axis=1)
    value += terms.benefits * discount[:, delay:]
    for months_late, recovered in terms.recovered():
        value += value_by_death(recovered, rate) * (1 + rate[:, None]) ** (-months_late / 12)
    return value


def present_value(flows: Floats, rate: Floats) -> Floats:
    """The sum over months t of flow_t (1 + r)^(-t/12), with r effective annual."""
    years, odd = divmod(flows.shape[1], 12)
    yearly, monthly = _by_year_and_month(rate, years + 1)
    by_year = flows[:, : 12 * years].reshape(len(flows), years, 12) @ monthly[:, :, None]
    last_year = np.einsum("pm,pm->p", flows[:, 12 * years :], monthly[:, :odd])
    return np.asarray(np.einsum("py,py->p", by_year[:, :, 0], yearly[:, :-1]) + last_year * yearly[:, -1])
