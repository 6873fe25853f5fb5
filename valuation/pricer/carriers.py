"""What a failing carrier pays of each benefit.

With a cap C on a life, and claims that total T on that life's policies with the carrier, each claim is paid
the share min(1, C / T) at once, and the share `recovery` of the rest later.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from valuation.arrays import Bools, Floats, Ints
from valuation.book.carriers import carrier_key, resembles
from valuation.book.inputs import Inputs
from valuation.dates import days
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.shared_caps import OtherPolicies
from valuation.pricing.cash_flows import Recoveries, Terms

# A policy that pays nothing still needs a logarithm of its face, and a premium ratio.
_LEAST_PRICED_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class CarrierTerms:
    """What the basis assumes of each model point's carrier, on the point's own date."""

    name: NDArray[np.object_]  # as the basis writes it; None where no terms apply
    cap: Floats  # infinite where there is none
    recovery: Floats
    recovery_lag: Ints
    extra_spread: Floats
    undated: Bools  # the terms have no from_date
    unsure: Bools  # the carrier is blank, or its name is like one whose terms apply

    @classmethod
    def of(cls, inputs: Inputs, carriers: "pd.Series[str]", dates: NDArray[np.datetime64]) -> Self:
        count = len(carriers)
        terms = cls(
            name=np.full(count, None),
            cap=np.full(count, np.inf),
            recovery=np.zeros(count),
            recovery_lag=np.zeros(count, np.int64),
            extra_spread=np.zeros(count),
            undated=np.zeros(count, dtype=bool),
            unsure=np.zeros(count, dtype=bool),
        )
        if not inputs.basis.carriers:
            return terms
        spellings = {spelling: carrier_key(spelling) for spelling in carriers.dropna().unique()}
        listed = set(map(carrier_key, inputs.basis.carriers))
        for name, given in inputs.basis.carriers.items():
            own = [spelling for spelling, key in spellings.items() if key == carrier_key(name)]
            alike = [each for each, key in spellings.items() if key not in listed and resembles(each, name)]
            begun = ~(dates < days(given.from_date)) if given.from_date else np.ones(count, dtype=bool)
            rows = carriers.isin(own).to_numpy() & begun
            terms.name[rows] = name
            terms.cap[rows] = np.inf if given.benefit_cap is None else given.benefit_cap
            terms.recovery[rows] = given.recovery
            terms.recovery_lag[rows] = given.recovery_lag_months
            terms.extra_spread[rows] = given.extra_spread
            terms.undated[rows] = given.from_date is None
            terms.unsure[(carriers.isin(alike) | carriers.isna()).to_numpy() & begun] = True
        return terms

    @cached_property
    def has_cap(self) -> Bools:
        return np.isfinite(self.cap)


@dataclass(frozen=True, eq=False)
class CarrierPlan:
    """Each model point's carrier, and the claims that compete for its cap."""

    terms: CarrierTerms
    benefits: BenefitPlan
    others: OtherPolicies | None  # None if no point shares a cap

    @classmethod
    def of(
        cls, inputs: Inputs, points: ModelPoints, benefits: BenefitPlan, terms: CarrierTerms, faults: Faults
    ) -> Self:
        return cls(terms, benefits, OtherPolicies.of(inputs, points, np.flatnonzero(terms.has_cap), faults))

    def paid_share(self, rows: Ints, claims: Floats) -> Floats:
        """The share that is paid at once, when these are the total claims on the life. A row a point."""
        cap = np.broadcast_to(self.terms.cap[rows, None], claims.shape)
        return np.asarray(np.divide(cap, claims, out=np.ones(claims.shape), where=claims > cap))

    @property
    def others_today(self) -> Floats | float:
        """What the life's other policies would claim on the point's date."""
        return self.others.today if self.others else 0.0

    @cached_property
    def paid_today(self) -> Floats:
        """The share of the benefit that is paid at once, for a death on the point's date."""
        claims = self.benefits.whole.net + self.others_today
        return self.paid_share(np.arange(len(claims)), claims[:, None])[:, 0]

    @cached_property
    def expected_today(self) -> Floats:
        """The share that is paid in the end."""
        return self.paid_today + self.terms.recovery * (1 - self.paid_today)

    @property
    def expected_benefit(self) -> Floats:
        """What the owner gets in the end, for a death on the point's date."""
        return self.benefits.net * self.expected_today

    @property
    def priced_share(self) -> Floats:
        """The share of the face amount that the spread model takes for the policy's size."""
        return np.maximum(self.expected_today, _LEAST_PRICED_SHARE)

    def floor(self, rows: Ints) -> Floats:
        """The surrender value, cut as the benefit is. A recovery that must be waited for is no floor."""
        share = np.where(self.terms.recovery_lag[rows] > 0, self.paid_today[rows], self.expected_today[rows])
        return np.asarray(self.benefits.contracts.floor[rows] * share)

    def monthly_claims(self, rows: Ints, returned: Floats) -> tuple[Floats, Floats]:
        """The total claims on the life: for a death in each month, and on maturity as one column."""
        others = self.others.monthly(rows, returned.shape[1]) if self.others else np.zeros(returned.shape)
        last = np.clip(np.ceil(self.benefits.contracts.cover_months[rows]) - 1, 0, returned.shape[1] - 1)
        at_maturity = self.benefits.maturity_benefit(rows) + others[np.arange(len(rows)), last.astype(int)]
        return self.benefits.whole.monthly(rows, returned) + others, at_maturity[:, None]

    def capped(self, rows: Ints, terms: Terms, returned: Floats) -> Terms:
        """The contract's `terms` as the carrier will honour them. Premiums stay due in full.

        `returned` has the premiums by month, for a benefit that returns them.
        """
        on_death, at_maturity = (self.paid_share(rows, each) for each in self.monthly_claims(rows, returned))
        benefits, maturity_benefit = terms.benefits * on_death, terms.maturity_benefit * at_maturity[:, 0]
        recovery = self.terms.recovery[rows]
        recoveries = Recoveries(
            (terms.benefits - benefits) * recovery[:, None],
            (terms.maturity_benefit - maturity_benefit) * recovery,
            self.terms.recovery_lag[rows],
        )
        return replace(terms, benefits=benefits, maturity_benefit=maturity_benefit, recoveries=recoveries)
