"""Cox's proportional hazards, h(t) = h0(t) exp(b'z(t)), with Breslow's ties.

statsmodels' PHReg is not used: it walks the rows in Python, which is too slow for millions of
life-months, and it counts a spell as at risk at its own start, so a life split into months is in
the risk set twice whenever a death falls on a boundary. The tests hold the two equal where both apply.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Floats
from valuation.experience.estimators.estimates import Fit, NoEstimateError, invert
from valuation.experience.estimators.spells import RiskSets, Spells, running_total

MAX_STEPS = 20
TOLERANCE = 1e-7  # on a step, in log hazard for a standard deviation of the covariate


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """The partial likelihood and its parts at one set of coefficients."""

    risk: RiskSets
    coefficients: Floats
    total: Floats  # of exp(b'z) at each death time
    mean: Floats  # covariates x death times

    @classmethod
    def at(cls, risk: RiskSets, coefficients: Floats) -> "_Likelihood":
        with np.errstate(all="ignore"):  # an overshooting step overflows, and is then halved
            return cls(risk, coefficients, *risk.moments(coefficients))

    @property
    def log(self) -> float:
        if not (np.isfinite(self.total).all() and (self.total > 0).all()):
            return -np.inf
        dead = self.risk.spells.design(self.risk.spells.event)
        return float(self.coefficients @ dead.sum(axis=1) - self.risk.deaths @ np.log(self.total))

    @property
    def schoenfeld(self) -> Floats:
        """Covariates x deaths: the dead life's covariates less the mean of those at risk."""
        return self.risk.spells.design(self.risk.spells.event) - self.mean[:, self.risk.death_at]

    def information(self, weight: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The sum over deaths of `weight` times the risk set's covariance, and its uncentred diagonal."""
        deaths = self.risk.deaths * weight
        baseline = running_total(deaths / self.total)
        squares = np.zeros((len(self.coefficients),) * 2)
        for rows, design in self.risk.spells.blocks():
            expected = np.exp(self.coefficients @ design) * self.risk.during(baseline, rows)
            squares += (design * expected) @ design.T
        return squares - (self.mean * deaths) @ self.mean.T, np.diag(squares)

    def scores(self) -> Floats:
        """Covariates x subjects: the integral of (z - mean z) against the subject's martingale."""
        risk, spells = self.risk, self.risk.spells
        jumps = risk.deaths / self.total
        baseline, drift = running_total(jumps), running_total(self.mean * jumps)
        scores = np.zeros((len(self.coefficients), spells.subjects))
        spells.add_by_subject(scores, spells.event, self.schoenfeld)
        for rows, design in spells.blocks():
            gap = risk.during(drift, rows) - design * risk.during(baseline, rows)
            spells.add_by_subject(scores, rows, gap * np.exp(self.coefficients @ design))
        return scores


def fit_cox(spells: Spells) -> Fit:
    """Maximum partial likelihood, with Lin and Wei's (1989) sandwich errors clustered by subject."""
    best, inverse = _maximise(_risk_sets(spells))
    influence = inverse @ best.scores()
    return Fit(spells.names, best.coefficients, influence @ influence.T, int(spells.event.sum()))


def schoenfeld_test(spells: Spells, fit: Fit) -> pd.DataFrame:
    """Grambsch and Therneau's (1994) score test that no coefficient drifts linearly with time.

    One row a term and a last for all of them; a small p-value speaks against proportional hazards.
    """
    risk = _risk_sets(spells)
    best = _Likelihood.at(risk, fit.coefficients)
    time = risk.times - np.average(risk.times, weights=risk.deaths)
    score = best.schoenfeld @ time[risk.death_at]
    plain, cross = best.information()[0], best.information(time)[0]
    square, scale = best.information(time**2)
    variance = square - cross @ np.linalg.solve(plain, cross)
    overall = score @ invert(variance, scale, spells.names) @ score
    statistic = np.append(score**2 / np.diag(variance), overall)
    freedom = np.append(np.ones(len(score), np.int64), len(score))
    return pd.DataFrame(
        {
            "term": [*spells.names, "all"],
            "chi_square": statistic,
            "freedom": freedom,
            "p_value": special.chdtrc(freedom, statistic),
        }
    )


def _risk_sets(spells: Spells) -> RiskSets:
    if not spells.event.any():
        raise NoEstimateError("There are no deaths to fit.")
    return RiskSets(spells, np.unique(spells.stop[spells.event]))


def _maximise(risk: RiskSets) -> tuple[_Likelihood, Floats]:
    """Newton's method. It stops on the step's size: the likelihood also flattens on the way to infinity."""
    names = risk.spells.names
    best = _Likelihood.at(risk, np.zeros(len(names)))
    information, scale = best.information()
    inverse = invert(information, scale, names)
    spread = np.sqrt(scale / risk.deaths.sum())
    for _ in range(MAX_STEPS):
        step = inverse @ best.schoenfeld.sum(axis=1)
        if np.abs(step * spread).max() < TOLERANCE:
            return best, inverse
        if (better := _climb(best, step)) is None:
            break
        best = better
        try:
            inverse = invert(best.information()[0], scale, names)
        except NoEstimateError:
            break
    runaway = names[int(np.abs(best.coefficients * spread).argmax())]
    raise NoEstimateError(
        f"The Cox fit did not converge: the term {runaway} grows without limit, as when all the deaths "
        "fall on one side of it. Wait for more deaths, or add lives."
    )


def _climb(start: _Likelihood, step: Floats) -> _Likelihood | None:
    for halvings in range(12):
        trial = _Likelihood.at(start.risk, start.coefficients + step / 2**halvings)
        if trial.log >= start.log - 1e-10 * abs(start.log):
            return trial
    return None
