"""Fixtures of synthetic markets whose true spreads are known."""

import numpy as np
import pytest

from tests.generators.known_market import KnownMarket


@pytest.fixture(scope="session")
def market():
    """1,500 synthetic trades from 2020 to 2024."""
    return KnownMarket.of(1500, 60)


@pytest.fixture(scope="session")
def drifting_spreads(market):
    return market.true_spreads(drift=0.02) + np.random.default_rng(0).normal(0, 0.03, 1500)


@pytest.fixture(scope="session")
def small_book():
    """240 synthetic trades of 2023 and 2024, in a still market."""
    small = KnownMarket.of(240, 24)
    return small.struck(small.true_spreads() + np.random.default_rng(0).normal(0, 0.03, 240))
