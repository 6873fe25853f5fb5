"""The equilibrium model as an adjustment to the hazard."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from tests.selection.lives import gompertz_sellers, months_of
from valuation.replication.zhu_bauer import base_case
from valuation.selection.equilibrium import settlements
from valuation.selection.market.offers import price_offer
from valuation.selection.models import Sellers, adjust
from valuation.selection.settings import SelectionSettings

EQUILIBRIUM = SelectionSettings(model="equilibrium")


def the_papers_seller(years_settled=0.0, premium_rate=0.016245):
    years = np.array([years_settled])
    annual = np.minimum(base_case().hazard, 20)[None]
    return Sellers(years, years, 80 + years, np.array(["North"]), annual, np.array([premium_rate]))


@pytest.mark.parametrize(("hurdle", "variance"), [(0.04, 0.288), (0.07, 0.288), (0.04, 0.8)])
def test_the_threshold_from_a_few_types_is_that_from_many(hurdle, variance):
    offer = price_offer(
        replace(base_case(), hurdle_rate=hurdle, frailty_variance=variance, mean_frailty=None)
    )
    settings = SelectionSettings(model="equilibrium", hurdle_rate=hurdle, frailty_variance=variance)
    assert settlements(the_papers_seller(), settings).threshold[0] == pytest.approx(offer.threshold, rel=0.01)


@pytest.mark.parametrize("years_settled", [0.0, 6.0])
def test_the_adjustment_is_the_sellers_hazard_over_everyones(years_settled):
    seller = the_papers_seller(years_settled)
    hazard, sold = months_of(seller), settlements(seller, EQUILIBRIUM)
    density = stats.gamma(1 / 0.288, scale=sold.scale[0]).pdf
    before = seller.annual_hazard[0, : int(years_settled)].sum() + hazard[0, :30].sum()

    def month_30(highest):
        start, end = (
            integrate.quad(lambda z, h=h: np.exp(-z * h) * density(z), 0, highest)[0]
            for h in (before, before + hazard[0, 30])
        )
        return np.log(start / end)

    ratio = adjust(hazard, seller, EQUILIBRIUM).hazard[0, 30] / hazard[0, 30]
    assert ratio == pytest.approx(month_30(sold.threshold[0]) / month_30(40), rel=1e-6)
    assert ratio < 0.99


def test_the_threshold_belongs_to_the_day_of_settlement():
    then, later = (settlements(the_papers_seller(years), EQUILIBRIUM).threshold for years in (0.0, 7.3))
    assert later == pytest.approx(then)


def test_a_later_report_is_run_backwards_and_flagged():
    """On a curve that does grow at 9% a year, the later report gives the threshold of the earlier one."""
    annual = np.diff(0.03 * np.exp(0.09 * np.arange(50.0)) / 0.09)[None]
    early = replace(the_papers_seller(4.0), annual_hazard=annual)
    late = replace(early, years_reported=np.zeros(1), annual_hazard=annual[:, 4:])
    assert settlements(late, EQUILIBRIUM).threshold == pytest.approx(
        settlements(early, EQUILIBRIUM).threshold, rel=0.02
    )
    assert adjust(months_of(late), late, EQUILIBRIUM).flags["selection_backcast"].all()
    assert not adjust(months_of(early), early, EQUILIBRIUM).flags["selection_backcast"].any()


def test_unaffordable_premiums_mean_no_selection():
    """Half of face buys 30 premiums in advance at 4% of up to 0.5 / 17.98 = 2.78%."""
    for premium_rate, unaffordable in (0.0277, False), (0.0279, True):
        seller = the_papers_seller(premium_rate=premium_rate)
        result = adjust(months_of(seller), seller, EQUILIBRIUM)
        assert result.flags["selection_unaffordable"].tolist() == [unaffordable]
        assert result.hazard == pytest.approx(months_of(seller), rel=1e-4)


def test_a_market_that_breaks_down_takes_the_published_term_and_says_so():
    seller = the_papers_seller()
    result = adjust(months_of(seller), seller, SelectionSettings(model="equilibrium", hurdle_rate=0.15))
    assert result.flags["selection_breakdown"].all()
    assert (result.hazard == adjust(months_of(seller), seller, SelectionSettings()).hazard).all()


@pytest.mark.filterwarnings("error")
def test_the_corners_of_the_basis_give_finite_hazards():
    sellers = gompertz_sellers(6, seed=1)
    hazard = months_of(sellers)
    for rho, motive, wealth, rate in itertools.product([0.2, 10], [0.001, 10], [0.3, 1000], [0.001, 0.25]):
        settings = SelectionSettings(
            model="equilibrium",
            risk_aversion=rho,
            bequest_motive=motive,
            wealth_ratio=wealth,
            risk_free_rate=rate,
        )
        result = adjust(hazard, sellers, settings).hazard
        assert ((result >= 0) & (result <= hazard)).all()
