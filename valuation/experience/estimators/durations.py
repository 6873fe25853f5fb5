"""McCarthy's (2004, section 4) test: does mortality rise with time since settlement, at the same age?

It needs no unsettled lives, but sees only selection that wears off.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.experience.estimators.actual_expected import band_labels, band_of
from valuation.experience.estimators.cox import fit_cox, schoenfeld_test
from valuation.experience.estimators.estimates import NoEstimateError
from valuation.experience.estimators.exposure import Exposure
from valuation.experience.estimators.regressions import (
    controls,
    independent,
    require_deaths,
    spells_of,
    within_curve,
)

MIN_BAND_DEATHS = 15
LAST_YEAR = 15


@dataclass(frozen=True, eq=False)
class DurationEffects:
    """`ratios` are hazards against the longest durations; `p_value` tests that they are all one."""

    ratios: pd.DataFrame
    p_value: float
    schoenfeld: pd.DataFrame


def duration_effects(exposure: Exposure) -> DurationEffects:
    """A Cox model on attained age, with a term for each year since settlement.

    The LE-implied hazard is a covariate, or the select table's own rise would pass for selection.
    """
    keep = exposure.settled & within_curve(exposure)
    died = exposure.died & keep
    require_deaths(died, "settled lives")
    tau = exposure.years("days_settled")
    edges = _edges(tau[died])
    band, labels = band_of(tau, edges).astype(np.int8), band_labels(edges)
    terms = [f"duration {label}" for label in labels[:-1]]
    varying = {"ln_le_hazard": np.log(exposure.hazard)} | {term: band == i for i, term in enumerate(terms)}
    spells = spells_of(exposure, "days_old", keep, varying, _controls(exposure))
    del tau, varying
    fit = fit_cox(spells)
    table = fit.table().set_index("term").loc[terms]
    ratios = pd.DataFrame(
        {
            "duration": labels,
            "deaths": np.bincount(band[died]),
            "hazard_ratio": [*np.exp(table["coefficient"]), 1.0],
            **{bound: [*np.exp(table[bound]), np.nan] for bound in ("low", "high")},
        }
    )
    return DurationEffects(ratios, fit.p_value(*terms), schoenfeld_test(spells, fit))


def _edges(years_at_death: Floats) -> tuple[int, ...]:
    """Whole years, each joined to the next until it has enough deaths."""
    edges = [0]
    for year in range(1, LAST_YEAR + 1):
        inside = (years_at_death >= edges[-1]) & (years_at_death < year)
        if min(inside.sum(), (years_at_death >= year).sum()) >= MIN_BAND_DEATHS:
            edges.append(year)
    if len(edges) < 2:
        raise NoEstimateError(
            f"Too few deaths for duration effects: no anniversary of settlement has {MIN_BAND_DEATHS} "
            "deaths on each side."
        )
    return tuple(edges)


def _controls(exposure: Exposure) -> dict[str, Floats]:
    """His sex and amount, with the underwriter for his company.

    Age and date at underwriting are left out: with attained age they would stand in for duration.
    """
    settled = exposure.lives["settled"].to_numpy()
    face = exposure.periods.groupby("life")["face"].first().to_numpy()
    wanted = controls(exposure, logarithms=True, among=settled) | {"ln_face": np.log1p(face)}
    usable = {name: c[settled] for name, c in wanted.items() if name not in ("ln_age", "ln_report_date")}
    return {name: wanted[name] for name in independent(usable)}
