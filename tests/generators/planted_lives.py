"""Synthetic lives that die with a known effect of settlement.

Their deaths are drawn straight from the published table, with none of the service's mortality code.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from pymort import MortXML

from valuation.arrays import Floats
from valuation.book.kinds import KINDS
from valuation.book.records import Book, Records

LAST = dt.date(2024, 12, 31)
FUND = "Synthetic Fund"
YEARS = 14
_AGES = range(65, 86)
_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Planted:
    """A settled life's hazard is multiplied by exp(intercept + trend ln(1 + t)), then `added` is added."""

    lives: int
    intercept: float = 0.0
    trend: float = 0.0
    added: float = 0.0
    settled_share: float = 13_221 / 53_947
    bias: float = 1.0  # every life's true hazard over its reported one
    entry_years: float = 10.0
    seed: int = 0

    def files(self) -> dict[str, pd.DataFrame]:
        """The rows of each kind of file. Unsettled lives have a policy and a report, and no trade."""
        draw = np.random.default_rng(self.seed)
        lives = self._lives(draw)
        death = lives["entry"] + pd.to_timedelta(self._days_to_death(lives, draw), "D")
        events = lives[["policy_id"]].assign(date=death, kind="death", reported_date=death)
        trades = lives.assign(
            transaction_id="T" + lives["policy_id"],
            trade_date=lives["entry"],
            price=lives["face_amount"] / 5,
            market="secondary",
            buyer=FUND,
        )[lives["settled"]]
        return {
            "policies": lives.filter(list(KINDS["policies"].columns)),
            "le_reports": lives.filter(list(KINDS["le_reports"].columns)),
            "transactions": trades.filter(list(KINDS["transactions"].columns)),
            "events": events[death <= pd.Timestamp(LAST)],
        }

    def book(self) -> Book:
        return Book.of(**{kind: Records.of(KINDS[kind], rows) for kind, rows in self.files().items()})

    def _lives(self, draw: np.random.Generator) -> pd.DataFrame:
        count, ids = self.lives, [f"L{number:06d}" for number in range(self.lives)]
        days_ago = 365.25 * (YEARS - self.entry_years * draw.random(count))
        reported = np.datetime64(LAST) - days_ago.astype(int)
        age, settled = draw.choice(_AGES, count), draw.random(count) < self.settled_share
        wait = draw.integers(1, 7, count) * settled
        return pd.DataFrame(
            {
                "policy_id": ids,
                "insured_id": ids,
                "sex": draw.choice(["M", "F"], count, p=[0.65, 0.35]),
                "smoker": False,
                "age": age,
                "birth_date": reported - (365.25 * age).astype(int) - draw.integers(5, 150, count),
                "face_amount": draw.lognormal(np.log(1e6), 0.7, count).round(-3),
                "annual_premium": 15_000.0,
                "underwriter": draw.choice(["Underwriter A", "Underwriter B"], count),
                "report_date": reported,
                "multiplier": draw.lognormal(np.log(2), 0.4, count).clip(0.6, 4).round(2),
                "settled": settled,
                "wait_months": wait,
                "entry": reported + (wait * _MONTH).round().astype(int),
            }
        )

    def _days_to_death(self, lives: pd.DataFrame, draw: np.random.Generator) -> Floats:
        """From entry, or a century for one who outlives the study."""
        rates = np.array([_select_rates(*life) for life in zip(lives["sex"], lives["age"], strict=True)])
        annual = -self.bias * np.log1p(-np.minimum(rates * lives[["multiplier"]].to_numpy(), 1 - 1e-9))
        settled, wait = lives["settled"].to_numpy(), lives["wait_months"].to_numpy()
        left, months = draw.exponential(size=len(lives)), np.full(len(lives), 1200.0)
        for month in range(12 * YEARS):
            hazard = annual[np.arange(len(lives)), (month + wait) // 12]
            ratio = np.exp(self.intercept + self.trend * np.log1p((month + 0.5) / 12))
            hazard = np.where(settled, np.maximum(hazard * ratio + self.added, 1e-12), hazard) / 12
            dies = (left > 0) & (left <= hazard)
            months[dies] = month + (left / hazard)[dies]
            left -= hazard
        return np.asarray(np.ceil(months * _MONTH))


@cache
def _select_rates(sex: str, age: int) -> Floats:
    return np.asarray(_table(sex).loc[age])[: YEARS + 1]


@cache
def _table(sex: str) -> "pd.Series[float]":
    """The 2015 VBT non-smoker select rates, age nearest birthday."""
    return pd.Series(MortXML.from_id({"M": 3265, "F": 3266}[sex]).Tables[0].Values["vals"])
