"""Generation life tables projected by Lee and Carter's (1992) model: ln m(x, t) = a(x) + b(x) k(t)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats
from valuation.errors import ValuationError
from valuation.mortality.xtbml import parse, soa_xtbml

SSA_TABLES = {"male": 1501, "female": 1502}  # Society of Actuaries ids: US period rates, 1900 to 2007
FEWEST_YEARS = 10
FIRST_YEAR = 1958  # of Zhu and Bauer's fits
OLDEST_AGE = 109
_FULL_TO_AGE = 95  # above it, a small population may have too few deaths to fit


@dataclass(frozen=True, eq=False)
class History:
    """Central death rates, and the person-years behind them if known. Rows are ages, columns are years."""

    source: str
    rates: pd.DataFrame
    exposures: pd.DataFrame | None = None

    def years_before(self, year: int, first: int | None = None) -> range:
        """The years known by the start of `year`, from `first` or else from 1958."""
        held = self.rates.columns.to_numpy(np.int64)
        return range(first or max(FIRST_YEAR, held.min()), min(year, held.max() + 1))

    def ages_from(self, youngest: int, years: range) -> range:
        """To age 109, or to the last age before the data thin out."""
        old = self.rates.reindex(index=range(_FULL_TO_AGE + 1, OLDEST_AGE + 1), columns=years)
        thin = old.index[(old > 0).mean(axis=1) < (1 if self.exposures is None else 0.5)]
        return range(youngest, min(thin, default=OLDEST_AGE + 1))


@dataclass(frozen=True, eq=False)
class LeeCarter:
    ages: range
    years: range
    level: Floats  # a
    response: Floats  # b, which sums to 1
    index: Floats  # k

    @property
    def drift(self) -> float:
        return float(self.index[-1] - self.index[0]) / (len(self.index) - 1)

    def cohort_hazard(self, age: int, year: int) -> Floats:
        """Annual hazards of a life of this age in this year, to age 109.

        The index follows its random walk's mean from the last year fitted. An age above those fitted
        takes the oldest one's rate.
        """
        ahead = np.arange(OLDEST_AGE + 1 - age)
        index = self.index[-1] + self.drift * (year + ahead - self.years[-1])
        rows = np.minimum(age + ahead, self.ages[-1]) - self.ages.start
        return np.asarray(np.exp(self.level[rows] + self.response[rows] * index))


@cache
def ssa_history(sex: str) -> History:
    deaths = parse(soa_xtbml(SSA_TABLES[sex])).parts[0].values.unstack()
    return History("US Social Security rates", -(-deaths.where(deaths < 1)).apply(np.log1p))


def fit(history: History, ages: range, years: range) -> LeeCarter:
    """By singular values; with exposures, as Zhu and Bauer do (footnote 8): weighted, then Poisson."""
    if len(years) < FEWEST_YEARS:
        raise ValuationError(
            f"A Lee-Carter fit needs at least {FEWEST_YEARS} years, and {history.source} have {len(years)} "
            f"from {years.start} to {years.stop - 1}. Start the fit earlier or name a later table year."
        )
    rates = _window(history.rates, history.source, ages, years)
    if history.exposures is None:
        _require(rates > 0, history.source, ages, years, "no positive death rate, and no exposures are given")
        return LeeCarter(ages, years, *_unweighted(np.log(rates)))
    exposures = _window(history.exposures, history.source, ages, years)
    deaths = np.nan_to_num(rates * exposures)
    observed = deaths > 0
    enough = (observed.sum(axis=1, keepdims=True) >= 3) & (observed.sum(axis=0) >= 3)
    _require(enough, history.source, ages, years, "too few cells with deaths at that age or in that year")
    level, response, index = _weighted(np.log(np.where(observed, rates, np.nan)), deaths)
    exposures = np.where(np.isnan(rates), 0, np.nan_to_num(exposures))
    return LeeCarter(ages, years, level, response, _poisson_index(level, response, index, deaths, exposures))


def _window(table: pd.DataFrame, source: str, ages: range, years: range) -> Floats:
    for what, wanted, held in (("age", ages, table.index), ("year", years, table.columns)):
        if missing := sorted(set(wanted) - set(held)):
            raise ValuationError(
                f"{source} have no {what} {missing[0]}, and the fit needs {wanted[0]} to {wanted[-1]}. "
                f"They run from {held.min()} to {held.max()}: supply fuller files or choose other years."
            )
    return table.loc[list(ages), list(years)].to_numpy(float)


def _require(holds: Bools, source: str, ages: range, years: range, fault: str) -> None:
    if not holds.all():
        age, year = np.argwhere(~holds)[0]
        raise ValuationError(
            f"{source}, age {ages[age]} in {years[year]}: {fault}. "
            "Supply the exposures file, a larger population or other years."
        )


def _unweighted(log_rates: Floats) -> tuple[Floats, Floats, Floats]:
    level = log_rates.mean(axis=1)
    left, size, right = np.linalg.svd(log_rates - level[:, None], full_matrices=False)
    total = left[:, 0].sum()
    return level, left[:, 0] / total, size[0] * right[0] * total


def _weighted(log_rates: Floats, deaths: Floats) -> tuple[Floats, Floats, Floats]:
    """Least squares weighted by deaths, by alternating regressions. An empty cell has no weight."""
    filled = np.where(np.isnan(log_rates), np.nanmean(log_rates, axis=1, keepdims=True), log_rates)
    level, response, index = _unweighted(filled)
    for _ in range(10_000):
        before = np.outer(response, index)
        level = (deaths * (filled - before)).sum(axis=1) / deaths.sum(axis=1)
        moved = deaths * (filled - level[:, None])
        response = moved @ index / (deaths @ index**2)
        index = response @ moved / (response**2 @ deaths)
        if np.abs(np.outer(response, index) - before).max() < 1e-10:
            return (
                level + response * index.mean(),
                response / response.sum(),
                (index - index.mean()) * response.sum(),
            )
    raise ValuationError(
        "The Lee-Carter fit did not converge: the rates show no common trend. Fit more years."
    )


def _poisson_index(
    level: Floats, response: Floats, index: Floats, deaths: Floats, exposures: Floats
) -> Floats:
    """Refit each year's index to its deaths by age (Booth, Maindonald and Smith), by Newton's method."""
    for _ in range(8):
        expected = exposures * np.exp(level[:, None] + np.outer(response, index))
        index = index + response @ (deaths - expected) / (response**2 @ expected)
    return index
