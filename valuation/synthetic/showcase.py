"""The feature or history that each of the fund's first policies shows, so that a small fund has them all."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, ranges
from valuation.book.kinds import BENEFITS
from valuation.book.records import Records
from valuation.dates import add_months, days
from valuation.synthetic.population import PREMIUM_END_AGE, Draw, scatter, years_before

FUND = "Demo"
LAST = np.datetime64("2025-12-31")
REPRICING_CARRIER = "Carrier C"

# In order of policy id. The features recur through a larger fund; the rest happen once.
FEATURES = (
    "illustrated",
    "second_to_die",
    "overridden",
    "repriced",
    "shared_life",
    "shared_life_again",
    "increasing_benefit",
    "decreasing_benefit",
    "return_of_premium",
    "retained_benefit",
    "loan",
    "half_share",
    "maturity_benefit",
    "servicing_fee",
    "percentile_les",
    "guaranteed",
)
HISTORIES = ("widowed", "just_bought")
ENDINGS = ("claim_paid", "reported_late", "just_died", "sold", "just_sold", "lapsed", "surrendered")
SHOWCASES = FEATURES + HISTORIES + ENDINGS
_RECURS_EVERY = 200


def shows(cases: pd.DataFrame, *showcases: str) -> Bools:
    """Which cases show one of these features or histories."""
    return cases["showcase"].isin(showcases).to_numpy()


def with_showcases(draw: Draw, cases: pd.DataFrame, opened: Dates) -> pd.DataFrame:
    """Add `showcase`, and `scripted` for the first case of each, whose fate is not left to chance."""
    position = np.arange(len(cases))
    scripted = position < len(SHOWCASES)
    showcase = pd.Series(position % _RECURS_EVERY).map(dict(enumerate(SHOWCASES))).astype("str")
    cases = cases.assign(showcase=showcase.where(scripted | showcase.isin(FEATURES)), scripted=scripted)
    traded = np.where(scripted, opened + draw.integers(0, 240, len(cases)), days(cases["trade_date"]))
    cases["trade_date"] = np.where(shows(cases, "just_bought"), LAST - 16, traded)
    cases = _where(cases, cases["showcase"].notna().to_numpy(), **ordinary_terms(draw, cases))
    return _with_shared_lives(_with_features(draw, cases))


def _where(cases: pd.DataFrame, rows: Bools, **columns: Any) -> pd.DataFrame:
    """The cases with these values in these rows."""
    given = pd.DataFrame(columns, index=cases.index)
    kept = ~pd.Series(rows, cases.index)
    return cases.assign(
        **{
            name: cases[name].where(kept, given[name]) if name in cases else given[name].mask(kept)
            for name in columns
        }
    )


def ordinary_terms(draw: Draw, cases: pd.DataFrame) -> dict[str, Any]:
    """Terms on which a policy is worth buying, whatever feature is added."""
    count, traded = len(cases), days(cases["trade_date"])
    return {
        "policy_type": "universal",
        "birth_date": years_before(traded, draw.uniform(77, 85, count)),
        "issue_date": years_before(traded, draw.uniform(8, 20, count)),
        "face_amount": (1_500_000 * scatter(draw, 0.4, count)).round(-4),
        "maturity_age": 121.0,
        "maturity_date": pd.NaT,
        "premium_end_age": float(PREMIUM_END_AGE),
        "cash_surrender_value": 0.0,
        "settlement_date": traded,
        "market": "secondary",
        "true_le": draw.uniform(54, 84, count),
        "premium_rate": draw.uniform(0.018, 0.028, count),
        "premium_growth": 0.06,
        "premium_step": 3,
    }


def _with_features(draw: Draw, cases: pd.DataFrame) -> pd.DataFrame:
    face, count = cases["face_amount"], len(cases)
    spouse = {
        "insured2_id": cases["insured_id"] + "B",
        "sex2": np.where(cases["sex"] == "M", "F", "M"),
        "smoker2": False,
        "birth_date2": years_before(days(cases["birth_date"]), draw.uniform(-3, 3, count)),
        "premium_rate": cases["premium_rate"] / 2,
    }
    whole_life = {"policy_type": "whole", "premium_growth": 0.0, "cash_surrender_value": 0.08 * face}
    terms: dict[str, dict[str, Any]] = {
        "second_to_die": spouse,
        "widowed": spouse,
        "repriced": {"carrier": REPRICING_CARRIER, "carrier_rating": "A"},
        "return_of_premium": {"return_of_premium": True},
        "retained_benefit": {"retained_benefit": 0.15 * face},
        "loan": {"loan_balance": 0.05 * face, "loan_rate": 0.05, "cash_surrender_value": 0.07 * face},
        "half_share": {"share": 0.5},
        "maturity_benefit": whole_life | {"maturity_age": float(PREMIUM_END_AGE), "maturity_benefit": face},
        "servicing_fee": {"servicing_fee": 900.0},
        "lapsed": {"face_amount": 150_000.0, "true_le": 96.0},
        "surrendered": whole_life
        | {"face_amount": 200_000.0, "cash_surrender_value": 16_000.0, "true_le": 90.0},
    }
    for showcase, columns in terms.items():
        cases = _where(cases, shows(cases, showcase), **columns)
    return cases


def _with_shared_lives(cases: pd.DataFrame) -> pd.DataFrame:
    """Give some insureds a second policy, sold on the same day as the first."""
    of_life = [
        "insured_id",
        "sex",
        "smoker",
        "birth_date",
        "state",
        "true_le",
        "trade_date",
        "settlement_date",
    ]
    earlier = cases.iloc[np.maximum(np.arange(len(cases)) - 1, 0)].set_axis(cases.index)
    return _where(cases, shows(cases, "shared_life_again"), **{name: earlier[name] for name in of_life})


def benefit_schedules(cases: pd.DataFrame) -> Records:
    """Changing death benefits: ten yearly steps of 2% of face, up or down."""
    chosen = cases[shows(cases, "increasing_benefit", "decreasing_benefit")]
    policy_index, year = ranges(np.ones(len(chosen), np.int64), np.full(len(chosen), 10))
    steps = chosen.iloc[policy_index]
    change = np.where(shows(steps, "increasing_benefit"), 0.02, -0.02) * year
    return Records.of(
        BENEFITS,
        steps[["policy_id"]].assign(
            date=add_months(days(steps["trade_date"]), 12 * year),
            death_benefit=(steps["face_amount"] * (1 + change)).round(),
        ),
    )
