"""What shopping for the shortest LE would look like on these lives (Bauer, Russ and Zhu, Appendix C).

Nobody in the experiment knows anything private. Each life dies at the multiplier that its observable
traits predict, but a settled life is assessed at the 75th percentile of the scatter around it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Floats
from valuation.experience.estimators.estimates import NORMAL_BOUND, NoEstimateError
from valuation.experience.estimators.excess import excess_hazards
from valuation.experience.estimators.exposure import DAYS_A_MONTH, Exposure, months_in
from valuation.experience.estimators.findings import proportional_effect
from valuation.experience.estimators.regressions import (
    TREND,
    Effect,
    additive_effect,
    controls,
    cox_effect,
    independent,
    poisson_effect,
)
from valuation.mortality.hazards import annual_hazard, monthly_hazard
from valuation.mortality.settings import MortalitySettings

SHOPPED_PERCENTILE = 0.75
_CURVE = ["years", "at_risk", "multiplicative", "additive"]


@dataclass(frozen=True, eq=False)
class FirstReports:
    """For each life of an exposure, the newest LE report in force when it came under observation."""

    multiplier: Floats
    rates: Floats  # the table's, lives x years since the report
    settings: MortalitySettings


@dataclass(frozen=True, eq=False)
class Shopping:
    scatter: float  # the standard deviation of ln multiplier around its prediction
    trials: pd.DataFrame  # one row a sample ("observed", then each trial) and model
    excess: pd.DataFrame | None  # each sample's smoothed excess hazards, unless one has too few lives
    verdict: str


def shopping_experiment(
    exposure: Exposure, reports: FirstReports, last_day: float, trials: int, seed: int, bandwidth_years: float
) -> Shopping:
    """Follow the same lives to `last_day` `trials` times, and fit each sample as the real one was."""
    observed, _ = proportional_effect(exposure)
    compared = observed.method == "cox"
    true_multiplier, scatter = _predicted_multipliers(exposure, reports.multiplier)
    shift = scatter * special.ndtri(SHOPPED_PERCENTILE) * exposure.lives["settled"].to_numpy()
    periods = exposure.periods.drop_duplicates("life").reset_index(drop=True)
    periods["days"] = last_day - periods["day"]
    true, assessed = (
        annual_hazard(reports.rates, k, reports.settings)
        for k in (true_multiplier, true_multiplier * np.exp(shift))
    )
    rows: list[dict[str, float | str]] = []
    curves = {}

    def record(name: str, sample: Exposure, proportional: Effect) -> None:
        effects = [proportional, additive_effect(sample)] if compared else [proportional]
        rows.extend({"sample": name, **dict(effect.figures())} for effect in effects)
        with suppress(NoEstimateError):
            curves[name] = excess_hazards(sample, bandwidth_years, corrected=compared)[_CURVE]

    record("observed", exposure, observed)
    generator = np.random.default_rng(seed)
    for trial in range(1, trials + 1):
        sample = simulate(exposure.lives, periods, true, assessed, generator)
        try:
            record(f"trial {trial}", sample, cox_effect(sample) if compared else poisson_effect(sample))
        except NoEstimateError as error:
            raise NoEstimateError(f"Simulated trial {trial} gives no estimate. {error}") from None
    table = pd.DataFrame(rows)
    simulated = table[(table["method"] == observed.method) & (table["sample"] != "observed")]
    excess = pd.concat(curves, names=["sample"]).reset_index("sample") if len(curves) > trials else None
    return Shopping(scatter, table, excess, _verdict(observed, simulated))


def simulate(
    lives: pd.DataFrame, periods: pd.DataFrame, true: Floats, assessed: Floats, generator: np.random.Generator
) -> Exposure:
    """One period a life, cut short by a death drawn from the `true` annual hazards."""
    days = periods["days"].to_numpy()
    elapsed = periods["days_reported"].to_numpy() / DAYS_A_MONTH / 12
    months = int(months_in(days).max())
    hazard = monthly_hazard(true, elapsed, months)
    left = generator.exponential(size=(len(days), 1)) - (hazard.cumsum(axis=1) - hazard)
    death_day = np.ceil(np.clip(left / hazard, 0, 1).sum(axis=1) * DAYS_A_MONTH)
    died = (left[:, -1] < hazard[:, -1]) & (death_day <= days)
    days = np.where(died, death_day, days)
    lived = np.arange(months) < months_in(days)[:, None]
    return Exposure(
        lives, periods.assign(days=days, died=died), 12 * monthly_hazard(assessed, elapsed, months)[lived]
    )


def _predicted_multipliers(exposure: Exposure, multiplier: Floats) -> tuple[Floats, float]:
    """Least squares of ln multiplier on the controls, each also interacted with age."""
    from statsmodels.regression.linear_model import OLS

    traits = controls(exposure, logarithms=True)
    age = np.log1p(exposure.lives["age"].to_numpy())
    traits |= {f"{name} x age": trait * (age - age.mean()) for name, trait in traits.items()}
    design = np.column_stack([np.ones(len(age)), *independent(traits).values()])
    result = OLS(np.log(multiplier), design).fit()
    if (scatter := float(np.sqrt(result.scale))) < 0.01:
        raise NoEstimateError(
            "The multipliers on file do not scatter around what age, sex and the other traits predict, "
            "so there is no shorter LE to shop for."
        )
    return np.exp(result.fittedvalues), scatter


def _verdict(observed: Effect, simulated: pd.DataFrame) -> str:
    if observed.pattern == "none":
        return "No effect of settlement shows in the deaths on file, so there is nothing to explain."
    if observed.pattern == "heavier":
        return "Settled lives die sooner, which neither shopping nor private information predicts."
    variance = observed.fit.error(TREND) ** 2
    variance += (simulated["trend_error"] ** 2).mean() / len(simulated)
    if observed.trend - simulated["trend"].mean() > NORMAL_BOUND * np.sqrt(variance):
        return "The effect wears off faster than shopping for LEs explains, as private information does."
    return (
        "The trend is no steeper than shopping for short LEs, or a steady bias in them, would give. "
        "Private information is not shown, though few deaths can hide it."
    )
