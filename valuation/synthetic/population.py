"""Policies that come to market, drawn to resemble Braun and Xu (2020), Exhibits 3 and 4.

A case is a row with a policy's columns, its trade's columns, and what only the generator knows:
`true_le` (months), `premium_rate` (a year, over face), `premium_growth` and `premium_step` (months).
"""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.dates import DAYS_A_YEAR, add_months, days

Draw = np.random.Generator
PREMIUM_END_AGE = 100
_OLDEST = 96

# By policy type, before the cases that find no buyer drop out. What is left is close to Exhibit 4.
_TYPES = pd.DataFrame(
    [
        ("universal", 0.86, 79.7, 8.5, 9.2, 1_960_000, 0.050, 0.05),
        ("term", 0.042, 58.0, 13.0, 3.4, 535_000, 0.012, 0.0),
        ("whole", 0.015, 63.0, 14.0, 4.4, 610_000, 0.035, 0.0),
        ("other", 0.083, 70.0, 15.0, 6.4, 1_680_000, 0.034, 0.03),
    ],
    columns=["name", "share", "age", "age_sd", "le_years", "face", "premium_rate", "premium_growth"],
)
_CARRIERS = pd.DataFrame(
    {
        "name": [f"Carrier {letter}" for letter in "ABCDEFGHIJKL"],
        "rating": ["A+", "A++", "A", "A+", "A", "A-", "A+", "A++", "A", "A-", "B++", None],
        "share": [0.19, 0.15, 0.13, 0.11, 0.09, 0.08, 0.07, 0.06, 0.05, 0.034, 0.023, 0.013],
    }
)
_STATES = {"CA": 17, "NY": 11, "FL": 9, "TX": 5, "PA": 5, "NJ": 4, "AZ": 3} | dict.fromkeys(
    ("IL", "OH", "GA", "MI", "NC", "MA", "VA", "WA", "CO", "MN", "MO", "TN", "WI", "MD", "NV"), 3
)


def pick(draw: Draw, options: Any, weights: Any, count: int) -> Any:
    return draw.choice(np.asarray(options), count, p=np.asarray(weights) / np.sum(weights))


def scatter(draw: Draw, sigma: float, count: int) -> Floats:
    """Lognormal factors with a mean of 1."""
    return draw.lognormal(-(sigma**2) / 2, sigma, count)


def years_before(dates: Dates, years: Any) -> Dates:
    return days(dates - np.rint(np.asarray(years) * DAYS_A_YEAR).astype(np.int64))


def draw_cases(draw: Draw, traded: Dates, prefix: str, youngest: int = 25) -> pd.DataFrame:
    """A case for each trade date. Policy P0001 insures life LP0001, and trades as T-P0001."""
    count = len(traded)
    ids = prefix + pd.Series(np.arange(1, count + 1)).astype("str").str.zfill(4)
    kind = _TYPES.iloc[pick(draw, _TYPES.index, _TYPES["share"], count)].reset_index(drop=True)
    carrier = _CARRIERS.iloc[pick(draw, _CARRIERS.index, _CARRIERS["share"], count)].reset_index(drop=True)
    age = _ages(draw, kind, youngest)
    true_le = _life_expectancies(draw, kind, age)
    face = np.clip(kind["face"] * scatter(draw, 1.08, count), 20_000, 30_000_000).round(-4)
    tenure = np.clip(2 + draw.gamma(2.0, 5.0, count), 2, np.minimum(37, age - 20))
    tertiary = draw.random(count) < 0.66 / (1 + np.exp((81 - age) / 6))
    settled = years_before(traded, draw.uniform(0.1, 0.8, count) * (tenure - 1.9))
    term = (kind["name"] == "term").to_numpy()
    term_ends = add_months(traded, np.maximum(120, 3 * true_le).astype(np.int64))
    by_age = np.exp(0.035 * (age - kind["age"]))
    return pd.DataFrame(
        {
            "policy_id": ids,
            "insured_id": "L" + ids,
            "transaction_id": "T-" + ids,
            "sex": pick(draw, ["M", "F"], [71, 29], count),
            "smoker": draw.random(count) < 0.028,
            "birth_date": years_before(traded, age),
            "face_amount": face,
            "policy_type": kind["name"],
            "issue_date": years_before(traded, tenure),
            "carrier": carrier["name"],
            "carrier_rating": carrier["rating"],
            "state": pick(draw, list(_STATES), list(_STATES.values()), count),
            "maturity_age": np.where(term, np.nan, 121),
            "maturity_date": pd.Series(term_ends).where(term),
            "premium_end_age": np.where(term, np.nan, PREMIUM_END_AGE),
            "cash_surrender_value": _surrender_values(draw, face.to_numpy()) * ~term,
            "settlement_date": np.where(tertiary, settled, traded),
            "trade_date": traded,
            "market": np.where(tertiary, "tertiary", "secondary"),
            "true_le": true_le,
            "premium_rate": kind["premium_rate"] * by_age * draw.gamma(3.0, 1 / 3.0, count),
            "premium_growth": kind["premium_growth"] * draw.uniform(0.6, 1.4, count),
            "premium_step": pick(draw, [1, 3, 12], [1, 6, 3], count),
        }
    )


def _ages(draw: Draw, kind: pd.DataFrame, youngest: int) -> Floats:
    """Ages at the trade, with a tail of the young and very ill. Those beyond either end are folded back."""
    skewed = (5 - draw.gamma(5.0, 1.0, len(kind))) / np.sqrt(5)
    age = kind["age"].to_numpy() + kind["age_sd"].to_numpy() * skewed
    age = youngest + np.abs(_OLDEST - np.abs(_OLDEST - age) - youngest)
    return np.asarray(np.minimum(age, _OLDEST))


def _life_expectancies(draw: Draw, kind: pd.DataFrame, age: Floats) -> Floats:
    """True LEs in months, never much longer than a standard life's."""
    usual = kind["le_years"].to_numpy() * np.exp(-0.025 * np.maximum(age - kind["age"].to_numpy(), -9))
    years = np.minimum(usual * draw.gamma(4.0, 1 / 4.0, len(age)), 0.65 * (104 - age))
    return np.asarray(np.clip(12 * years, 6, 340))


def _surrender_values(draw: Draw, face: Floats) -> Floats:
    return np.asarray((face * (draw.random(len(face)) < 0.35) * draw.exponential(0.055, len(face))).round())
