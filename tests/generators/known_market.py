"""A synthetic market whose true spreads are known, priced by the service's own pricer.

Its lives resemble Braun and Xu's Exhibits 3 and 4 in age, LE and face. No real trade is in it.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.book.inputs import Inputs
from valuation.book.kinds import CURVES, LE_REPORTS, POLICIES, PREMIUMS, TRANSACTIONS
from valuation.book.records import Book, Records
from valuation.dates import add_months, days, month_of, on_day
from valuation.pricing.schedules import pack
from valuation.spread.regressors import linear_spread
from valuation.validation.comparables import Comparables

LAST = dt.date(2024, 12, 31)
# The paper's slopes for universal life (Exhibit 13). They are not Model 3's, so that prior is a little wrong.
TRUTH = {"intercept": 0.38, "ln_le": -0.039, "tertiary": -0.031, "premium_ratio": -0.173}


def _lives(count: int, months: int, draw: np.random.Generator) -> pd.DataFrame:
    span = int((days(LAST) - on_day(month_of(days(LAST)) - months, 31)).astype(int))
    traded = np.sort(days(LAST) - draw.integers(0, span, count))
    age = np.clip(draw.normal(79, 6, count), 66, 92)
    ids = [f"P{number:05d}" for number in range(count)]
    return pd.DataFrame(
        {
            "policy_id": ids,
            "insured_id": ids,
            "transaction_id": [f"T{number:05d}" for number in range(count)],
            "trade_date": traded,
            "market": np.where(draw.random(count) < 0.3, "tertiary", "secondary"),
            "le_months": np.clip(draw.lognormal(np.log(70) - 0.03 * (age - 79), 0.45), 12, 170).round(),
            "sex": np.where(draw.random(count) < 0.7, "M", "F"),
            "smoker": draw.random(count) < 0.03,
            "birth_date": traded - (365.25 * age).astype(int),
            "face_amount": np.clip(draw.lognormal(np.log(1e6), 0.9, count), 5e4, 2e7).round(-3),
            "policy_type": draw.choice(["universal", "whole", "other"], count, p=[0.85, 0.04, 0.11]),
            "issue_date": traded - draw.integers(4 * 365, 25 * 365, count),
            "carrier_rating": draw.choice(["A+", "AA-", "B++"], count, p=[0.6, 0.33, 0.07]),
            "state": draw.choice(["CA", "NY", "FL", "TX"], count),
            "settlement_date": traded,
            "premium_end_age": 100,
        }
    )


def _premiums(lives: pd.DataFrame, draw: np.random.Generator) -> Records:
    """Monthly, in yearly steps, to age 100; lower for longer LEs, so that policies are worth buying."""
    traded, born = days(lives["trade_date"]), days(lives["birth_date"])
    length = month_of(born) + 1200 - month_of(traded)
    owner = np.repeat(np.arange(len(lives)), length)
    month = np.arange(len(owner)) - np.repeat(np.cumsum(length) - length, length)
    le_years = lives["le_months"].to_numpy() / 12
    yearly = (
        lives["face_amount"].to_numpy()
        * draw.uniform(0.0, 0.6, len(lives))
        / (1 + le_years + le_years**2 / 5)
    )
    amount = yearly[owner] / 12 * draw.uniform(1.0, 1.04, len(lives))[owner] ** (month // 12)
    spans, runs = pack(owner, add_months(traded[owner], month), amount.round(2))
    return Records.of(PREMIUMS, spans.assign(policy_id=lives["policy_id"], as_of=traded, edition=0), runs)


def _reports(lives: pd.DataFrame, draw: np.random.Generator) -> Records:
    reports = [
        lives.assign(
            underwriter=name,
            report_date=days(lives["trade_date"]) - 30,
            le_months=(lives["le_months"] * draw.uniform(0.85, 1.15, len(lives))).round(),
        )[draw.random(len(lives)) < share]
        for name, share in (("Underwriter A", 1.0), ("Underwriter B", 0.65))
    ]
    return Records.of(LE_REPORTS, pd.concat(reports))


def _curves(months: int) -> Records:
    dates = on_day(month_of(days(LAST)) - np.arange(months + 1)[::-1], 31)
    level = 0.03 + 0.01 * np.sin(np.arange(len(dates)) / 12)
    points = {
        "record_id": np.repeat(np.arange(len(dates)), 2),
        "tenor_years": np.tile([1.0, 30.0], len(dates)),
        "zero_rate": np.add.outer(level, [0, 0.01]).ravel(),
    }
    return Records.of(CURVES, pd.DataFrame({"date": dates}), pd.DataFrame(points))


@dataclass(frozen=True, eq=False)
class KnownMarket:
    """Lives and their cash flows, projected once; `struck` then prices them at any spreads."""

    inputs: Inputs
    comparables: Comparables

    @classmethod
    def of(cls, count: int, months: int, seed: int = 0) -> Self:
        """`count` trades over the `months` months to `LAST`."""
        draw = np.random.default_rng(seed)
        lives = _lives(count, months, draw)
        lives["price"] = lives["face_amount"] / 4  # until the deals are struck
        book = Book.of(
            policies=Records.of(POLICIES, lives),
            le_reports=_reports(lives, draw),
            premiums=_premiums(lives, draw),
            transactions=Records.of(TRANSACTIONS, lives),
            curves=_curves(months),
        )
        inputs = Inputs.of(book)
        return cls(inputs, Comparables.of(inputs, dt.date(1990, 1, 1), LAST))

    def true_spreads(self, truth: Mapping[str, float] = TRUTH, drift: float = 0.0) -> Floats:
        """`drift` is the yearly change; spreads are lowest, and equal the truth, at one end of the period."""
        trades = self.comparables.trades
        moved = drift * (days(trades["trade_date"]) - days(LAST)).astype(float) / 365.25
        return np.asarray(linear_spread(trades, truth, list(truth)[1:]) + moved - moved.min())

    def prices(self, spreads: Floats) -> Floats:
        """A policy worth nothing at its spread goes for a dollar."""
        return np.maximum(self.comparables.flows.at_spreads(self.comparables.trades, spreads).round(2), 1.0)

    def struck(self, spreads: Floats) -> Inputs:
        """The book with every deal struck at these spreads. Only the prices carry them."""
        return self.at_prices(self.prices(spreads))

    def at_prices(self, prices: Floats) -> Inputs:
        book = self.inputs.book
        transactions = replace(book.transactions, rows=book.transactions.rows.assign(price=prices))
        return replace(self.inputs, book=replace(book, transactions=transactions))
