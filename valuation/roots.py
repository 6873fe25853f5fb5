"""One bracketed root finder for many rows at once.

SciPy's elementwise solver takes no starting point, needs twice the evaluations here, and costs half
a second to import.
"""

from collections.abc import Callable

import numpy as np

from valuation.arrays import Floats, Ints

_MOST_STEPS = 200
_TOLERANCE = 1e-13


def falling_root(
    function: Callable[[Floats, Ints], Floats],
    low: Floats,
    high: Floats,
    start: Floats,
    slope: Floats | float,
    *,
    gently_curved: bool = False,
) -> tuple[Floats, Floats]:
    """Solve `function(x, rows) = 0` where it is positive below the root and negative above.

    Secant steps from `start`, the first along `slope`; a step that leaves the bracket, or follows two
    that did not halve the residual, bisects instead. Returns x and its residual, which is large for
    a row with no root. No row's result depends on another's.

    If the function is `gently_curved`, a secant step's residual is under the product of the last two. The
    step that this puts within the tolerance is then taken without being tried.
    """
    root, residual = np.array(start, dtype=np.float64), np.zeros(len(start))
    rows = np.arange(len(root))
    x, value = root.copy(), function(root, rows)
    gradient = np.broadcast_to(slope, x.shape)
    last = older = np.full(len(x), np.inf)
    for _ in range(_MOST_STEPS):
        root[rows], residual[rows] = x, value
        low, high = np.where(value > 0, x, low), np.where(value > 0, high, x)
        going = (np.abs(value) > _TOLERANCE) & (high - low > 4e-16 * np.maximum(1, np.abs(x)))
        if gently_curved:
            sure = going & (np.abs(value) < np.minimum(_TOLERANCE / last, last / 100))
            root[rows[sure]] -= value[sure] / gradient[sure]
            going &= ~sure
        if not going.any():
            break
        rows, x, value, low, high = rows[going], x[going], value[going], low[going], high[going]
        gradient, last, older = gradient[going], last[going], older[going]
        with np.errstate(divide="ignore", invalid="ignore"):
            step = x - value / gradient
            trusted = (step > low) & (step < high) & (np.abs(value) <= older / 2)
            step = np.where(trusted, step, (low + high) / 2)
            stepped = function(step, rows)
            gradient = (stepped - value) / (step - x)
        older, last, x, value = last, np.abs(value), step, stepped
    return root, residual
