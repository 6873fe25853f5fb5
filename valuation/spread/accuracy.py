"""Judging a model on prices (Braun and Xu, B4 to B7)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.figures import Dollars, Figures, Ratio

# The prices of these trades at these spreads.
Reprice = Callable[[pd.DataFrame, Floats], Floats]


class PriceScore(Figures):
    """The mean error, its mean size and its root mean square, over `n` trades: observed less modelled.

    R² is NaN where the observed prices do not vary.
    """

    n: int
    me: Dollars
    mae: Dollars
    rmse: Dollars
    r2: Ratio


def price_errors(observed: Floats, modelled: Floats) -> PriceScore:
    error, variance = observed - modelled, float(np.var(observed))
    squared = float(np.mean(error**2))
    r2 = 1 - squared / variance if variance else np.nan
    return PriceScore(n=len(error), me=error.mean(), mae=np.abs(error).mean(), rmse=np.sqrt(squared), r2=r2)


def judge(trades: pd.DataFrame, spreads: Floats, reprice: Reprice) -> PriceScore:
    return price_errors(trades["price"].to_numpy(), reprice(trades, spreads))
