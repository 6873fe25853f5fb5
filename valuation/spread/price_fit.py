"""The estimator of `fit = "prices"`: a Bayesian regression on prices, whose level moves month by month.

    spread = max(0, level(month) + b . (x - centre))
    price  = V(spread) + error, with a standard deviation of noise x |V'(spread)|

The error has mean zero in dollars, not in spread, so the fitted spread gives the mean price however skewed
deals are. The level walks in a way that is unknown: fits under several walks are averaged by their marginal
likelihood. Gauss-Newton solves it, each round a linear regression of the working response
`spread + (price - V) / V'`, in which the trades share the shortfall of the cheapest (see `_pooled`).
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import days, month_of
from valuation.pricing.value_curves import value_and_slope
from valuation.spread.level_walk import step_chances, walk_precisions
from valuation.spread.price_prior import CENTRE_FACE, CENTRE_LE_MONTHS, Prior

NOISE, NOISE_DEGREES = 0.06, 5  # the prior for a trade's noise in spread, and the trades it is worth
NOISE_LE_POWER, NOISE_FACE_POWER = -0.25, -0.15  # deals on short LEs and small faces are noisier in spread
POOLED_BEYOND = 1.0  # standard deviations of the noise
# Part of a price's error is in dollars whatever the spread. Without it, a policy whose value hardly answers
# to the rate would speak as loudly as any. It is in the units of V', as a fraction of face.
FLAT_SLOPE = 0.1
# A price is at least zero, which bounds how far a cheap deal can pull. This bounds a dear one, such as a
# price with a digit too many. It still counts, as a deal this far below the model's spread.
DEAREST = -0.4
_TOLERANCE, _MOST_ROUNDS = 1e-6, 60


@dataclass(frozen=True, eq=False)
class Observations:
    """Trades and quotes, each a price for some cash flows. Amounts are fractions of the face amount."""

    design: Floats  # a column of ones, then the regressors
    dates: Dates
    price: Floats
    curves: Floats  # see `value_curves`
    risk_free_rate: Floats
    le_months: Floats
    face_amount: Floats  # in dollars
    is_trade: Bools  # only trades measure the noise
    weight: Floats  # 1 for a full trade; unused where there is a standard error
    standard_error: Floats  # in spread; NaN where it follows from the noise and the weight

    def __len__(self) -> int:
        return len(self.price)

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class PriceFit:
    """The posterior at one date. Arrays from `spreads` on have a row an observation."""

    prior: Prior
    values: Floats  # the level at the date, then the slopes
    covariance: Floats
    noise: float  # of a full trade on the central policy, in spread
    step_chances: Floats  # of each of `level_walk.STEPS`
    months: Ints  # those with evidence, newest first, counted back from the date's own
    levels: Floats
    level_errors: Floats
    spreads: Floats  # fitted, each at its own month's level
    residuals: Floats  # the pricing error in spread; positive for a cheap deal
    precision: Floats
    influence: Floats  # how far the level at the date follows this observation; the prior has the rest of 1

    @property
    def coefficients(self) -> Floats:
        """The intercept at the date, then the slopes."""
        return np.asarray(self.prior.to_intercept @ self.values)

    @property
    def coefficient_covariance(self) -> Floats:
        return np.asarray(self.prior.to_intercept @ self.covariance @ self.prior.to_intercept.T)


def noise_scale(le_months: Floats, face_amount: Floats) -> Floats:
    """A deal's noise, relative to one on the central policy."""
    by_le = (np.clip(le_months, 12, 180) / CENTRE_LE_MONTHS) ** NOISE_LE_POWER
    return np.asarray(by_le * np.clip(face_amount / CENTRE_FACE, 0.1, 10) ** NOISE_FACE_POWER)


def fit_prices(seen: Observations, date: Any, prior: Prior) -> PriceFit:
    """With no observations the answer is the prior. None may be dated after `date`."""
    regression = _Regression.of(seen, date, prior)
    state, noise, scale = regression.start, NOISE, noise_scale(seen.le_months, seen.face_amount)
    for round_ in range(_MOST_ROUNDS):
        linear = regression.predict(state)
        residuals, clarity, whole_price = _pricing_errors(seen, np.maximum(linear, 0))
        weights = clarity * seen.weight / scale**2
        precision = np.where(
            np.isnan(seen.standard_error), weights / noise**2, clarity / seen.standard_error**2
        )
        retention = np.where(seen.is_trade, POOLED_BEYOND * noise * scale, np.inf)
        pooled = _pooled(residuals, retention, whole_price * seen.is_trade, weights)
        posterior = regression.solve(linear + pooled, precision)
        left = (linear + residuals - regression.predict(posterior.mean))[seen.is_trade]
        # Each trade's leverage is a degree of freedom spent; the trades' share of the total stands in.
        spent = posterior.degrees * precision[seen.is_trade].sum() / (precision.sum() or 1.0)
        squares = NOISE_DEGREES * NOISE**2 + weights[seen.is_trade] @ left**2
        new_noise = float(np.sqrt(squares / (NOISE_DEGREES + len(left) - spent)))
        move = posterior.mean - state
        if max(np.abs(move).max(), abs(new_noise - noise)) < _TOLERANCE:
            break
        # Half steps settle the rare fit that hops across the floor.
        state, noise = state + move * (1.0 if round_ < 20 else 0.5), new_noise
    terms = len(prior.mean)
    to_levels = np.eye(len(state))[[0, *range(terms, len(state))]]
    to_levels[:, 0] = 1
    return PriceFit(
        prior=prior,
        values=state[:terms],
        covariance=posterior.covariance[:terms, :terms],
        noise=noise,
        step_chances=step_chances(posterior.walk_chances),
        months=regression.months,
        levels=to_levels @ state,
        level_errors=np.sqrt(((to_levels @ posterior.covariance) * to_levels).sum(axis=1)),
        spreads=np.maximum(regression.predict(state), 0),
        residuals=residuals,
        precision=precision,
        influence=regression.predict(posterior.level_row) * precision,
    )


