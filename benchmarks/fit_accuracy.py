"""How far each fit's total lies from a fund's true value, in synthetic markets from empty to deep.

A pool of policies is projected once. Each market then goes through the service's own calibrations and
ranges, and three markets are also imported into a database and run, to show that they agree.
"""

import argparse
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

import valuation
from valuation.arrays import Floats, Ints
from valuation.book.basis import parse_basis
from valuation.closing.price_ranges import price_ranges
from valuation.errors import CalibrationError
from valuation.fund.marking import mark
from valuation.fund.price_evidence import PriceMarket
from valuation.fund.trades import NO_YIELD
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import project
from valuation.pricing.cash_flows import present_value
from valuation.pricing.yields import implied_yield
from valuation.spread.calibration import Calibration, calibrate
from valuation.spread.price_calibration import Evidence, PriceCalibration, calibrate_prices
from valuation.spread.price_prior import Shift
from valuation.spread.published import preset
from valuation.store.closes import load_figures
from valuation.store.database import reading
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import SyntheticFund
from valuation.synthetic.market_laws import USUAL_LEVELS, LevelPath, MarketLaw
from valuation.synthetic.trial_markets import DATE, FUND, PolicyPool, TrialMarket

PUBLISHED_SEED = 3  # The fit's constants were chosen on seeds 0 to 2.
LOW, HIGH = (0.03, 0.08), (0.17, 0.24)
BASES = {
    "default": parse_basis({}),
    "time_term": parse_basis({"discount": {"time_term": True}}),
    "published": parse_basis({"discount": {"method": "published"}}),
    "prices": parse_basis({"discount": {"fit": "prices"}}),
}
_KINDS = ("policies", "le_reports", "transactions", "curves", "premiums")


class Row(NamedTuple):
    name: str
    others: int
    tertiary: bool = True
    levels: tuple[float, float] = USUAL_LEVELS


ROWS = (
    Row("none", 0),
    Row("12 secondary", 12, tertiary=False),
    Row("60 secondary", 60, tertiary=False),
    Row("60", 60),
    Row("250", 250),
    Row("700", 700),
    Row("none, low", 0, levels=LOW),
    Row("60, low", 60, levels=LOW),
    Row("none, high", 0, levels=HIGH),
    Row("60, high", 60, levels=HIGH),
)


@dataclass(frozen=True, eq=False)
class Valuer:
    """Values any market of the pool without projecting it again. Arrays are in the pool's order."""

    pool: PolicyPool
    evidence: Evidence
    published: Floats

    @classmethod
    def of(cls, pool: PolicyPool) -> Self:
        trades = pool.inputs.book.transactions.rows
        every_trade = parse_basis({"discount": {"fit": "prices", "window_months": 120}})
        market = PriceMarket.of(replace(pool.inputs, basis=every_trade), [DATE], FUND)
        evidence = replace(market, with_yields=False).evidence
        order = pd.Index(evidence.rows["transaction_id"]).get_indexer(pd.Index(trades["transaction_id"]))
        marks = project(
            replace(pool.inputs, basis=BASES["published"]), ModelPoints.marks(np.arange(len(trades)), DATE)
        )
        published = mark(marks, preset(BASES["published"].discount))["value"].to_numpy()
        return cls(pool, _taken(evidence, order), published)

    def prior_shift(self, market: TrialMarket) -> Shift:
        """It depends a little on when a book's policies were settled, and takes a projection to find."""
        inputs = replace(self.pool.inputs, book=self.pool.book(market), basis=BASES["prices"])
        return PriceMarket.of(inputs, [DATE], FUND).calibration(DATE).shift

    def totals(self, market: TrialMarket, shift: Shift) -> dict[str, float]:
        """The fund's value on each basis, NaN where that refuses, and the range of the fit on prices."""
        evidence, held = self._struck(market), self.pool.today.take(market.held)
        features = held.features.assign(risk_free_rate=held.risk_free_rate)

        def rates(model: Calibration | PriceCalibration) -> Floats:
            return held.risk_free_rate + np.maximum(model.predict(features), 0)

        def revalue(scenarios: Floats) -> Floats:
            return np.array([np.maximum(present_value(held.flows, rate), 0) for rate in scenarios])

        totals = {"published": float(self.published[market.held].sum())}
        trades = evidence.rows.assign(excluded=np.where(evidence.rows["spread"].isna(), NO_YIELD, None))
        for name in ("default", "time_term"):
            try:
                totals[name] = revalue(rates(calibrate(trades, DATE, BASES[name].discount))[None]).sum()
            except CalibrationError:
                totals[name] = np.nan
        fit = calibrate_prices(evidence, DATE, BASES["prices"].discount, shift)
        *_, fund = price_ranges(fit, features, rates(fit), revalue(rates(fit)[None])[0], revalue)
        return totals | {"prices": fund.fair_value, "low": fund.low, "high": fund.high}

    def _struck(self, market: TrialMarket) -> Evidence:
        evidence = _taken(self.evidence, market.traded)
        rows, flows = evidence.rows, self.pool.when_traded.flows[market.traded]
        spread = implied_yield(flows, market.prices) - rows["risk_free_rate"]
        return replace(
            evidence,
            rows=rows.assign(price=market.prices, spread=spread),
            observations=replace(evidence.observations, price=market.prices / rows["face_amount"].to_numpy()),
        )


