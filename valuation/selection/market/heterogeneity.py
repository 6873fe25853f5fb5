"""What the seller knows and the buyer does not: how her own mortality differs from the table's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr

from valuation.arrays import Floats, Ints
from valuation.mortality.hazards import accumulated, survival
from valuation.roots import falling_root
from valuation.selection.market.contract import Contract

WIDEST_SCORE = 5.0  # three sellers in ten million lie beyond, on each side


def scores(count: int) -> Floats:
    """Types of seller as evenly spaced normal scores, healthiest first, so that both tails are resolved."""
    return np.linspace(-WIDEST_SCORE, WIDEST_SCORE, count)


def weights(score: Floats) -> Floats:
    density = np.exp(-(score**2) / 2)
    return np.asarray(density / density.sum())


@dataclass(frozen=True)
class GammaFrailty:
    """The hazard is z times the table's, with z Gamma distributed (Zhu and Bauer, equations 6 and 7)."""

    variance: float  # the squared coefficient of variation
    mean: Floats | float

    @classmethod
    def unbiased(cls, variance: float, hazard: Floats, contract: Contract, rate: float) -> "GammaFrailty":
        """For each row, the mean at which all types together are worth the table's price (section 4.1)."""
        integrated = accumulated(hazard)
        premium = np.broadcast_to(contract.premium, hazard.shape)
        benefit = np.broadcast_to(contract.benefit, hazard.shape)
        price = contract.value(np.exp(-integrated), rate)

        def shortfall(log_mean: Floats, rows: Ints) -> Floats:
            pooled = (1 + variance * np.exp(log_mean)[:, None] * integrated[rows]) ** (-1 / variance)
            return price[rows] - Contract(premium[rows], benefit[rows]).value(pooled, rate)

        zero = np.zeros(len(hazard))
        log_mean, residual = falling_root(shortfall, zero - 1, zero + 50, zero, -0.2)
        return cls(variance, np.exp(np.where(np.abs(residual) < 1e-9, log_mean, 0)))

    @property
    def shape(self) -> float:
        return 1 / self.variance

    @property
    def scale(self) -> Floats:
        return np.asarray(self.mean * self.variance)

    def type_at(self, score: Floats) -> Floats:
        return np.asarray(self.scale * gammaincinv(self.shape, ndtr(score)))

    def hazards(self, hazard: Floats, score: Floats) -> Floats:
        return self.type_at(score)[..., None] * hazard


@dataclass(frozen=True)
class BetaShift:
    """Survival S(t) shifts by A min(S, 1 - S) exp(-decay (t - 1)), with (A + 1) / 2 ~ Beta(shape, shape).

    From Zhu and Bauer's 2011 slides. A shape of 1 is their uniform case.
    """

    shape: float
    decay: float

    def type_at(self, score: Floats) -> Floats:
        return np.asarray(1 - 2 * betaincinv(self.shape, self.shape, ndtr(score)))

    def hazards(self, hazard: Floats, score: Floats) -> Floats:
        table = survival(hazard)
        room = np.minimum(table, 1 - table) * np.exp(-self.decay * (np.arange(len(table)) - 1))
        # For a short life the formula can make survival rise with time, which no life's can.
        own = np.minimum.accumulate(table + self.type_at(score)[:, None] * room, axis=1)
        own_hazard = -np.diff(np.log(np.maximum(own, 1e-300)))
        return np.where(np.isinf(hazard), np.inf, np.maximum(own_hazard, 1e-12))


Heterogeneity = GammaFrailty | BetaShift
BETA_SHIFTS = {"beta": BetaShift(shape=2.0, decay=0.1), "uniform": BetaShift(shape=1.0, decay=0.1)}
