"""The settlement term and its trend, as Bauer, Russ and Zhu (2020, supplement A.2 and B.1) fit them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Bools, Floats
from valuation.dates import DAYS_A_YEAR
from valuation.experience.estimators.cox import fit_cox
from valuation.experience.estimators.estimates import SIGNIFICANCE, Fit, NoEstimateError
from valuation.experience.estimators.exposure import DAYS_A_MONTH, Exposure
from valuation.experience.estimators.lin_ying import fit_lin_ying
from valuation.experience.estimators.spells import Covariates, Spells
from valuation.experience.figures import EffectFigures

MIN_DEATHS = 30  # among the settled, and again among the unsettled
MAX_CATEGORIES = 15
CERTAIN_HAZARD = 5.0  # a year: over 99% die within it
INTERCEPT, TREND = "settled", "settled_trend"
_MOST_STEPS, _SETTLED = 100, 1e-8

Method = Literal["cox", "poisson", "lin-ying"]
Pattern = Literal["none", "wearing off", "persistent", "heavier"]


@dataclass(frozen=True, eq=False)
class Effect:
    """What settlement does to the hazard: `fit` has its trend, and `constant` does without."""

    method: Method
    fit: Fit
    constant: Fit

    @property
    def intercept(self) -> float:
        return self.fit.coefficient(INTERCEPT)

    @property
    def trend(self) -> float:
        return self.fit.coefficient(TREND)

    @property
    def p_value(self) -> float:
        """Against no effect at any duration."""
        return self.fit.p_value(INTERCEPT, TREND)

    @property
    def pattern(self) -> Pattern:
        if self.p_value >= SIGNIFICANCE:
            return "none"
        if self.intercept < 0 < self.trend and self.fit.p_value(TREND) < SIGNIFICANCE:
            return "wearing off"
        return "persistent" if self.constant.coefficient(INTERCEPT) < 0 else "heavier"

    def figures(self) -> EffectFigures:
        return EffectFigures(
            method=self.method,
            intercept=self.intercept,
            intercept_error=self.fit.error(INTERCEPT),
            trend=self.trend,
            trend_error=self.fit.error(TREND),
            p_value=self.p_value,
            constant=self.constant.coefficient(INTERCEPT),
            constant_error=self.constant.error(INTERCEPT),
            deaths=self.fit.deaths,
            pattern=self.pattern,
        )


def within_curve(exposure: Exposure) -> Bools:
    """Months in which the LE does not make death all but certain: one that does outweighs hundreds."""
    return exposure.hazard < CERTAIN_HAZARD


def require_deaths(died: Bools | Floats, among: str) -> None:
    if (deaths := int(died.sum())) < MIN_DEATHS:
        raise NoEstimateError(
            f"Too few deaths for an estimate: {deaths} can be used among {among}, and at least "
            f"{MIN_DEATHS} are needed."
        )


def require_comparison(exposure: Exposure) -> None:
    if exposure.lives["settled"].all():
        raise NoEstimateError("No unsettled lives are under observation to compare the settled ones with.")
    died, settled = exposure.died & within_curve(exposure), exposure.settled
    require_deaths(died & settled, "settled lives")
    require_deaths(died & ~settled, "unsettled lives")


def cox_effect(exposure: Exposure) -> Effect:
    """ln h = ln h0(t) + b ln(LE hazard) + controls + settled (intercept + trend ln(1 + tau)).

    t is the time since the first LE report, and tau the years since settlement.
    """
    require_comparison(exposure)
    varying = {
        "ln_le_hazard": np.log(exposure.hazard),
        INTERCEPT: exposure.settled,
        TREND: np.log1p(_years_settled(exposure)),
    }
    fixed = controls(exposure, logarithms=True)
    return Effect("cox", *map(fit_cox, _with_and_without_trend(exposure, varying, fixed)))


def additive_effect(exposure: Exposure) -> Effect:
    """h = h0(t) + b (LE hazard) + controls + settled (intercept + trend tau), in deaths a year."""
    require_comparison(exposure)
    varying = {"le_hazard": exposure.hazard, INTERCEPT: exposure.settled, TREND: _years_settled(exposure)}
    fixed = controls(exposure, logarithms=False)
    return Effect("lin-ying", *map(fit_lin_ying, _with_and_without_trend(exposure, varying, fixed)))


def poisson_effect(exposure: Exposure) -> Effect:
    """Settled lives alone: deaths ~ Poisson(expected x exp(intercept + trend ln(1 + tau)))."""
    longest = (exposure.periods["days_settled"].fillna(0) + exposure.periods["days"]).max()
    months = int(longest / DAYS_A_MONTH) + 2
    deaths, offset, moment = np.sum([_by_month_settled(part, months) for part in exposure.parts()], axis=0)
    require_deaths(deaths, "settled lives")
    seen = offset > 0
    if np.count_nonzero(deaths) < 3:
        raise NoEstimateError("The deaths fall in fewer than three months since settlement: no trend shows.")
    design = np.column_stack([np.ones(seen.sum()), moment[seen] / offset[seen]])
    return Effect("poisson", *(_poisson(deaths[seen], offset[seen], design[:, :n]) for n in (2, 1)))


def controls(exposure: Exposure, *, logarithms: bool, among: Bools | bool = True) -> dict[str, Floats]:
    """The paper's controls and the underwriter, by life, less any with too few deaths `among` these."""
    lives = exposure.lives
    dead = np.zeros(len(lives), bool)
    dead[exposure.life[exposure.died & within_curve(exposure)]] = True
    dead &= among
    scale, prefix = (np.log1p, "ln_") if logarithms else (np.asarray, "")
    wanted = {
        f"{prefix}age": scale(lives["age"].to_numpy()),
        f"{prefix}report_date": scale((lives["report_year"] - lives["report_year"].min()).to_numpy()),
    }
    flags = {name: lives[name].to_numpy(bool) for name in ("male", "smoker")}
    for column in ("underwriter", "impairment"):
        flags |= _categories(lives[column], dead)
    for name, flag in flags.items():
        if min(dead[flag].sum(), dead[~flag].sum()) >= MIN_DEATHS // 3:
            wanted[name] = flag.astype(np.float64)
    return independent(wanted)


