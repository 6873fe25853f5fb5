"""What to bid for one policy, given that its owner knows more about her health than the buyer does."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from valuation.arrays import Floats
from valuation.mortality.hazards import mean_years, survival
from valuation.selection.market.clearing import Clearing, Supply
from valuation.selection.market.contract import Contract
from valuation.selection.market.heterogeneity import BetaShift, GammaFrailty, Heterogeneity, scores, weights
from valuation.selection.market.lifetime import Preferences, affordable, reservation_prices

Outcome = Literal["selection", "everyone_sells", "unaffordable", "breakdown"]

_TYPES = scores(801)
_LATER_TYPES = scores(201)
_CHARTED = np.abs(_TYPES) <= 3.1  # all but one seller in a thousand at each end


@dataclass(frozen=True, eq=False)
class Case:
    """Amounts are in dollars. `hazard` is the buyer's annual table, infinite in the last year of life."""

    hazard: Floats
    contract: Contract
    wealth: float
    preferences: Preferences
    hurdle_rate: float
    frailty_variance: float
    mean_frailty: float | None = None  # by default, the one that leaves the table's price unbiased
    beta_shift: BetaShift | None = None  # replaces Gamma frailty
    surrender_value: float = 0.0

    def after(self, years: int) -> "Case":
        return replace(self, hazard=self.hazard[years:], contract=self.contract.after(years))

    def fair_price(self, rate: float) -> float:
        return float(self.contract.value(survival(self.hazard), rate))

    def heterogeneity(self) -> Heterogeneity:
        if self.beta_shift:
            return self.beta_shift
        if self.mean_frailty:
            return GammaFrailty(self.frailty_variance, self.mean_frailty)
        contract = self.contract.per_unit_of(self.contract.benefit.max() or 1.0)
        return GammaFrailty.unbiased(self.frailty_variance, self.hazard[None], contract, self.hurdle_rate)

    def reservation(self, hazards: Floats, later_offers: Floats | None = None) -> Floats:
        face = self.contract.benefit.max() or 1.0
        later = None if later_offers is None else later_offers / face
        return face * reservation_prices(
            hazards, self.contract.per_unit_of(face), self.wealth / face, self.preferences, later
        )


@dataclass(frozen=True, eq=False)
class Offer:
    """A figure that the outcome leaves undefined is None: there is no price in a market that breaks down."""

    outcome: Outcome
    fair_price: float  # the table's cash flows at the hurdle rate
    equilibrium_price: float | None
    threshold: float | None  # the frailty, or Beta shift, of the seller who is indifferent
    equivalent_rate: float | None  # at which the table's cash flows are worth the equilibrium price
    share_selling: float
    reservation_price: float | None  # of an owner whose mortality is the table's
    reservation_rate: float | None  # the highest hurdle at which she accepts the fair price
    le_months: float
    sellers_le_months: float | None
    mean_frailty: float | None
    types: pd.DataFrame  # type, healthier_share, reservation_price, value
    profits: pd.DataFrame  # price, share_selling, expected_profit (per offer made)


def price_offer(case: Case, later_cost: float | None = None) -> Offer:
    """Zhu and Bauer's equation 11; with a `later_cost`, against an owner who may wait (section 3.4)."""
    later = None if later_cost is None else later_offers(case, later_cost)
    heterogeneity = case.heterogeneity()
    hazards = heterogeneity.hazards(case.hazard, _TYPES)
    reservation = case.reservation(hazards, later)
    value = case.contract.value(survival(hazards), case.hurdle_rate)
    supply = Supply.of(reservation[None], value[None], weights(_TYPES))
    market = supply.clear(case.surrender_value)
    outcome = _outcome(case, market, later is not None)
    price = None if outcome == "breakdown" else float(market.price[0])
    threshold = heterogeneity.type_at(market.threshold(_TYPES))
    own = float(case.reservation(case.hazard[None], later)[0])
    chooses = own > -case.wealth
    return Offer(
        outcome=outcome,
        fair_price=case.fair_price(case.hurdle_rate),
        equilibrium_price=price,
        threshold=float(threshold[0]) if outcome == "selection" else None,
        equivalent_rate=None if price is None else _rate_giving(case, price),
        share_selling=float(market.share_selling[0]),
        reservation_price=own if chooses else None,
        reservation_rate=_rate_giving(case, own) if own > 0 else None,
        le_months=12 * float(mean_years(case.hazard[None])[0]),
        sellers_le_months=None if price is None else _sellers_le_months(hazards, reservation, market),
        mean_frailty=None if isinstance(heterogeneity, BetaShift) else float(np.mean(heterogeneity.mean)),
        types=pd.DataFrame(
            {
                "type": heterogeneity.type_at(_TYPES),
                "healthier_share": np.cumsum(weights(_TYPES)) - weights(_TYPES) / 2,
                "reservation_price": reservation if chooses else np.nan,
                "value": value,
            }
        )[_CHARTED].reset_index(drop=True),
        profits=profit_curve(supply, case.surrender_value, float(value[_CHARTED].max())),
    )


def later_offers(case: Case, cost: float) -> Floats:
    """What she expects in each later year: the one-date equilibrium for an owner of that age and wealth.

    A later sale costs her the share `cost` of its price. The table is deterministic, and where that market
    breaks down she can still surrender or lapse.
    """
    offers = np.full(len(case.hazard) - 1, case.surrender_value)
    for year in range(1, len(case.hazard)):
        then = case.after(year)
        hazards = then.heterogeneity().hazards(then.hazard, _LATER_TYPES)
        value = then.contract.value(survival(hazards), case.hurdle_rate)
        supply = Supply.of(then.reservation(hazards)[None], value[None], weights(_LATER_TYPES))
        offers[year - 1] = np.fmax(supply.clear().price[0] * (1 - cost), case.surrender_value)
    return np.where(case.contract.benefit[1:] > 0, offers, 0)


def profit_curve(supply: Supply, floor: float, highest: float) -> pd.DataFrame:
    """The buyer's expected profit from offering each price once."""
    price = np.linspace(0, max(highest, floor, 0) or 1.0, 241)
    share = np.interp(price, supply.reservation[0], supply.share[0], left=0, right=1) * (price >= floor)
    pooled = np.interp(price, supply.reservation[0], supply.pooled[0])
    return pd.DataFrame({"price": price, "share_selling": share, "expected_profit": share * (pooled - price)})


def _outcome(case: Case, market: Clearing, settle_later: bool) -> Outcome:
    if market.breaks_down[0]:
        return "breakdown"
    # One who may sell later needs only this year's premium to have a choice.
    due = case.contract.premium[: 1 if settle_later else None]
    if not affordable(due, case.wealth, case.preferences.risk_free_rate):
        return "unaffordable"
    return "everyone_sells" if market.everyone_sells[0] else "selection"


def _rate_giving(case: Case, price: float) -> float | None:
    low, high = 0.0, 1000.0
    if not case.fair_price(low) > price > case.fair_price(high):
        return None
    with np.errstate(under="ignore"):
        return float(brentq(lambda rate: case.fair_price(rate) - price, low, high, xtol=1e-12))


def _sellers_le_months(hazards: Floats, reservation: Floats, market: Clearing) -> float:
    by_le = Supply.of(reservation[None], 12 * mean_years(hazards)[None], weights(_TYPES))
    return float(np.interp(market.share_selling[0], by_le.share[0], by_le.pooled[0]))
