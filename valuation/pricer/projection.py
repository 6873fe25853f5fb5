"""The one pricer: model points to survival curves and cash flows, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, matching
from valuation.book.editions import Edition
from valuation.book.inputs import Inputs
from valuation.book.records import Records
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
from valuation.table import Table, texts, with_columns
from valuation.threads import in_threads

Outcome = TypeVar("Outcome")

BLOCK_SIZE = 256
_SURVIVORS_THAT_MATTER = 0.05
# A projection this small keeps its blocks, at about 25 kB a policy. A larger one makes them afresh.
_MOST_POLICIES_KEPT = 4096


# Freeing one large array teaches glibc to reuse the blocks' memory. Else it maps each of their arrays anew.
np.empty(30 << 20, np.uint8)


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
    regressors: Table  # all of them, with le_months and the projection's `facts`
    flags: dict[str, Bools]
    curves: ReportCurves
    edition: Edition

    @cached_property
    def flows(self) -> Floats:
        """Expected net cash flows on the adjusted curve."""
        return expected_net(self.adjusted, self.terms)

    @cached_property
    def features(self) -> pd.DataFrame:
        """The `regressors` as a frame."""
        return self.regressors.frame()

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

    def copy(self) -> Self:
        """With faults of its own, since marking adds to them."""
        return replace(self, faults=self.faults.copy())

    def with_selection(self, model: str) -> Self:
        return replace(self, inputs=self.inputs.with_selection(model), faults=self.faults.copy())

    def with_curves(self, curves: Records) -> Self:
        """On other risk-free curves."""
        faults = self.faults.copy()
        facts = self.facts.assign(curve=_choose_curves(curves, self.points, self.facts["policy_id"], faults))
        inputs = replace(self.inputs, book=replace(self.inputs.book, curves=curves))
        return replace(self, inputs=inputs, facts=facts, faults=faults)

    def with_carriers(self, terms: CarrierTerms) -> Self:
        """Under other terms of the carriers. The regressors stay, so that a policy keeps its spread."""
        faults = self.faults.copy()
        carriers = CarrierPlan.of(self.inputs, self.points, self.benefits, terms, faults)
        return replace(self, carriers=carriers, faults=faults)

    def __iter__(self) -> Iterator[Block]:
        """The blocks. Policies of like horizon go together, so that few columns are padding."""
        parts = self._parts()
        if all(rows.tobytes() in self._kept for rows in parts):
            return map(self._kept_block, parts)
        return in_threads(self._kept_block, parts)

    def each(self, work: Callable[[Block], Outcome]) -> Iterator[tuple[Ints, Outcome]]:
        """Each block's rows, and the work done on it. Blocks are worked on in threads."""
        return in_threads(lambda rows: (rows, work(self._kept_block(rows))), self._parts())

    def read(self, readings: Sequence["Reading[Outcome]"]) -> Iterator[tuple[int, Ints, Outcome]]:
        """For each block and reading: the reading's position, the rows, and the work done on them.

        Each reading's projection is this one, or its `copy`, `with_selection` or `with_curves`. What those
        leave alone is projected once.
        """

        def work(block: Block) -> list[tuple[int, Ints, Outcome]]:
            return [
                (at, own.rows, read(own))
                for at, (variant, read) in enumerate(readings)
                if (own := variant._varied(block, self))
            ]

        return (each for _, done in self.each(work) for each in done)

    def tabulate(self, readings: Sequence["Reading[Floats]"], columns: int) -> list[Floats]:
        """`read`, as a table for each reading with a row a model point; NaN for one with a fault."""
        tables = [np.full((len(self.points), columns), np.nan) for _ in readings]
        for at, rows, values in self.read(readings):
            tables[at][rows] = values
        return tables

    def _parts(self) -> list[Ints]:
        sound = np.flatnonzero(self.faults.sound)
        order = sound[np.argsort(self._facts["horizon_months"][sound], kind="stable")]
        return [order[start : start + self.block_size] for start in range(0, len(order), self.block_size)]

    def _kept_block(self, rows: Ints) -> Block:
        block = self._kept.get(rows.tobytes()) or self.block(rows)
        if len(self.points) <= _MOST_POLICIES_KEPT:
            self._kept[rows.tobytes()] = block
        return block

    @cached_property
    def _facts(self) -> Table:
        return Table.of(self.facts)

    @cached_property
    def _reports(self) -> Table:
        return Table.of(self.reports)

    def block(self, rows: Ints) -> Block:
        """Project these model points: premiums, survival, benefits, regressors and the risk-free rate."""
        facts = self._facts.take(rows)
        months = int(facts["horizon_months"].max())
        premiums = self.premiums.by_month(rows)
        curves = self.curves(rows, premiums.next_year / facts["priced_face"])
        reported = curves.blend(curves.reported)
        adjusted = _adjusted(curves, reported)
        flags = {
            "premium_end_assumed": self._outlives_premiums(rows, adjusted),
            "paid_up_with_premiums": facts["paid_up"] & (premiums.total() > 0),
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
            risk_free_rate=self._risk_free_rate(rows, adjusted),
            extra_spread=self.carriers.terms.extra_spread[rows],
            capped=capped,
            regressors=_projected_regressors(facts, reported, premiums),
            flags=curves.flags | flags,
            curves=curves,
            edition=self.inputs.edition,
        )

    def _varied(self, block: Block, original: "Projection") -> Block | None:
        """The `original` projection's block, under this one's selection model and risk-free curves."""
        if not (sound := self.faults.sound[block.rows]).all():
            return self.block(block.rows[sound]) if sound.any() else None
        if self.inputs is original.inputs:
            return block
        if self.inputs.basis.adverse_selection != original.inputs.basis.adverse_selection:
            curves = block.curves.under(self.inputs)
            adjusted = _adjusted(curves, block.reported)
            kept = {code: raised for code, raised in block.flags.items() if code not in block.curves.flags}
            kept["premium_end_assumed"] = self._outlives_premiums(block.rows, adjusted)
            block = replace(block, adjusted=adjusted, curves=curves, flags=curves.flags | kept)
        regressors = block.regressors.assign(curve=self._facts.take(block.rows)["curve"])
        rate = self._risk_free_rate(block.rows, block.adjusted)
        return replace(block, risk_free_rate=rate, regressors=regressors)

    def curves(self, rows: Ints, premium_rate: Floats) -> ReportCurves:
        """The survival curves of these model points' LE reports."""
        policy_index, chosen = matching(self._reports["point"], rows)
        reports = self._reports.take(chosen)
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

    def _risk_free_rate(self, rows: Ints, adjusted: Floats) -> Floats:
        zeros = zero_rates(self.inputs.book.curves, self._facts.take(rows)["curve"], adjusted.shape[1] - 1)
        return risk_free_rate(adjusted, zeros)

    def _outlives_premiums(self, rows: Ints, adjusted: Floats) -> Bools:
        plan = self.premiums
        stop = np.maximum(key_month(plan.extend_to[rows] + 1), key_month(plan.last_due[rows]))
        month = np.clip(stop - self.contracts.first_month[rows], 0, adjusted.shape[1] - 1)
        return plan.end_assumed[rows] & (adjusted[np.arange(len(rows)), month] > _SURVIVORS_THAT_MATTER)


