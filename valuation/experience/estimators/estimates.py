"""What every estimator returns, and how it declines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Floats
from valuation.errors import ValuationError

CONFIDENCE = 0.95
SIGNIFICANCE = 1 - CONFIDENCE
NORMAL_BOUND = float(special.ndtri(1 - SIGNIFICANCE / 2))


class NoEstimateError(ValuationError):
    """The deaths on file cannot support this estimate."""


@dataclass(frozen=True, eq=False)
class Fit:
    names: tuple[str, ...]
    coefficients: Floats
    covariance: Floats
    deaths: int

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def coefficient(self, name: str) -> float:
        return float(self.coefficients[self.names.index(name)])

    def error(self, name: str) -> float:
        return float(self.errors[self.names.index(name)])

    def p_value(self, *names: str, against: Sequence[float] | float = 0.0) -> float:
        """Wald's test that these coefficients are zero, or those given."""
        at = [self.names.index(name) for name in names]
        values = self.coefficients[at] - np.asarray(against)
        statistic = values @ np.linalg.solve(self.covariance[np.ix_(at, at)], values)
        return float(special.chdtrc(len(at), statistic))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "term": self.names,
                "coefficient": self.coefficients,
                "error": self.errors,
                "low": self.coefficients - NORMAL_BOUND * self.errors,
                "high": self.coefficients + NORMAL_BOUND * self.errors,
                "p_value": [self.p_value(name) for name in self.names],
            }
        )


def invert(information: Floats, scale: Floats, names: Sequence[str]) -> Floats:
    """The inverse, or a refusal naming the terms that the data cannot tell apart.

    `scale` is the diagonal that `information` would have if the baseline hazard explained nothing.
    """
    root = np.sqrt(np.where(scale > 0, scale, 1.0))
    values, vectors = np.linalg.eigh(information / np.outer(root, root))
    if values[0] < 1e-9:
        tangled = ", ".join(name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.1)
        raise NoEstimateError(
            f"The lives at risk together do not differ enough to estimate: {tangled}. "
            "Add lives that differ in these respects."
        )
    inverse: Floats = (vectors / values) @ vectors.T / np.outer(root, root)
    return inverse
