"""The spread of a fund's value, return and cash over its insureds' possible deaths."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded
from valuation.book.simulation_settings import SimulationSettings
from valuation.forecast.deaths import Deaths, Life
from valuation.forecast.figures import Reserve
from valuation.forecast.position import Position
from valuation.forecast.returns import trial_yields
from valuation.forecast.trials import CashAtStake, run_trials
from valuation.pricer.projection import Block
from valuation.pricing.cash_flows import Terms, value_by_death, while_alive

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
RESERVE_LEVELS = (95, 99)
RESERVE_HORIZONS = (12, 24)
_YIELD_BLOCK = 4096


def stakes_of(block: Block, share: Floats, discount_rate: Floats) -> CashAtStake:
    """The pricer's own terms and curves, by month of death in place of averaged over it."""
    lives, owned = _lives(block), share[:, None]

    def at_stake(terms: Terms, value: Floats) -> CashAtStake:
        cash = while_alive(terms) * owned, terms.benefits * owned
        return CashAtStake(lives, *cash, value * owned, terms.months_to_collect)

    value = value_by_death(block.terms, discount_rate)
    later = {months: at_stake(terms, np.zeros(value.shape)) for months, terms in block.terms.recovered()}
    return replace(at_stake(block.terms, value), later=later)


def _lives(block: Block) -> list[list[Life]]:
    curves = block.curves
    insured, underwriter, weight = (curves.table[name] for name in ("insured_id", "underwriter", "weight"))
    starts, survival = curves.first_of_each_life, curves.by_life(curves.adjusted)
    lives: list[list[Life]] = [[] for _ in block.rows]
    for curve, first, end in zip(survival, starts, [*starts[1:], len(weight)], strict=True):
        weights = dict(zip(underwriter[first:end], weight[first:end], strict=True))
        lives[curves.policy_index[first]].append(Life(insured[first], curve, weights))
    return lives


@dataclass(frozen=True, eq=False)
class Simulation:
    """`values` has each trial's present value of the policies, at their marks' discount rates.

    `balance` is months by trials: the net cash to the start of each month, receivables included, with
    nothing distributed and no interest earned.
    """

    position: Position
    settings: SimulationSettings
    values: Floats
    balance: Floats

    def shortfalls(self, months: int | None = None) -> Floats:
        """In each trial, the cash that the fund must hold today never to miss a premium in these months."""
        return np.asarray(np.maximum(-self.balance[:months].min(axis=0), 0))

    def reserves(self) -> list[Reserve]:
        return [
            Reserve(months=months, confidence=level / 100, **_upper_quantile(ordered, level))
            for months in (*RESERVE_HORIZONS, None)
            for ordered in [np.sort(self.shortfalls(months))]
            for level in RESERVE_LEVELS
        ]

    def reserve(self, level: int) -> float:
        return _upper_quantile(np.sort(self.shortfalls()), level)["reserve"]

    @cached_property
    def returns(self) -> Floats:
        """Each trial's yield to a buyer of the policies and receivables at their carrying amount."""
        yields = np.full(len(self.values), np.nan)
        price = self.position.fair_value + self.position.receivables
        for start in range(0, len(yields) if price > 0 else 0, _YIELD_BLOCK):
            trials = slice(start, start + _YIELD_BLOCK)
            yields[trials] = trial_yields(self.balance[:, trials], price)
        return yields

    def distribution(self) -> pd.DataFrame:
        """A return outside -50% to 1000% is unknown."""
        returns = _percentiles(self.returns)
        return pd.DataFrame(
            {
                "percentile": PERCENTILES,
                "value": _percentiles(self.values),
                "return": np.where(np.isfinite(returns), returns, np.nan),
                "cash_needed": rounded(_percentiles(self.shortfalls())),
            }
        )

    def fan(self, months: int | None = None) -> pd.DataFrame:
        """Percentiles of the balance, month by month."""
        bands = rounded(np.array([_percentiles(month) for month in self.balance[:months]]))
        fan = pd.DataFrame(bands, columns=[f"p{percentile}" for percentile in PERCENTILES])
        fan.insert(0, "month", self.position.month_names(np.arange(len(fan))))
        return fan

    @property
    def mean_value(self) -> float:
        return round(float(self.values.mean()), 2)

    @property
    def standard_error(self) -> float:
        return round(float(self.values.std(ddof=1) / np.sqrt(len(self.values))), 2)


def simulate(
    position: Position, settings: SimulationSettings, stakes: Iterable[CashAtStake] | None = None
) -> Simulation:
    """`stakes` stands in for the position's own, for a caller that reads or stresses its blocks."""
    if stakes is None:
        stakes = (stakes_of(*holding) for holding in position)
    deaths = Deaths(settings.trials, settings.seed, settings.le_error)
    collections = position.collections
    trials = run_trials(stakes, deaths, months=len(collections))
    balance = trials.cash
    balance[: len(collections)] += collections[:, None]
    for month in range(1, len(balance)):  # np.cumsum in place would first copy the whole array
        balance[month] += balance[month - 1]
    return Simulation(position, settings, trials.value, balance)


def _rank(trials: int, percentile: Any) -> Any:
    """Of the least outcome that this share of the trials does not exceed. Whole numbers keep it exact."""
    return -(-trials * np.asarray(percentile) // 100) - 1


def _percentiles(outcomes: Floats) -> Floats:
    return np.asarray(np.sort(outcomes)[_rank(len(outcomes), PERCENTILES)])


def _upper_quantile(ordered: Floats, level: int) -> dict[str, float]:
    """With a 95% interval from the binomial spread of its rank."""
    rank = int(_rank(len(ordered), level))
    reach = int(np.ceil(1.96 * np.sqrt(len(ordered) * level * (100 - level)) / 100))
    low, reserve, high = rounded(ordered.take([rank - reach, rank, rank + reach], mode="clip")).tolist()
    return {"reserve": reserve, "low": low, "high": high}
