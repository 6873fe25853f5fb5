"""Synthetic markets in which the true value of a fund is known, for trying a fit of the spread.

The fund bought its policies in the secondary market, two to six years before `DATE`. Others traded in the
last two years. A pool of policies is projected once, and each market prices a sample of it by its own law.
"""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.book.inputs import Inputs
from valuation.book.kinds import LE_REPORTS, POLICIES, TRANSACTIONS, typed
from valuation.book.records import Book, Records
from valuation.dates import days, years_between
from valuation.fund.trades import Trades
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Block, project
from valuation.pricing.cash_flows import present_value
from valuation.synthetic.market import curves
from valuation.synthetic.market_laws import YEARS, MarketLaw
from valuation.synthetic.population import Draw, draw_cases
from valuation.synthetic.premiums import schedules
from valuation.synthetic.showcase import LAST
from valuation.synthetic.underwriting import first_reports

FUND = "Trial"
DATE = dt.date.fromisoformat(str(LAST))
_YOUNGEST = 65
_SHORTEST_LE_BOUGHT = 48  # months, so that the insured may well be alive today
_LEAST_PRICE = 0.0025  # over face, as in Braun and Xu's Exhibit 3
# A policy comes to market if it is worth 1% of its face at 20%, whatever its own deal turns out to be.
_HURDLE_RATE, _HURDLE_VALUE = 0.20, 0.01


@dataclass(frozen=True, eq=False)
class Projected:
    """What prices each policy of the pool on one day, in the pool's order."""

    flows: Floats
    risk_free_rate: Floats
    features: pd.DataFrame

    @classmethod
    def of(cls, block: Block) -> Self:
        return cls(block.flows, block.risk_free_rate, block.features)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.flows[rows], self.risk_free_rate[rows], self.features.iloc[rows])

    @cached_property
    def saleable(self) -> "pd.Series[bool]":
        worth = present_value(self.flows, np.full(len(self.flows), _HURDLE_RATE))
        return _HURDLE_VALUE * self.features["face_amount"] <= worth

    def prices(self, spreads: Floats) -> Floats:
        least = _LEAST_PRICE * self.features["face_amount"].to_numpy()
        return np.asarray(np.maximum(present_value(self.flows, self.risk_free_rate + spreads), least))


@dataclass(frozen=True, eq=False)
class TrialMarket:
    """One market's trades and the fund's true value. `traded` and `held` are positions in the pool."""

    traded: Ints
    prices: Floats
    held: Ints
    true_value: float  # the sum of the mean prices at which the fund's policies would sell on `DATE`


@dataclass(frozen=True, eq=False)
class PolicyPool:
    inputs: Inputs
    when_traded: Projected
    today: Projected

    @classmethod
    def of(cls, own: int, others: int, seed: int = 0) -> Self:
        """Of about this many policies for the fund and for others. About two thirds will prove saleable."""
        draw = np.random.default_rng(seed)
        cases = _cases(draw, own, others)
        inputs = Inputs.of(
            Book.of(
                policies=Records.of(POLICIES, cases),
                le_reports=Records.of(LE_REPORTS, first_reports(draw, cases)),
                premiums=schedules(cases),
                transactions=Records.of(TRANSACTIONS, cases),
                curves=curves(draw, 12 * YEARS + 1),
            )
        )
        everyone = np.arange(len(cases))
        traded = Trades.of(inputs, inputs.book.transactions.rows).projection.block(everyone)
        today = project(inputs, ModelPoints.marks(everyone, DATE)).block(everyone)
        return cls(inputs, Projected.of(traded), Projected.of(today))

    def market(
        self, draw: Draw, law: MarketLaw, others: int, *, tertiary: bool = True, held: int = 40
    ) -> TrialMarket:
        """A fund of `held` policies that knows `others` trades besides its own, `tertiary` ones or not."""
        trades, saleable = self.inputs.book.transactions.rows, self.when_traded.saleable
        ours = trades["buyer"] == FUND
        on_offer = saleable & ~ours & (tertiary | (trades["market"] == "secondary"))
        own = draw.choice(np.flatnonzero(saleable & ours & self.today.saleable), held, replace=False)
        rows = np.sort(np.concatenate([own, draw.choice(np.flatnonzero(on_offer), others, replace=False)]))
        dealt, holding = self.when_traded.take(rows), self.today.take(own)
        years_ago = years_between(days(trades["trade_date"])[rows], days(LAST))
        prices = dealt.prices(law.deal_spreads(draw, dealt.features, years_ago))
        spreads, chances = law.outcomes(holding.features)
        true_value = float(chances @ [holding.prices(outcome).sum() for outcome in spreads])
        return TrialMarket(rows, prices.round(), own, true_value)

    def book(self, market: TrialMarket) -> Book:
        """All that the market's fund has on file."""
        book = self.inputs.book
        trades = book.transactions.rows.iloc[market.traded].assign(price=market.prices)
        traded = trades["policy_id"]
        policies = book.policies.where(book.policies.rows["policy_id"].isin(traded))
        insured = policies.rows["insured_id"]
        return replace(
            book,
            policies=policies,
            le_reports=book.le_reports.where(book.le_reports.rows["insured_id"].isin(insured)),
            premiums=book.premiums.where(book.premiums.rows["policy_id"].isin(traded)),
            transactions=replace(book.transactions, rows=trades.reset_index(drop=True)),
        )


def _cases(draw: Draw, own: int, others: int) -> pd.DataFrame:
    bought = draw_cases(draw, LAST - draw.integers(2 * 366, 365 * YEARS, own), "P", _YOUNGEST)
    bought = bought[(bought["true_le"] >= _SHORTEST_LE_BOUGHT) & (bought["policy_type"] != "term")]
    bought = bought.assign(buyer=FUND, market="secondary", settlement_date=bought["trade_date"])
    traded = draw_cases(draw, LAST - draw.integers(0, 2 * 365, others), "M", _YOUNGEST)
    cases = pd.concat([bought, traded], ignore_index=True)
    blank = typed(cases, POLICIES.columns).drop(columns=list(cases), errors="ignore")
    return cases.join(blank).assign(cash_surrender_value=np.nan, showcase=None)
