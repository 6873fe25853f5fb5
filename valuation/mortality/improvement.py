"""Mortality improvement: yearly falls in q by age and calendar year."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.errors import ValuationError
from valuation.mortality.tables import LAST_AGE, parse_xtbml
from valuation.mortality.xtbml import soa_xtbml

HIGHEST_IMPROVEMENT = 0.2
_FIRST_YEAR, _LAST_YEAR = 1900, 2250


@dataclass(frozen=True, eq=False)
class Scale:
    """`rates[age, i]` takes q from year `first_year + i - 1` to the next. The end columns hold beyond."""

    name: str
    first_year: int
    rates: Floats

    def factors(self, base_year: int) -> Floats:
        """q(age, year) / q(age, base_year), with columns as `year_column` numbers them."""
        years = np.arange(_FIRST_YEAR, _LAST_YEAR + 1)
        yearly = self.rates[:, np.clip(years - self.first_year, 0, self.rates.shape[1] - 1)]
        level = np.cumprod(1 - yearly, axis=1)
        return np.asarray(level / level[:, [base_year - _FIRST_YEAR]])


ImportedScales = Mapping[tuple[str, str], Scale]  # by name and sex


def year_column(year: Ints) -> Ints:
    return np.clip(year, _FIRST_YEAR, _LAST_YEAR) - _FIRST_YEAR


def flat_scale(rate: float) -> Scale:
    return Scale(f"{rate:.2%} a year", _FIRST_YEAR, np.full((LAST_AGE + 1, 1), rate))


@cache
def soa_scale(table_id: int) -> Scale:
    document = parse_xtbml(f"SOA {table_id}", soa_xtbml(table_id))
    name = f"SOA {table_id} ({document.title})"
    values = document.parts[0].values
    plausible = len(document.parts) == 1 and values.abs().max() <= HIGHEST_IMPROVEMENT
    if "scale" not in document.content.lower() or not plausible:
        raise ValuationError(f"{name} is not a scale of yearly improvement rates. Try 'g2' or 'mp2020'.")
    return scale_from_rates(name, values)


def scale_from_rates(name: str, values: "pd.Series[float]") -> Scale:
    """From rates indexed by age, or by age and year."""
    by_year = values.unstack() if values.index.nlevels == 2 else values.to_frame(_FIRST_YEAR)
    # Ages outside the scale take its nearest age, as the MP scales direct for those under 20.
    rates = by_year.reindex(range(LAST_AGE + 1)).ffill().bfill().to_numpy(np.float64)
    return Scale(name, int(by_year.columns[0]), rates)
