"""Small policies against a mixed-integer linear programme and an account, both written here."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from valuation.universal_life.account import Account
from valuation.universal_life.cheapest import cheapest_premiums
from valuation.universal_life.shadow_account import ShadowAccount, Tiers
from valuation.universal_life.two_accounts import TwoAccounts

MONTHS, YEAR, BENEFIT, FLOOR, BIG = 12, 4, 10_000.0, 5.0, 8000.0  # a "year" of four months keeps it small


@dataclass
class Case:
    real: float = 300.0
    shadow: float = 150.0
    real_rate: float = 0.015
    shadow_rate: float = 0.006
    load: float = 0.1
    excess_load: float = 0.1
    target: float = 300.0
    growth: float = 1.004
    excess_growth: float = 1.004
    threshold: float = 200.0
    guaranteed: int = MONTHS
    catch_up: bool = False
    step: int = 1
    decay: float = 0.96

    def __post_init__(self):
        self.ageing, self.weights = 1.4 ** (np.arange(MONTHS) // YEAR), self.decay ** np.arange(MONTHS)

    def policy(self):
        ones, months = np.ones(self.guaranteed), np.arange(MONTHS)
        shadow = ShadowAccount(
            Tiers((1 - self.load) * ones, (1 - self.excess_load) * ones, self.target * ones),
            2 * ones,
            self.shadow_rate * self.ageing[: self.guaranteed],
            BENEFIT * ones,
            Tiers(self.growth * ones, self.excess_growth * ones, self.threshold * ones),
            months[: self.guaranteed] % YEAR == 0,
        )
        rate = self.real_rate * self.ageing
        real = Account.of(load=0.05, charge=3, rate=rate, benefit=BENEFIT, cover=1, growth=1.003)
        floor, due = np.full(MONTHS, FLOOR), months % self.step == 0
        return TwoAccounts(real, self.real, floor, shadow, self.shadow, FLOOR * ones, self.catch_up, due)

    def in_force(self, premiums):
        real, shadow, stands, in_year = self.real, self.shadow, True, 0
        for month, premium in enumerate(premiums):
            in_year = premium + (in_year if month % YEAR else 0)
            excess = min(premium, max(in_year - self.target, 0))
            shadow += (premium - excess) * (1 - self.load) + excess * (1 - self.excess_load) - 2
            shadow -= self.shadow_rate * self.ageing[month] * (BENEFIT - shadow)
            real += 0.95 * premium - 3
            real -= self.real_rate * self.ageing[month] * (BENEFIT - max(real, 0))
            stands = (stands or self.catch_up) and shadow > FLOOR - 1e-6 and month < self.guaranteed
            if not (stands or real > FLOOR - 1e-6):
                return False
            real *= 1.003 if real > 0 else 1
            shadow = shadow * self.growth + max(shadow - self.threshold, 0) * (
                self.excess_growth - self.growth
            )
        return True

    def least_cost(self, guarantee=True):
        """An expression is a vector of coefficients whose first variable is fixed at 1."""
        unit, rows, binaries = iter(np.eye(1 + 10 * MONTHS)), [], []
        one = next(unit)

        def binary():
            binaries.append(next(unit))
            return binaries[-1]

        def positive_part(x):
            part, on = next(unit), binary()
            rows.extend([part - x, x + BIG * (one - on) - part, BIG * on - part])
            return part

        real, shadow, cost, before = self.real * one, self.shadow * one, 0 * one, one
        for month in range(MONTHS):
            premium = next(unit) * (month % self.step == 0)
            if month % YEAR == 0:
                in_year = excess = 0 * one
            in_year, earlier = in_year + premium, excess
            excess = positive_part(in_year - self.target * one)
            shadow = shadow + premium * (1 - self.load) - (excess - earlier) * (self.excess_load - self.load)
            shadow = shadow - 2 * one
            shadow = shadow - self.shadow_rate * self.ageing[month] * (BENEFIT * one - shadow)
            real = real + 0.95 * premium - 3 * one
            real = real - self.real_rate * self.ageing[month] * (BENEFIT * one - positive_part(real))
            relied_on = binary() * (guarantee and month < self.guaranteed)
            rows += [real - FLOOR * one + BIG * relied_on, shadow - FLOOR * one + BIG * (one - relied_on)]
            rows += [] if self.catch_up else [before - relied_on]
            real = real + 0.003 * positive_part(real)
            above = positive_part(shadow - self.threshold * one)
            shadow = shadow * self.growth + above * (self.excess_growth - self.growth)
            cost, before = cost + self.weights[month] * premium, relied_on
        whole = sum(binaries)
        solved = milp(
            cost,
            constraints=LinearConstraint(np.array(rows), 0, np.inf),
            integrality=whole,
            bounds=(one, np.where(whole + one, 1, np.inf)),
            options={"mip_rel_gap": 1e-6},
        )
        assert solved.success
        return solved.fun


CASES = {
    "the guarantee throughout": Case(),
    "the account, with the guarantee given up": Case(real=1200, shadow=20, shadow_rate=0.014),
    "the account first, and the guarantee caught up": Case(real=700, shadow=20, catch_up=True),
    "the guarantee kept alive for later": Case(real=700, shadow=20),
    "a guarantee that ends": Case(guaranteed=8, step=2),
    "next year's target is filled early": Case(excess_load=0.5, target=330, shadow=10),
    "interest that beats waiting, up to a threshold": Case(growth=1.06, excess_growth=1.0),
    "a lighter load above the target": Case(load=0.5, excess_load=0.02, target=100, shadow=10),
    "better interest above a threshold": Case(growth=1.0, excess_growth=1.09, threshold=100),
    "both accounts beat waiting": Case(decay=0.999, step=4, guaranteed=8, catch_up=True),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_premiums_keep_the_policy_in_force_at_the_programmes_cost(case):
    found = cheapest_premiums(case.policy(), case.weights)
    assert case.in_force(found.premiums)
    assert not case.in_force(found.premiums * 0.999)
    assert found.premiums @ case.weights == pytest.approx(case.least_cost(), abs=0.1)


def test_the_cost_without_the_guarantee_is_the_programmes():
    case = Case()
    found = cheapest_premiums(case.policy(), case.weights)
    assert found.cost_without_guarantee == pytest.approx(case.least_cost(guarantee=False), abs=0.1)


def random_case(rng):
    """Any shape of tier, at rates of interest and discount that make paying ahead a close call."""
    return Case(
        *rng.uniform(
            [0, 10, 0.008, 0.005, 0, 0, 100, 1, 1, 50],
            [900, 300, 0.016, 0.014, 0.4, 0.4, 600, 1.04, 1.04, 400],
        ),
        guaranteed=rng.choice([8, 12]),
        catch_up=rng.random() < 0.5,
        step=rng.choice([1, 2, 4]),
        decay=rng.uniform(0.93, 0.99),
    )


@pytest.mark.parametrize("seed", range(8))
def test_any_tiers_leave_the_policy_in_force(seed):
    case = random_case(np.random.default_rng(seed))
    found = cheapest_premiums(case.policy(), case.weights)
    assert case.in_force(found.premiums)
    assert found.cost <= min(found.cost_when_needed, found.cost_without_guarantee) + 1e-3
