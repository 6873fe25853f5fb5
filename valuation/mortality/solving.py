"""From a reported LE to the mortality multiplier that gives it."""

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.mortality.hazards import HAZARD_CAP, annual_hazard, cumulative_hazard, mean_years_at
from valuation.mortality.rates import Mortality
from valuation.mortality.settings import MortalitySettings
from valuation.mortality.tables import LAST_AGE
from valuation.roots import falling_root
from valuation.threads import in_threads

# The share of lives that have died by the reported LE. A mean has none.
DEAD_BY_LE = {"mean": np.nan, "median": 0.5, "p85": 0.85}
_LOG_BOUND = np.log(1e8)
_TOLERANCE = 1e-7
_BLOCK = 1024


def le_limits_months(age: Ints, dead_by_le: Floats | float = np.nan) -> tuple[Floats, Floats]:
    """The open range of LEs that some multiplier reaches: from the cap at once, to no death before 120."""
    shortest = 12 / HAZARD_CAP * np.where(np.isnan(dead_by_le), 1, -np.log1p(-np.asarray(dead_by_le)))
    longest = 12 * np.maximum(LAST_AGE - np.asarray(age), 0) + shortest
    return np.broadcast_to(shortest, longest.shape), longest


def blocks_of_like_age(age: Ints) -> list[Ints]:
    """Positions in `age`. Lives of like age have about as many years of rates, so few are padding."""
    order = np.argsort(age, kind="stable")
    return [order[start : start + _BLOCK] for start in range(0, len(order), _BLOCK)]


def solve_on_tables(
    mortality: Mortality, classes: Ints, age: Ints, year: Ints, le_months: Floats, dead_by_le: Floats
) -> Floats:
    """The multiplier of each report. LEs come in whole months, so many are alike and share a solve."""
    keys = np.stack([classes, age, year * bool(mortality.scales), le_months, np.nan_to_num(dead_by_le)])
    order = np.lexsort(keys)
    is_new = np.diff(keys[:, order], prepend=np.nan).any(axis=0)
    distinct, solved = order[is_new], np.empty(is_new.sum())

    def solve(block: Ints) -> None:
        rows = distinct[block]
        rates = mortality.annual_rates(classes[rows], age[rows], year[rows])
        solved[block] = solve_multiplier(rates, le_months[rows], dead_by_le[rows], mortality.settings)

    list(in_threads(solve, blocks_of_like_age(age[distinct])))
    multiplier = np.empty(len(age))
    multiplier[order] = solved[np.cumsum(is_new) - 1]
    return multiplier


def solve_multiplier(
    rates: Floats, le_months: Floats, dead_by_le: Floats, settings: MortalitySettings
) -> Floats:
    """The k at which each row's mean, or given quantile, is its LE. NaN where no k reaches it."""
    years = le_months / 12

    def mean_gap(own: Floats, k: Floats, rows: Ints) -> Floats:
        return np.asarray(np.log(mean_years_at(own, k, settings) / years[rows]))

    def quantile_gap(own: Floats, k: Floats, rows: Ints) -> Floats:
        spent = cumulative_hazard(annual_hazard(own, k, settings), years[rows, None])[:, 0]
        return np.asarray(np.log(-np.log1p(-dead_by_le[rows]) / spent))

    multiplier = np.empty(len(rates))
    by_mean = np.isnan(dead_by_le)
    # In logs both gaps are nearly straight lines in k, with about these slopes.
    for gap, slope, group in (
        (mean_gap, -0.5, np.flatnonzero(by_mean)),
        (quantile_gap, -1.0, np.flatnonzero(~by_mean)),
    ):
        if not len(group):
            continue
        bound = np.full(len(group), _LOG_BOUND)
        log_k, residual = falling_root(
            lambda x, rows: gap(rates[group[rows]], np.exp(x), group[rows]),  # noqa: B023
            -bound,
            bound,
            _first_guess(rates[group], years[group]),
            slope,
            gently_curved=True,
        )
        multiplier[group] = np.where(np.abs(residual) < _TOLERANCE, np.exp(log_k), np.nan)
    return multiplier


def _first_guess(rates: Floats, years: Floats) -> Floats:
    """ln k such that the rates up to the LE sum to 0.7, as they about do for a solved curve."""
    expected = cumulative_hazard(np.minimum(rates, 1), years[:, None])[:, 0]
    return np.asarray(np.clip(np.log(0.7 / expected), -5, np.log(0.9 / np.minimum(rates[:, 0], 1))))
