"""The eleven regressors of Braun and Xu (2020), and what to do when one is unknown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.table import Table

Features = pd.DataFrame | Table  # a row a policy, with a column for each regressor


@dataclass(frozen=True)
class Regressor:
    symbol: str  # as the paper prints it
    meaning: str
    risk: str
    source: str  # what a user must supply for it to be known
    sign: int  # of the slope, by the paper's hypotheses; 0 where it has none, or argues both ways


DEFINITIONS: Mapping[str, Regressor] = {
    "ln_le": Regressor("ln LE", "Log of life expectancy in months", "longevity", "an LE report", -1),
    "ln_face": Regressor("ln DB", "Log of face amount in dollars", "longevity", "face_amount", 1),
    "le_difference": Regressor("DI", "Longest less shortest LE, in years", "longevity", "an LE report", 1),
    "tertiary": Regressor("MK", "1 in the tertiary market", "longevity", "market", -1),
    "multiple_les": Regressor("NO", "1 with two or more LE reports", "longevity", "an LE report", -1),
    "age": Regressor("AGE", "Insured's age in years", "longevity", "birth_date", 1),
    "convexity": Regressor("CO", "Premium-weighted mean of years squared", "longevity", "premiums", 1),
    "premium_ratio": Regressor("PM/DB", "Premiums up to the LE, over face", "premium", "premiums", -1),
    "a_rated": Regressor("RT", "1 if the carrier is rated A- or better", "default", "carrier_rating", -1),
    "tenure": Regressor("TE", "Years since the policy's issue", "rescission", "issue_date", 0),
    "universal": Regressor("PT", "1 for universal life", "control", "policy_type", 0),
}
REGRESSORS = tuple(DEFINITIONS)
INTERCEPT = "intercept"
TIME = "time"  # years from the calibration date to the trade, so zero for a mark


def design_matrix(features: Features, regressors: Sequence[str]) -> Floats:
    """A column of ones, then the regressors."""
    columns = [np.asarray(features[name], np.float64) for name in regressors]
    return np.column_stack([np.ones(len(features)), *columns])


def linear_spread(features: Features, coefficients: Mapping[str, float], regressors: Sequence[str]) -> Floats:
    """NaN where a regressor is unknown; `unknown_regressors` says which."""
    return design_matrix(features, regressors) @ [coefficients[name] for name in (INTERCEPT, *regressors)]


def unknown_regressors(features: pd.DataFrame, regressors: Sequence[str]) -> "pd.Series[str]":
    """For each row, which regressors are unknown and what they need; NaN where all are known."""
    unknown = ~np.isfinite(design_matrix(features, regressors)[:, 1:])
    causes = np.full(len(features), None, dtype=object)
    for pattern in np.unique(unknown[unknown.any(axis=1)], axis=0):
        names = [name for name, absent in zip(regressors, pattern, strict=True) if absent]
        needs = [f"{name} (needs {DEFINITIONS[name].source})" for name in names]
        causes[(unknown == pattern).all(axis=1)] = "no value for " + ", ".join(needs)
    return pd.Series(causes, index=features.index, dtype="str")
