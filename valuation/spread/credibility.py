"""Shrinking a thin market's slopes towards slopes from elsewhere.

    slope = Z own + (1 - Z) prior

The level of spreads is never borrowed: the intercept is refitted to the fund's own trades.
"""

from collections.abc import Mapping

import numpy as np

from valuation.arrays import Floats
from valuation.spread.figures import Credibility
from valuation.spread.published import preset
from valuation.spread.regression import NEGLIGIBLE, least_squares
from valuation.spread.regressors import REGRESSORS
from valuation.spread.settings import DiscountSettings


def effective_trades(weights: Floats) -> float:
    """The number of equally weighted trades that would tell as much (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _estimated_weight(design: Floats, residual: Floats, weights: Floats, gap: Floats) -> float:
    """The positive-part James-Stein weight, Z = max(0, 1 - c / W).

    W is the Wald statistic of the gap between own and prior slopes, so a prior that the trades
    contradict loses its weight. With q slopes and f degrees of freedom c = (q - 1) f / (f + 2), which
    for q >= 3 is within the range where shrinking has a lower expected squared error than least squares.
    """
    freedom, slopes = len(design) - design.shape[1], slice(1, len(gap) + 1)
    variance = max(np.average(residual**2, weights=weights) * len(design) / freedom, NEGLIGIBLE**2)
    loadings = np.linalg.solve(design.T @ (design * weights[:, None]), design.T * weights)[slopes]
    wald = float(gap @ np.linalg.solve(variance * loadings @ loadings.T, gap))
    threshold = max(len(gap) - 1, 1) * freedom / (freedom + 2)
    return float(1 - threshold / max(wald, threshold))


def shrink(
    design: Floats,
    spread: Floats,
    weights: Floats,
    settings: DiscountSettings,
    previous: Mapping[str, float] | None,
) -> tuple[Floats, Credibility]:
    """The blended coefficients, and how they were blended. A time term is refitted like the intercept."""
    names, own = settings.regressors, least_squares(design, spread, weights)
    slopes = slice(1, len(names) + 1)
    own_slopes = dict(zip(names, own[slopes].tolist(), strict=True))
    label, source = "the previous calibration", previous or {}
    if settings.credibility == "published":
        label, source = preset(settings).label, preset(settings).coefficients
    if {name for name in source if name in REGRESSORS} != set(names):
        label = "a previous calibration, as none has these regressors"
        return own, Credibility(
            prior=label, own_weight=1, prior_weight=0, own_slopes=own_slopes, prior_slopes={}
        )

    prior = np.array([source[name] for name in names])
    if settings.credibility_trades is None:
        weight = _estimated_weight(design, spread - design @ own, weights, own[slopes] - prior)
    else:
        weight = 1 / (1 + settings.credibility_trades / effective_trades(weights))  # Bühlmann's n / (n + k)
    blended = weight * own[slopes] + (1 - weight) * prior
    level = least_squares(np.delete(design, slopes, axis=1), spread - design[:, slopes] @ blended, weights)
    return np.insert(level, 1, blended), Credibility(
        prior=label,
        own_weight=weight,
        prior_weight=1 - weight,
        own_slopes=own_slopes,
        prior_slopes={name: source[name] for name in names},
    )
