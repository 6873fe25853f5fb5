"""Select and ultimate life tables, from the Society of Actuaries or from a user."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.errors import ValuationError
from valuation.mortality.xtbml import Document, parse, soa_xtbml

LAST_AGE = 120
_YOUNGEST_END = 99
_NOT_MORTALITY = (
    "scale",
    "termination",
    "claim",
    "disability recovery",
    "remarriage",
    "factor",
    "adb",
    "persist",
)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """`select[x, j]` is q in year j after selection at age x, `ultimate[x]` q at age x; NaN where none."""

    name: str
    select: Floats
    ultimate: Floats

    def paths(self, use_select: bool = True) -> Floats:
        """q by age at selection and years since. Infinite from the table's last age: nobody outlives it."""
        attained = np.add.outer(np.arange(LAST_AGE + 1), np.arange(LAST_AGE + 2))
        rates = self.ultimate[np.minimum(attained, LAST_AGE)]
        if use_select:
            period = self.select.shape[1]
            rates[:, :period] = np.where(np.isnan(self.select), rates[:, :period], self.select)
        rates[attained >= np.flatnonzero(~np.isnan(self.ultimate))[-1]] = np.inf
        return rates

    def rates(self) -> pd.DataFrame:
        """The inverse of `from_rates`."""
        grid = np.column_stack([self.ultimate, self.select])
        age, duration = np.nonzero(~np.isnan(grid))
        return pd.DataFrame({"age": age, "duration": duration, "rate": grid[age, duration]})


def _unsuitable(name: str, cause: str) -> ValuationError:
    return ValuationError(
        f"Mortality table {name} cannot be used: {cause}. Give a table of annual death probabilities by "
        f"single year of age, to age {_YOUNGEST_END} or beyond, with or without a select period."
    )


def from_rates(name: str, age: Any, duration: Any, rate: Any) -> LifeTable:
    """A select rate has its issue age and a duration from 1; an ultimate rate, its attained age and 0."""
    cells = np.column_stack([age, duration]).astype(np.float64)
    rate = np.asarray(rate, dtype=np.float64)
    if not len(cells) or not np.all((cells >= 0) & (cells <= 150) & (cells == np.floor(cells))):
        raise _unsuitable(name, "its ages and durations are not whole numbers from 0 to 150")
    if len(np.unique(cells @ [1000, 1])) < len(cells):
        raise _unsuitable(name, "it gives two rates for one age and duration")
    if (wrong := np.flatnonzero(~((rate > 0) & (rate <= 1)))).size:
        raise _unsuitable(
            name, f"its rate at age {cells[wrong[0], 0]:.0f} is {rate[wrong[0]]:g}, not above 0 and at most 1"
        )
    grid = np.full((151, int(cells[:, 1].max()) + 1), np.nan)
    grid[cells[:, 0].astype(int), cells[:, 1].astype(int)] = rate
    table = LifeTable(name, grid[: LAST_AGE + 1, 1 : LAST_AGE + 2], grid[: LAST_AGE + 1, 0])
    _check_regular(table)
    return table


def _check_regular(table: LifeTable) -> None:
    ages = np.flatnonzero(~np.isnan(table.ultimate))
    if not ages.size:
        raise _unsuitable(table.name, "it has no ultimate rates")
    if (gaps := np.flatnonzero(np.diff(ages) > 1)).size:
        raise _unsuitable(table.name, f"it has no ultimate rate at age {ages[gaps[0]] + 1}")
    if ages[-1] < _YOUNGEST_END:
        raise _unsuitable(table.name, f"it ends at age {ages[-1]}")
    if table.ultimate[ages[-1]] < 0.1 or table.ultimate[ages[-1]] <= table.ultimate[max(ages[0], 60)]:
        raise _unsuitable(table.name, "its rates do not rise with age as death rates do")
    known = ~np.isnan(table.select)
    if (holes := np.flatnonzero((known[:, 1:] & ~known[:, :-1]).any(axis=1) & known[:, :1].any(axis=1))).size:
        raise _unsuitable(table.name, f"its select rates for issue age {holes[0]} skip a duration")
    issue_ages = np.flatnonzero(known[:, :1].any(axis=1))
    if (np.diff(issue_ages) > 1).any():
        raise _unsuitable(table.name, "its select rates are for groups of issue ages")


def parse_xtbml(name: str, text: str) -> Document:
    try:
        return parse(text)
    except ValueError as error:
        raise _unsuitable(name, str(error)) from error


def from_xtbml(name: str, document: Document) -> LifeTable:
    name = f"{name} ({document.title or 'untitled'})"
    if any(word in document.content.lower() for word in _NOT_MORTALITY):
        raise _unsuitable(name, f"its content is {document.content!r}")
    axes = [part.axes for part in document.parts]
    if axes not in ([["age"]], [["age", "duration"], ["age"]]):
        raise _unsuitable(name, f"its parts are indexed by {axes}")
    if any(part.scaled for part in document.parts):
        raise _unsuitable(name, "its values are scaled")
    *select, ultimate = (part.values for part in document.parts)
    cells = [(ultimate.index.get_level_values(0), np.zeros(len(ultimate)), ultimate)]
    for rates in select:
        if rates.index.nlevels != 2:
            raise _unsuitable(name, "its select part has no durations")
        age, duration = (rates.index.get_level_values(level) for level in (0, 1))
        cells.insert(0, (age, duration.to_numpy() + 1 - duration.min(), rates))  # some count from 0
    return from_rates(name, *map(np.concatenate, zip(*cells, strict=True)))


@cache
def soa_table(table_id: int) -> LifeTable:
    name = f"SOA {table_id}"
    return from_xtbml(name, parse_xtbml(name, soa_xtbml(table_id)))
