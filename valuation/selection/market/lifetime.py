"""The policyholder's lifetime consumption and bequest problem (Zhu and Bauer, equations 8, 9 and 12).

Utility is CRRA with risk aversion rho, a bequest is a perpetuity weighted by the motive b, and she
discounts at the risk-free rate r. Consumption c and wealth W then obey the Euler equation

    c_t^-rho = p_t c_(t+1)^-rho + q_t b' (W_(t+1) + benefit_t)^-rho,    b' = b (r / (1 + r))^-rho

She may not borrow. Since she never lets consumption reach zero, that binds only when she last holds
the policy, so one number fixes the whole path: it is walked backwards from there, and the number is
solved so that the path starts at today's wealth. Marginal utility is kept in logarithms, because late
survival underflows for the frail.

Every array has one row a life, and a row's result depends on that row alone.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import inv_boxcox

from valuation.arrays import Bools, Floats, Ints
from valuation.errors import ValuationError
from valuation.mortality.hazards import accumulated
from valuation.roots import falling_root
from valuation.selection.market.contract import Contract, running_total
from valuation.selection.settings import SelectionSettings

_NOTHING = 1e-9  # of wealth plus face: stands for a zero at which marginal utility is infinite
_TOLERANCE = 1e-8  # on today's wealth


@dataclass(frozen=True)
class Preferences:
    risk_aversion: float
    bequest_motive: float
    risk_free_rate: float

    @classmethod
    def of(cls, settings: SelectionSettings) -> "Preferences":
        return cls(settings.risk_aversion, settings.bequest_motive, settings.risk_free_rate)

    @property
    def bequest_weight(self) -> float:
        rate = self.risk_free_rate
        return float(self.bequest_motive * (rate / (1 + rate)) ** -self.risk_aversion)

    def utility(self, amount: Floats) -> Floats:
        """(x^(1 - rho) - 1) / (1 - rho), which is ln x at rho = 1."""
        with np.errstate(divide="ignore"):
            bend, log = 1 - self.risk_aversion, np.log(amount)
        return np.asarray(np.expm1(bend * log) / bend if bend else log)

    def amount(self, utility: Floats) -> Floats:
        return np.asarray(inv_boxcox(utility, 1 - self.risk_aversion))


def affordable(premium: Floats, wealth: Floats | float, rate: float) -> Bools:
    """Whether she could pay every premium, however long she lives, and still consume."""
    reserve = running_total(premium * (1 + rate) ** -np.arange(premium.shape[-1], dtype=float))
    return np.asarray(wealth > reserve * (1 + 1e-6))


def reservation_prices(
    hazard: Floats,
    contract: Contract,
    wealth: float,
    preferences: Preferences,
    later_offers: Floats | None = None,
) -> Floats:
    """The lowest price at which each life would sell today. Amounts are per unit of face.

    `hazard` is lives x years, infinite from a life's last year. `later_offers[k]` is what she could sell
    for in k + 1 years. Survival is her only risk, so her best stopping rule is a date chosen today.
    One who cannot afford any plan that keeps the policy would pay all she has to be rid of it.
    """
    unit = 1 + wealth  # utilities are best conditioned near 1
    lives, width = hazard.shape
    offers = np.zeros(0) if later_offers is None else later_offers[: width - 1]
    lifetime = np.isfinite(hazard).sum(axis=1) + 1
    plans = len(offers) + 1
    life = np.tile(np.arange(lives), plans)
    years = np.minimum(np.repeat(np.append(np.arange(1, plans), width), lives), lifetime[life])
    slope, level = _without_policy(hazard, preferences)
    held = np.arange(width) < years[:, None]
    premium = np.where(held, np.broadcast_to(contract.premium, hazard.shape)[life] / unit, 0)
    proceeds = np.maximum(np.repeat(np.append(offers, unit), lives) / unit, _NOTHING)
    longest_first = np.argsort(-years, kind="stable")
    paid = longest_first[affordable(premium, wealth / unit, preferences.risk_free_rate)[longest_first]]
    utility, life, years = np.full(len(years), -np.inf), life[paid], years[paid]
    if len(paid):
        utility[paid] = _Plans(
            hazard=np.where(held[paid], hazard[life], np.inf).T.copy(),
            premium=premium[paid].T.copy(),
            benefit=np.maximum(
                np.broadcast_to(contract.benefit, hazard.shape)[life] / unit, _NOTHING
            ).T.copy(),
            years=years,
            proceeds=proceeds[paid],
            slope=slope[years, life],
            level=level[years, life],
            preferences=preferences,
        ).utility(wealth / unit)
    best = utility.reshape(plans, lives).max(axis=0)
    equivalent = preferences.amount((best - level[0]) / slope[0])
    return np.where(np.isneginf(best), 0, equivalent) * unit - wealth


def _without_policy(hazard: Floats, preferences: Preferences) -> tuple[Floats, Floats]:
    """Equation 9 in closed form: from year t, wealth W is worth slope[t] * utility(W) + level[t]."""
    rho, growth = preferences.risk_aversion, 1 + preferences.risk_free_rate
    slope, level = np.ones((2, hazard.shape[1] + 1, len(hazard)))
    for year in reversed(range(hazard.shape[1])):
        survives = np.exp(-hazard[:, year])
        weight = survives * slope[year + 1] + (1 - survives) * preferences.bequest_weight
        spent_per_kept = weight ** (-1 / rho)
        kept = 1 / (1 / growth + spent_per_kept)
        spent = spent_per_kept * kept
        slope[year] = spent**-rho
        future = weight * preferences.utility(kept) + survives * level[year + 1]
        level[year] = preferences.utility(spent) + future / growth
    return slope, level


def _log_sum(a: Floats, b: Floats) -> Floats:
    """`np.logaddexp`, which is several times slower. `b` must be finite."""
    larger = np.maximum(a, b)
    gap = np.maximum(np.minimum(a, b) - larger, -50)
    larger += np.log(1 + np.exp(gap, out=gap), out=gap)
    return np.asarray(larger)


@dataclass(frozen=True)
class _Plans:
    """Each column keeps the policy for `years`, then sells it for `proceeds` if she is still alive.

    She can afford them all. The longest come first, so those that hold the policy in any year are a slice.
    """

    hazard: Floats  # years x plans, as are the next two
    premium: Floats
    benefit: Floats
    years: Ints
    proceeds: Floats
    slope: Floats  # of her utility once she has sold
    level: Floats
    preferences: Preferences

    def utility(self, wealth: float) -> Floats:
        """The best expected utility under each plan."""
        return self._expected_utility(self._solve(wealth))

    def _solve(self, wealth: float) -> Floats:
        def shortfall(ending: Floats, plans: Ints) -> Floats:
            *_, opening = deque(self._walk_back(np.sinh(ending), plans), maxlen=1).pop()
            gap = -np.log(opening / wealth + _NOTHING)
            return np.where(np.abs(gap) < _TOLERANCE, 0, gap)

        hazard = self.hazard.T
        starved = running_total(np.where(np.isinf(hazard), 0, hazard)) / self.preferences.risk_aversion + 60
        hoarded = 2 * (1 + self.preferences.risk_free_rate) ** self.years / self._cushion
        low, high = np.arcsinh(-starved), np.arcsinh(np.log1p(hoarded))
        ending, residual = falling_root(shortfall, low, high, np.zeros(len(low)), -0.5)
        if not (np.abs(residual) < 1e-4).all():
            raise ValuationError(
                "The policyholder's consumption plan cannot be solved for these preferences. "
                "Try a risk aversion and a bequest motive nearer 1."
            )
        return np.sinh(ending)

    @cached_property
    def _cushion(self) -> Floats:
        return np.minimum(self.benefit[self.years - 1, np.arange(len(self.years))], self.proceeds)

    def _closing_wealth(self, ending: Floats, plans: Ints) -> Floats:
        """`ending` above zero sets the wealth left; below zero, how hard the ban on borrowing binds."""
        return self._cushion[plans] * np.expm1(np.maximum(ending, 0))

    @cached_property
    def _dying(self) -> Floats:
        """q, the chance of dying within each year."""
        return -np.expm1(-self.hazard)

    @cached_property
    def _log_bequest(self) -> Floats:
        """ln(q b'), which is the same for every trial. It stays finite with no bequest motive."""
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(self._dying * self.preferences.bequest_weight), -1e300)

    def _walk_back(self, ending: Floats, plans: Ints) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """From the last year to the first: the year, log consumption, the estate, and opening wealth.

        Each is for the first of these plans, as many as hold the policy in that year.
        """
        rho, growth = self.preferences.risk_aversion, 1 + self.preferences.risk_free_rate
        years, pinch = self.years[plans], -rho * np.minimum(ending, 0)
        wealth = self._closing_wealth(ending, plans)
        marginal = np.log(self.slope[plans]) - rho * np.log(wealth + self.proceeds[plans])
        holding = np.searchsorted(-years, -np.arange(years.max() + 1)).tolist()
        for year in reversed(range(years.max())):
            count, last_year = holding[year], slice(holding[year + 1], holding[year])
            held = slice(count) if len(plans) == len(self.years) else plans[:count]  # a slice copies nothing
            estate = wealth[:count] + self.benefit[year][held]
            dying = self._log_bequest[year][held] - rho * np.log(estate)
            euler = _log_sum(marginal[:count] - self.hazard[year][held], dying)
            euler[last_year] += pinch[last_year]
            log_spent = np.minimum(euler / -rho, 30)  # a wild trial must overshoot, not overflow
            opening = wealth[:count] / growth + np.exp(log_spent) + self.premium[year][held]
            marginal[:count], wealth[:count] = euler, opening
            yield year, log_spent, estate, opening

    def _expected_utility(self, ending: Floats) -> Floats:
        preferences, plans = self.preferences, np.arange(len(self.years))
        bend, discount = 1 - preferences.risk_aversion, 1 / (1 + preferences.risk_free_rate)
        log_alive = -accumulated(self.hazard.T).T
        sold = preferences.utility(self._closing_wealth(ending, plans) + self.proceeds)
        reaching = np.exp(log_alive[self.years, plans]) * discount**self.years
        total = reaching * (self.slope * sold + self.level)
        for year, log_spent, estate, _ in self._walk_back(ending, plans):
            held = slice(len(estate))
            alive = np.exp(log_alive[year, held])
            # Consumption can underflow in a year that she all but never reaches, so multiply in logs.
            living = alive * log_spent
            if bend:
                living = (np.exp(log_alive[year, held] + bend * log_spent) - alive) / bend
            leaving = (
                alive * self._dying[year, held] * preferences.bequest_weight * preferences.utility(estate)
            )
            total[held] += discount**year * (living + discount * leaving)
        return np.asarray(total)
