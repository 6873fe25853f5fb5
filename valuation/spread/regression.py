"""Least squares, its outlier tests and its robust errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.errors import CalibrationError

SIGNIFICANCE = 0.05
HUBER_TUNING = 1.345  # 95% as efficient as least squares under normal noise
MAD_TO_SD = 1.482602218505602
NEGLIGIBLE = 1e-12  # a residual spread this small is rounding
FEW_TRADES = 5  # a slope that rests on fewer has no Newey-West error to trust
_MAX_VIF = 1e8


def least_squares(design: Floats, spread: Floats, weights: Floats | None = None) -> Floats:
    if weights is not None:
        root = np.sqrt(weights)
        design, spread = design * root[:, None], spread * root
    return np.asarray(np.linalg.lstsq(design, spread)[0], np.float64)


def require_identified(design: Floats, regressors: Sequence[str], among: str) -> None:
    """Stop unless every slope can be told apart. `among` names the trades, for the message."""
    trades, terms = design.shape
    if trades < terms + 2:
        raise CalibrationError(
            f"There are only {trades} {among}, and {terms} coefficients need at least {terms + 2}. "
            "Widen window_months or drop regressors."
        )
    if terms == 1:
        return
    centred = design[:, 1:] - design[:, 1:].mean(axis=0)
    products = centred.T @ centred
    scale = np.sqrt(np.diag(products))
    remedy = 'from regressors, widen window_months, or set method = "published" or "fixed".'
    if (constant := scale < 1e-9 * np.sqrt(trades)).any():
        names = ", ".join(np.asarray(regressors)[constant])
        does, it = ("does", "it") if constant.sum() == 1 else ("do", "them")
        raise CalibrationError(f"{names} {does} not vary among the {trades} {among}. Drop {it} {remedy}")
    sizes, directions = np.linalg.eigh(products / np.outer(scale, scale))
    if sizes[0] < 1 / _MAX_VIF:
        names = ", ".join(np.asarray(regressors)[np.abs(directions[:, 0]) > 1e-3])
        raise CalibrationError(f"{names} are collinear among the {trades} {among}. Drop one of them {remedy}")


def variance_inflation(design: Floats) -> Floats:
    """Each slope's VIF: 1 / (1 - R²) of its regressor on the others."""
    return np.diag(np.linalg.inv(np.atleast_2d(np.corrcoef(design[:, 1:], rowvar=False))))


@dataclass(frozen=True, eq=False)
class Influence:
    studentised: Floats
    cooks_d: Floats
    studentised_bound: float
    cooks_bound: float

    @property
    def extreme(self) -> Bools:
        return np.abs(self.studentised) > self.studentised_bound

    @property
    def outlying(self) -> Bools:
        return self.extreme | (self.cooks_d > self.cooks_bound)


def influence(design: Floats, spread: Floats) -> Influence:
    """Externally studentised residuals and Cook's D, with the Bonferroni and 4/n bounds.

    With residual e, leverage h and p coefficients, leaving a trade out lowers the sum of squares by
    e^2 / (1 - h), so no refit is needed: t = e / (s_without sqrt(1 - h)), D = e^2 h / (p s^2 (1 - h)^2).
    A trade that the fit must pass through (h = 1) cannot be judged, and scores zero.
    """
    from scipy.special import stdtrit

    trades, terms = design.shape
    basis = np.linalg.qr(design)[0]
    residual = spread - basis @ (basis.T @ spread)
    leverage = np.einsum("ij,ij->i", basis, basis)
    slack = np.where(leverage < 1 - 1e-9, 1 - leverage, np.inf)
    squares, own = residual @ residual, residual**2 / slack
    variance = max(squares / (trades - terms), NEGLIGIBLE**2)
    variance_without = np.maximum((squares - own) / (trades - terms - 1), NEGLIGIBLE**2)
    return Influence(
        studentised=residual / np.sqrt(variance_without * slack),
        cooks_d=own * leverage / (slack * terms * variance),
        studentised_bound=-float(stdtrit(trades - terms - 1, SIGNIFICANCE / (2 * trades))),
        cooks_bound=4 / trades,
    )


