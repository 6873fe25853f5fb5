import numpy as np
import pandas as pd
import pytest
from scipy.stats import skew

from valuation.synthetic.market_laws import LevelPath, MarketLaw


def alike(count, le_months=72, face=1e6):
    terms = {"ln_le": np.log(le_months), "tertiary": 1.0, "premium_ratio": 0.25, "ln_face": np.log(face)}
    return pd.DataFrame(terms, index=range(count))


def deals(path, years_ago=0.0, **policy):
    draw = np.random.default_rng(0)
    law = MarketLaw.drawn(draw, path, (0.20, 0.20))
    return law, law.deal_spreads(draw, alike(200_000, **policy), np.full(200_000, years_ago))


def test_deals_are_skewed_about_the_level_with_far_outliers():
    law, spreads = deals(LevelPath.STILL)
    assert spreads.mean() == pytest.approx(0.20 + 0.035 * 0.75, abs=0.001)
    assert (spreads > 0.80).mean() == pytest.approx(0.035 * 2 / 3, abs=0.001)
    assert spreads[spreads < 0.45].std() == pytest.approx(law.noise, rel=0.06)
    assert skew(spreads[spreads < 0.45]) > 0.6


@pytest.mark.parametrize(("path", "lower"), [("still", 0), ("rising", 0.02), ("falling", -0.02)])
def test_a_trend_is_two_points_a_year(path, lower):
    assert (deals(LevelPath(path))[1] - deals(LevelPath(path), 1.0)[1]).mean() == pytest.approx(
        lower, abs=1e-4
    )


def test_the_outcomes_behind_the_true_value_give_the_mean_price_of_many_deals():
    policy = {"le_months": 30, "face": 1e5}
    law, spreads = deals(LevelPath.JUMPING, **policy)
    outcomes, chances = law.outcomes(alike(1, **policy))
    assert chances @ (1 + outcomes[:, 0]) ** -5 == pytest.approx(np.mean((1 + spreads) ** -5), rel=0.003)
