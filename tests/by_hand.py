"""The method written out one month at a time, sharing no code with the engine."""

import math
from functools import cache

from pymort import MortXML
from scipy.integrate import quad
from scipy.optimize import brentq

MONTHS = 800


@cache
def _table(table_id):
    return [part.Values["vals"].to_dict() for part in MortXML.from_id(table_id).Tables]


def rates(age, table_id=3265, select=True):
    selected, ultimate = _table(table_id)
    return [
        selected.get((age, j + 1), ultimate[age + j]) if select else ultimate[age + j]
        for j in range(120 - age)
    ]


def hazards(q, k):
    cap = 1 - 1e-9
    return [-math.log(1 - min(k * each, cap)) for each in q] + [-math.log(1 - cap)] * 70


def cumulative(hazard, years):
    whole = int(years)
    return sum(hazard[:whole]) + hazard[whole] * (years - whole)


def mean_months(hazard):
    years = range(len(hazard) - 68)
    return 12 * sum(quad(lambda t: math.exp(-cumulative(hazard, t)), j, j + 1 - 1e-12)[0] for j in years)


def solved(le_months, hazard_at):
    return hazard_at(brentq(lambda k: mean_months(hazard_at(k)) - le_months, 0.05, 500, xtol=1e-11))


def curve(hazard, elapsed=0.0, settled_years=None):
    """S_0, S_1, ...; adjusted for selection if the years since settlement are given."""
    alive = [1.0]
    for m in range(MONTHS):
        month = cumulative(hazard, elapsed + (m + 1) / 12) - cumulative(hazard, elapsed + m / 12)
        if settled_years is not None:
            month *= math.exp(min(0, -0.4650 + 0.2127 * math.log(1 + settled_years + (m + 0.5) / 12)))
        alive.append(alive[-1] * math.exp(-month))
    return alive


def present_value(alive, rate, benefit, premium=lambda m: 0.0, lag=2, months=MONTHS):
    return sum(
        benefit(m) * (alive[m] - alive[m + 1]) / (1 + rate) ** ((m + 1 + lag) / 12)
        - premium(m) * alive[m] / (1 + rate) ** (m / 12)
        for m in range(months)
    )


@cache
def usual_curve(le_months=84.0, age=80, table_id=3265, settled_years=None):
    """A report of 2025-06-15 aged to 2025-12-31."""
    return curve(solved(le_months, lambda k: hazards(rates(age, table_id), k)), 199 / 365.25, settled_years)
