"""The one pricer: subjects to survival curves and cash flows, a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, ranges
from valuation.dates import days, years_between
from valuation.mortality.hazards import curve_le_months, monthly_hazard, survival
from valuation.portfolio.editions import Edition
from valuation.portfolio.inputs import Inputs
from valuation.portfolio.pricer.benefits import BenefitPlan
from valuation.portfolio.pricer.contracts import Contracts, ticked
from valuation.portfolio.pricer.curves import curve_problem, lacks_curve, newest_curve, zero_rates
from valuation.portfolio.pricer.lives import choose_reports, report_hazards
from valuation.portfolio.pricer.premiums import Payments, PremiumPlan
from valuation.portfolio.pricer.subjects import Faults, Subjects
from valuation.portfolio.pricer.underwriting import describe_underwriting
from valuation.pricing.cash_flows import Terms, expected_net
from valuation.pricing.risk_free import risk_free_rate
from valuation.pricing.schedules import stamp_month
from valuation.selection.models import Sellers, adjust
from valuation.spread.ratings import a_rated

BLOCK_SIZE = 256
_SURVIVORS_THAT_MATTER = 0.05
_TAIL_THAT_MATTERS = 1e-6


@dataclass(frozen=True, eq=False)
class ReportCurves:
    """The curves that were blended, one row an LE report, in policy and life order."""

    reports: pd.DataFrame
    owner: Ints  # the policy's position in the block
    reported: Floats
    adjusted: Floats

    def blend(self, curves: Floats) -> Floats:
        """Average within a life; across two lives, 1 - (1 - S1)(1 - S2)."""
        life = self.owner * 2 + self.reports["life"].to_numpy()
        starts = np.flatnonzero(np.diff(life, prepend=-1))
        if len(starts) < len(life):
            curves = _sum_rows(curves * self.reports["weight"].to_numpy()[:, None], starts)
        owner = self.owner[starts]
        second = np.flatnonzero(np.diff(owner, prepend=-1) == 0)
        if not len(second):
            return curves
        blended = np.delete(curves, second, axis=0)
        blended[owner[second]] += curves[second] * (1 - blended[owner[second]])
        return blended


def _sum_rows(rows: Floats, starts: Ints) -> Floats:
    """`np.add.reduceat`, which is several times slower down the rows of a matrix."""
    sizes = np.diff(starts, append=len(rows))
    sums = rows[starts]
    for offset in range(1, sizes.max()):
        groups = np.flatnonzero(sizes > offset)
        sums[groups] += rows[starts[groups] + offset]
    return sums


@dataclass(frozen=True, eq=False)
class Block:
    """Whole policies, before any fund's share. Curves start at S_0 = 1 and end at 0."""

    rows: Ints  # positions in the subjects
    reported: Floats
    adjusted: Floats
    terms: Terms
    floor: Floats
    risk_free_rate: Floats
    features: pd.DataFrame  # le_months and every regressor
    flags: dict[str, Bools]
    curves: ReportCurves
    edition: Edition

    @cached_property
    def flows(self) -> Floats:
        """Expected net cash flows on the adjusted curve."""
        return expected_net(self.adjusted, self.terms)


