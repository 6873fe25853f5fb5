"""The one pricer: model points to survival curves and cash flows, a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, matching
from valuation.book.editions import Edition
from valuation.book.inputs import Inputs
from valuation.dates import days, years_between
from valuation.mortality.hazards import curve_le_months
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.carriers import CarrierPlan, CarrierTerms
from valuation.pricer.contracts import Contracts, is_true
from valuation.pricer.curves import curve_problem, lacks_curve, newest_curve, zero_rates
from valuation.pricer.lives import choose_reports
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.payments import MonthlyPremiums
from valuation.pricer.premiums import PremiumPlan
from valuation.pricer.survival import ReportCurves, report_curves
from valuation.pricer.underwriting import describe_underwriting
from valuation.pricing.cash_flows import Terms, expected_net, present_value
from valuation.pricing.risk_free import risk_free_rate
from valuation.pricing.schedules import key_month
from valuation.spread.ratings import a_rated

BLOCK_SIZE = 256
_SURVIVORS_THAT_MATTER = 0.05
# A projection this small keeps its blocks, at about 40 kB a policy. A larger one makes them afresh.
_MOST_POLICIES_KEPT = 2048


@dataclass(frozen=True, eq=False)
class Block:
    """The curves and cash flows of some whole policies. Curves start at S_0 = 1 and end at 0."""

    rows: Ints  # positions in the model points
    reported: Floats
    adjusted: Floats
    terms: Terms
    floor: Floats  # the surrender value, or zero
    risk_free_rate: Floats
    extra_spread: Floats  # for a weak carrier
    capped: Bools  # its carrier's cap cuts a benefit, now or later
    features: pd.DataFrame  # le_months and every regressor
    flags: dict[str, Bools]
    curves: ReportCurves
    edition: Edition

    @cached_property
    def flows(self) -> Floats:
        """Expected net cash flows on the adjusted curve."""
        return expected_net(self.adjusted, self.terms)

    @property
    def base_rate(self) -> Floats:
        """What the market's spread is measured from, so that a weak carrier's trades do not raise it."""
        return self.risk_free_rate + self.extra_spread

    def value_at(self, rate: Floats) -> Floats:
        """Each policy's value at its discount rate."""
        return self.floored(present_value(self.flows, rate))

    def floored(self, present_values: Floats) -> Floats:
        """Values from present values: an owner can always surrender a policy, or let it lapse.

        No rate, however far below zero an offset takes it, makes a policy worth more than it can ever pay.
        """
        if self.edition.capped_at_benefit:
            present_values = np.minimum(present_values, self.terms.largest_benefit)
        return np.maximum(present_values, self.floor)


@dataclass(frozen=True, eq=False)
class Projection:
    """Policies ready to be projected; iterate for their blocks.

    A model point with a fault is in no block, so callers must read `faults`.
    """

    inputs: Inputs
    points: ModelPoints
    contracts: Contracts
    reports: pd.DataFrame  # those with a weight, in model point order
    facts: pd.DataFrame  # one row a model point: what is known without projecting
    premiums: PremiumPlan
    benefits: BenefitPlan
    carriers: CarrierPlan
    faults: Faults
    block_size: int
    _kept: dict[bytes, Block] = field(default_factory=dict, init=False, repr=False)

    def with_selection(self, model: str) -> Self:
        return replace(self, inputs=self.inputs.with_selection(model), faults=self.faults.copy())

    def with_carriers(self, terms: CarrierTerms) -> Self:
        """Under other terms of the carriers. The regressors stay, so that a policy keeps its spread."""
        faults = self.faults.copy()
        carriers = CarrierPlan.of(self.inputs, self.points, self.benefits, terms, faults)
        return replace(self, carriers=carriers, faults=faults)

    def __iter__(self) -> Iterator[Block]:
        """The blocks. Policies of like horizon go together, so that few columns are padding."""
        sound = np.flatnonzero(self.faults.sound)
        order = sound[np.argsort(self.facts["horizon_months"].to_numpy()[sound], kind="stable")]
        for start in range(0, len(order), self.block_size):
            rows = order[start : start + self.block_size]
            block = self._kept.get(rows.tobytes()) or self.block(rows)
            if len(order) <= _MOST_POLICIES_KEPT:
                self._kept[rows.tobytes()] = block
            yield block

    def block(self, rows: Ints) -> Block:
        """Project these model points: premiums, survival, benefits, regressors and the risk-free rate."""
        facts = self.facts.take(rows).reset_index(drop=True)
        months = int(facts["horizon_months"].max())
        premiums = self.premiums.by_month(rows)
        curves = self.curves(rows, premiums.next_year / facts["priced_face"].to_numpy())
        reported = curves.blend(curves.reported)
        adjusted = reported if curves.adjusted is curves.reported else curves.blend(curves.adjusted)
        zeros = zero_rates(self.inputs.book.curves, facts["curve"].to_numpy(), months)
        flags = {
            "premium_end_assumed": self._outlives_premiums(rows, adjusted),
            "paid_up_with_premiums": facts["paid_up"].to_numpy() & (premiums.total() > 0),
        }
        promised = self.promised(rows, premiums, months)
        terms, capped = promised, self.carriers.terms.has_cap[rows]
        if capped.any():
            terms = self.carriers.capped(rows, promised, premiums.on_points(months))
            capped = np.asarray((terms.benefits < promised.benefits).any(axis=1))
            capped |= terms.maturity_benefit < promised.maturity_benefit
        return Block(
            rows=rows,
            reported=reported,
            adjusted=adjusted,
            terms=terms,
            floor=self.carriers.floor(rows),
            risk_free_rate=risk_free_rate(adjusted, zeros),
            extra_spread=self.carriers.terms.extra_spread[rows],
            capped=capped,
            features=_projected_regressors(facts, reported, premiums),
            flags=curves.flags | flags,
            curves=curves,
            edition=self.inputs.edition,
        )

    def curves(self, rows: Ints, premium_rate: Floats) -> ReportCurves:
        """The survival curves of these model points' LE reports."""
        policy_index, chosen = matching(self.reports["point"].to_numpy(), rows)
        reports = self.reports.take(chosen)
        return report_curves(self.inputs, reports, policy_index, self.contracts.settled[rows], premium_rate)

    def promised(self, rows: Ints, due: MonthlyPremiums, months: int) -> Terms:
        """What these contracts cost and promise in each month, for the part of it before maturity."""
        settings, cover = self.inputs.basis.cash_flows, self.contracts.cover_months[rows]
        in_force = np.clip(cover[:, None] - np.arange(months), 0, 1)
        premiums = due.table(months)
        returned = due.on_points(months) if self.benefits.returns_premiums[rows].any() else premiums
        fee = self.contracts.column("servicing_fee")[rows]
        return Terms(
            premiums=premiums,
            fees=np.where(np.isnan(fee), settings.servicing_fee, fee)[:, None] / 12 * in_force,
            benefits=self.benefits.monthly(rows, returned) * in_force,
            cover_months=cover,
            maturity_benefit=self.benefits.maturity_benefit(rows),
            lag_months=settings.collection_lag_months,
            premium_delay=due.delays(premiums),
        )

    def _outlives_premiums(self, rows: Ints, adjusted: Floats) -> Bools:
        plan = self.premiums
        stop = np.maximum(key_month(plan.extend_to[rows] + 1), key_month(plan.last_due[rows]))
        month = np.clip(stop - self.contracts.first_month[rows], 0, adjusted.shape[1] - 1)
        return plan.end_assumed[rows] & (adjusted[np.arange(len(rows)), month] > _SURVIVORS_THAT_MATTER)


