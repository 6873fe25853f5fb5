"""The fund's value and premium reserve under stress scenarios."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints, total
from valuation.book.carriers import carrier_key
from valuation.book.simulation_settings import SimulationSettings
from valuation.dates import days, month_of
from valuation.errors import Problem, ValuationError
from valuation.forecast.longevity import as_one_life, cut_short, shocked_survival
from valuation.forecast.position import Position
from valuation.forecast.scenarios import BASE, Scenario
from valuation.forecast.simulation import simulate, stakes_of
from valuation.forecast.trials import CashAtStake
from valuation.fund.valuing import FundValuation
from valuation.pricer.projection import Block, Projection
from valuation.text import did_you_mean
from valuation.universal_life.discounting import Discounting
from valuation.universal_life.funding import Target
from valuation.universal_life.ledgers import MODE_MONTHS
from valuation.universal_life.optimising import optimise, plan_funding

# By a policy's position: months of the projection, and what dearer insurance adds to the premium in each.
ExtraPremiums = Mapping[int, tuple[Ints, Floats]]


@dataclass(frozen=True, eq=False)
class Shock:
    """A scenario as it falls on the held policies."""

    scenario: Scenario
    in_scope: Bools
    projection: Projection  # with any carrier that it fails
    extra_premiums: ExtraPremiums
    scaled: Bools  # perhaps universal life, with no usable ledger: its premiums are taken as all insurance


@dataclass(frozen=True)
class Outcome:
    """The fund under one scenario, in dollars. `policies` counts those in its scope."""

    scenario: str
    policies: int
    fair_value: float
    premiums_next_year: float
    reserve_95: float
    reserve_99: float
    notes: str


def stress(
    valuation: FundValuation, scenarios: Mapping[str, Scenario], settings: SimulationSettings
) -> pd.DataFrame:
    """Each scenario's `Outcome`, after the base's. A policy keeps its spread, floor and override."""
    if problems := [problem for named in scenarios.items() for problem in _unknown_names(valuation, *named)]:
        raise ValuationError("The scenarios name things that the fund does not hold.", problems)
    extra = _extra_premiums(valuation, {each.cost_of_insurance_factor for each in scenarios.values()} - {1})
    rows = pd.DataFrame(
        vars(_outcome(valuation, name, _shock(valuation, scenario, extra), settings))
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


def _named(scope: str, names: "pd.Series[str]", wanted: Iterable[str]) -> "pd.Series[bool]":
    """Which of these names are wanted. A carrier is one however it is spelt, as in the basis."""
    if scope == "carriers":
        keys = set(map(carrier_key, wanted))
        wanted = [name for name in names.unique() if carrier_key(name) in keys]
    return names.isin(wanted)


def _unknown_names(valuation: FundValuation, name: str, scenario: Scenario) -> Iterator[Problem]:
    """A misspelt carrier must not pass for a harmless scenario."""
    for scope, names in _names(valuation).items():
        for unknown in sorted(set(getattr(scenario, scope) or ())):
            if _named(scope, names, [unknown]).any():
                continue
            remedy = did_you_mean(unknown, set(names)) if len(names) else f"Import the policies' {scope}"
            yield Problem(f"[{name}], {scope}", f"no held policy has {unknown!r}", remedy)


def _extra_premiums(valuation: FundValuation, factors: set[float]) -> dict[float, ExtraPremiums]:
    """For each factor on the cost of insurance, the rise in the least premiums of each sound illustration."""
    if not factors:
        return {}
    held, first_month = valuation.held.index, month_of(days(valuation.date) + 1)
    rates = dict(zip(held, valuation.whole_policy_marks["discount_rate"], strict=True))
    plans, _ = plan_funding(
        valuation.inputs.book, list(held), valuation.date, Discounting(valuation.inputs, rates)
    )
    layers = valuation.projection.premiums.layers.drop_duplicates("point", keep="last")
    modes = {months: mode for mode, months in MODE_MONTHS.items()}
    mode = layers.set_index("policy_id")["interval_months"].map(modes).dropna().to_dict()
    targets = [Target(mode.get(plan.policy_id, "monthly")) for plan in plans]
    least = {optimum.policy_id: optimum.premiums for optimum in optimise(plans, targets)[0]}
    return {
        factor: {
            int(held.searchsorted(dearer.policy_id)): (
                month_of(dearer.plan.starts[dearer.due]) - first_month,
                (dearer.premiums - least[dearer.policy_id])[dearer.due],
            )
            for dearer in optimise(plans, targets, increase=factor - 1)[0]
            if dearer.policy_id in least
        }
        for factor in factors
    }


def _shock(valuation: FundValuation, scenario: Scenario, extra: Mapping[float, ExtraPremiums]) -> Shock:
    positions, in_scope = np.arange(len(valuation.held)), np.ones(len(valuation.held), dtype=bool)
    for scope, names in _names(valuation).items():
        if wanted := getattr(scenario, scope):
            in_scope &= np.isin(positions, names.index[_named(scope, names, wanted)])
    factor, kind = scenario.cost_of_insurance_factor, valuation.projection.contracts.policies["policy_type"]
    modelled, flexible = extra.get(factor, {}), (kind.isna() | (kind == "universal")).to_numpy()
    scaled = in_scope & flexible & ~np.isin(positions, list(modelled)) & (factor != 1)
    return Shock(scenario, in_scope, _failed(valuation.projection, scenario, in_scope), modelled, scaled)


def _failed(projection: Projection, scenario: Scenario, in_scope: Bools) -> Projection:
    """With the scenario's cap and recovery in place of the basis's, each where it gives one."""
    if not scenario.fails_carriers:
        return projection
    terms = projection.carriers.terms
    given = {
        "cap": scenario.benefit_cap,
        "recovery": scenario.recovery,
        "recovery_lag": scenario.recovery_lag_months,
    }
    changed: dict[str, np.ndarray] = {
        name: np.where(in_scope, shock, getattr(terms, name))
        for name, shock in given.items()
        if shock is not None
    }
    failed = projection.with_carriers(replace(terms, **changed))
    if problems := failed.faults.problems:
        raise ValuationError("A carrier's cap cannot be shared among a life's policies.", problems)
    return failed


def _outcome(valuation: FundValuation, name: str, shock: Shock, settings: SimulationSettings) -> Outcome:
    """Revalue and simulate the fund, in one pass over its shocked blocks."""
    values, premiums, cut = np.zeros((3, len(valuation.held)))

    def stakes() -> Iterator[CashAtStake]:
        for block, share, rate in _blocks(valuation, shock):
            values[block.rows] = block.value_at(rate)
            premiums[block.rows] = share * block.terms.premiums[:, :12].sum(axis=1)
            cut[block.rows] = cut_short(block.adjusted)
            at_stake = stakes_of(block, share, rate)
            if shock.in_scope[block.rows[0]] and shock.scenario.moves_policy_le:
                lives = [[as_one_life(*both)] for both in zip(at_stake.lives, block.adjusted, strict=True)]
                at_stake = replace(at_stake, lives=lives)
            yield at_stake

    simulation = simulate(Position.valued(valuation), settings, stakes())
    return Outcome(
        scenario=name,
        policies=int(shock.in_scope.sum()),
        fair_value=total(valuation.as_marked(values)),
        premiums_next_year=total(premiums),
        reserve_95=simulation.reserve(95),
        reserve_99=simulation.reserve(99),
        notes="; ".join(_notes(valuation, shock, int(cut.sum()))),
    )


def _blocks(valuation: FundValuation, shock: Shock) -> Iterator[tuple[Block, Floats, Floats]]:
    """Blocks with their shares and rates. Those in scope go apart, since a block has one collection lag."""
    projection, rate = shock.projection, valuation.whole_policy_marks["discount_rate"].to_numpy()
    order = np.argsort(projection.facts["horizon_months"].to_numpy(), kind="stable")
    for shocked in (False, True):
        group = order[shock.in_scope[order] == shocked]
        for start in range(0, len(group), projection.block_size):
            rows = group[start : start + projection.block_size]
            block, shift = projection.block(rows), shock.scenario.rate_shift * shocked
            yield _shocked(block, shock) if shocked else block, valuation.share[rows], rate[rows] + shift


def _shocked(block: Block, shock: Shock) -> Block:
    scenario, terms = shock.scenario, block.terms
    premiums = terms.premiums * np.where(shock.scaled[block.rows, None], scenario.cost_of_insurance_factor, 1)
    for line, row in zip(premiums, block.rows.tolist(), strict=True):
        if row in shock.extra_premiums:
            month, extra = shock.extra_premiums[row]
            line[month[month < len(line)]] += extra[month < len(line)]
    terms = replace(
        terms.paying(scenario.benefit_factor),
        premiums=np.maximum(premiums, 0) * scenario.premium_factor,
        lag_months=terms.lag_months + scenario.collection_delay_months,
    )
    # A carrier that cannot pay its claims in full cannot pay its surrender values either.
    floor = block.floor * scenario.benefit_factor
    return replace(shocked_survival(block, scenario), terms=terms, floor=floor)


def _notes(valuation: FundValuation, shock: Shock, cut: int) -> Iterator[str]:
    scenario, in_scope = shock.scenario, shock.in_scope
    if cut:
        yield f"{cut:,} outlive their projection: the shock is too large to be reliable"
    shifted = valuation.whole_policy_marks["discount_rate"].to_numpy() + scenario.rate_shift
    if scenario.rate_shift and (negative := int((in_scope & (shifted < 0)).sum())):
        yield f"{negative:,} discounted at a negative rate: a rate_shift of 0.01 is one point"
    if scenario.cost_of_insurance_factor != 1:
        modelled, scaled = int(in_scope[list(shock.extra_premiums)].sum()), int(shock.scaled.sum())
        yield (
            f"{modelled:,} re-optimised from an illustration, {scaled:,} with no usable one "
            f"scaled in proportion, {in_scope.sum() - modelled - scaled:,} not universal life"
        )
    if scenario.fails_carriers and not shock.projection.carriers.terms.has_cap[in_scope].any():
        yield "none has a cap to recover from: add a benefit_cap"
    unpaid = len(valuation.holdings.receivables)
    if unpaid and (
        scenario.benefit_factor != 1 or scenario.collection_delay_months or scenario.fails_carriers
    ):
        yield f"{unpaid:,} already receivable not shocked"
    fixed = in_scope & valuation.overrides["fair_value"].notna().to_numpy()
    if fixed.any() and scenario.model_fields_set:
        yield f"{fixed.sum():,} held at an overridden value"
