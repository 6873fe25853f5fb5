"""Expected cash flows and their present value. Arrays have a row a policy and a column a month."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from valuation.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """What a policy costs and pays in each month that the insured starts alive. Zero after maturity."""

    premiums: Floats
    fees: Floats
    benefits: Floats  # for a death in the month
    maturity_month: Ints
    maturity_benefit: Floats
    lag_months: int

    @property
    def months_to_collect(self) -> int:
        """From the start of the month of death to the benefit's arrival: the month itself, then the lag."""
        return 1 + self.lag_months

    def take(self, rows: Ints) -> Self:
        return type(self)(
            self.premiums[rows],
            self.fees[rows],
            self.benefits[rows],
            self.maturity_month[rows],
            self.maturity_benefit[rows],
            self.lag_months,
        )


def deaths(survival: Floats) -> Floats:
    """The chance of dying in each month, S_m - S_(m+1)."""
    return survival[:, :-1] - survival[:, 1:]


def expected_outgo(survival: Floats, terms: Terms) -> Floats:
    """Premiums and fees, paid at m/12 years by those alive then."""
    due = terms.premiums + terms.fees if terms.fees.any() else terms.premiums
    return due * survival[:, :-1]


def expected_income(survival: Floats, terms: Terms) -> Floats:
    """Benefits by the month they arrive: m + 1 + lag for a death in month m, and on maturity itself."""
    count, months = terms.benefits.shape
    income = np.zeros((count, months + terms.months_to_collect))
    np.multiply(terms.benefits, deaths(survival), out=income[:, terms.months_to_collect :])
    rows = np.flatnonzero((terms.maturity_benefit > 0) & (terms.maturity_month <= months))
    month = terms.maturity_month[rows]
    income[rows, month] += terms.maturity_benefit[rows] * survival[rows, month]
    return income


def expected_net(survival: Floats, terms: Terms) -> Floats:
    """Income less outgo; column t falls at t/12 years."""
    net = expected_income(survival, terms)
    net[:, : terms.premiums.shape[1]] -= expected_outgo(survival, terms)
    return net


def discount_factors(rate: Floats, months: int) -> Floats:
    """(1 + r)^(-t/12), as a factor for the whole years times one for the odd months: far fewer powers."""
    force, years = -np.log1p(rate)[:, None], months // 12 + 1
    factors = np.einsum("py,pm->pym", np.exp(force * np.arange(years)), np.exp(force * np.arange(12) / 12))
    return np.asarray(factors.reshape(len(rate), 12 * years)[:, :months])


def while_alive(terms: Terms) -> Floats:
    """The net cash of each month that the insured starts alive: any maturity benefit, less what is due."""
    flows = -(terms.premiums + terms.fees)
    maturing = np.flatnonzero(terms.maturity_month < flows.shape[1])
    flows[maturing, terms.maturity_month[maturing]] += terms.maturity_benefit[maturing]
    return flows


def value_by_death(terms: Terms, rate: Floats) -> Floats:
    """Policies by months: the present value if the insured is sure to die in that month."""
    months, delay = terms.premiums.shape[1], terms.months_to_collect
    discount = discount_factors(rate, months + delay)
    return np.cumsum(while_alive(terms) * discount[:, :months], axis=1) + terms.benefits * discount[:, delay:]


def present_value(flows: Floats, rate: Floats) -> Floats:
    """The sum over months t of flow_t (1 + r)^(-t/12), with r effective annual."""
    return np.asarray(np.einsum("pt,pt->p", flows, discount_factors(rate, flows.shape[1])))