def _projected_regressors(facts: pd.DataFrame, reported: Floats, premiums: MonthlyPremiums) -> pd.DataFrame:
    """`facts` with the regressors that need a projection (Braun and Xu 2020).

    The LE is sum(S_m) - 1/2 on the reported curve, in months. The premium ratio is the undiscounted
    premiums of months 0 to the LE, rounded half up, over face. With exact timing a premium comes into
    that sum over a month, so that the spread does not jump from one day to the next.
    """
    le_months, whole = curve_le_months(reported), premiums.total()
    to_le: Floats | Bools
    if premiums.exact_months is None:
        months, to_le = (
            premiums.month * 1.0,
            premiums.month <= np.floor(le_months + 0.5)[premiums.policy_index],
        )
    else:
        months = premiums.exact_months
        to_le = np.clip(le_months[premiums.policy_index] + 1 - months, 0, 1)
    projected = {
        "le_months": le_months,
        "ln_le": np.log(le_months),
        "premium_ratio": premiums.total(to_le) / facts["priced_face"].to_numpy(),
        "convexity": premiums.total((months / 12) ** 2) / np.where(whole > 0, whole, 1),
        "premiums_next_year": premiums.next_year,
    }
    return pd.concat([facts, pd.DataFrame(projected)], axis=1)


def project(inputs: Inputs, points: ModelPoints, block_size: int = BLOCK_SIZE) -> Projection:
    """Gather each model point's contract, LE reports, premiums and benefits, and every fault in them.

    `inputs` should already be `known_at` the valuation date.
    """
    book, mortality = inputs.book, inputs.mortality
    contracts = Contracts.of(inputs, points)
    policies = contracts.policies
    faults = Faults(policies["policy_id"])
    contracts.check(faults)
    reports = choose_reports(book, mortality, points, policies, faults)
    premiums = PremiumPlan.of(inputs, points, contracts, faults)
    benefits = BenefitPlan.of(inputs, points, contracts, faults)
    terms = CarrierTerms.of(inputs, policies["carrier"], points.date)
    carriers = CarrierPlan.of(inputs, points, benefits, terms, faults)
    # A capped policy is priced as the smaller one that it has become.
    priced_face = policies["face_amount"] * carriers.priced_share
    for row in np.flatnonzero(lacks_curve(book.curves, points.date)).tolist():
        place = f"Policy {policies['policy_id'].iloc[row]}"
        faults.by_point[row].append(curve_problem(book.curves, points.date[row], place))
    facts = describe_underwriting(reports, len(points)).assign(
        policy_id=policies["policy_id"],
        face_amount=policies["face_amount"],
        priced_face=priced_face,
        paid_up=is_true(policies["paid_up"]),
        curve=newest_curve(book.curves, points.date),
        ln_face=np.log(priced_face),
        tertiary=points.tertiary,
        a_rated=a_rated(policies["carrier_rating"]),
        tenure=years_between(days(policies["issue_date"]), points.date),
        universal=(policies["policy_type"] == "universal")
        .astype(float)
        .where(policies["policy_type"].notna()),
    )
    weighted = reports[reports["weight"] > 0].reset_index(drop=True)
    plans = premiums, benefits, carriers
    return Projection(inputs, points, contracts, weighted, facts, *plans, faults, block_size)
