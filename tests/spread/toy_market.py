"""Synthetic trades with known coefficients, each priced as one payment due at the insured's LE."""

import numpy as np
import pandas as pd

from valuation.spread.regressors import REGRESSORS

PAPERS_REGRESSORS = REGRESSORS[:11]  # any of our own come after
TRUTH = {"intercept": 0.40, "ln_le": -0.04, "tertiary": -0.03, "premium_ratio": -0.12}
END = "2024-12-31"
RISK_FREE = 0.03


def reprice(trades, spreads):
    return (
        np.exp(trades["ln_face"]) / (1 + RISK_FREE + spreads) ** (np.exp(trades["ln_le"]) / 12)
    ).to_numpy()


def true_spread(trades, truth=TRUTH):
    return truth["intercept"] + sum(trades[name] * truth[name] for name in truth if name != "intercept")


def toy_trades(count, *, seed=0, noise=0.03, drift=0.0, days=730, truth=TRUTH):
    """In date order up to END. `drift` is the yearly change in spreads, which is zero at END."""
    draw = np.random.default_rng(seed)
    before = np.sort(draw.integers(0, days, count))[::-1]
    ln_le = draw.normal(4.2, 0.55, count)
    trades = pd.DataFrame(
        {
            "transaction_id": [f"T{number:05d}" for number in range(count)],
            "trade_date": (np.datetime64(END) - before).astype("datetime64[s]"),
            "known_from": np.full(count, np.datetime64("NaT", "s")),
            "excluded": pd.Series([None] * count, dtype="str"),
            "ln_le": ln_le,
            "ln_face": draw.normal(13.8, 0.8, count),
            "le_difference": draw.exponential(1.2, count),
            "tertiary": 1.0 * (draw.random(count) < 0.35),
            "multiple_les": 1.0 * (draw.random(count) < 0.7),
            "age": draw.normal(80, 7, count),
            "convexity": draw.gamma(6, 15, count),
            "premium_ratio": 0.1 * ln_le - 0.15 + draw.normal(0, 0.13, count),
            "a_rated": 1.0 * (draw.random(count) < 0.85),
            "tenure": draw.uniform(2, 30, count),
            "universal": 1.0 * (draw.random(count) < 0.8),
        }
    )
    trades["spread"] = true_spread(trades, truth) - drift * before / 365.25 + draw.normal(0, noise, count)
    return trades.assign(price=reprice(trades, trades["spread"]))
