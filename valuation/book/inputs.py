"""Everything that a valuation depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from valuation.book.basis import Basis
from valuation.book.editions import NEWEST, Edition
from valuation.book.records import Book
from valuation.mortality.improvement import ImportedScales, scale_from_rates
from valuation.mortality.rates import Mortality
from valuation.mortality.tables import LifeTable, from_rates


@dataclass(frozen=True, eq=False)
class Inputs:
    """`prior` is the fund's previous calibration, for a credibility fit that shrinks towards it."""

    book: Book
    basis: Basis
    mortality: Mortality
    prior: Mapping[str, float] | None = None
    edition: Edition = NEWEST

    @classmethod
    def of(cls, book: Book, basis: Basis | None = None) -> Self:
        basis = basis or Basis()
        mortality = Mortality.load(basis.mortality, _imported_tables(book), _imported_scales(book))
        return cls(book, basis, mortality)

    def known_at(self, date: Any) -> Self:
        return replace(self, book=self.book.known_at(date))

    def with_selection(self, model: str) -> Self:
        return replace(self, basis=self.basis.with_selection(model))


def _imported_tables(book: Book) -> dict[str, LifeTable]:
    records = book.mortality_tables
    tables = {}
    for name, record_id in zip(records.rows["name"], records.rows["record_id"], strict=True):
        rates = records.lines.iloc[records.lines_of(np.array([record_id]))[1]]
        tables[name] = from_rates(name, rates["age"], rates["duration"], rates["rate"])
    return tables


def _imported_scales(book: Book) -> ImportedScales:
    records = book.improvement_scales
    scales = {}
    for name, sex, record_id in records.rows[["name", "sex", "record_id"]].itertuples(index=False):
        rates = records.lines.iloc[records.lines_of(np.array([record_id]))[1]]
        scales[name, sex] = scale_from_rates(f"{name} ({sex})", rates.set_index(["age", "year"])["rate"])
    return scales
