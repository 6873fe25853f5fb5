"""The one-period models: a paid-up term policy, and a death probability q that its owner alone knows."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from valuation.arrays import Floats
from valuation.selection.market.clearing import Supply
from valuation.selection.market.heterogeneity import scores, weights
from valuation.selection.market.lifetime import Preferences

_TYPES = scores(2001)


def lottery_reservation(q: Floats, face: float, wealth: float, preferences: Preferences) -> Floats:
    """Zhu and Bauer's equation 4, solved for the price, with u(x) = U(wealth + x) and v = b u."""
    bequest = q * preferences.bequest_motive
    kept = bequest * preferences.utility(np.asarray(1 + face / wealth)) / (1 - q + bequest)
    return wealth * (preferences.amount(kept) - 1) / (1 + preferences.risk_free_rate)


def consumption_reservation(q: Floats, face: float, wealth: float, bequest_motive: float) -> Floats:
    """Bauer, Russ and Zhu's Lemma and Proposition A.1: log utility, consumption today, and no interest."""
    bequest, survives = bequest_motive * q, 1 - q
    later = survives + bequest
    # The smaller root of their quadratic, in the form that does not cancel.
    middle = (2 + later) * wealth + (1 + survives) * face
    product = wealth * (wealth + face)
    spent = 2 * product / (middle + np.sqrt(np.maximum(middle**2 - 4 * (1 + later) * product, 0)))
    saved = np.maximum(wealth - spent, 1e-300)
    keeping = np.log(spent) + survives * np.log(saved) + bequest * np.log(saved + face)
    return np.asarray((1 + later) * np.exp((keeping - later * np.log(later)) / (1 + later)) - wealth)


def one_period_offers(
    q: float, variance: float, face: float, wealth: float, preferences: Preferences, hurdle_rate: float
) -> pd.DataFrame:
    """A row a model. The true q is Beta distributed about the estimate, with variance `variance` q^2.

    The proclivity for settling is how far under q x face an owner whose q is the estimate would go.
    """
    size = (1 - q) / (variance * q) - 1
    types = betaincinv(q * size, (1 - q) * size, ndtr(_TYPES))
    each = np.append(types, q)
    lottery = lottery_reservation(each, face, wealth, preferences)
    models = {
        "zhu-bauer": (lottery, hurdle_rate, preferences.risk_free_rate),
        "bauer-russ-zhu": (consumption_reservation(each, face, wealth, preferences.bequest_motive), 0.0, 0.0),
    }
    rows = []
    for model, (reservation, hurdle, interest) in models.items():
        supply = Supply.of(reservation[None, :-1], types[None] * face / (1 + hurdle), weights(_TYPES))
        market = supply.clear()
        outcome = "everyone_sells" if market.everyone_sells[0] else "selection"
        rows.append(
            {
                "model": model,
                "outcome": "breakdown" if market.breaks_down[0] else outcome,
                "fair_price": q * face / (1 + hurdle),
                "equilibrium_price": market.price[0],
                "threshold": market.threshold(types)[0],
                "equivalent_rate": q * face / market.price[0] - 1,
                "share_selling": market.share_selling[0],
                "reservation_price": reservation[-1],
                "proclivity": q * face / (1 + interest) - reservation[-1],
            }
        )
    return pd.DataFrame(rows)
