"""A policy in annual steps, as the equilibrium theory sees it."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.mortality.hazards import survival

LIMITING_AGE = 110  # unstated in Zhu and Bauer; their Figure 1 follows an 80-year-old for 30 years


@dataclass(frozen=True)
class Contract:
    """Amounts by year, along the last axis. Premiums fall at a year's start and benefits at its end."""

    premium: Floats
    benefit: Floats

    def after(self, years: int) -> "Contract":
        return Contract(self.premium[..., years:], self.benefit[..., years:])

    def per_unit_of(self, face: float) -> "Contract":
        return Contract(self.premium / face, self.benefit / face)

    def value(self, alive: Floats, rate: float) -> Floats:
        """The present value (equation 10) on a survival curve from 1 today to 0 at the limiting age."""
        discount = (1 + rate) ** -np.arange(alive.shape[-1], dtype=float)
        benefits = -np.diff(alive) * self.benefit * discount[1:]
        return running_total(benefits - alive[..., :-1] * self.premium * discount[:-1])


def running_total(amounts: Floats) -> Floats:
    """Sum the last axis in order, so that padding with zeros cannot move even the last bit."""
    return np.cumsum(amounts, axis=-1)[..., -1]


def level_premium(hazard: Floats, rate: float, value: float = 0.0) -> float:
    """The yearly premium at which a unit of whole-life cover is worth `value`: (A - value) / a."""
    alive, one, nothing = survival(hazard), np.ones(len(hazard)), np.zeros(len(hazard))
    cover, annuity = Contract(nothing, one).value(alive, rate), -Contract(one, nothing).value(alive, rate)
    return float((cover - value) / annuity)


def closed(hazard: Floats, years: Ints | int) -> Floats:
    """These annual hazards, with death certain in the last of `years`."""
    return np.where(np.arange(hazard.shape[-1]) >= np.asarray(years)[..., None] - 1, np.inf, hazard)
