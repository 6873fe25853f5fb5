"""The fund's value and premium reserve under stress scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, total
from valuation.book.simulation_settings import SimulationSettings
from valuation.dates import month_of
from valuation.errors import Problem, ValuationError
from valuation.forecast.longevity import as_one_life, cut_short, shocked_survival
from valuation.forecast.position import Position
from valuation.forecast.scenarios import BASE, Scenario
from valuation.forecast.simulation import simulate, stakes_of
from valuation.forecast.trials import CashAtStake
from valuation.fund.valuing import FundValuation
from valuation.pricer.projection import Block
from valuation.text import did_you_mean
from valuation.universal_life.funding import Plan, Target
from valuation.universal_life.ledgers import MODE_MONTHS
from valuation.universal_life.optimising import Optimum, optimise, plan_funding


def stress(
    valuation: FundValuation, scenarios: Mapping[str, Scenario], settings: SimulationSettings
) -> pd.DataFrame:
    """A row a scenario, after the base's. Each policy keeps its spread; floors and overrides hold."""
    if problems := [problem for named in scenarios.items() for problem in _unknown_names(valuation, *named)]:
        raise ValuationError("The scenarios name things that the fund does not hold.", problems)
    costs = _InsuranceCosts(valuation)
    rows = pd.DataFrame(
        {"scenario": name, **_Stressed(valuation, scenario, costs).outcome(settings)}
        for name, scenario in {BASE: Scenario(), **scenarios}.items()
    )
    base = rows["fair_value"].iloc[0]
    rows.insert(3, "change", (rows["fair_value"] - base).round(2))
    rows.insert(4, "relative", rows["change"] / base if base else np.nan)
    return rows


def _names(valuation: FundValuation) -> dict[str, "pd.Series[str]"]:
    """For each scope, the names that it can take, indexed by the policy's position."""
    projection = valuation.projection
    return {
        "carriers": projection.contracts.policies["carrier"].dropna(),
        "underwriters": projection.reports.set_index("point")["underwriter"],
        "policies": projection.contracts.policies["policy_id"],
    }


def _unknown_names(valuation: FundValuation, name: str, scenario: Scenario) -> Iterator[Problem]:
    """A misspelt carrier must not pass for a harmless scenario."""
    for scope, names in _names(valuation).items():
        for unknown in sorted(set(getattr(scenario, scope) or ()) - set(names)):
            remedy = did_you_mean(unknown, set(names)) if len(names) else f"Import the policies' {scope}"
            yield Problem(f"[{name}], {scope}", f"no held policy has {unknown!r}", remedy)


@dataclass(frozen=True, eq=False)
class _InsuranceCosts:
    """What dearer insurance adds to the premiums of the held policies that have a sound illustration."""

    valuation: FundValuation

    @cached_property
    def _plans(self) -> tuple[list[Plan], list[Target]]:
        valuation = self.valuation
        plans, _ = plan_funding(valuation.inputs.book, list(valuation.held.index), valuation.date)
        layers = valuation.projection.premiums.layers.drop_duplicates("point", keep="last")
        modes = {months: mode for mode, months in MODE_MONTHS.items()}
        mode = layers.set_index("policy_id")["interval_months"].map(modes).dropna().to_dict()
        return plans, [Target(mode.get(plan.policy_id, "monthly")) for plan in plans]

    @cached_property
    def _least(self) -> dict[str, Optimum]:
        return {optimum.policy_id: optimum for optimum in optimise(*self._plans)[0]}

    def extra(self, factor: float) -> dict[int, tuple[Ints, Floats]]:
        """By the policy's position: the months of the projection, and the rise in the least premium."""
        held, first_month = self.valuation.held.index, month_of(np.array(self.valuation.date, "M8[D]") + 1)
        return {
            int(held.searchsorted(dearer.policy_id)): (
                month_of(dearer.plan.starts[dearer.due]) - first_month,
                (dearer.premiums - self._least[dearer.policy_id].premiums)[dearer.due],
            )
            for dearer in optimise(*self._plans, increase=factor - 1)[0]
            if dearer.policy_id in self._least
        }


