"""Zhu and Bauer's (2013) equilibrium as an adjustment: only those below the frailty threshold sold."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammainc

from valuation.arrays import Bools, Floats
from valuation.mortality.hazards import accumulated, cumulative_hazard, survival
from valuation.selection.market.clearing import Supply
from valuation.selection.market.contract import LIMITING_AGE, Contract, closed
from valuation.selection.market.heterogeneity import WIDEST_SCORE, GammaFrailty, scores, weights
from valuation.selection.market.lifetime import Preferences, affordable, reservation_prices
from valuation.selection.sellers import Sellers
from valuation.selection.settings import SelectionSettings

AGEING = 0.09  # assumed yearly growth of the hazard between settlement and a later LE report
_TYPES = scores(201)


@dataclass(frozen=True)
class Settlements:
    """The market that each life faced when she sold."""

    threshold: Floats  # infinite where everyone sells, and where nobody does
    scale: Floats  # of the Gamma frailty
    unaffordable: Bools
    breaks_down: Bools


def settlements(sellers: Sellers, settings: SelectionSettings) -> Settlements:
    """A whole-life policy with a level premium, sold on the life's own curve at settlement."""
    age = np.floor(sellers.age - sellers.years_settled + 0.5).astype(np.int64)
    years = np.maximum(LIMITING_AGE - age, 2)
    steps = np.arange(years.max() + 1)
    since_report = (sellers.years_reported - sellers.years_settled)[:, None] + steps
    hazard = closed(np.maximum(np.diff(_integrated(sellers.annual_hazard, since_report)), 1e-12), years)
    premium = np.where(steps[:-1] < years[:, None], sellers.premium_rate[:, None], 0)
    chooses = affordable(premium, settings.wealth_ratio, settings.risk_free_rate)
    threshold, scale, breaks_down = np.full(len(age), np.inf), np.ones(len(age)), np.zeros(len(age), bool)
    if chooses.any():
        threshold[chooses], scale[chooses], breaks_down[chooses] = _clear(
            hazard[chooses], premium[chooses], settings
        )
    return Settlements(threshold, scale, ~chooses, breaks_down)


def hazard_ratio(hazard: Floats, sellers: Sellers, sold: Settlements, variance: float) -> Floats:
    """The sellers' hazard over everyone's, month by month.

    After a cumulative hazard H, Gamma(k, s) frailty leaves (1 + s H)^-k alive, of whom a share
    P(k, z* (1/s + H)) lies below the threshold z*; P is the regularised incomplete gamma function.
    """
    ratio = np.ones_like(hazard)
    rows = np.isfinite(sold.threshold)
    since_report = np.column_stack([sellers.years_reported - sellers.years_settled, sellers.years_reported])
    since_sale = np.diff(_integrated(sellers.annual_hazard[rows], since_report[rows]))
    shape, rate = 1 / variance, 1 / sold.scale[rows, None] + (since_sale + accumulated(hazard[rows]))
    everyone = shape * np.diff(np.log(rate))
    spared = np.diff(np.log(gammainc(shape, sold.threshold[rows, None] * rate)))
    ratio[rows] = np.clip(1 - spared / np.where(everyone > 0, everyone, np.inf), 0, 1)
    return ratio


def _integrated(annual_hazard: Floats, years: Floats) -> Floats:
    """The cumulative hazard from the report to these times, negative for a time before it."""
    before = annual_hazard[:, :1] * np.expm1(AGEING * np.minimum(years, 0)) / AGEING
    return np.where(years >= 0, cumulative_hazard(annual_hazard, np.maximum(years, 0)), before)


def _clear(hazard: Floats, premium: Floats, settings: SelectionSettings) -> tuple[Floats, Floats, Bools]:
    benefit = np.ones(hazard.shape[1])
    frailty = GammaFrailty.unbiased(
        settings.frailty_variance, hazard, Contract(premium, benefit), settings.hurdle_rate
    )
    solved, spread = _interpolation(12 if settings.frailty_variance < 0.3 else 40)
    own = frailty.hazards(hazard, solved[:, None]).reshape(-1, hazard.shape[1])
    contract = Contract(np.tile(premium, (len(solved), 1)), benefit)
    reservation = reservation_prices(own, contract, settings.wealth_ratio, Preferences.of(settings))
    value = contract.value(survival(own), settings.hurdle_rate)
    # The frailer never ask less, but a polynomial can ripple where the curve is flat.
    rising = np.maximum.accumulate(_every_type(reservation, spread), axis=1)
    market = Supply.of(rising, _every_type(value, spread), weights(_TYPES)).clear()
    threshold = frailty.type_at(market.threshold(_TYPES))
    return np.where(np.isnan(threshold), np.inf, threshold), frailty.scale, market.breaks_down


@cache
def _interpolation(count: int) -> tuple[Floats, Floats]:
    """Prices are smooth in the type: the few types to solve, and the polynomial that gives the rest."""
    nodes = chebyshev.chebpts1(count)
    every = chebyshev.chebvander(_TYPES / WIDEST_SCORE, count - 1)
    spread = np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, every.T)
    return nodes * WIDEST_SCORE, np.asarray(spread, dtype=np.float64)


def _every_type(solved: Floats, spread: Floats) -> Floats:
    """Not a matrix product, whose last bits would depend on how many rows it was given."""
    by_type = solved.reshape(len(spread), -1, 1)
    return np.asarray(sum(prices * weight for prices, weight in zip(by_type, spread, strict=True)))
