"""A fund's position on a valuation date: what every question about its future starts from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints, rounded, total
from valuation.book.inputs import Inputs
from valuation.dates import days, month_of
from valuation.errors import ValuationError
from valuation.fund.valuing import FundValuation
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Block, Projection, project


@dataclass(frozen=True, eq=False)
class Position:
    """The held policies, their marks and the claims receivable.

    `marks` has `policy_id`, `share`, `discount_rate` and `fair_value`, row for row with the projection.
    """

    projection: Projection
    marks: pd.DataFrame
    date: Dates
    receivables: float
    capped_claims: pd.DataFrame | None = None  # as `Holdings.capped`

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        marks: pd.DataFrame,
        date: Any,
        receivables: float = 0.0,
        capped_claims: pd.DataFrame | None = None,
    ) -> Self:
        known = inputs.known_at(date)
        projection = project(known, ModelPoints.marks(known.book.policy_rows(marks["policy_id"]), date))
        if problems := projection.faults.problems:
            raise ValuationError("Some policies cannot be projected.", problems)
        return cls(projection, marks.reset_index(drop=True), days(date), receivables, capped_claims)

    @classmethod
    def valued(cls, valuation: FundValuation) -> Self:
        marks = pd.DataFrame(
            {
                "policy_id": valuation.held.index,
                "share": valuation.share,
                "discount_rate": valuation.whole_policy_marks["discount_rate"],
                "fair_value": valuation.fair_values,
            }
        )
        receivables = valuation.holdings.owed
        return cls(valuation.projection, marks, days(valuation.date), receivables, valuation.holdings.capped)

    def __iter__(self) -> Iterator[tuple[Block, Floats, Floats]]:
        """Each block, with the fund's share of its policies and their discount rates."""
        share, rate = (self.marks[name].to_numpy() for name in ("share", "discount_rate"))
        return ((block, share[block.rows], rate[block.rows]) for block in self.projection)

    @property
    def fair_value(self) -> float:
        return total(self.marks["fair_value"].to_numpy())

    @property
    def collection_month(self) -> int:
        """When the claims already receivable are taken to arrive: as for a death on the valuation date."""
        return self.projection.inputs.basis.cash_flows.collection_lag_months

    @property
    def collections(self) -> Floats:
        """The claims receivable by the month that they arrive. A failed carrier's recovery comes later."""
        months, amounts = np.array([self.collection_month]), np.array([self.receivables])
        if self.capped_claims is not None:
            late = self.capped_claims[self.capped_claims["late"] > 0]
            months = np.append(months, late["late_month"])
            amounts = np.append(amounts - late["late"].sum(), late["late"])
        return rounded(np.bincount(months, amounts).astype(np.float64))

    def month_names(self, months: Ints) -> list[str]:
        return [str(month) for month in (month_of(self.date + 1) + months).astype("datetime64[M]")]

    def years(self, months: Ints) -> Ints:
        return np.asarray(1970 + (month_of(self.date + 1) + months) // 12)
