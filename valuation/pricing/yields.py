"""The yield at which cash flows are worth a price."""

from functools import lru_cache

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.pricing.cash_flows import discount_factors, present_value
from valuation.roots import falling_root

LOWEST_YIELD, HIGHEST_YIELD = -0.5, 10.0
# Roots closer together than one step (0.6% of 1 + r) are a tangency, and count as none.
_BELOW, _ABOVE = 120, 400
_GRID = np.expm1(
    np.concatenate(
        [
            np.linspace(np.log1p(LOWEST_YIELD), 0, _BELOW + 1)[:-1],
            np.linspace(0, np.log1p(HIGHEST_YIELD), _ABOVE + 1),
        ]
    )
)
# The grid's intervals in order of preference: upwards from 0%, then downwards from it.
_PREFERRED = np.concatenate([np.arange(_BELOW, _BELOW + _ABOVE), np.arange(_BELOW)[::-1]])
_USUAL = 80  # of those intervals: up to 62%, where nearly every yield lies


def implied_yield(flows: Floats, price: Floats) -> Floats:
    """The smallest root in 0% to 1000%, else the largest in -50% to 0%, else NaN.

    Premiums make the flows change sign more than once, so there can be several roots.
    """
    cell, left, right = _first_crossing(flows, price, _PREFERRED[:_USUAL])
    if (unusual := (cell < 0) & ~np.isnan(price)).any():
        cell[unusual], left[unusual], right[unusual] = _first_crossing(
            flows[unusual], price[unusual], _PREFERRED
        )
    found = np.flatnonzero(cell >= 0)
    low, high, left, right = _GRID[cell[found]], _GRID[cell[found] + 1], left[found], right[found]
    sign = np.where(left >= right, 1.0, -1.0)
    slope = -np.maximum(np.abs(left - right), 1e-300) / (high - low)

    def falling_gap(rate: Floats, rows: Ints) -> Floats:
        own = flows if len(rows) == len(flows) else flows[found[rows]]
        return sign[rows] * (present_value(own, rate) / price[found[rows]] - 1)

    yields = np.full(len(flows), np.nan)
    yields[found] = falling_root(falling_gap, low, high, low - sign * left / slope, slope)[0]
    return yields


def _first_crossing(flows: Floats, price: Floats, cells: Ints) -> tuple[Ints, Floats, Floats]:
    """The first of these intervals with a root, or -1, and the value's excess over the price at its ends."""
    first, months = cells.min(), flows.shape[1]
    factors = _grid_factors(months // 120 + 1)[first : cells.max() + 2, :months]
    gap = flows @ factors.T / price[:, None] - 1
    gap[np.abs(gap) < 1e-13] = 0
    signs, rows = np.sign(gap), np.arange(len(gap))
    crosses = (signs[:, :-1] * signs[:, 1:] <= 0)[:, cells - first]
    cell = cells[crosses.argmax(axis=1)]
    return np.where(crosses.any(axis=1), cell, -1), gap[rows, cell - first], gap[rows, cell - first + 1]


@lru_cache(maxsize=8)
def _grid_factors(decades: int) -> Floats:
    return discount_factors(_GRID, 120 * decades)
