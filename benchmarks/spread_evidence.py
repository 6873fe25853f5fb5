"""How the spread model does on synthetic markets whose truth is known, wins and losses alike."""

import datetime as dt
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from tests.generators.known_market import LAST, TRUTH, KnownMarket
from valuation.arrays import Floats
from valuation.errors import CalibrationError
from valuation.fund.trades import price_trades
from valuation.spread.calibration import calibrate
from valuation.spread.composition import candidates, full_regression
from valuation.spread.holdout import holdout
from valuation.spread.published import PRESETS
from valuation.spread.settings import DiscountSettings
from valuation.validation.backtest import BenchmarkModels, score_models
from valuation.validation.comparables import Comparables
from valuation.validation.coverage import range_coverage

NOISE = 0.03
START, YEAR_THREE = dt.date(2019, 12, 31), dt.date(2022, 1, 1)
MODEL_3 = PRESETS["model-3"]
BACKTESTED = (
    "rolling",
    "rolling_12m",
    "time_term",
    "recency",
    "price_weighted",
    "huber",
    "frozen",
    "published",
    "flat",
)


def _noise(count: int, seed: int, size: float = NOISE) -> Floats:
    return np.random.default_rng([seed, 1]).normal(0, size, count)


def _strays(count: int, seed: int) -> Floats:
    """Like the paper's outliers: 3.5% of deals at spreads far too high, here by 30 points on average."""
    draw = np.random.default_rng([seed, 2])
    return np.asarray((draw.random(count) < 0.035) * draw.exponential(0.3, count))


def recovery(market: KnownMarket, markets: int = 40) -> pd.DataFrame:
    """From prices alone: yields are solved again in every market."""
    fits = []
    for seed in range(markets):
        inputs = market.struck(market.true_spreads() + _noise(len(market.comparables.trades), seed))
        fits.append(calibrate(price_trades(inputs, START, LAST), LAST, DiscountSettings(window_months=60)))
    found, stated = (
        pd.DataFrame([getattr(fit, part) for fit in fits]) for part in ("coefficients", "errors")
    )
    return pd.DataFrame(
        {"truth": TRUTH, "mean": found.mean(), "scatter": found.std(), "newey_west": stated.mean()}
    )


def selection(market: KnownMarket, markets: int = 100) -> pd.DataFrame:
    """The share of markets in which a method finds every planted regressor, and only those."""
    planted, rows = set(TRUTH) - {"intercept"}, []
    for seed in range(markets):
        spreads = market.true_spreads() + _noise(len(market.comparables.trades), seed)
        found = candidates(market.comparables.trades.assign(spread=spreads, price=market.prices(spreads)))
        outliers = full_regression(found).outliers.query("outlier")["transaction_id"]
        split = holdout(found, [], outliers, market.comparables.flows.at_spreads)
        methods = {
            "forward": split.forward.selected,
            "lasso": split.lasso.selected,
            "validated": split.chosen,
        }
        rows += [(method, planted <= set(names), planted == set(names)) for method, names in methods.items()]
    return pd.DataFrame(rows, columns=["method", "all_planted", "only_planted"]).groupby("method").mean()


