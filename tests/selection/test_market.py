from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from valuation.mortality.hazards import survival
from valuation.replication.zhu_bauer import base_case
from valuation.selection.market.clearing import Supply
from valuation.selection.market.heterogeneity import BETA_SHIFTS, scores, weights
from valuation.selection.market.lifetime import Preferences
from valuation.selection.market.offers import price_offer
from valuation.selection.market.one_period import (
    consumption_reservation,
    lottery_reservation,
    one_period_offers,
)

UNIFORM = (np.arange(2000) + 0.5) / 2000


def clear(reservation, value=UNIFORM, floor=0.0):
    return Supply.of(reservation[None], value[None], np.full(2000, 1 / 2000)).clear(floor)


@pytest.fixture(scope="module")
def case():
    return replace(base_case(), mean_frailty=None)


def test_a_uniform_market_clears_at_its_closed_form():
    """Owners of value v ask v - 0.2 and those below t are worth t / 2, so t = 0.4. Order is no matter."""
    for value in UNIFORM, np.random.default_rng(0).permutation(UNIFORM):
        market = clear(value - 0.2, value)
        assert (market.price[0], market.share_selling[0]) == pytest.approx((0.2, 0.4), abs=1e-5)


def test_risk_neutral_owners_make_a_market_for_lemons():
    assert clear(UNIFORM).breaks_down.all()


def test_a_price_under_the_surrender_value_is_no_market():
    assert clear(UNIFORM - 0.2, floor=0.25).breaks_down.all()


def test_the_highest_of_several_zero_profit_prices_is_taken():
    asked = np.where(UNIFORM < 0.2, 0.05, np.where(UNIFORM < 0.8, 0.3, 0.9))
    assert clear(asked).price[0] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("hurdle", [0.04, 0.08])
def test_the_equilibrium_is_under_the_fair_price_and_earns_nothing(case, hurdle):
    """Zhu and Bauer's Proposition 3.1 and Figure 4."""
    offer = price_offer(replace(case, hurdle_rate=hurdle))
    assert offer.equilibrium_price < offer.fair_price
    assert case.fair_price(offer.equivalent_rate) == pytest.approx(offer.equilibrium_price)
    assert offer.sellers_le_months > offer.le_months
    profits = offer.profits
    assert np.interp(offer.equilibrium_price, profits["price"], profits["expected_profit"]) == pytest.approx(
        0, abs=30
    )
    assert (profits.loc[profits["price"] > offer.equilibrium_price, "expected_profit"] < 0).all()
    frailty = stats.gamma(1 / 0.288, scale=0.288 * offer.mean_frailty)
    assert offer.share_selling == pytest.approx(frailty.cdf(offer.threshold), abs=1e-4)

    def value(z):
        return case.contract.value(survival(z * case.hazard), hurdle)

    assert frailty.expect(value, ub=offer.threshold, conditional=True) == pytest.approx(
        offer.equilibrium_price, rel=1e-4
    )


def test_when_everyone_must_sell_the_price_is_the_fair_one(case):
    offer = price_offer(replace(case, wealth=100_000, hurdle_rate=0.12))
    assert (offer.outcome, offer.threshold, offer.reservation_price) == ("unaffordable", None, None)
    assert offer.equilibrium_price == pytest.approx(offer.fair_price, rel=1e-5)


def test_prices_scale_with_the_policy(case):
    small = replace(case, contract=case.contract.per_unit_of(100), wealth=case.wealth / 100)
    assert price_offer(small).equilibrium_price * 100 == pytest.approx(price_offer(case).equilibrium_price)


def test_the_option_to_wait_deepens_selection(case):
    """Section 3.4: the value of keeping the policy rises, which truncates the set of sellers."""
    now, costly, free = price_offer(case), price_offer(case, 0.3), price_offer(case, 0.0)
    assert (costly.types["reservation_price"] >= now.types["reservation_price"] - 0.1).all()
    assert now.share_selling > costly.share_selling > free.share_selling
    assert costly.equilibrium_price < now.equilibrium_price


def test_the_beta_shift_averages_to_the_table(case):
    """The property for which the slides propose it."""
    types = scores(401)
    own = survival(BETA_SHIFTS["beta"].hazards(case.hazard, types))
    assert weights(types) @ own == pytest.approx(survival(case.hazard), abs=1e-6)
    table = survival(case.hazard)[5]
    assert own[0, 5] == pytest.approx(table + (1 - table) * np.exp(-0.4), abs=1e-3)


def test_the_one_period_reservation_price_inverts_equation_4():
    price = lottery_reservation(np.array(0.3), 100, 50, Preferences(2, 0.6, 0.05)) * 1.05

    def u(x):
        return -1 / (50 + x)

    lost = 0.6 * (u(100) - u(price))
    assert lost / (u(price) - u(0) + lost) == pytest.approx(0.7)


@pytest.mark.parametrize(("q", "f", "w", "b"), [(0.2, 100, 50, 1), (0.7, 10, 200, 0.3)])
def test_proposition_a1_equates_the_two_optimised_utilities(q, f, w, b):
    def best(alive, dead):
        def loss(c):
            return -(np.log(c) + (1 - q) * np.log(alive - c) + q * b * np.log(dead - c))

        return optimize.minimize_scalar(loss, bounds=(0, alive), options={"xatol": 1e-9}).fun

    price = consumption_reservation(np.array(q), f, w, b)
    assert best(w + price, w + price) == pytest.approx(best(w, w + f), abs=1e-9)


def test_proclivity_falls_with_wealth_and_bequest_and_rises_with_face():
    """Bauer, Russ and Zhu, Proposition A.2."""

    def proclivity(f=100, w=50, b=0.5):
        return one_period_offers(0.2, 0.288, f, w, Preferences(1, b, 0.04), 0.04)["proclivity"][1]

    assert max(proclivity(w=60), proclivity(b=0.6)) < proclivity() < proclivity(f=110)


def test_the_one_period_price_solves_equation_5():
    row = one_period_offers(0.2, 0.25, 100, 50, Preferences(2, 1, 0.04), 0.04).iloc[0]
    deaths = stats.beta(3, 12)  # mean 0.2, variance 0.25 x 0.2^2
    assert row["equilibrium_price"] == pytest.approx(
        100 / 1.04 * deaths.expect(ub=row["threshold"], conditional=True), rel=1e-4
    )
    assert row["equilibrium_price"] < row["fair_price"]
