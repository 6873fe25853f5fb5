"""The liquidity section that a run stores. Amounts are the fund's share, undiscounted."""

import datetime as dt
from typing import Self

import pandas as pd

from valuation.figures import Dollars, Figures, Number, Rate, Ratio


class _ExpectedCash(Figures):
    benefits: Dollars
    receivables: Dollars
    premiums: Dollars
    fees: Dollars
    net: Dollars
    cumulative: Dollars
    premiums_if_all_survive: Dollars


class CashMonth(_ExpectedCash):
    """A month's expected cash. Outgoings are positive, and `net` is receipts less them."""

    month: str


class CashYear(_ExpectedCash):
    """A calendar year's expected cash. Outgoings are positive, and `net` is receipts less them."""

    year: int


class Reserve(Figures):
    """The cash that pays every premium of these months, or of the policies' whole lives if None.

    `low` and `high` bound the sampling error.
    """

    months: int | None
    confidence: Ratio
    reserve: Dollars
    low: Dollars
    high: Dollars


class Fan(Figures):
    """Percentiles of cumulative net cash, month by month."""

    month: list[str]
    p1: list[Dollars]
    p5: list[Dollars]
    p25: list[Dollars]
    p50: list[Dollars]
    p75: list[Dollars]
    p95: list[Dollars]
    p99: list[Dollars]

    @classmethod
    def of(cls, percentiles: pd.DataFrame) -> Self:
        return cls.model_validate(percentiles.to_dict("list"))


class ReturnToDate(Figures):
    """The return on the cash recorded, with policies and claims as if realised on the date. Before fees."""

    since: dt.date | None
    purchases: Dollars
    premiums_paid: Dollars
    sales: Dollars
    claims: Dollars
    surrenders: Dollars
    receivables: Dollars
    fair_value: Dollars
    gain: Dollars
    multiple: Number | None  # of cost
    irr: Rate | None
    notes: list[str]


class CashOutline(Figures):
    """Expected cash by year, and the premium reserve that is enough in 95% and 99% of trials."""

    years: list[CashYear]
    reserve_95: Dollars
    reserve_99: Dollars


class Liquidity(CashOutline):
    """With the simulation behind the reserves, and the return to date."""

    months: list[CashMonth]
    trials: int
    seed: int
    le_error: Ratio
    mean_value: Dollars
    standard_error: Dollars
    reserves: list[Reserve]
    fan: Fan
    return_to_date: ReturnToDate
