import calendar
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from valuation.universal_life.account import Account, roll_forward
from valuation.universal_life.cost_of_insurance import solve_rates
from valuation.universal_life.least_premiums import Funding, least_premiums


def test_the_sample_calculation_filed_with_the_sec_is_reproduced():
    days = np.array([calendar.monthrange(2023, month)[1] for month in range(1, 12)])
    account = Account.of(
        load=0.085,
        charge=32.50,
        rate=0.12380 / 1000,
        benefit=450_000 / 1.03 ** (1 / 12),
        cover=1,
        growth=1.1125 ** (days / 365) * (1 - 0.0085 / 365) ** days,
    )
    statement = roll_forward(account, np.array([23_326.42]), np.array([[5_795.0] + [0] * 10]))
    assert statement.cost_of_insurance[0, 0] == pytest.approx(52.03, abs=0.005)
    assert statement.closing[0, 0] == pytest.approx(28_783.16, abs=0.05)
    assert statement.closing[0, 10] == pytest.approx(30_342.08, abs=0.05)


@given(value=st.floats(-5e4, 2e5), rate=st.floats(0, 1 / 12), cover=st.sampled_from([1, 0.003]))
def test_the_inverse_step_holds_when_overdrawn_in_credit_and_with_nothing_at_risk(value, rate, cover):
    account = Account.of(load=0.1, charge=25, rate=rate, benefit=1e5, cover=cover, growth=1.004)
    left = account.step(0, np.array([value]), np.zeros(1))[1]
    assert account.value_leaving(0, left)[0] == pytest.approx(value, abs=1e-7)


def test_a_rate_is_solved_only_where_exactly_one_possible_rate_fits():
    years = Account.of(load=0, charge=0, rate=np.zeros((5, 12)), benefit=1000, cover=1, growth=1)
    opening = np.array([900.0, 900, 900, 900, 2000])
    # With no interest the amount at risk compounds: 100 becomes 100 (1 + q)^12.
    closing = np.array([1000 - 100 * 1.01**12, 910, 700, 0, 2000])
    solved = solve_rates(years, opening, np.zeros((5, 12)), closing)
    assert solved.rate[0] == pytest.approx(0.01, rel=1e-10)
    assert np.isnan(solved.rate[1:]).all()
    assert solved.negative.tolist() == [False, True, False, False, False]
    assert solved.excessive.tolist() == [False, False, True, False, False]


def flat(months, cost):
    """An account that costs the same every month, whatever it holds."""
    return Account.of(load=0, charge=cost, rate=np.zeros(months), benefit=1e6, cover=1, growth=1)


def funding(months, step=1, floor=0.0, guarantee=np.inf):
    zeros = np.zeros((1, months))
    return Funding(np.arange(months)[None] % step == 0, zeros + floor, zeros + guarantee, zeros)


def test_the_account_is_spent_down_to_the_buffer_before_anything_is_paid():
    least = least_premiums(flat(6, 100), np.array([450.0]), funding(6, floor=200))
    assert least.premiums[0].tolist() == [0, 0, 50, 100, 100, 100]


def test_leaving_a_guarantee_repays_the_accounts_arrears():
    guarantee = np.where(np.arange(6) < 4, 60.0 * np.arange(1, 7), np.inf)
    least = least_premiums(flat(6, 100), np.zeros(1), funding(6, floor=10, guarantee=guarantee))
    assert least.premiums[0].tolist() == [60, 60, 60, 60, 4 * 40 + 100 + 10, 100]
    assert least.on_guarantee[0].tolist() == [True] * 4 + [False] * 2


def test_a_guarantee_in_arrears_is_taken_up_only_once_its_catch_up_is_the_cheaper():
    guarantee = 130 + 60.0 * np.arange(1, 7)
    least = least_premiums(flat(6, 100), np.zeros(1), funding(6, guarantee=guarantee))
    assert least.premiums[0].tolist() == [100, 100, 100, 70, 60, 60]
    assert least.on_guarantee[0].tolist() == [False] * 3 + [True] * 3


def test_only_a_guarantee_can_fund_a_month_whose_rate_is_unknown():
    account = replace(flat(4, 100), rate=np.array([[0, np.nan, 0, 0]]))
    guarantee = np.array([150, 300, 450, np.inf])
    least = least_premiums(account, np.zeros(1), funding(4, guarantee=guarantee))
    np.testing.assert_array_equal(least.premiums[0], [100, 200, 150, np.nan])


@given(
    step=st.sampled_from([1, 3, 12]),
    opening=st.floats(0, 2e5),
    floor=st.floats(0, 2e4),
    guarantee_premium=st.floats(1e3, 2e4),
    guarantee_years=st.integers(0, 6),
)
def test_least_premiums_keep_every_month_safe_and_a_cent_less_does_not(
    step, opening, floor, guarantee_premium, guarantee_years
):
    month = np.arange(72)
    account = Account.of(
        load=0.07, charge=20, rate=0.003 * 1.2 ** (month // 12), benefit=1e6, cover=1, growth=1.003
    )
    guarantee = np.where(month < 12 * guarantee_years, guarantee_premium * (month + 1), np.inf)
    premiums = least_premiums(account, np.array([opening]), funding(72, step, floor, guarantee)).premiums
    paying = np.flatnonzero(premiums[0])
    tried = np.vstack([premiums, premiums - 0.01 * np.eye(72)[paying]])
    left = roll_forward(account, np.full(len(tried), opening), tried).after_deductions
    safe = (left >= floor - 2e-8) | (tried.cumsum(axis=1) >= guarantee - 2e-8)
    assert safe[0].all()
    assert len(paying)
    assert not any(safe[row, due : due + step].all() for row, due in enumerate(paying, start=1))