class Reading(NamedTuple, Generic[Outcome]):
    """Something to be worked out from each block of a projection."""

    projection: Projection
    work: Callable[[Block], Outcome]


def _adjusted(curves: ReportCurves, reported: Floats) -> Floats:
    return reported if curves.adjusted is curves.reported else curves.blend(curves.adjusted)


def _projected_regressors(facts: Table, reported: Floats, premiums: MonthlyPremiums) -> Table:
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
        "premium_ratio": premiums.total(to_le) / facts["priced_face"],
        "convexity": premiums.total((months / 12) ** 2) / np.where(whole > 0, whole, 1),
        "premiums_next_year": premiums.next_year,
    }
    return facts.assign(**projected)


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
    face, policy_type = contracts.column("face_amount"), texts(policies["policy_type"])
    priced_face = face * carriers.priced_share
    facts = with_columns(
        describe_underwriting(reports, len(points)),
        policy_id=policies["policy_id"].array,
        face_amount=face,
        priced_face=priced_face,
        paid_up=is_true(policies["paid_up"]),
        curve=_choose_curves(book.curves, points, policies["policy_id"], faults),
        ln_face=np.log(priced_face),
        tertiary=points.tertiary,
        a_rated=a_rated(texts(policies["carrier_rating"])),
        tenure=years_between(days(policies["issue_date"]), points.date),
        universal=np.where(pd.isna(policy_type), np.nan, policy_type == "universal"),
    )
    used = reports["weight"].to_numpy() > 0
    weighted = reports if used.all() else reports[used].reset_index(drop=True)
    plans = premiums, benefits, carriers
    return Projection(inputs, points, contracts, weighted, facts, *plans, faults, block_size)


def _choose_curves(curves: Records, points: ModelPoints, ids: "pd.Series[str]", faults: Faults) -> Ints:
    for row in np.flatnonzero(lacks_curve(curves, points.date)).tolist():
        faults.by_point[row].append(curve_problem(curves, points.date[row], f"Policy {ids.iloc[row]}"))
    return newest_curve(curves, points.date)