@dataclass(frozen=True, eq=False)
class Projection:
    """Iterate for the blocks. A subject with a fault is in none of them, so callers must read `faults`."""

    inputs: Inputs
    subjects: Subjects
    contracts: Contracts
    reports: pd.DataFrame  # those with a weight, in subject order
    facts: pd.DataFrame  # one row a subject: what is known without projecting
    premiums: PremiumPlan
    benefits: BenefitPlan
    faults: Faults
    block_size: int

    def with_selection(self, model: str) -> Self:
        return replace(self, inputs=self.inputs.with_selection(model), faults=self.faults.copy())

    def __iter__(self) -> Iterator[Block]:
        """Policies of like horizon go together, so that few columns are padding."""
        sound = np.flatnonzero(self.faults.sound)
        order = sound[np.argsort(self.facts["horizon_months"].to_numpy()[sound], kind="stable")]
        for start in range(0, len(order), self.block_size):
            yield self.block(order[start : start + self.block_size])

    def block(self, rows: Ints) -> Block:
        facts = self.facts.take(rows).reset_index(drop=True)
        months = int(facts["horizon_months"].max())
        face = facts["face_amount"].to_numpy()
        paid, month = self.premiums.by_month(rows)
        terms = self._terms(rows, _by_month(paid, month, len(rows), months))
        next_year = _sums(paid, month < 12, len(rows))
        curves, flags = self._curves(rows, months, next_year / face)
        reported = curves.blend(curves.reported)
        adjusted = reported if curves.adjusted is curves.reported else curves.blend(curves.adjusted)
        le_months = curve_le_months(reported)
        whole = _sums(paid, 1.0, len(rows))
        features = facts.assign(
            le_months=le_months,
            ln_le=np.log(le_months),
            premium_ratio=_sums(paid, month <= np.floor(le_months + 0.5)[paid.owner], len(rows)) / face,
            convexity=_sums(paid, (month / 12) ** 2, len(rows)) / np.where(whole > 0, whole, 1),
            premiums_next_year=next_year,
        )
        flags["premium_end_assumed"] = self._outlives_premiums(rows, adjusted)
        flags["paid_up_with_premiums"] = facts["paid_up"].to_numpy() & (whole > 0)
        zeros = zero_rates(self.inputs.book.curves, facts["curve"].to_numpy(), months)
        rate, floor = risk_free_rate(adjusted, zeros), self.contracts.floor[rows]
        return Block(
            rows, reported, adjusted, terms, floor, rate, features, flags, curves, self.inputs.edition
        )

    def _terms(self, rows: Ints, premiums: Floats) -> Terms:
        settings, maturity = self.inputs.basis.cash_flows, self.contracts.maturity_month[rows]
        in_force = np.arange(premiums.shape[1]) < maturity[:, None]
        fee = self.contracts.column("servicing_fee")[rows]
        return Terms(
            premiums=premiums,
            fees=np.where(np.isnan(fee), settings.servicing_fee, fee)[:, None] / 12 * in_force,
            benefits=self.benefits.monthly(rows, premiums) * in_force,
            maturity_month=maturity,
            maturity_benefit=self.benefits.maturity_benefit(rows),
            lag_months=settings.collection_lag_months,
        )

    def _curves(self, rows: Ints, months: int, premium_rate: Floats) -> tuple[ReportCurves, dict[str, Bools]]:
        subject = self.reports["subject"].to_numpy()
        first = np.searchsorted(subject, rows)
        owner, chosen = ranges(first, np.searchsorted(subject, rows, side="right") - first)
        reports = self.reports.take(chosen)
        annual, elapsed = report_hazards(reports, self.inputs.mortality), reports["elapsed_years"].to_numpy()
        hazard = monthly_hazard(annual, elapsed, months)
        date = self.subjects.date[rows][owner]
        sellers = Sellers(
            years_settled=years_between(self.contracts.settled[rows][owner], date),
            years_reported=elapsed,
            age=years_between(days(reports["birth_date"]), date),
            underwriter=reports["underwriter"].to_numpy(),
            annual_hazard=annual,
            premium_rate=premium_rate[owner],
        )
        selected = adjust(hazard, sellers, self.inputs.basis.adverse_selection)
        reported = survival(hazard)
        adjusted = reported if selected.hazard is hazard else survival(selected.hazard)
        # Each curve ends at its own horizon, whatever the block's width.
        horizon = reports["horizon_months"].to_numpy()
        raised = {**selected.flags, "tail_cut": adjusted[np.arange(len(owner)), horizon] > _TAIL_THAT_MATTERS}
        alive = np.arange(months + 1) < horizon[:, None]
        reported *= alive
        adjusted *= alive
        flags = {code: np.bincount(owner, where, len(rows)) > 0 for code, where in raised.items()}
        return ReportCurves(reports, owner, reported, adjusted), flags

    def _outlives_premiums(self, rows: Ints, adjusted: Floats) -> Bools:
        plan = self.premiums
        stop = np.maximum(stamp_month(plan.extend_to[rows] + 1), stamp_month(plan.last_due[rows]))
        month = np.clip(stop - self.contracts.first_month[rows], 0, adjusted.shape[1] - 1)
        return plan.end_assumed[rows] & (adjusted[np.arange(len(rows)), month] > _SURVIVORS_THAT_MATTER)


def project(inputs: Inputs, subjects: Subjects, block_size: int = BLOCK_SIZE) -> Projection:
    """`inputs` should already be `known_at` the valuation date."""
    book, mortality = inputs.book, inputs.mortality
    contracts = Contracts.of(book, subjects)
    policies = contracts.policies
    faults = Faults(policies["policy_id"])
    contracts.check(faults)
    reports = choose_reports(book, mortality, subjects, policies, faults)
    premiums = PremiumPlan.of(book, mortality, subjects, contracts, faults)
    benefits = BenefitPlan.of(book, mortality, subjects, contracts, faults)
    for row in np.flatnonzero(lacks_curve(book.curves, subjects.date)).tolist():
        place = f"Policy {policies['policy_id'].iloc[row]}"
        faults.by_subject[row].append(curve_problem(book.curves, subjects.date[row], place))
    facts = describe_underwriting(reports, len(subjects)).assign(
        policy_id=policies["policy_id"],
        face_amount=policies["face_amount"],
        paid_up=ticked(policies["paid_up"]),
        curve=newest_curve(book.curves, subjects.date),
        ln_face=np.log(policies["face_amount"]),
        tertiary=subjects.tertiary,
        a_rated=a_rated(policies["carrier_rating"]),
        tenure=years_between(days(policies["issue_date"]), subjects.date),
        universal=(policies["policy_type"] == "universal")
        .astype(float)
        .where(policies["policy_type"].notna()),
    )
    weighted = reports[reports["weight"] > 0].reset_index(drop=True)
    return Projection(inputs, subjects, contracts, weighted, facts, premiums, benefits, faults, block_size)


def _sums(paid: Payments, weight: Floats | Bools | float, count: int) -> Floats:
    return np.bincount(paid.owner, paid.amount * weight, count).astype(np.float64)


def _by_month(paid: Payments, month: Ints, count: int, months: int) -> Floats:
    inside = month < months
    cells = np.bincount((paid.owner * months + month)[inside], paid.amount[inside], count * months)
    return cells.astype(np.float64).reshape(count, months)
