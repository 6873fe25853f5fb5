"""What a policy pays its owner: the death benefit less retained benefit and loan."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints, across_group, matching, opens_group
from valuation.book.history import seen_by, spells
from valuation.book.inputs import Inputs
from valuation.book.kinds import BENEFITS
from valuation.book.lookup import Lookup, once
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.errors import Advice
from valuation.pricer.contracts import Contracts, amount, is_true
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.premiums import premiums_between
from valuation.pricing.cash_flows import on_monthly_points


@dataclass(frozen=True, eq=False)
class BenefitPlan:
    """Each model point's benefits. `steps` has a row for each scheduled change still to come."""

    contracts: Contracts
    gross: Floats  # on the model point's date
    retained: Floats
    at_maturity: Floats
    returns_premiums: Floats
    steps: pd.DataFrame

    @classmethod
    def of(cls, inputs: Inputs, points: ModelPoints, contracts: Contracts, faults: Faults) -> Self:
        policies = contracts.policies
        point, dates, benefit = _steps_seen(inputs.book, points, policies["policy_id"])
        face = contracts.column("face_amount")
        change = benefit - np.where(opens_group(point), face[point], np.roll(benefit, 1))
        past = dates <= points.date[point]
        returns = is_true(policies["return_of_premium"])
        faults.add(
            returns[point],
            "it has both a benefit schedule and return_of_premium, which would count the increase twice",
            Advice("Keep one of them", code="incomplete_terms"),
            point,
        )
        month = contracts.months_to(dates, point)
        return cls(
            contracts=contracts,
            gross=face
            + np.bincount(point[past], change[past], len(points))
            + _returned_premiums(inputs, points, policies, faults),
            retained=amount(policies["retained_benefit"]),
            at_maturity=amount(policies["maturity_benefit"]),
            returns_premiums=returns.astype(np.float64),
            steps=pd.DataFrame({"point": point[~past], "month": month[~past], "change": change[~past]}),
        )

    @property
    def net(self) -> Floats:
        """The benefit for a death on the model point's date."""
        return np.maximum(self.gross - self.retained - self.contracts.loan, 0)

    @cached_property
    def whole(self) -> Self:
        """What the carrier owes to all beneficiaries: with the retained benefit, and still less the loan."""
        return replace(self, retained=np.zeros(len(self.retained)))

    def monthly(self, rows: Ints, premiums: Floats) -> Floats:
        """The benefit for a death in each month. A step counts from its month, and interest to its end."""
        months = premiums.shape[1]
        policy_index, step = matching(self.steps["point"].to_numpy(), rows)
        level, loan = (self.gross - self.retained)[rows, None], self.contracts.loan[rows, None]
        changing = (self.returns_premiums[rows] > 0) | (self.contracts.loan_rate[rows] != 0)
        changing[policy_index] = True
        benefit = np.broadcast_to(np.maximum(level - loan, 0), premiums.shape)
        if changing.any():  # as few do
            benefit, own = benefit.copy(), rows[changing]
            changes = premiums[changing] * self.returns_premiums[own, None]
            month, change = (self.steps[name].to_numpy()[step] for name in ("month", "change"))
            changes += on_monthly_points(
                (np.cumsum(changing) - 1)[policy_index], month, change, changes.shape
            )
            owed = self._loan(own, np.arange(1, months + 1))
            benefit[changing] = np.maximum(level[changing] + np.cumsum(changes, axis=1) - owed, 0)
        return benefit

    def maturity_benefit(self, rows: Ints) -> Floats:
        month = np.where(self.at_maturity[rows] > 0, self.contracts.cover_months[rows], 0)
        return np.maximum(self.at_maturity[rows] - self._loan(rows, month[:, None])[:, 0], 0)

    def _loan(self, rows: Ints, months: Ints | Floats) -> Floats:
        loan, rate = self.contracts.loan[rows, None], self.contracts.loan_rate[rows, None]
        return loan * (1 + rate) ** (months / 12) if rate.any() else loan


@once
def _on_file(benefits: Records) -> tuple[pd.DataFrame, Lookup]:
    steps = spells(benefits, BENEFITS).sort_values("date", kind="stable")
    return steps, Lookup(steps["policy_id"])


def _steps_seen(book: Book, points: ModelPoints, policy_ids: "pd.Series[str]") -> tuple[Ints, Dates, Floats]:
    """The point, date and death benefit of each step, in that order.

    A trade saw at least the first schedule that came on file.
    """
    steps, by_policy = _on_file(book.benefits)
    point, row = by_policy.matches(policy_ids)
    first = across_group(np.minimum, steps["since"].to_numpy()[row], point)
    batch = np.maximum(points.terms_batch[point], np.minimum(first, points.dated_batch[point]))
    seen = seen_by(steps, batch, row)
    return point[seen], days(steps["date"])[row[seen]], steps["death_benefit"].to_numpy()[row[seen]]


def _returned_premiums(inputs: Inputs, points: ModelPoints, policies: pd.DataFrame, faults: Faults) -> Floats:
    """Premiums since `values_date`, when the benefit was the face amount; negative before that date."""
    returned = np.zeros(len(points))
    rows = np.flatnonzero(is_true(policies["return_of_premium"]) & ~np.isnat(days(policies["values_date"])))
    if len(rows):
        chosen, stated = points.take(rows), days(policies["values_date"])[rows]
        start, end = np.minimum(stated, chosen.premiums_after), np.maximum(stated, chosen.premiums_after)
        own = Faults(policies["policy_id"].take(rows))
        due = premiums_between(inputs, replace(chosen, premiums_after=end), start, own)
        returned[rows] = np.where(stated > chosen.premiums_after, -due, due)
        faults.add(
            ~own.sound,
            lambda row: f"the premiums that it returns are not known between {start[row]} and {end[row]}",
            Advice("Import them, or give its face amount at a later values_date", code="premium_gap"),
            rows,
        )
    return returned
