import numpy as np
import pytest
from scipy import stats

from valuation.experience.estimators.actual_expected import exact_interval
from valuation.experience.estimators.delays import Delays
from valuation.experience.estimators.excess import kernel_weights


def test_counts_get_the_exact_poisson_interval():
    deaths = np.array([0.0, 1, 10, 100])
    low, high = exact_interval(deaths, deaths, np.ones(4))
    assert low[0] == 0
    assert stats.poisson.sf(deaths[1:] - 1, low[1:]) == pytest.approx(0.025)
    assert stats.poisson.cdf(deaths, high) == pytest.approx(0.025)


def test_the_interval_by_face_covers_at_least_95_percent():
    rng = np.random.default_rng(0)
    face = rng.lognormal(14, 1, 200)
    deaths = rng.poisson(0.05, (2000, 200))
    low, high = exact_interval(deaths @ face, deaths @ face**2, np.full(2000, face.max()))
    assert 0.95 <= np.mean((low <= 0.05 * face.sum()) & (0.05 * face.sum() <= high)) < 0.999


def test_delays_allow_for_the_long_ones_not_yet_seen():
    rng = np.random.default_rng(0)
    delay, window = rng.exponential(90, 20_000).astype(int), rng.integers(0, 700, 20_000)
    seen = delay <= window
    assert delay[seen].mean() < 80
    delays = Delays.estimated(delay[seen], window[seen])
    assert delays.waiting.sum() == pytest.approx(89.5, abs=3)
    assert delays.waiting[89] == pytest.approx(np.exp(-1), abs=0.015)


def test_unseen_exposure_is_the_integral_of_the_waiting_share():
    delays = Delays.assumed(12, "given", never=0.1)
    late = 365.25 * (np.exp(-100 / 365.25) - np.exp(-400 / 365.25))
    unseen = delays.unseen_days(np.array([400.0]), np.array([300.0]))
    assert unseen == pytest.approx(late + 0.1 * (300 - late), rel=1e-5)


@pytest.mark.parametrize(
    "delays", [Delays.assumed(0, "given"), Delays.estimated(np.zeros(12, int), np.arange(12))]
)
def test_no_delay_hides_nothing(delays):
    assert delays.unseen_days(np.array([30.0]), np.array([30.0])) == 0


def test_the_kernel_is_epanechnikov_inside_and_keeps_a_line_straight_at_the_ends():
    weights, line = kernel_weights(60, 12), np.arange(60.0)
    assert weights[30] == pytest.approx(np.maximum(0, 0.75 * (1 - ((line - 30) / 12) ** 2)) / 12, rel=0.01)
    assert weights @ line == pytest.approx(line, abs=0.1)  # a plain kernel is four months out at the ends
