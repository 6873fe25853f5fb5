"""A synthetic fund, its history and its market, as a book."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.kinds import EVENTS, LE_REPORTS, OVERRIDES, POLICIES, PROVENANCE, TRANSACTIONS
from valuation.book.records import Book, Records
from valuation.dates import days, month_of, on_day
from valuation.fund.holdings import holdings
from valuation.fund.trades import Trades
from valuation.synthetic import history, market, underwriting
from valuation.synthetic.illustrations import illustrations
from valuation.synthetic.population import Draw, draw_cases
from valuation.synthetic.premiums import is_repriced, schedules
from valuation.synthetic.showcase import (
    ENDINGS,
    FUND,
    LAST,
    SHOWCASES,
    benefit_schedules,
    shows,
    with_showcases,
)
from valuation.synthetic.tape import tape_on_offer

# The market opens a year before the fund, so that its first purchases have trades to be calibrated on.
_MARKET_HEAD_START = 12
_YOUNGEST_BOUGHT = 65
_FORCED_SALE = 0.6
_TOKEN_PRICE = 100.0


@dataclass(frozen=True, eq=False)
class SyntheticFund:
    """A fund's book, and a `tape` with a row for each policy on offer, which is not in the book."""

    book: Book
    tape: pd.DataFrame


def synthetic_fund(policies: int = 300, *, seed: int = 3, months: int = 24) -> SyntheticFund:
    """A fund of exactly `policies` at the last date, after `months` (at least 18) of history."""
    draw = np.random.default_rng(seed)
    cases = pd.concat(
        [_fund_cases(draw, policies, months), _market_cases(draw, policies, months)], ignore_index=True
    )
    reports = underwriting.first_reports(draw, cases)
    offered = Book.of(
        policies=Records.of(POLICIES, cases),
        le_reports=Records.of(LE_REPORTS, reports),
        premiums=schedules(cases),
        transactions=Records.of(TRANSACTIONS, cases),
        curves=market.curves(draw, months + _MARKET_HEAD_START),
        benefits=benefit_schedules(cases),
    )
    inputs = Inputs.of(offered)
    cases["price"], drawn = _deal(draw, inputs, cases)
    cases, deaths = cases.dropna(subset="price"), history.reported_deaths(draw, cases, drawn)
    ours = _bought(history.with_endings(draw, cases[cases["ours"]], deaths["date"]), policies)
    others = cases[~cases["ours"]].head(_market_trades(policies, months))
    inputs = replace(inputs, book=_as_dealt(offered, ours, others))
    inputs = _with_history(draw, inputs, ours, reports[reports["policy_id"].isin(ours["policy_id"])], deaths)
    return SyntheticFund(inputs.book, tape_on_offer(draw, inputs))


def _market_trades(policies: int, months: int) -> int:
    """How many market trades: enough to calibrate the smallest fund, and capped for a large one."""
    return min(max(4 * policies, 360), 1160) * (months + _MARKET_HEAD_START) // 36


def _opening_day(months: int) -> Dates:
    return on_day(month_of(days(LAST)) - months + 1, 1)


def _fund_cases(draw: Draw, policies: int, months: int) -> pd.DataFrame:
    """The fund's candidates, with spares, as some find no buyer and some die. Most are bought early."""
    count, opened = int(policies * (1.5 + months / 40)) + 2 * len(SHOWCASES), _opening_day(months)
    span = np.where(draw.random(count) < 0.7, 150, (LAST - opened).astype(int))
    cases = draw_cases(draw, opened + draw.integers(0, span), "P", _YOUNGEST_BOUGHT)
    cases = with_showcases(draw, cases, opened)
    values_date = np.where(shows(cases, "return_of_premium"), cases["trade_date"], LAST - 92)
    return cases.assign(
        ours=True, buyer=FUND, orderly=True, values_date=np.maximum(values_date, cases["trade_date"])
    )


def _market_cases(draw: Draw, policies: int, months: int) -> pd.DataFrame:
    """Others' trades. Most give the LE that closed the deal, and a few are forced sales."""
    count, opened = 2 * _market_trades(policies, months), _opening_day(months + _MARKET_HEAD_START)
    cases = draw_cases(draw, opened + draw.integers(0, (LAST - opened).astype(int), count), "M")
    return cases.assign(
        ours=False,
        scripted=False,
        le_months=cases["true_le"].round().where(draw.random(count) < 0.7),
        orderly=draw.random(count) > 0.01,
        values_date=cases["trade_date"],
    )


