"""Forward selection of regressors, and the LASSO as a check (Braun and Xu, Exhibits 9 and 10)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.errors import CalibrationError
from valuation.figures import Figures, Number, Rate, Ratio, frame_of
from valuation.spread import regression
from valuation.spread.market import Sample

_PENALTIES = 40
_FOLDS = 5


class Step(Figures):
    """One round of forward selection: the regressor added, and the fit with it."""

    step: int
    added: str
    coefficient: Number
    p_value: Ratio
    significant: bool
    see: Rate
    adjusted_r2: Ratio
    bic: Number


@dataclass(frozen=True, eq=False)
class ForwardSelection:
    steps: pd.DataFrame  # of `Step`
    selected: tuple[str, ...]  # the step with the lowest BIC, of those before the first insignificant one


def _step(sample: Sample, chosen: list[str], name: str) -> Step | None:
    names = [*chosen, name]
    design = sample.design[:, [0, *(1 + sample.regressors.index(each) for each in names)]]
    try:
        regression.require_identified(design, names, "trades")
    except CalibrationError:
        return None
    values = regression.least_squares(design, sample.spread)
    errors = regression.significance_errors(design, sample.spread)
    p_value = float(regression.p_values(values, errors, len(sample) - len(values))[-1])
    fit = regression.goodness_of_fit(sample.spread, sample.spread - design @ values, len(values))
    return Step(
        step=len(names),
        added=name,
        coefficient=values[-1],
        p_value=p_value,
        significant=p_value < regression.SIGNIFICANCE,
        **{measure: fit[measure] for measure in ("see", "adjusted_r2", "bic")},
    )


def forward_selection(sample: Sample) -> ForwardSelection:
    """Each round adds the significant regressor that lowers the SEE most; failing one, the best of the rest.

    A regressor that does not vary in the sample, or is collinear with those chosen, never enters.
    """
    steps: list[Step] = []
    chosen: list[str] = []
    while tried := [
        s for name in sample.regressors if name not in chosen and (s := _step(sample, chosen, name))
    ]:
        steps.append(min(tried, key=lambda step: (not step.significant, step.see)))
        chosen.append(steps[-1].added)
    if not steps:
        raise CalibrationError("No regressor varies in the training sample. Import more varied transactions.")
    count = next((step.step - 1 for step in steps if not step.significant), len(steps))
    constant = regression.goodness_of_fit(sample.spread, sample.spread - sample.spread.mean(), 1)
    best = int(np.argmin([constant["bic"], *(step.bic for step in steps[:count])]))
    return ForwardSelection(frame_of(steps), tuple(chosen[:best]))


@dataclass(frozen=True, eq=False)
class Lasso:
    path: pd.DataFrame  # penalty, variables, r2, rmse, cv_rmse, and a slope for each regressor
    penalty: float
    selected: tuple[str, ...]  # in order of entry


def _standardised(design: Floats) -> tuple[Floats, Floats]:
    scale = design[:, 1:].std(axis=0)
    scale = np.where(scale > 1e-9, scale, np.inf)  # a constant becomes zeros, and never enters
    return (design[:, 1:] - design[:, 1:].mean(axis=0)) / scale, scale


def lasso_path(design: Floats, spread: Floats, penalties: Floats) -> Floats:
    """Terms x penalties, in the regressors' own units.

    Minimises mean(residual^2) / 2 + penalty * sum(|standardised slope|) by coordinate descent, for all
    penalties at once; statsmodels takes one at a time, and seconds for a cross-validated path.
    """
    scaled, scale = _standardised(design)
    products, pulls = scaled.T @ scaled / len(spread), scaled.T @ spread / len(spread)
    slopes = np.zeros((len(scale), len(penalties)))
    for _ in range(2000):
        before = slopes.copy()
        for j in range(len(scale)):
            pull = pulls[j] - products[j] @ slopes + slopes[j]
            slopes[j] = np.sign(pull) * np.maximum(np.abs(pull) - penalties, 0)
        if np.abs(slopes - before).max() < 1e-9:
            break
    slopes /= scale[:, None]
    return np.vstack([spread.mean() - design[:, 1:].mean(axis=0) @ slopes, slopes])


def _squared_errors(sample: Sample, values: Floats) -> Floats:
    return np.asarray(((sample.spread[:, None] - sample.design @ values) ** 2).mean(axis=0))


def lasso(sample: Sample) -> Lasso:
    """The penalty is the largest within one standard error of the best, over five consecutive folds."""
    strongest = np.abs(_standardised(sample.design)[0].T @ sample.spread).max() / len(sample)
    penalties = max(strongest, regression.NEGLIGIBLE) * np.geomspace(1.001, 1e-3, _PENALTIES)
    fold = np.arange(len(sample)) * _FOLDS // len(sample)
    splits = [(sample.take(fold != k), sample.take(fold == k)) for k in range(_FOLDS)]
    held = np.array(
        [_squared_errors(out, lasso_path(fit.design, fit.spread, penalties)) for fit, out in splits]
    )
    mean = held.mean(axis=0)
    tolerable = mean.min() + held[:, mean.argmin()].std(ddof=1) / np.sqrt(_FOLDS)
    pick = int(np.argmax(mean <= tolerable))

    values = lasso_path(sample.design, sample.spread, penalties)
    active, errors = values[1:] != 0, _squared_errors(sample, values)
    path = pd.DataFrame(
        {
            "penalty": penalties,
            "variables": active.sum(axis=0),
            "r2": 1 - errors / max(sample.spread.var(), regression.NEGLIGIBLE**2),
            "rmse": np.sqrt(errors),
            "cv_rmse": np.sqrt(mean),
            **dict(zip(sample.regressors, values[1:], strict=True)),
        }
    )
    entry = np.argsort(active.argmax(axis=1), kind="stable")
    return Lasso(path, float(penalties[pick]), tuple(sample.regressors[j] for j in entry if active[j, pick]))
