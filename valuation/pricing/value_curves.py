"""Present value as a function of the discount rate, kept without the cash flows.

A fit on prices revalues every trade many times. Its cash flows take some 500 numbers a trade; a Chebyshev
series in the force of interest takes 20, and is good to a millionth of the flows' size.
"""

import numpy as np
from numpy.polynomial import chebyshev

from valuation.arrays import Floats
from valuation.pricing.cash_flows import discount_factors

TERMS = 20
LOWEST_RATE, HIGHEST_RATE = -0.02, 1.0
_LOW, _HIGH = np.log1p([LOWEST_RATE, HIGHEST_RATE])
_NODES = chebyshev.chebpts1(TERMS)
_RATES = np.expm1(_LOW + (_NODES + 1) / 2 * (_HIGH - _LOW))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_TO_SLOPE = chebyshev.chebder(np.eye(TERMS), axis=1) * 2 / (_HIGH - _LOW)


def value_curves(flows: Floats) -> Floats:
    """The series' `TERMS` coefficients for each row of monthly cash flows."""
    return np.asarray(flows @ discount_factors(_RATES, flows.shape[1]).T @ _TO_SERIES)


def value_and_slope(curves: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """V(r) and V'(r) for each row. Beyond the series' range of rates, V follows its tangent."""
    inside = np.clip(rate, LOWEST_RATE, HIGHEST_RATE)
    terms = chebyshev.chebvander(2 * (np.log1p(inside) - _LOW) / (_HIGH - _LOW) - 1, TERMS - 1)
    slope = np.einsum("pk,pk->p", curves @ _TO_SLOPE, terms[:, :-1]) / (1 + inside)
    return np.einsum("pk,pk->p", curves, terms) + slope * (rate - inside), slope
