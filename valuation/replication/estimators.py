"""The coefficients and robust errors that R's survival and mets packages give on their own data."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np
import pandas as pd

from valuation.experience.estimators.cox import fit_cox
from valuation.experience.estimators.lin_ying import fit_lin_ying
from valuation.experience.estimators.spells import Spells
from valuation.replication.figure import Figure

COX = {"rx": (-0.45979, 0.25801), "size": (-0.04256, 0.07555), "number": (0.17164, 0.06131)}
LIN_YING = {
    "tcell": (-0.0129507, 0.0041288),
    "platelet": (-0.0087471, 0.0028053),
    "age": (0.0066174, 0.0013879),
}
BLADDER_COLUMNS = ("id", "start", "stop", "event", *COX)
BMT_COLUMNS = ("time", "cause", *LIN_YING)


def cox(bladder: pd.DataFrame) -> Iterator[Figure]:
    """Cox's model, with start and stop times, Breslow's ties, and errors clustered by patient."""
    start, stop = bladder["start"].to_numpy(float), bladder["stop"].to_numpy(float)
    covariates = {name: bladder[name].to_numpy(float) for name in COX}
    event, patient = bladder["event"].to_numpy() == 1, pd.factorize(bladder["id"])[0]
    fit = fit_cox(Spells(start, stop, event, patient, covariates))
    for name, (coefficient, error) in COX.items():
        yield Figure("R survival, Cox, bladder2", name, coefficient, fit.coefficient(name), 5e-6)
        yield Figure("R survival, Cox, bladder2", f"{name}, robust error", error, fit.error(name), 5e-6)


def lin_ying(bmt: pd.DataFrame) -> Iterator[Figure]:
    """Lin and Ying's model. R breaks ties with a random jitter; we average many, so no seed decides."""
    time, event, patient = bmt["time"].to_numpy(float), bmt["cause"].to_numpy() == 1, np.arange(len(bmt))
    covariates = {name: bmt[name].to_numpy(float) for name in LIN_YING}
    jittered = time + np.random.default_rng(0).uniform(0, 0.001, (50, len(bmt)))
    fits = [fit_lin_ying(Spells(np.zeros(len(bmt)), stop, event, patient, covariates)) for stop in jittered]
    source = "R mets, Lin-Ying, bmt, ties jittered"
    for name, (coefficient, error) in LIN_YING.items():
        yield Figure(source, name, coefficient, fmean(fit.coefficient(name) for fit in fits), 2e-5)
        yield Figure(source, f"{name}, robust error", error, fmean(fit.error(name) for fit in fits), 2e-5)
