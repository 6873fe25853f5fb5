"""What must hold for any book."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.generators.books import (
    book,
    curves,
    event,
    fixed,
    in_market,
    marks,
    policy,
    report,
    schedule,
    trade,
)
from valuation.book.kinds import KINDS
from valuation.pricing.cash_flows import present_value
from valuation.pricing.schedules import key_date, pack, unpack
from valuation.pricing.yields import implied_yield

OWN = {
    "policies": [
        policy(),
        policy("Q", birth_date="1936-01-01"),
        policy("R", birth_date="1958-07-07", sex="F"),
    ],
    "reports": [report(), report(underwriter="South", le_months=99.0), report("Q", 40.0), report("R", 190.0)],
    "trades": [trade(), trade("Q", 560_000.0, "2025-08-20"), trade("R")],
    "schedules": [schedule(), schedule("Q"), schedule("R", amount=500.0)],
}


def yearly(*amounts):
    flows = np.zeros((1, 12 * len(amounts) + 1))
    flows[0, 12::12] = amounts
    return flows


@given(st.floats(-0.3, 5), st.lists(st.floats(1, 1e6), min_size=1, max_size=30))
def test_price_to_yield_and_back(rate, amounts):
    price = np.array([sum(amount / (1 + rate) ** year for year, amount in enumerate(amounts, 1))])
    found = implied_yield(yearly(*amounts), price)
    assert found[0] == pytest.approx(rate, abs=1e-9)
    assert present_value(yearly(*amounts), found) == pytest.approx(price)


@pytest.mark.parametrize(
    ("roots", "expected"), [((0.1, 0.2), 0.1), ((-0.1, 0.2), 0.2), ((-0.3, -0.1), -0.1), ((-0.7, 11), np.nan)]
)
def test_of_two_yields_the_smaller_positive_one_counts(roots, expected):
    x, y = (1 + root for root in roots)  # 1 = (x + y) v - x y v^2 has these roots
    assert implied_yield(yearly(x + y, -x * y), np.ones(1))[0] == pytest.approx(expected, nan_ok=True)


@settings(max_examples=8)
@given(
    st.integers(65, 92), st.floats(0.01, 0.4), st.floats(0, 3000), st.sampled_from(["none", "proportional"])
)
def test_value_falls_as_le_lengthens(age, rate, premium, selection):
    les = [6.0, 12.0, 30.0, 31.0, 80.0, 150.0]
    policies = [
        policy(f"{le:05}", birth_date=f"{2025 - age}-02-01", annual_premium=12 * premium) for le in les
    ]
    reports = [report(f"{le:05}", le) for le in les]
    found = marks(book(policies, reports), fixed(rate, selection))
    assert (np.diff(found["benefits_value"] - found["premiums_value"]) < 0).all()


@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 900), st.sampled_from([0.0, 5.0])),
        min_size=1,
        unique=True,
    )
)
def test_payments_packed_as_runs_unpack_equal(payments):
    owner, day, amount = map(np.array, zip(*payments, strict=True))
    _, runs = pack(owner, np.datetime64("2024-01-01") + day, amount)
    run, day_keys, amounts = unpack(runs, np.arange(len(runs)))
    since = (key_date(day_keys) - np.datetime64("2024-01-01")).astype(int)
    assert sorted(zip(runs["record_id"].to_numpy()[run], since, amounts, strict=True)) == sorted(payments)


@pytest.fixture(scope="module")
def usual_marks():
    return marks(in_market(**OWN), {})


@settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(1, 3))
def test_row_order_and_block_size_change_nothing(usual_marks, seed, block_size):
    ordered = in_market(**OWN)
    kinds = {name: getattr(ordered, name) for name in KINDS}
    mixed = {
        name: replace(each, rows=each.rows.sample(frac=1, random_state=seed, ignore_index=True))
        for name, each in kinds.items()
    }
    found = marks(replace(ordered, **mixed), {}, block_size=block_size)
    pd.testing.assert_frame_equal(found, usual_marks, rtol=1e-9)


@settings(max_examples=4)
@given(st.integers(1, 400), st.floats(20, 150))
def test_records_dated_after_the_valuation_date_change_nothing(usual_marks, days_later, le):
    day = str(np.datetime64("2025-12-31") + days_later)
    later = {
        "reports": [report(life, le, report_date=day) for life in ("P", "M060")],
        "trades": [trade(trade_date=day, buyer=None, seller="Alpha"), trade("M001", trade_date=day)],
        "schedules": [schedule(name, amount=9000.0, as_of=day) for name in ("Q", "M050")],
    }
    rows = {kind: [*own, *later.get(kind, ())] for kind, own in OWN.items()}
    zero_rates = curves(last="2025-12-31") | {pd.Timestamp(day): {1.0: 0.2}}
    found = marks(in_market(**rows, events=[event("R", "death", day)], zero_rates=zero_rates), {})
    pd.testing.assert_frame_equal(found, usual_marks, rtol=1e-9)
