import numpy as np
import pytest
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from valuation.experience.estimators.regressions import _poisson


@pytest.mark.parametrize("seed", range(5))
def test_the_poisson_fit_is_that_of_statsmodels_to_the_digits_that_older_runs_stored(seed):
    draw = np.random.default_rng(seed)
    expected, years = draw.uniform(0.05, 3, 60), np.arange(60) / 12
    design = np.column_stack([np.ones(60), np.log1p(years)])
    deaths = draw.poisson(expected * np.exp(design @ [-0.5, 0.2])).astype(float)
    ours, theirs = _poisson(deaths, expected, design), GLM(deaths, design, Poisson(), exposure=expected).fit()
    assert ours.coefficients == pytest.approx(theirs.params, abs=1e-12)
    assert ours.covariance == pytest.approx(theirs.cov_params(), abs=1e-12)
