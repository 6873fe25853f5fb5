"""How the level of spreads may move between months: the prior that lets old evidence say less.

A month's change is a step of its own plus a twelfth of the drift, a yearly trend that fades. Whether the
market drifts, and how long its steps are, is unknown, so each combination is fitted.
"""

import numpy as np

from valuation.arrays import Floats, Ints

# Standard deviations, each equally likely beforehand.
STEPS = (0.002, 0.006)  # in a month
DRIFTS = (0.0, 0.02)  # a year
DRIFT_MEMORY_MONTHS = 36  # drifts this far apart have a correlation of 1/e


def walk_precisions(months_ago: Ints) -> Floats:
    """The inverse covariance of those months' levels less today's: a matrix for each step and each drift.

    The change over n months has variance v(n) = n step^2 + (drift / 12)^2 sum_ij rho^|i - j|, and those over
    m and n months have covariance (v(m) + v(n) - v(|m - n|)) / 2.
    """
    rho = np.exp(-1 / DRIFT_MEMORY_MONTHS)
    steps, drifts = np.square(STEPS)[:, None, None, None], np.square(DRIFTS)[:, None, None] / 144

    def variance(n: Ints) -> Floats:
        correlations = n * (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (1 - rho) ** 2
        return np.asarray(steps * n + drifts * correlations)

    m, n = np.meshgrid(months_ago, months_ago)
    covariances = (variance(m) + variance(n) - variance(np.abs(m - n))) / 2
    return np.asarray(np.linalg.inv(np.concatenate(covariances)))


def step_chances(walk_chances: Floats) -> Floats:
    """The chance of each step, from those of the walks in the order of `walk_precisions`."""
    return np.asarray(walk_chances.reshape(len(STEPS), len(DRIFTS)).sum(axis=1))
