"""Zhu and Bauer's (2013) Tables 1 to 4 and their 2011 slides: a woman of 80 in 2008."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from valuation.arrays import Floats
from valuation.mortality import lee_carter
from valuation.replication.figure import Figure
from valuation.selection.market.contract import LIMITING_AGE, Contract, closed, level_premium
from valuation.selection.market.heterogeneity import BETA_SHIFTS
from valuation.selection.market.lifetime import Preferences
from valuation.selection.market.offers import Case, Offer, price_offer

FACE, PREMIUM = 1_000_000.0, 16_245.0

# The parameter's value, the equilibrium price, and the equivalent rate in percent.
HURDLES = [
    (0.04, 524_030, 4.39),
    (0.05, 458_140, 5.83),
    (0.06, 390_010, 7.66),
    (0.07, 318_960, 10.13),
    (0.08, 244_480, 13.72),
]
FAIR_PRICES = [544_260, 494_580, 451_010, 412_680, 378_810]
WEALTH_RATIOS = [(0.3, 543_350, 4.02), (0.4, 539_670, 4.09), (0.6, 498_940, 4.91), (0.7, 461_990, 5.74)]
RISK_AVERSIONS = [(0.8, 460_610, 5.77), (1.2, 505_530, 4.77), (2.0, 536_380, 4.15), (2.5, 541_830, 4.05)]
BEQUEST_MOTIVES = [(0.1, 544_260, 4.0), (0.35, 543_350, 4.02), (0.55, 541_450, 4.05), (0.8, 533_370, 4.21)]


def generation_table(history: lee_carter.History, age: int, year: int, youngest: int = 50) -> Floats:
    """Annual hazards of a life of this age in this year, by Lee-Carter on the years before it."""
    model = lee_carter.fit(history, range(youngest, LIMITING_AGE), range(lee_carter.FIRST_YEAR, year))
    return closed(model.cohort_hazard(age, year), LIMITING_AGE - age)


def base_case() -> Case:
    """Section 4.2, with the paper's own mean frailty, on Social Security rates in place of the HMD's."""
    hazard = generation_table(lee_carter.ssa_history("female"), 80, 2008)
    return Case(
        hazard=hazard,
        contract=Contract(np.full(len(hazard), PREMIUM), np.full(len(hazard), FACE)),
        wealth=500_000.0,
        preferences=Preferences(risk_aversion=1.584, bequest_motive=1.0, risk_free_rate=0.04),
        hurdle_rate=0.04,
        frailty_variance=0.288,
        mean_frailty=1.187,
    )


def tables() -> Iterator[Figure]:
    base = base_case()
    for (hurdle, price, rate), fair in zip(HURDLES, FAIR_PRICES, strict=True):
        offer, label = price_offer(replace(base, hurdle_rate=hurdle)), f"hurdle {hurdle:.0%}"
        yield Figure("Zhu and Bauer, Table 1", f"fair price, {label}", fair, offer.fair_price, 0.015, True)
        tolerance = 0.07 if hurdle == 0.08 else 0.03
        yield from _column(1, label, offer, price, rate, tolerance)
        solved = price_offer(replace(base, hurdle_rate=hurdle, mean_frailty=None)).equilibrium_price or 0
        name = f"equilibrium price, {label}, mean frailty solved"
        yield Figure("Zhu and Bauer, Table 1", name, price, solved, tolerance, True)
    for ratio, price, rate in WEALTH_RATIOS:
        yield from _column(2, f"wealth {ratio}", price_offer(replace(base, wealth=ratio * FACE)), price, rate)
    for value, price, rate in RISK_AVERSIONS:
        case = replace(base, preferences=replace(base.preferences, risk_aversion=value))
        yield from _column(3, f"risk aversion {value}", price_offer(case), price, rate)
    for value, price, rate in BEQUEST_MOTIVES:
        case = replace(base, preferences=replace(base.preferences, bequest_motive=value))
        yield from _column(4, f"bequest motive {value}", price_offer(case), price, rate)


def _column(
    table: int, label: str, offer: Offer, price: float, rate: float, tolerance: float = 0.03
) -> Iterator[Figure]:
    source = f"Zhu and Bauer, Table {table}"
    yield Figure(source, f"equilibrium price, {label}", price, offer.equilibrium_price or 0, tolerance, True)
    yield _indicative(source, f"equivalent rate (%), {label}", rate, 100 * (offer.equivalent_rate or 0))


def text() -> Iterator[Figure]:
    base, source = base_case(), "Zhu and Bauer, section 4"
    offer, solved = price_offer(base), price_offer(replace(base, mean_frailty=None))
    yield _indicative(source, "unbiased mean frailty", 1.187, solved.mean_frailty)
    yield _indicative(source, "threshold frailty", 1.926, offer.threshold)
    yield _indicative(source, "reservation price", 323_370, offer.reservation_price)
    yield _indicative(source, "highest hurdle accepted (%)", 9.95, 100 * (offer.reservation_rate or 0))


def slides() -> Iterator[Figure]:
    base, source = base_case(), "Zhu and Bauer, slides"
    for shift, hurdle, price in ("beta", 0.07, 412_680), ("beta", 0.08, 367_930), ("uniform", 0.08, 339_100):
        offer = price_offer(replace(base, hurdle_rate=hurdle, beta_shift=BETA_SHIFTS[shift]))
        yield _indicative(
            source, f"equilibrium price, {shift}, hurdle {hurdle:.0%}", price, offer.equilibrium_price
        )
    offer = price_offer(replace(base, hurdle_rate=0.09, beta_shift=BETA_SHIFTS["beta"]))
    name = "share selling, beta, hurdle 9% (breakdown)"
    yield Figure(source, name, 0, offer.share_selling, 0, required=False)


def premium(history: lee_carter.History) -> Iterator[Figure]:
    """The net level premium at 4% of a woman of 50 in 1978, from female HMD rates for the USA."""
    ours = FACE * level_premium(generation_table(history, 50, 1978, youngest=0), 0.04)
    yield _indicative("Zhu and Bauer, section 4", "level premium, HMD rates", PREMIUM, ours)


def _indicative(source: str, name: str, published: float, ours: float | None) -> Figure:
    """Held to the 3% of an equilibrium price, though nothing depends on it."""
    return Figure(source, name, published, ours or 0, 0.03, relative=True, required=False)
