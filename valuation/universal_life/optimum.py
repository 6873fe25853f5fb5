"""One policy's least premiums, and the tables that show them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, rounded, total
from valuation.universal_life.funding import Plan, Target
from valuation.universal_life.guaranteed import Guaranteed
from valuation.universal_life.guarantees import Standing


@dataclass(frozen=True)
class Summary:
    """One policy's least premiums in brief, in dollars. `account_value` is before the first is due."""

    policy_id: str
    illustration: Dates
    account_value: float
    first_due: Dates | None
    first_premium: float
    premiums_next_year: float
    illustrated_next_year: float
    last_on_guarantee: Dates | None
    funded_to: Dates
    notes: str
    guarantee_value: float  # this and the rest are NaN without a shadow account
    premiums_value: float
    discount_rate: float


@dataclass(frozen=True, eq=False)
class Optimum:
    """One policy's least premiums. The arrays run over `plan.months`."""

    plan: Plan
    target: Target
    due: Bools
    premiums: Floats
    on_guarantee: Bools
    cost_of_insurance: Floats
    closing: Floats
    account_carries: Bools  # the real account holds its floor
    guaranteed: Guaranteed | None = None

    @property
    def policy_id(self) -> str:
        return self.plan.policy_id

    @property
    def origin(self) -> str:
        ledger, shadow, terms = self.plan.ledger, self.plan.shadow, str(self.target)
        sources = [f"the illustration of {ledger.as_of}"] * (not ledger.is_blank)
        if self.guaranteed and isinstance(shadow, Standing):
            sources.append(f"the shadow account of {shadow.as_of}")
            terms += f", discounted at {self.guaranteed.weights.rate:.2%}"
        return f"optimised from {' and '.join(sources)}: {terms}"

    def summary(self) -> Summary:
        plan = self.plan
        ahead = plan.months - plan.first_due
        account = np.append(plan.known_value, self.closing)[np.argmax(ahead == 0)]
        paying = np.flatnonzero(self.premiums)
        guaranteed = plan.starts[self.on_guarantee]
        shadow = self.guaranteed
        notes = [*plan.notes(), *(shadow.notes() if shadow else ())]
        if account < 0 and plan.guaranteed_to <= plan.first_due and not shadow:
            notes.insert(0, "the account is already overdrawn, so check that the policy is in force")
        year_ahead = plan.ledger.line_of(plan.first_due + np.arange(12))
        shown = np.nan if plan.ledger.is_blank else 1.0
        return Summary(
            policy_id=self.policy_id,
            illustration=plan.ledger.as_of,
            account_value=round(float(account * shown), 2),
            first_due=plan.starts[paying[0]] if len(paying) else None,
            first_premium=self.premiums[paying[0]] if len(paying) else 0.0,
            premiums_next_year=total(self.premiums[ahead < 12]),
            illustrated_next_year=round(float(plan.ledger.lines.premium[year_ahead].mean() * shown), 2),
            last_on_guarantee=guaranteed[-1] if len(guaranteed) else None,
            funded_to=plan.ledger.start_of(plan.months[-1] + 1)[()],
            notes="; ".join(notes),
            guarantee_value=round(shadow.value, 2) if shadow else np.nan,
            premiums_value=round(shadow.cheapest.cost, 2) if shadow else np.nan,
            discount_rate=shadow.weights.rate if shadow else np.nan,
        )

    def months(self) -> pd.DataFrame:
        """From the last known account on. `paid` is what was paid before the schedule starts."""
        return pd.DataFrame(
            {
                "policy_id": self.policy_id,
                "date": self.plan.starts,
                "policy_year": self.plan.months // 12 + 1,
                "paid": self.plan.paid,
                "premium": self.premiums,
                "on_guarantee": self.on_guarantee,
                "cost_of_insurance": rounded(self.cost_of_insurance),
                "account_value": rounded(self.closing),
                "shadow_value": rounded(self.guaranteed.shadow_closing) if self.guaranteed else np.nan,
            }
        )

    def years(self) -> pd.DataFrame:
        """Each policy year from the first due date: its premiums, what carries it, and its closing values."""
        months = self.months().assign(carrier=np.where(self.account_carries, "account", "guarantee"))
        years = months[self.plan.months >= self.plan.first_due].groupby(["policy_id", "policy_year"])
        return pd.DataFrame(
            {
                "date": years["date"].first(),
                "premium": years["premium"].sum().round(2),
                "carried_by": years["carrier"].agg(lambda carriers: " then ".join(carriers.unique())),
                "account_value": years["account_value"].last(skipna=False),
                "shadow_value": years["shadow_value"].last(skipna=False),
            }
        ).reset_index()

    def rates(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "policy_id": self.policy_id,
                "policy_year": self.plan.ledger.lines.policy_year.astype(np.int64),
                "monthly_rate_per_1000": 1000 * self.plan.rates.rate,
            }
        )