def huber_weights(design: Floats, spread: Floats) -> Floats:
    """The weights at which least squares gives Huber's estimate: min(1, 1.345 s / |residual|).

    `s` is the residuals' median absolute size, scaled to a standard deviation.
    """
    weights = np.ones(len(spread))
    for _ in range(500):
        size = np.abs(spread - design @ least_squares(design, spread, weights))
        bound = HUBER_TUNING * max(MAD_TO_SD * float(np.median(size)), 1e-9)
        weights, before = bound / np.maximum(size, bound), weights
        if np.abs(weights - before).max() < 1e-7:
            return weights
    raise CalibrationError('The Huber fit did not settle. Set outliers = "delete", or widen window_months.')


def newey_west_lags(trades: int) -> int:
    return int(4 * (trades / 100) ** (2 / 9))


def newey_west_errors(design: Floats, spread: Floats, weights: Floats | float = 1.0) -> Floats:
    """Standard errors that allow for unequal and serially correlated noise. Rows are in date order.

    Newey and West (1987): (X'X)^-1 S (X'X)^-1 n / (n - p), where S sums the products of the scores x e up to
    L trades apart, with weights 1 - lag / (L + 1). statsmodels has it, but takes a second to import.
    """
    (trades, terms), lags, root = design.shape, newey_west_lags(len(spread)), np.sqrt(weights)
    design, spread = design * np.reshape(root, (-1, 1)), spread * root
    inverse = np.linalg.pinv(design)
    scores = design * (spread - design @ (inverse @ spread))[:, None]
    products = scores.T @ scores
    for lag in range(1, lags + 1):
        lagged = scores[lag:].T @ scores[:-lag]
        products += (1 - lag / (lags + 1)) * (lagged + lagged.T)
    bread = inverse @ inverse.T
    covariance = bread @ products @ bread.T * (trades / (trades - terms))
    return np.asarray(np.sqrt(np.maximum(np.diag(covariance), 0)))  # a variance of zero can round below it


def trades_behind(regressor: Floats) -> int:
    """How many trades differ from its commonest value."""
    return int(len(regressor) - np.unique(regressor, return_counts=True)[1].max())


def significance_errors(design: Floats, spread: Floats) -> Floats:
    """Newey-West errors, but at least the classical one for a slope that rests on few trades.

    The fit passes close to those trades, so their residuals show none of their noise, and one odd
    carrier would nearly always make the rating look significant.
    """
    residual = spread - design @ least_squares(design, spread)
    variance = residual @ residual / (len(spread) - design.shape[1])
    classical = np.sqrt(variance * (np.linalg.pinv(design) ** 2).sum(axis=1))
    thin = np.array([0 < trades_behind(column) < FEW_TRADES for column in design.T])
    return np.asarray(np.maximum(newey_west_errors(design, spread), classical * thin))


def p_values(estimates: Floats, errors: Floats, freedom: int) -> Floats:
    """Two-sided, from Student's t."""
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(freedom, -np.abs(estimates) / np.maximum(errors, NEGLIGIBLE)))


def goodness_of_fit(spread: Floats, residual: Floats, terms: int) -> dict[str, float]:
    """SEE, R², adjusted R² and BIC (Braun and Xu, B1 to B3). BIC counts the variance as a parameter."""
    trades = len(spread)
    squares = max(float(residual @ residual), NEGLIGIBLE**2)
    unexplained = squares / max(float(np.var(spread)) * trades, NEGLIGIBLE**2)
    return {
        "see": float(np.sqrt(squares / (trades - terms))),
        "r2": 1 - unexplained,
        "adjusted_r2": 1 - unexplained * (trades - 1) / (trades - terms),
        "bic": float((terms + 1) * np.log(trades) + trades * (np.log(2 * np.pi * squares / trades) + 1)),
    }
