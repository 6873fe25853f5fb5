"""Lin and Ying's (1994) additive hazards, h(t) = h0(t) + b'z(t). statsmodels has no such model."""

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.experience.estimators.estimates import Fit, NoEstimateError, invert
from valuation.experience.estimators.spells import RiskSets, Spells, running_total


def fit_lin_ying(spells: Spells) -> Fit:
    """Their equation 2.8, b = A^-1 U, with sandwich errors clustered by subject.

    With m(t) the mean z of those at risk, A integrates (z - m)(z - m)' over every spell, and U sums
    z - m over the deaths. Coefficients are hazards per unit of the spells' time.
    """
    if not spells.event.any():
        raise NoEstimateError("There are no deaths to fit.")
    risk = RiskSets(spells, np.union1d(pd.unique(spells.start), pd.unique(spells.stop)))
    at_risk, mean = risk.moments(np.zeros(len(spells.names)))
    width = np.diff(risk.times, prepend=risk.times[0])
    squares = np.zeros((len(spells.names),) * 2)
    for rows, design in spells.blocks():
        squares += (design * (spells.stop[rows] - spells.start[rows])) @ design.T
    inverse = invert(squares - (mean * at_risk * width) @ mean.T, np.diag(squares), spells.names)
    residuals = spells.design(spells.event) - mean[:, risk.death_at]
    coefficients = inverse @ residuals.sum(axis=1)

    baseline = risk.deaths / np.maximum(at_risk, 1) - coefficients @ mean * width
    scores = -_compensators(risk, coefficients, mean, baseline, width)
    spells.add_by_subject(scores, spells.event, residuals)
    influence = inverse @ scores
    return Fit(spells.names, coefficients, influence @ influence.T, int(spells.event.sum()))


def _compensators(
    risk: RiskSets, coefficients: Floats, mean: Floats, baseline: Floats, width: Floats
) -> Floats:
    """Covariates x subjects: the integral of z - m against the fitted hazard, dH0 + b'z dt."""
    spells = risk.spells
    cumulative, by_baseline, by_time = map(running_total, (baseline, mean * baseline, mean * width))
    totals = np.zeros((len(coefficients), spells.subjects))
    for rows, design in spells.blocks():
        excess = coefficients @ design
        expected = risk.during(cumulative, rows) + excess * (spells.stop[rows] - spells.start[rows])
        centre = risk.during(by_baseline, rows) + excess * risk.during(by_time, rows)
        spells.add_by_subject(totals, rows, design * expected - centre)
    return totals