def independent(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Without those that a constant and the earlier ones determine."""
    kept: dict[str, Floats] = {}
    for name, column in columns.items():
        design = np.column_stack([np.ones(len(column)), *kept.values()])
        residual = column - design @ np.linalg.lstsq(design, column)[0]
        if residual.std() > 1e-9 + 1e-3 * column.std():
            kept[name] = column
    return kept


def spells_of(exposure: Exposure, clock: str, keep: Bools, varying: Covariates, fixed: Covariates) -> Spells:
    """The months in `keep`, timed in years on that clock."""
    rows = slice(None) if keep.all() else keep
    start = exposure.start(clock)[rows]
    stop = (start + exposure.days[rows]) / DAYS_A_YEAR
    columns = {name: column[rows] for name, column in varying.items()}
    return Spells(start / DAYS_A_YEAR, stop, exposure.died[rows], exposure.life[rows], columns, fixed)


def _with_and_without_trend(
    exposure: Exposure, varying: Covariates, fixed: Covariates
) -> tuple[Spells, Spells]:
    spells = spells_of(exposure, "days_underwritten", within_curve(exposure), varying, fixed)
    level = {name: column for name, column in spells.varying.items() if name != TREND}
    return spells, replace(spells, varying=level)


def _by_month_settled(exposure: Exposure, months: int) -> Floats:
    """Settled lives' deaths, their expected deaths, and those times ln(1 + tau)."""
    keep = exposure.settled & within_curve(exposure)
    died, expected, tau = exposure.died[keep], exposure.expected[keep], exposure.years("days_settled")[keep]
    month = (tau * 12).astype(np.int64)
    return np.array(
        [np.bincount(month, w, months) for w in (died, expected, expected * np.log1p(tau))], float
    )


def _years_settled(exposure: Exposure) -> Floats:
    return np.nan_to_num(exposure.years("days_settled"), copy=False)


def _categories(values: "pd.Series[str]", dead: Bools) -> dict[str, Bools]:
    """A flag for each level with many deaths but the commonest, which the rare ones join."""
    values = values.fillna("not given")
    deaths = values[dead].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    levels = deaths[deaths >= MIN_DEATHS].index[1 : MAX_CATEGORIES + 1]
    return {f"{values.name}: {level}": (values == level).to_numpy() for level in levels}


def _poisson(deaths: Floats, expected: Floats, design: Floats) -> Fit:
    """Maximum likelihood by iteratively reweighted least squares, until the deviance settles.

    It takes the steps of statsmodels' GLM, which takes a second to import.
    """

    def deviance(mean: Floats) -> float:
        return 2 * float(np.sum(special.xlogy(deaths, deaths / mean) - (deaths - mean)))

    mean = (deaths + deaths.mean()) / 2
    with np.errstate(all="ignore"):  # a fit that runs away is refused below
        for _ in range(_MOST_STEPS):
            root, before = np.sqrt(mean), deviance(mean)
            inverse = np.linalg.pinv(design * root[:, None])
            coefficients = inverse @ (root * (np.log(mean / expected) + deaths / mean - 1))
            mean = expected * np.exp(design @ coefficients)
            if not np.isfinite(after := deviance(mean)):
                break
            if abs(after - before) <= _SETTLED:
                names = (INTERCEPT, TREND)[: design.shape[1]]
                return Fit(names, coefficients, inverse @ inverse.T, int(deaths.sum()))
    raise NoEstimateError("The Poisson fit did not converge. Wait for more deaths.")