def _pricing_errors(seen: Observations, spreads: Floats) -> tuple[Floats, Floats, Floats]:
    """(price - V) / V'; how clearly each price speaks of the spread, from 0 to 1; and V / -V'."""
    value, slope = value_and_slope(seen.curves, seen.risk_free_rate + spreads)
    slope = np.minimum(slope, -1e-9)  # where value rises with the rate, the price says nothing usable
    errors = np.maximum((seen.price - value) / slope, DEAREST)
    return errors, slope**2 / (slope**2 + FLAT_SLOPE**2), np.clip(value / -slope, 0, 1)


def _pooled(errors: Floats, retention: Floats, whole_price: Floats, weights: Floats) -> Floats:
    """Each error up to its retention, plus a share of what all exceed theirs by, as a fraction of price.

    This is an insurer's pooling of large claims. The weighted sum of the errors stays as it was, so a very
    cheap deal lowers the mean price in full, but it does not pass for a move of its own month or of a slope.
    """
    excess, prices = np.maximum(errors - retention, 0), weights @ whole_price
    return np.asarray(errors - excess + whole_price * (weights @ excess) / prices) if prices else errors


@dataclass(frozen=True, eq=False)
class _Posterior:
    mean: Floats
    covariance: Floats
    walk_chances: Floats
    level_row: Floats  # the level's row of the covariance, without the doubt between walks
    degrees: float  # of freedom: the trace of the hat matrix


@dataclass(frozen=True, eq=False)
class _Regression:
    """The state is the level at the date, the slopes, then each earlier month's level less that one."""

    prior: Prior
    design: Floats  # centred
    months: Ints  # the first is 0, the date's own
    month: Ints  # each observation's position in `months`

    @classmethod
    def of(cls, seen: Observations, date: Any, prior: Prior) -> Self:
        ages = month_of(days(date)) - month_of(seen.dates)
        months = np.union1d(ages, [0])
        return cls(prior, seen.design - prior.centre, months, np.searchsorted(months, ages))

    @cached_property
    def start(self) -> Floats:
        return np.concatenate([self.prior.mean, np.zeros(len(self.months) - 1)])

    def predict(self, state: Floats) -> Floats:
        terms = self.design.shape[1]
        return np.asarray(self.design @ state[:terms] + np.append(0.0, state[terms:])[self.month])

    def solve(self, response: Floats, precision: Floats) -> _Posterior:
        """The normal posterior under each walk, averaged by marginal likelihood."""
        gram, score = self._normal_equations(response - self.predict(self.start), precision)
        priors = self._prior_precisions
        covariances = np.linalg.inv(priors + gram)
        moves = covariances @ score
        evidence = (moves @ score + self._prior_log_determinants - np.linalg.slogdet(priors + gram)[1]) / 2
        chances = np.exp(evidence - evidence.max())
        chances /= chances.sum()
        move, within = chances @ moves, np.tensordot(chances, covariances, 1)
        between = (moves - move).T * chances @ (moves - move)
        return _Posterior(
            self.start + move, within + between, chances, within[0], float((within * gram).sum())
        )

    def _normal_equations(self, response: Floats, precision: Floats) -> tuple[Floats, Floats]:
        """X'WX and X'Wz, without forming a column for each month."""
        weighted = self.design * precision[:, None]

        def by_month(column: Floats) -> Floats:
            return np.bincount(self.month, column, len(self.months))[1:].astype(np.float64)

        cross = np.stack([by_month(column) for column in weighted.T])
        gram = np.block([[weighted.T @ self.design, cross], [cross.T, np.diag(cross[0])]])
        return gram, np.concatenate([weighted.T @ response, by_month(precision * response)])

    @cached_property
    def _prior_log_determinants(self) -> Floats:
        return np.asarray(np.linalg.slogdet(self._prior_precisions)[1])

    @cached_property
    def _prior_precisions(self) -> Floats:
        """One matrix a walk."""
        terms, walks = len(self.prior.mean), walk_precisions(self.months[1:])
        precisions = np.zeros((len(walks), len(self.start), len(self.start)))
        precisions[:, :terms, :terms] = np.diag(self.prior.deviation**-2)
        precisions[:, terms:, terms:] = walks
        return precisions