@dataclass(frozen=True, eq=False)
class _Stressed:
    valuation: FundValuation
    scenario: Scenario
    costs: _InsuranceCosts

    def outcome(self, settings: SimulationSettings) -> dict[str, Any]:
        position = Position.valued(self.valuation)
        values, premiums, cut = np.zeros((3, len(self.chosen)))

        def stakes() -> Iterator[CashAtStake]:
            for block, share, rate in self._blocks():
                values[block.rows] = block.value_at(rate)
                premiums[block.rows] = share * block.terms.premiums[:, :12].sum(axis=1)
                cut[block.rows] = cut_short(block.adjusted)
                yield self._stakes(block, share, rate)

        simulation = simulate(position, settings, stakes())
        return {
            "policies": int(self.chosen.sum()),
            "fair_value": total(self.valuation.as_marked(values)),
            "premiums_next_year": total(premiums),
            "reserve_95": simulation.reserve(95),
            "reserve_99": simulation.reserve(99),
            "notes": "; ".join(self._notes(int(cut.sum()))),
        }

    @cached_property
    def chosen(self) -> Bools:
        chosen = np.ones(len(self.valuation.held), dtype=bool)
        for scope, names in _names(self.valuation).items():
            if wanted := getattr(self.scenario, scope):
                chosen &= np.isin(np.arange(len(chosen)), names.index[names.isin(wanted)])
        return chosen

    def _blocks(self) -> Iterator[tuple[Block, Floats, Floats]]:
        """The policies in scope go in blocks of their own, since a block has one collection lag."""
        projection, share = self.valuation.projection, self.valuation.share
        rate = self.valuation.whole_policy_marks["discount_rate"].to_numpy()
        order = np.argsort(projection.facts["horizon_months"].to_numpy(), kind="stable")
        for shocked in (False, True):
            group = order[self.chosen[order] == shocked]
            for start in range(0, len(group), projection.block_size):
                rows = group[start : start + projection.block_size]
                block = projection.block(rows)
                shift = self.scenario.rate_shift * shocked
                yield self._shocked(block) if shocked else block, share[rows], rate[rows] + shift

    def _shocked(self, block: Block) -> Block:
        scenario, terms = self.scenario, block.terms
        terms = replace(
            terms,
            premiums=self._premiums(block) * scenario.premium_factor,
            benefits=terms.benefits * scenario.benefit_factor,
            maturity_benefit=terms.maturity_benefit * scenario.benefit_factor,
            lag_months=terms.lag_months + scenario.collection_delay_months,
        )
        # A carrier that cannot pay its claims in full cannot pay its surrender values either.
        return replace(
            shocked_survival(block, scenario), terms=terms, floor=block.floor * scenario.benefit_factor
        )

    @cached_property
    def _extra(self) -> dict[int, tuple[Ints, Floats]]:
        factor = self.scenario.cost_of_insurance_factor
        return {} if factor == 1 else self.costs.extra(factor)

    @cached_property
    def _scaled(self) -> Bools:
        """What may be universal life and has no ledger: its premiums are taken as all insurance."""
        kind = self.valuation.projection.contracts.policies["policy_type"]
        flexible = (kind.isna() | (kind == "universal")).to_numpy()
        unmodelled = ~np.isin(np.arange(len(kind)), list(self._extra))
        return np.asarray(self.chosen & flexible & unmodelled & (self.scenario.cost_of_insurance_factor != 1))

    def _premiums(self, block: Block) -> Floats:
        factor = np.where(self._scaled[block.rows], self.scenario.cost_of_insurance_factor, 1.0)
        premiums = block.terms.premiums * factor[:, None]
        for line, row in zip(premiums, block.rows.tolist(), strict=True):
            if row in self._extra:
                month, extra = self._extra[row]
                line[month[month < len(line)]] += extra[month < len(line)]
        return np.maximum(premiums, 0)

    def _stakes(self, block: Block, share: Floats, rate: Floats) -> CashAtStake:
        stakes = stakes_of(block, share, rate)
        if not (self.chosen[block.rows[0]] and self.scenario.moves_policy_le):
            return stakes
        return replace(
            stakes, lives=[[as_one_life(*both)] for both in zip(stakes.lives, block.adjusted, strict=True)]
        )

    def _notes(self, cut: int) -> Iterator[str]:
        if cut:
            yield f"{cut:,} outlive their projection: the shock is too large to be reliable"
        shifted = self.valuation.whole_policy_marks["discount_rate"].to_numpy() + self.scenario.rate_shift
        if self.scenario.rate_shift and (negative := int((self.chosen & (shifted < 0)).sum())):
            yield f"{negative:,} discounted at a negative rate: a rate_shift of 0.01 is one point"
        if self.scenario.cost_of_insurance_factor != 1:
            modelled, scaled = int(self.chosen[list(self._extra)].sum()), int(self._scaled.sum())
            yield (
                f"{modelled:,} re-optimised from an illustration, {scaled:,} with no usable one "
                f"scaled in proportion, {self.chosen.sum() - modelled - scaled:,} not universal life"
            )
        unpaid = len(self.valuation.holdings.receivables)
        if unpaid and (self.scenario.benefit_factor != 1 or self.scenario.collection_delay_months):
            yield f"{unpaid:,} already receivable not shocked"
        fixed = self.chosen & self.valuation.overrides["fair_value"].notna().to_numpy()
        if fixed.any() and self.scenario.model_fields_set:
            yield f"{fixed.sum():,} held at an overridden value"
