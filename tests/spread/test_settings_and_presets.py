import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from valuation.spread.published import PRESETS, preset
from valuation.spread.ratings import a_rated
from valuation.spread.settings import DiscountSettings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fixed", "rate": 12}, "write 0.12"),
        ({"method": "fixed", "rate": -0.1}, "negative"),
        ({"method": "fixed", "rate": float("nan")}, "finite"),
        ({"method": "fixed"}, "needs a rate"),
        ({"rate": 0.12}, 'ignores rate.*method = "fixed"'),
        ({"method": "published", "time_term": True}, "ignores time_term"),
        ({"method": "published", "regressors": ["age"]}, "ignores regressors"),
        ({"preset": "model3"}, "model-3"),
        ({"regressors": ["ln_lee"]}, "'ln_le'"),
        ({"regressors": ["age", "age"]}, "twice"),
        ({"window_months": 0}, "greater than"),
        ({"window_months": True}, "integer"),
        ({"credibility_trades": 20}, "needs credibility"),
        ({"credibility": "published", "regressors": ["age"]}, "own regressors"),
    ],
)
def test_nonsense_is_rejected(options, message):
    with pytest.raises(ValidationError, match=message):
        DiscountSettings(**options)


@pytest.mark.parametrize("options", [{}, {"method": "published"}, {"method": "fixed", "rate": 0}])
def test_a_stored_basis_with_its_defaults_filled_in_reads_back(options):
    settings = DiscountSettings(**options)
    assert DiscountSettings(**settings.model_dump(mode="json")) == settings


def test_model_3_by_hand():
    policy = pd.DataFrame({"ln_le": [np.log(60)], "tertiary": [1], "premium_ratio": [0.25]})
    spread = preset(DiscountSettings(method="published")).predict(policy)
    assert spread == pytest.approx(0.541 - 0.065 * 4.094345 - 0.044 - 0.169 / 4)


@pytest.mark.parametrize("name", [name for name, model in PRESETS.items() if model.trades > 250])
def test_large_sample_presets_give_the_papers_typical_spread_for_its_typical_policy(name):
    # Exhibits 3 and 4: medians of LE and face, shares of the dummies; median spread 16.6%, mean 21.9%.
    typical = {"ln_le": np.log(6.26 * 12), "ln_face": np.log(1e6), "premium_ratio": 0.2662}
    policy = pd.DataFrame([typical | {"tertiary": 0.3046, "universal": 0.8407, "le_difference": 1}])
    assert 0.166 < PRESETS[name].predict(policy)[0] < 0.219


def test_every_preset_states_its_vintage():
    assert len(PRESETS) == 4 + 3 + 3 + 4  # Exhibits 11, 13, 14 and 15
    assert all("2011 to April 2014" in model.label for model in PRESETS.values())


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (1, ["A++", "A+", "a", "A-", "A−", "AAA", "AA-", "aa+", "Aa3", "A1", " A + ", "A minus", "A- u"]),
        (1, ["A+ (Superior)", "A.M. Best: A XV", "S&P AA-", "A+ / AA-", "A (Excellent), stable", "NR/A"]),
        (0, ["B++", "B+ (Good)", "BBB+", "bbb-", "BB", "Baa1", "C++", "CCC", "D", "NR", "Not rated"]),
        (np.nan, [None, np.nan, "", "N/A", "NA", "n.a.", "unknown", "AAAA", "A- / BBB+", "7"]),
    ],
)
def test_ratings_are_read_as_the_agencies_spell_them(expected, spellings):
    np.testing.assert_array_equal(a_rated(spellings), [expected] * len(spellings))
