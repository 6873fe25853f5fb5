"""A fund's money-weighted return: to a valuation date, and from it in each simulated trial."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, total
from valuation.book.records import Book
from valuation.dates import add_months, days, years_between
from valuation.forecast.figures import ReturnToDate
from valuation.fund.holdings import Holdings
from valuation.pricer.contracts import is_true
from valuation.pricing.yields import HIGHEST_YIELD, implied_yield
from valuation.roots import falling_root

_TOTAL_LOSS = -0.999
_UNPAID_MONTHS = 13  # even an annual premium falls due within this time


def return_to_date(book: Book, holdings: Holdings, fair_value: float, date: Any) -> ReturnToDate:
    cash = _dated_cash(holdings)
    lines = {name: total(rows["amount"].to_numpy()) for name, rows in cash.items()}
    receivables = holdings.owed
    paid = lines["purchases"] + lines["premiums_paid"]
    worth = lines["sales"] + lines["claims"] + lines["surrenders"] + receivables + fair_value
    signs = [-1 if name in ("purchases", "premiums_paid") else 1 for name in cash]
    amounts = np.concatenate([sign * rows["amount"] for sign, rows in zip(signs, cash.values(), strict=True)])
    dates = np.concatenate([days(rows["date"]) for rows in cash.values()])
    years = years_between(dates, days(date))
    return ReturnToDate(
        since=dates.min().item() if len(dates) else None,
        **lines,
        receivables=receivables,
        fair_value=fair_value,
        gain=round(worth - paid, 2),
        multiple=worth / paid if paid else None,
        irr=_annual_return(np.append(amounts, receivables + fair_value), np.append(years, 0.0)),
        notes=_cautions(book, holdings, date, float(years.max(initial=0))),
    )


def _dated_cash(holdings: Holdings) -> dict[str, pd.DataFrame]:
    ledger = holdings.ledger
    trades = holdings.trades.rename(columns={"trade_date": "date", "price": "amount"})
    surrendered = ledger[ledger["status"] == "surrender"]
    return {
        "purchases": trades[trades["bought"]],
        "premiums_paid": holdings.payments,
        "sales": trades[~trades["bought"]],
        "claims": holdings.claims.assign(amount=holdings.claims["received"] + holdings.claims["interest"]),
        "surrenders": pd.DataFrame({"date": surrendered["end_date"], "amount": surrendered["surrenders"]}),
    }


def _annual_return(amounts: Floats, years_ago: Floats) -> float | None:
    """The rate at which the flows accumulate to nothing, if one lies between -99.9% and 1000%."""
    scale = np.abs(amounts).sum()

    def balance(rate: Floats, rows: Ints | None = None) -> Floats:
        return np.asarray((1 + rate[:, None]) ** years_ago @ amounts / scale)

    low, high = np.array([_TOTAL_LOSS]), np.array([HIGHEST_YIELD])
    if not (scale and balance(low)[0] > 0 > balance(high)[0]):
        return None
    return float(falling_root(balance, low, high, np.array([0.1]), -1.0)[0][0])


def trial_yields(balance: Floats, price: float) -> Floats:
    """For each column of cumulative monthly cash, its `implied_yield`; infinite beyond that search's range.

    Cash that passes the price once and for all has one positive root (Norstrom's rule), and needs no search.
    """
    flows = np.diff(balance, axis=0, prepend=0)
    repaid, rate = balance > price, np.zeros(balance.shape[1])
    plain = repaid[-1] & (repaid[1:] >= repaid[:-1]).all(axis=0)

    def gap(trial_rate: Floats, trials: Ints) -> Floats:
        rate[trials] = trial_rate
        worth = np.polynomial.polynomial.polyval((1 + rate) ** (-1 / 12), flows, tensor=False)
        return np.asarray(np.where(plain, worth / price - 1, 0)[trials])

    low = np.zeros(len(rate))
    yields, residual = falling_root(gap, low, low + HIGHEST_YIELD, low + 0.15, -4.0)
    others = np.flatnonzero(~plain | (np.abs(residual) > 1e-9))
    found = implied_yield(np.ascontiguousarray(flows[:, others].T), np.full(len(others), price))
    yields[others] = np.where(np.isnan(found), np.where(repaid[-1, others], np.inf, -np.inf), found)
    return yields


def _cautions(book: Book, holdings: Holdings, date: Any, years: float) -> list[str]:
    ledger = holdings.ledger
    paid_up = is_true(book.policies.rows["paid_up"])[book.policy_rows(ledger.index)]
    until = np.fmin(days(ledger["end_date"]), days(date))
    long_held = add_months(days(ledger["purchase_date"]), _UNPAID_MONTHS) <= until
    unpaid = int((long_held & ~paid_up & (ledger["premiums_paid"] == 0).to_numpy()).sum())
    notes = []
    if unpaid:
        notes.append(
            f"No premium is recorded as paid on {unpaid:,} of the policies held for over a year. "
            "If any was paid, the return is overstated until it is imported as a premium_paid event."
        )
    if years < 1:
        notes.append("The fund is under a year old, so the annual rate magnifies a short period.")
    return notes