def _taken(evidence: Evidence, rows: Ints) -> Evidence:
    return Evidence(
        evidence.rows.take(rows).reset_index(drop=True),
        evidence.observations.take(rows),
        evidence.usable[rows],
        evidence.known_from[rows],
    )


def draw_market(pool: PolicyPool, row: Row, seed: int, number: int) -> tuple[LevelPath, TrialMarket]:
    """The five paths of the level take turns."""
    draw, path = np.random.default_rng([seed, ROWS.index(row), number]), list(LevelPath)[number % 5]
    return path, pool.market(draw, MarketLaw.drawn(draw, path, row.levels), row.others, tertiary=row.tertiary)


def trials(valuer: Valuer, row: Row, seed: int, markets: int) -> pd.DataFrame:
    """A row a market. Values are errors, as fractions of the true value."""
    drawn = [draw_market(valuer.pool, row, seed, number) for number in range(markets)]
    shift = valuer.prior_shift(drawn[0][1])
    totals = pd.DataFrame([valuer.totals(market, shift) for _, market in drawn])
    errors = totals.div([market.true_value for _, market in drawn], axis=0) - 1
    return errors.assign(row=row.name, path=[path.value for path, _ in drawn])


def summary(errors: pd.DataFrame) -> "pd.Series[float]":
    """Mean absolute errors. `ratio` and `beats_default` are over the markets in which the default runs."""
    sizes = errors[list(BASES)].abs()
    both = sizes.dropna(subset="default")
    return pd.Series(
        {
            **sizes.mean(),
            "ratio": both["prices"].mean() / both["default"].mean(),
            "bias": errors["prices"].mean(),
            "in_range": ((errors["low"] <= 0) & (errors["high"] >= 0)).mean(),
            "half_width": (errors["high"] - errors["low"]).mean() / 2,
            "beats_default": (both["prices"] < both["default"]).mean(),
            "beats_published": (sizes["prices"] < sizes["published"]).mean(),
            "default_refuses": sizes["default"].isna().mean(),
            "prices_refuses": sizes["prices"].isna().mean(),
        }
    )


def gaps_to_a_run(valuer: Valuer, row: Row, seed: int) -> "pd.Series[float]":
    """The row's second market, imported and run on each basis: the shortcut over the run, less 1."""
    first, market = (draw_market(valuer.pool, row, seed, number)[1] for number in range(2))
    totals, run = pd.Series(valuer.totals(market, valuer.prior_shift(first))), {}
    with tempfile.TemporaryDirectory() as name:
        folder, db = Path(name), Path(name, "trial.db")
        files = write_files(SyntheticFund(valuer.pool.book(market), pd.DataFrame()), folder)
        valuation.import_files([folder / path for path in files.book if path.stem in _KINDS], db=db)
        for basis in (basis for basis in BASES if np.isfinite(totals[basis])):
            result = valuation.run(FUND, DATE, BASES[basis], db=db)
            run[basis] = result.fair_value
        with reading(db) as conn:  # the last run was the fit on prices
            stored = load_figures(conn, result.run, ["uncertainty"])["uncertainty"]
        run |= {end: stored[end] for end in ("low", "high")}
    return totals / pd.Series(run) - 1


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"\nSYNTHETIC. {title}\n{table.round(4).to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=200, help="for each row")
    parser.add_argument("--seed", type=int, default=PUBLISHED_SEED)
    options = parser.parse_args()
    valuer = Valuer.of(PolicyPool.of(1500, 4000, options.seed))
    errors = pd.concat([trials(valuer, row, options.seed, options.markets) for row in ROWS])
    _show(
        "By others' trades (targets: ratio at most 0.75 with 60 and 0.6 with more; in_range 0.85 to 0.95)",
        errors.groupby("row", sort=False).apply(summary),
    )
    compared = errors[errors["row"].isin(["60", "250", "700"])]
    _show("By the level's path, where the default runs", compared.groupby("path", sort=False).apply(summary))
    _show(
        "By the level's path, with no others' trades",
        errors[errors["row"] == "none"].groupby("path", sort=False).apply(summary),
    )
    gaps = {row.name: gaps_to_a_run(valuer, row, options.seed) for row in (ROWS[0], ROWS[3], ROWS[4])}
    _show("The shortcut over a real run, less 1", pd.DataFrame(gaps).T)


if __name__ == "__main__":
    main()
