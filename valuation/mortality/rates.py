"""The standard rates that a basis selects: four tables and their improvement."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import completed_months
from valuation.errors import ValuationError
from valuation.mortality.improvement import ImportedScales, Scale, flat_scale, soa_scale, year_column
from valuation.mortality.settings import (
    CLASSES,
    FAMILIES,
    SCALES,
    MortalitySettings,
    ScalesBySex,
    TablesByClass,
)
from valuation.mortality.tables import LAST_AGE, LifeTable, from_rates, soa_table
from valuation.text import did_you_mean


def risk_class(female: Bools, smoker: Bools) -> Ints:
    """The position in `CLASSES`."""
    return female.astype(np.int64) + 2 * smoker.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Mortality:
    settings: MortalitySettings
    tables: tuple[LifeTable, ...]  # in the order of CLASSES
    scales: tuple[Scale, ...]  # male and female, or none

    @classmethod
    def load(
        cls,
        settings: MortalitySettings,
        imported: Mapping[str, LifeTable] | None = None,
        scales: ImportedScales | None = None,
    ) -> Self:
        names: tuple[int | str, ...]
        if isinstance(settings.table, TablesByClass):
            names = tuple(getattr(settings.table, name) for name in CLASSES)
        else:
            names = settings.family.soa_ids if settings.family else (settings.table,) * len(CLASSES)
        tables = tuple(_table(name, imported or {}) for name in names)
        if not settings.family and settings.age_basis is None:
            raise ValuationError(
                f"The basis does not say how table {tables[0].name} counts age. "
                'Set age_basis under [mortality] to "nearest" or "last".'
            )
        return cls(settings, tables, _scales(settings, scales or {}))

    def to_json(self) -> dict[str, Any]:
        """The rates themselves, so that a run does not depend on a later copy of the tables."""
        return {
            "tables": [{"name": table.name, **table.rates().to_dict("list")} for table in self.tables],
            "scales": [
                {"name": scale.name, "first_year": scale.first_year, "rates": scale.rates.tolist()}
                for scale in self.scales
            ],
        }

    @classmethod
    def from_json(cls, settings: MortalitySettings, stored: Mapping[str, Any]) -> Self:
        scales = (Scale(s["name"], s["first_year"], np.array(s["rates"])) for s in stored["scales"])
        return cls(settings, tuple(from_rates(**table) for table in stored["tables"]), tuple(scales))

    def same_rates(self, other: "Mortality") -> bool:
        def grids(of: Mortality) -> list[Floats]:
            return [
                of._paths,
                *(scale.rates for scale in of.scales),
                np.array([s.first_year for s in of.scales]),
            ]

        pairs = zip_longest(grids(self), grids(other), fillvalue=np.zeros(0))
        return all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in pairs)

    def age(self, birth_date: Dates, on: Dates) -> Ints:
        """Age nearest or last birthday, as the tables count it."""
        rounding = 6 if self.settings.ages == "nearest" else 0
        return (completed_months(birth_date, on) + rounding) // 12

    def covers(self, classes: Ints, age: Ints) -> Bools:
        return (age >= 0) & self._covered[classes, np.clip(age, 0, LAST_AGE)]

    def annual_rates(self, classes: Ints, age: Ints, year: Ints) -> Floats:
        """q for each year after selection at `age` in calendar `year`. The last column is past the table."""
        age = np.minimum(age, LAST_AGE)
        since = np.arange(LAST_AGE + 2 - age.min(initial=LAST_AGE))
        rates = self._paths[classes, age, : len(since)]
        if self.scales:
            attained = np.minimum(age[:, None] + since, LAST_AGE)
            rates = rates * self._factors[classes[:, None] % 2, attained, year_column(year[:, None] + since)]
        return rates

    def ultimate_rates(self, classes: Ints, age: Ints) -> Floats:
        """Level beyond both ends of the table."""
        return self._ultimate[classes, np.clip(age, 0, LAST_AGE)]

    @cached_property
    def _paths(self) -> Floats:
        return np.stack([table.paths(self.settings.select) for table in self.tables])

    @cached_property
    def _covered(self) -> Bools:
        return np.asarray(~np.isnan(self._paths).any(axis=2))

    @cached_property
    def _factors(self) -> Floats:
        return np.stack([scale.factors(self.settings.base_year) for scale in self.scales])

    @cached_property
    def _ultimate(self) -> Floats:
        ages = np.arange(LAST_AGE + 1)
        known = [~np.isnan(table.ultimate) for table in self.tables]
        return np.stack(
            [np.interp(ages, ages[k], t.ultimate[k]) for t, k in zip(self.tables, known, strict=True)]
        )


def _table(name: int | str, imported: Mapping[str, LifeTable]) -> LifeTable:
    if isinstance(name, str) and name in imported:
        return imported[name]
    if (number := str(name).removeprefix("soa:")).isdecimal():
        return soa_table(int(number))
    raise ValuationError(
        f"The basis names mortality table {name!r}, which is neither built in nor imported. "
        f"{did_you_mean(str(name), [*FAMILIES, *imported])}, or give an SOA id."
    )


def _scales(settings: MortalitySettings, imported: ImportedScales) -> tuple[Scale, ...]:
    improvement = settings.improvement
    if isinstance(improvement, ScalesBySex):
        return soa_scale(improvement.male), soa_scale(improvement.female)
    if not isinstance(improvement, str):
        return (flat_scale(improvement),) * 2 if improvement else ()
    if improvement in SCALES:
        return tuple(map(soa_scale, SCALES[improvement]))
    return tuple(_imported_scale(improvement, sex, settings.base_year, imported) for sex in "MF")


def _imported_scale(name: str, sex: str, base_year: int, imported: ImportedScales) -> Scale:
    names = [each for each, _ in imported]
    if name not in names:
        raise ValuationError(
            f"The basis names improvement scale {name!r}, which is neither built in nor imported. "
            f"{did_you_mean(name, {*SCALES, *names})}, or import the scale."
        )
    if (scale := imported.get((name, sex))) is None:
        lacking = "men" if sex == "M" else "women"
        raise ValuationError(f"Improvement scale {name!r} has no rates for {lacking}. Import them.")
    if scale.first_year > base_year + 1:
        raise ValuationError(
            f"Improvement scale {name!r} starts in {scale.first_year}, and the table's rates are for "
            f"{base_year}. Import its years from {base_year + 1}, or set improvement_base_year."
        )
    return scale
