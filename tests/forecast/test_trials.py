import hashlib

import numpy as np
import pytest

from valuation.forecast.deaths import Deaths, Life
from valuation.forecast.trials import CashAtStake, run_trials

MONTHS = 100


def life(name, hazard=0.03, months=MONTHS, **underwriters):
    return Life(name, np.exp(-hazard * np.arange(months)), underwriters)


def stakes_on(lives, seed=0):
    random, shape = np.random.default_rng(seed), (len(lives), MONTHS)
    return CashAtStake(lives, *(np.round(random.uniform(-1e5, 1e6, shape), 2) for _ in range(3)), delay=3)


def part(stakes, rows):
    return CashAtStake(
        stakes.lives[rows], stakes.while_alive[rows], stakes.on_death[rows], stakes.value[rows], 3
    )


def test_deaths_are_the_inverse_of_the_curve_at_the_lifes_own_raw_stream():
    key = int.from_bytes(hashlib.sha256(b"5/life/A").digest()[:16], "little")
    draws = np.random.PCG64(key).random_raw(20_000) / 2**64
    survival = np.append(np.exp(-0.0005 * np.arange(200) ** 2), [0, 0])
    expected = (survival[1:, None] >= 1 - draws).sum(axis=0)
    np.testing.assert_array_equal(Deaths(20_000, 5).months(Life("A", survival)), expected)


def test_numpy_still_gives_the_stream_that_stored_runs_used():
    # The first line of NumPy's own pcg64-testset-1.csv.
    assert np.random.PCG64(0xDEADBEAF).random_raw() == 0x60D24054E17A0698


def test_more_trials_extend_the_stream_and_another_seed_changes_it():
    few, many = Deaths(50, 1).months(life("A")), Deaths(500, 1).months(life("A"))
    np.testing.assert_array_equal(few, many[:50])
    assert (few != Deaths(50, 2).months(life("A"))).any()


def test_cash_and_value_match_a_month_by_month_walk():
    a, b, c = life("A"), life("B", 0.01), life("C", 0.2)
    stakes, deaths = stakes_on([[a], [a], [a, b], [c], [b, c]]), Deaths(60, 3)
    stakes.while_alive[1] = -100.25 * (1 + np.arange(MONTHS) // 12)  # level within each year
    stakes.while_alive[2] *= np.arange(MONTHS) % 3 == 1  # quarterly
    value, cash = np.zeros(60), np.zeros((MONTHS + 3, 60))
    for policy, insured in enumerate(stakes.lives):
        for trial, month in enumerate(np.max([deaths.months(one) for one in insured], axis=0)):
            value[trial] += stakes.value[policy, month]
            cash[: month + 1, trial] += stakes.while_alive[policy, : month + 1]
            cash[month + 3, trial] += stakes.on_death[policy, month]
    trials = run_trials([stakes], deaths)
    np.testing.assert_allclose(trials.value, value, atol=1e-6)
    np.testing.assert_allclose(trials.cash, cash, atol=1e-6)


def test_one_life_under_two_policies_dies_once():
    month = np.arange(MONTHS, dtype=float)
    nothing, opposed = np.zeros((2, MONTHS)), np.array([month, -month])
    same = run_trials([CashAtStake([[life("A")], [life("A")]], nothing, nothing, opposed, 3)], Deaths(500, 1))
    other = run_trials(
        [CashAtStake([[life("A")], [life("B")]], nothing, nothing, opposed, 3)], Deaths(500, 1)
    )
    assert not same.value.any()
    assert other.value.std() > 10


def test_a_joint_policy_pays_on_the_second_death():
    a, b, nothing = life("A"), life("B", 0.05), np.zeros((1, MONTHS))
    in_force = run_trials([CashAtStake([[a, b]], nothing + 1, nothing, nothing, 3)], Deaths(20_000, 1)).cash
    last_survivor = 1 - (1 - a.survival) * (1 - b.survival)
    assert np.abs(in_force.mean(axis=1) - last_survivor).max() < 1.63 / 20_000**0.5  # Kolmogorov, 1%


@pytest.mark.parametrize("le_error", [0, 0.2])
def test_the_result_is_the_same_to_the_bit_whatever_the_blocks_and_order(le_error):
    stakes = stakes_on([[life(f"L{number % 30}", U=0.5, V=0.5)] for number in range(40)])
    whole = run_trials([stakes], Deaths(300, 9, le_error))
    pieces = [part(stakes, slice(25, 40)), part(stakes, slice(0, 25))]
    for policy_block, trial_block in [(1, 300), (7, 11), (64, 1000)]:
        split = run_trials(
            pieces, Deaths(300, 9, le_error), policy_block=policy_block, trial_block=trial_block
        )
        np.testing.assert_array_equal(split.value, whole.value)
        np.testing.assert_array_equal(split.cash, whole.cash)


def test_le_error_keeps_the_mean_and_ties_together_only_one_underwriters_lives():
    deaths = Deaths(100_000, 4, le_error=0.3)
    a, b, c = (
        deaths.months(life(name, 0.02, 3000, **{underwriter: 1.0}))
        for name, underwriter in [("A", "U"), ("B", "U"), ("C", "V")]
    )
    assert a.mean() + 0.5 == pytest.approx(50, abs=3 * a.std() / 100_000**0.5)
    # For exponential times scaled by a shared factor of mean 1 and variance v, it is v / (1 + 2v).
    variance = np.expm1(0.3**2)
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(variance / (1 + 2 * variance), abs=0.012)
    assert abs(np.corrcoef(a, c)[0, 1]) < 0.012
