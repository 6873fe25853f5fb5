"""A fund before and after buying or selling given policies on its valuation date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation.arrays import total
from valuation.book.kinds import TRANSACTIONS
from valuation.book.records import Book, Records
from valuation.book.simulation_settings import SimulationSettings
from valuation.deals.on_offer import overlaid, unknown_policies
from valuation.deals.quotes import quote
from valuation.errors import Problem, ValuationError
from valuation.figures import fraction, weighted_mean
from valuation.forecast.position import Position
from valuation.forecast.simulation import simulate
from valuation.fund.valuing import FundValuation, mark_fund, problems_of
from valuation.pricer.lives import insured_lives
from valuation.text import did_you_mean

_REFUSED = "These trades cannot be made."
_NOT_MONEY = ("le_months", "discount_rate", "largest_life")


@dataclass(frozen=True, eq=False)
class TradeEffect:
    measures: pd.DataFrame  # measure, before, after, change
    trades: pd.DataFrame  # policy_id, side, share, price, model_value, fair_value
    remarked: list[str]  # policies not traded whose marks move, since they share a life with one that is


def trade_effect(
    before: FundValuation,
    book: Book,
    buy: "pd.Series[float]",
    sell: "pd.Series[float]",
    settings: SimulationSettings,
) -> TradeEffect:
    """`buy` and `sell` hold prices by policy id; an unknown price is the model's value.

    `book` is the fund's, with the policies on offer added. The trades do not move the spread model. Both
    simulations draw the same deaths for the lives that they share.
    """
    book = book.known_at(before.date)
    if problems := [*unknown_policies(book, buy.index), *_impossible(before, buy, sell)]:
        raise ValuationError(_REFUSED, problems)
    trades = pd.concat([_purchases(before, book, buy), _sales(before, sell)])
    trades["price"] = trades["price"].fillna(trades["model_value"])
    after = _after(before, book, trades)
    marks = pd.Series(after.fair_values, after.held.index)
    moved = (marks - pd.Series(before.fair_values, before.held.index)).abs() > 0.015
    cash = total(np.where(trades["side"] == "buy", -trades["price"], trades["price"]))
    measures = pd.DataFrame(
        {"before": _measures(before, 0.0, settings), "after": _measures(after, cash, settings)}, dtype=float
    )
    change = measures["after"] - measures["before"]
    measures["change"] = change.where(change.index.isin(_NOT_MONEY), change.round(2)) + 0.0
    return TradeEffect(
        measures.reset_index(names="measure"),
        trades.drop(columns="market")
        .assign(fair_value=marks)
        .fillna({"fair_value": 0.0})
        .reset_index(names="policy_id"),
        moved.index[moved].tolist(),
    )


def _impossible(
    before: FundValuation, buy: "pd.Series[float]", sell: "pd.Series[float]"
) -> Iterator[Problem]:
    held = before.held.index
    for policy_id in buy.index.intersection(held):
        yield Problem(f"Policy {policy_id}", f"{before.fund} already holds it", "Leave it out")
    for policy_id in sell.index.difference(held):
        cause = f"{before.fund} does not hold it at {before.date}"
        yield Problem(
            f"Policy {policy_id}", cause, did_you_mean(policy_id, held) if len(held) else "Leave it out"
        )


def _purchases(before: FundValuation, book: Book, buy: "pd.Series[float]") -> pd.DataFrame:
    if buy.empty:
        return pd.DataFrame()
    quotes = quote(replace(before.inputs, book=book), buy, before.date, before.model)
    worthless = buy.isna().to_numpy() & (quotes.prices["market_value"] == 0).to_numpy()
    problems = quotes.problems + [
        Problem(
            f"Policy {policy_id}", "it is worth nothing at the market's rate", "Give a price, or leave it out"
        )
        for policy_id in buy.index[worthless]
    ]
    if problems:
        raise ValuationError(_REFUSED, problems)
    prices = quotes.prices.set_index("policy_id")
    return pd.DataFrame(
        {
            "side": "buy",
            "share": 1.0,
            "price": buy,
            "model_value": prices["market_value"],
            "market": prices["market"],
        }
    )


def _sales(before: FundValuation, sell: "pd.Series[float]") -> pd.DataFrame:
    held = before.held.assign(fair_value=before.fair_values).loc[sell.index]
    return pd.DataFrame(
        {
            "side": "sell",
            "share": held["share"],
            "price": sell,
            "model_value": held["fair_value"],
            "market": "tertiary",
        }
    )


def _after(before: FundValuation, book: Book, trades: pd.DataFrame) -> FundValuation:
    fund, bought = before.fund, trades["side"] == "buy"
    rows = trades.reset_index(names="policy_id").assign(
        transaction_id=lambda rows: "what-if " + rows["policy_id"],
        trade_date=before.date,
        buyer=np.where(bought, fund, np.array(None)),
        seller=np.where(bought, np.array(None), fund),
    )
    book = overlaid(book, {"transactions": Records.of(TRANSACTIONS, rows)})
    book = replace(book, overrides=book.overrides.where(~book.overrides.rows["policy_id"].isin(trades.index)))
    # Trying a trade moves no market.
    after = mark_fund(replace(before.inputs, book=book), fund, before.date, market=before.market)
    if problems := problems_of(after):
        raise ValuationError(_REFUSED, problems)
    return after


def _measures(valuation: FundValuation, cash: float, settings: SimulationSettings) -> dict[str, float | None]:
    """The fund in brief. LE is weighted by face, the rate by value; `largest_life` is a share of face."""
    policies, whole = valuation.projection.contracts.policies, valuation.whole_policy_marks
    face = policies["face_amount"].to_numpy() * valuation.share
    lives = insured_lives(policies)
    by_life = lives.assign(face=face[lives["point"]]).groupby("insured_id")["face"].sum()
    simulation = simulate(Position.valued(valuation), settings)
    return {
        "policies": len(policies),
        "face_amount": total(face),
        "fair_value": valuation.fair_value,
        "cash_from_trades": cash,
        "value_and_cash": round(valuation.fair_value + cash, 2),
        "le_months": weighted_mean(whole["le_months"], face),
        "discount_rate": weighted_mean(whole["discount_rate"], valuation.fair_values),
        "largest_life": fraction(by_life.max(), face.sum()),
        "premiums_next_year": total(whole["premiums_next_year"].to_numpy() * valuation.share),
        "reserve_95": simulation.reserve(95),
        "reserve_99": simulation.reserve(99),
    }
