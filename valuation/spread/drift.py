"""Whether the market has moved away from a fit within its window."""

import numpy as np

from valuation.arrays import Floats
from valuation.spread.figures import Drift
from valuation.spread.regression import MAD_TO_SD, SIGNIFICANCE, p_values

RECENT_MONTHS = 3
_FEWEST_TRADES = 3
_STRAY = 3.5  # robust standard deviations
_BASIS_POINT = 1e-4


def _robust_sd(residuals: Floats) -> float:
    return MAD_TO_SD * float(np.median(np.abs(residuals - np.median(residuals))))


def measure_drift(recent: Floats, window: Floats) -> Drift:
    """A t test on the recent residuals; `window` holds all the residuals.

    Deleted outliers count, since after a sharp move it is the newest trades that the fit deletes. Only a
    trade far from the other recent ones is left out, so that one odd price neither raises nor masks a move.
    """
    if len(recent) >= _FEWEST_TRADES:
        scale = max(_robust_sd(recent), _robust_sd(window))
        recent = recent[np.abs(recent - np.median(recent)) <= _STRAY * scale]
    if len(recent) < _FEWEST_TRADES:
        return Drift(trades=len(recent), mean_residual=None, error=None, p_value=None, significant=False)
    mean, error = recent.mean(), recent.std(ddof=1) / np.sqrt(len(recent))
    p_value = float(p_values(mean, error, len(recent) - 1))
    significant = bool(p_value < SIGNIFICANCE and abs(mean) >= _BASIS_POINT)
    return Drift(
        trades=len(recent), mean_residual=mean, error=error, p_value=p_value, significant=significant
    )