def credibility(market: KnownMarket, markets: int = 1000) -> pd.DataFrame:
    """With 25 trades: the root mean square error, in points, of the spreads given to 3,000 policies."""
    trades, plain = market.comparables.trades, DiscountSettings(window_months=60, min_transactions=25)
    shrunk = plain.model_copy(update={"credibility": "published"})
    fits = {"ols": plain, "credibility": shrunk, "k_25": shrunk.model_copy(update={"credibility_trades": 25})}
    opposite = {"intercept": 0.0, "ln_le": 0.03, "tertiary": 0.03, "premium_ratio": 0.1}
    cases: Mapping[str, tuple[Mapping[str, float], float]] = {
        "Model 3's slopes": (MODEL_3.coefficients, NOISE),
        "universal-life slopes": (TRUTH, NOISE),
        "universal-life slopes, 9 points of noise": (TRUTH, 0.09),
        "slopes of the opposite sign": (opposite, NOISE),
    }
    table = {}
    for case, (truth, noise) in cases.items():
        true, errors = market.true_spreads(truth), []
        for seed in range(markets):
            rows = np.random.default_rng(seed).choice(len(trades), 25, replace=False)
            seen = trades.iloc[rows].assign(spread=true[rows] + _noise(25, seed, noise))
            try:
                spreads = {name: calibrate(seen, LAST, fit).predict(trades) for name, fit in fits.items()}
            except CalibrationError:
                continue
            errors.append({name: np.mean((given - true) ** 2) for name, given in spreads.items()})
        squared = pd.DataFrame(errors)
        wins = (squared["credibility"] < squared["ols"]).mean()
        table[case] = {**(100 * squared.mean() ** 0.5), "credibility_wins": wins, "markets": len(squared)}
    return pd.DataFrame(table).T


def walk(market: KnownMarket, prices: Callable[[int], Floats], markets: int) -> "pd.Series[float]":
    """Years three to five: each model's mean absolute error on a month's total, and the ranges' coverage."""
    rows = []
    for seed in range(markets):
        comparables = Comparables.of(market.at_prices(prices(seed)), START, LAST)
        tested = score_models(comparables, YEAR_THREE, LAST, BenchmarkModels(windows=[12], options=True))
        errors, held = tested.models.set_index("model")["total_mae"], range_coverage(comparables, tested)
        rows.append(
            {
                **errors[list(BACKTESTED)],
                "rolling_over_frozen": errors["rolling"] / errors["frozen"],
                "trades_in_range": 1 - (held["below"] + held["above"]).sum() / held["n"].sum(),
                "totals_in_range": held["price"].between(held["low"], held["high"]).mean(),
            }
        )
    found = pd.DataFrame(rows)
    extremes = {
        "worst_over_frozen": found["rolling_over_frozen"].max(),
        "least_in_range": found["trades_in_range"].min(),
        "most_in_range": found["trades_in_range"].max(),
    }
    return pd.concat([found.mean(), pd.Series(extremes)])


def backtests(market: KnownMarket, thin: KnownMarket, markets: int = 10) -> pd.DataFrame:
    def moving(known: KnownMarket, drift: float, stray: bool = False) -> "pd.Series[float]":
        true, count = known.true_spreads(drift=drift), len(known.comparables.trades)
        return walk(
            known,
            lambda seed: known.prices(true + _noise(count, seed) + stray * _strays(count, seed)),
            markets,
        )

    def by_model_3(seed: int) -> Floats:
        trades = market.comparables.trades
        spreads = MODEL_3.predict(trades) + _noise(len(trades), seed)
        return np.maximum(market.comparables.published_flows.at_spreads(trades, spreads), 1)

    return pd.DataFrame(
        {
            "rising": moving(market, 0.02),
            "falling": moving(market, -0.02),
            "still": moving(market, 0),
            "still, outliers": moving(market, 0, stray=True),
            "thin, rising": moving(thin, 0.02),
            "thin, still": moving(thin, 0),
            "Model 3 is true": walk(market, by_model_3, markets),
        }
    )


def main() -> None:
    market = KnownMarket.of(3000, 60)
    sections: Mapping[str, Callable[[], pd.DataFrame]] = {
        "Coefficients (target: recovered)": lambda: recovery(market),
        "Selection (target: finds the planted regressors)": lambda: selection(market),
        "25 trades (target: credibility below ols)": lambda: credibility(market),
        "Backtests (targets: rolling_over_frozen at most 0.5 with drift; trades_in_range 0.87 to 0.93)": (
            lambda: backtests(market, KnownMarket.of(180, 60))
        ),
    }
    for title, measure in sections.items():
        print(f"\nSYNTHETIC. {title}\n{measure().round(4).to_string()}", flush=True)


if __name__ == "__main__":
    main()
