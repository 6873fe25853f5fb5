"""What must hold of any mark: its direction, its bounds, and its path from day to day."""

import datetime as dt
import math
import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests import by_hand
from tests.generators.books import (
    DATE,
    FACE,
    book,
    fixed,
    in_market,
    marks,
    policy,
    report,
    schedule,
    trade,
    value,
    valued,
)
from valuation.book.kinds import POLICIES
from valuation.book.records import Records
from valuation.closing.closing import mark_table
from valuation.fund.flags import raise_flags

METHODS = {
    "fixed": fixed(),
    "published": {"discount": {"method": "published"}},
    "spreads": {},
    "prices": {"discount": {"fit": "prices"}},
}
EXACT = {"cash_flows": {"timing": "exact"}}


def random_holdings(count=40, seed=14):
    """Half were bought in the last year, some far too dear, so that offsets have both signs."""
    draw = random.Random(seed)
    rows = {"policies": [], "reports": [], "trades": []}
    for n in range(count):
        name, age = f"P{n:02}", draw.randint(70, 92)
        terms = {"annual_premium": draw.uniform(5e3, 9e4), "loan_balance": draw.choice([0.0, 1e5])}
        rows["policies"].append(policy(name, birth_date=f"{2025 - age}-02-01", **terms))
        rows["reports"].append(
            report(name, draw.uniform(0.25, 1) * 7 * (100 - age), report_date="2023-01-10")
        )
        bought = DATE - dt.timedelta(draw.randint(0, 720))
        rows["trades"].append(trade(name, draw.uniform(3e4, 9e5), str(bought)))
    return in_market(**rows)


def with_news(of_book, column, change):
    """The book after a second batch that changes one term of every policy that the fund holds."""
    before = of_book.policies.rows
    own = before["policy_id"].str.startswith("P")
    after = before.assign(**{column: before[column].mask(own, change(before[column]))}, batch_id=own * 1)
    return replace(of_book, policies=replace(Records.of(POLICIES, after), superseded=before[own]))


def flagged_marks(of_book, basis):
    valuation = valued(of_book, basis)
    perverse = raise_flags(valuation, np.zeros(len(valuation.held)))["rises_with_premium"]
    return mark_table(valuation).assign(perverse=perverse).set_index("policy_id")


@pytest.mark.parametrize("timing", [{}, EXACT], ids=["monthly", "exact"])
@pytest.mark.parametrize("method", METHODS)
def test_bad_news_never_raises_a_mark_and_none_exceeds_its_benefit(method, timing):
    held, basis = random_holdings(), METHODS[method] | timing
    before = flagged_marks(held, basis)
    assert (before["day_one_offset"] < 0).any() == (before["day_one_offset"] > 0).any() == (method != "fixed")
    assert before["fair_value"].between(0, before["net_benefit"]).all()
    for column, change in (
        ("annual_premium", lambda premium: premium * 1.2),
        ("loan_balance", lambda loan: loan + 5e4),
        ("face_amount", lambda face: face * 0.85),
    ):
        after = flagged_marks(with_news(held, column, change), basis)
        rose = after["fair_value"] > before["fair_value"]
        # The fit on prices follows these wild purchases to rates at which the premium ratio's slope wins.
        assert not (rose & ~((before["perverse"] | after["perverse"]) & (method == "prices"))).any(), column
        assert after["fair_value"].sum() < before["fair_value"].sum()
        assert after["fair_value"].between(0, after["net_benefit"]).all()


@pytest.mark.parametrize("method", ["fixed", "published"])
def test_with_exact_timing_a_mark_steps_only_when_a_premium_is_paid(method):
    policies = [
        policy("MONTHLY"),
        policy("YEARLY"),
        policy("LEVEL", annual_premium=30_000.0, maturity_age=88),
    ]
    due = {"MONTHLY": 3000, "YEARLY": 36_000, "LEVEL": 0}
    held = book(
        policies,
        schedules=[schedule("MONTHLY", "2023-01-02"), schedule("YEARLY", "2023-02-02", 25, 36_000.0, 12)],
    )
    dates = pd.date_range("2026-01-27", "2026-02-05").date
    values = pd.DataFrame([marks(held, METHODS[method] | EXACT, day)["fair_value"] for day in dates], dates)
    steps = values.diff().dropna()
    steps.loc[dt.date(2026, 2, 2)] -= pd.Series(due)
    # A paid premium also leaves the premium ratio, which the published model prices.
    smooth = steps if method == "fixed" else steps.drop(dt.date(2026, 2, 2))
    assert (smooth.abs() < 0.001 * values.mean()).all(axis=None)


def day_by_day(date, le_months, premiums, maturity, at_maturity, rate=0.12):
    """Deaths and premiums a day at a time. A benefit arrives two and a half months after the death."""
    hazard = by_hand.solved(le_months, lambda k: by_hand.hazards(by_hand.rates(80), k))
    aged = (date - dt.date(2025, 6, 15)).days
    horizon = (maturity - date).days
    alive = [
        math.exp(by_hand.cumulative(hazard, aged / 365.25) - by_hand.cumulative(hazard, (aged + n) / 365.25))
        for n in range(horizon + 1)
    ]
    discount = (1 + rate) ** (-np.arange(horizon + 1) / 365.25)
    worth = at_maturity * alive[horizon] * discount[horizon]
    worth += FACE * (-np.diff(alive) * discount[:-1]).sum() / (1 + rate) ** (0.5 / 365.25 + 2.5 / 12)
    waits = [((day.date() - date).days, amount) for day, amount in zip(*premiums, strict=True)]
    return worth - sum(amount * alive[n] * discount[n] for n, amount in waits if 0 < n < horizon)


@pytest.mark.parametrize("seed", range(6))
def test_exact_timing_agrees_with_a_day_by_day_calculation(seed):
    draw = random.Random(seed)
    date, le_months = DATE + dt.timedelta(draw.randint(0, 200)), draw.uniform(40, 100)
    maturity, at_maturity = date + dt.timedelta(draw.randint(2500, 7000)), draw.choice([0.0, FACE])
    every = (1, 3, 12)[seed % 3]
    due = schedule(
        "P", f"2023-01-{draw.randint(1, 28):02}", 300 // every, every * draw.uniform(1e3, 3e3), every
    )
    terms = policy(maturity_date=str(maturity), maturity_benefit=at_maturity)
    found = value(book([terms], [report("P", le_months)], schedules=[due]), fixed(**EXACT), date)
    expected = day_by_day(date, le_months, (due["due"], due["amounts"]), maturity, at_maturity)
    assert found == pytest.approx(expected, rel=0.0005)