def _deal(draw: Draw, inputs: Inputs, cases: pd.DataFrame) -> tuple[Floats, "pd.Series[pd.Timestamp]"]:
    """Each case's price, and when each insured will die."""
    noise = market.DealNoise.of(draw, cases["ours"])
    prices, deaths = np.full(len(cases), np.nan), []
    for block in Trades.of(inputs, inputs.book.transactions.rows).projection:
        prices[block.rows] = noise.prices(block)
        deaths.append(history.draw_deaths(draw, block))
    paid_for = cases["share"].fillna(1.0) * np.where(cases["orderly"], 1.0, _FORCED_SALE)
    return (prices * paid_for.to_numpy()).round(), pd.concat(deaths)


def _bought(cases: pd.DataFrame, policies: int) -> pd.DataFrame:
    """The first cases, up to the last that is still held, and the showcased endings whatever the size."""
    held = cases["ending"].isna().astype(int)
    cases = cases[(held.cumsum() - held < policies) | shows(cases, *ENDINGS)]
    return cases.reset_index(drop=True)


def _as_dealt(offered: Book, ours: pd.DataFrame, others: pd.DataFrame) -> Book:
    cases = pd.concat([ours, others], ignore_index=True)
    # Nobody sells for less than the carrier would pay.
    capped = cases["cash_surrender_value"].clip(upper=(0.8 * cases["price"]).round())
    cases["cash_surrender_value"] = capped.where(cases["showcase"].isna(), cases["cash_surrender_value"])
    insured = pd.concat([cases["insured_id"], cases["insured2_id"].dropna()])
    return replace(
        offered,
        policies=Records.of(POLICIES, cases),
        le_reports=offered.le_reports.where(offered.le_reports.rows["insured_id"].isin(insured)),
        premiums=schedules(cases, ours[is_repriced(ours) & ours["ending"].isna()]),
        transactions=Records.of(TRANSACTIONS, cases),
        benefits=benefit_schedules(cases),
        illustrations=illustrations(ours),
    )


def _with_history(
    draw: Draw, inputs: Inputs, ours: pd.DataFrame, reports: pd.DataFrame, deaths: pd.DataFrame
) -> Inputs:
    """Add LE updates, events, sales and claims.

    Sales are priced on the LE updates before them, and claims are the benefits that the book shows.
    """
    book = inputs.book
    updates = underwriting.updates(draw, ours, reports, deaths["date"], inputs.mortality)
    book = replace(
        book,
        le_reports=Records.of(LE_REPORTS, _stacked(book.le_reports, updates)),
        events=Records.of(EVENTS, history.events(ours, deaths).assign(occurrence=1)),
        overrides=_override(ours),
    )
    sales = _sales(draw, replace(inputs, book=book), ours)
    book = replace(book, transactions=Records.of(TRANSACTIONS, _stacked(book.transactions, sales)))
    claims = history.claims(draw, holdings(replace(inputs, book=book), FUND, LAST).ledger, book.events.rows)
    events = Records.of(EVENTS, _stacked(book.events, claims.assign(occurrence=1)))
    return replace(inputs, book=replace(book, events=events))


def _stacked(records: Records, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([records.rows, more]).drop(columns=list(PROVENANCE))


def _sales(draw: Draw, inputs: Inputs, ours: pd.DataFrame) -> pd.DataFrame:
    """The fund's sales. A policy that has become worthless goes for a token sum."""
    sold = ours[ours["ending"] == "sale"]
    sales = sold[["policy_id"]].assign(
        transaction_id="S-" + sold["policy_id"], trade_date=sold["end_date"], market="tertiary", seller=FUND
    )
    trades, prices = Trades.of(inputs, Records.of(TRANSACTIONS, sales).rows), np.full(len(sales), np.nan)
    for block in trades.projection:
        prices[block.rows] = market.price_at(block, draw.normal(0, market.FUND_NOISE, len(block.rows)))
    return trades.rows.assign(price=np.maximum(prices, _TOKEN_PRICE), orderly=prices > _TOKEN_PRICE)


def _override(ours: pd.DataFrame) -> Records:
    chosen = ours.loc[shows(ours, "overridden") & ours["scripted"], ["policy_id"]]
    reason = "The carrier is reviewing the original application, so a buyer would ask for more"
    return Records.of(OVERRIDES, chosen.assign(fund=FUND, date=LAST, discount_rate=0.22, reason=reason))
