"""The checks that open a model validation. They direct the reviewer's attention, and approve nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.fund.discounting import lacks_evidence
from valuation.spread import regression
from valuation.spread.noise import CONFIDENCE
from valuation.spread.price_calibration import THIN_EVIDENCE, PriceCalibration
from valuation.spread.regressors import DEFINITIONS
from valuation.spread.variants import ROLLING
from valuation.spread.wording import NO_EVIDENCE
from valuation.validation.backtest import Backtest
from valuation.validation.findings import Validation

LIMITS = {
    "unpriced": 0.10,  # the share of trades
    "vif": 5,  # Braun and Xu, footnote 11
    "price_error": 0.10,  # how much lower a rival's may be
    "total_error": 0.25,  # wider, since there are few months and many rivals
    "coverage": 0.03,  # either side of 90%
    "prior_weight": THIN_EVIDENCE,
}
FEWEST_MONTHS = 6
FEWEST_TRADES = 30
_TOO_SHORT = f"It needs a backtest of at least {FEWEST_TRADES} trades over {FEWEST_MONTHS} months."
_IN_FORCE = {"hedonic": ROLLING, "published": "published", "fixed": "flat"}
_UNCHANGING = ["frozen", "published", "flat"]

# Whether the check is passed (None if it cannot be made), and what was found.
Verdict = tuple[bool | None, str]


@dataclass(frozen=True)
class Check:
    check: str
    outcome: Literal["passed", "attention", "not tested"]
    finding: str


def _priced(study: Validation) -> Verdict:
    unpriced = int(study.unpriced["n"].sum())
    orderly = len(study.trades) + unpriced
    if not orderly:
        return None, "The period has no orderly transaction at arm's length."
    outcome = "can be priced" if study.basis.discount.fit == "prices" else "give a spread"
    return (
        unpriced <= LIMITS["unpriced"] * orderly,
        f"{len(study.trades):,} of {orderly:,} orderly transactions {outcome}.",
    )


def _calibrates(study: Validation) -> Verdict:
    if not (fitted := study.calibration):
        return False, study.problems["calibration"]
    if isinstance(fitted, PriceCalibration):
        prior = fitted.weights.prior
        return prior <= THIN_EVIDENCE, NO_EVIDENCE if not fitted.calibrated else (
            f"The fit uses {fitted.n_used:,} of the {len(fitted.trades):,} transactions within reach. "
            f"The published prior has {prior:.0%} of the weight."
        )
    return True, f"The fit uses {fitted.n_used:,} of the window's {len(fitted.trades):,} transactions."


def _signs(study: Validation) -> Verdict:
    if not (fitted := study.calibration) or lacks_evidence(fitted):
        return None, "There is no calibration."
    chances = _posterior_tails(fitted) if isinstance(fitted, PriceCalibration) else fitted.figures().p_values
    contrary = [
        name
        for name in fitted.regressors
        if fitted.coefficients[name] * DEFINITIONS[name].sign < 0 and chances[name] < regression.SIGNIFICANCE
    ]
    if contrary:
        return False, f"Significant, and of the sign opposite to Braun and Xu's: {', '.join(contrary)}."
    caveat = " The fit starts from theirs, so this is a weak test." * isinstance(fitted, PriceCalibration)
    return True, f"No significant slope has the sign opposite to Braun and Xu's.{caveat}"


def _posterior_tails(fitted: PriceCalibration) -> dict[str, float]:
    """Twice the chance that each coefficient has the other sign."""
    errors = fitted.errors
    return {name: 2 * NormalDist().cdf(-abs(b) / errors[name]) for name, b in fitted.coefficients.items()}


def _distinct(study: Validation) -> Verdict:
    if not (fitted := study.calibration) or not fitted.regressors:
        return None, "There are no fitted slopes."
    if isinstance(fitted, PriceCalibration):
        return None, "A VIF measures least squares. Here the prior holds a slope that the trades cannot tell."
    inflation = regression.variance_inflation(fitted.fit.sample.design[fitted.fit.used])
    worst = fitted.regressors[inflation.argmax()]
    return bool(inflation.max() < LIMITS["vif"]), f"The largest VIF is {inflation.max():.1f}, for {worst}."


def _current(study: Validation) -> Verdict:
    if not study.calibration:
        return None, "There is no calibration."
    if isinstance(study.calibration, PriceCalibration):
        if not (aged := study.calibration.age):
            return None, "There is no calibration."
        return aged.mean_months <= study.basis.discount.window_months, (
            f"By weight the evidence is {aged.mean_months:.0f} months old. The newest is of {aged.newest}."
        )
    drift = study.calibration.drift
    if drift.mean_residual is None or drift.p_value is None:
        return None, "The last three months hold too few trades."
    return not drift.significant, (
        f"The last three months' {drift.trades:,} trades lie {100 * abs(drift.mean_residual):.2f} points "
        f"{'above' if drift.mean_residual > 0 else 'below'} the model's spreads ({_chance(drift.p_value)})."
    )


def _regressors(study: Validation) -> Verdict:
    if not (split := study.holdout):
        return None, study.problems["holdout"]
    errors = split.scores[split.scores["sample"] == "test"].set_index("model")["mae"]
    if "basis" not in errors:
        return None, " ".join(split.notes)
    if set(split.chosen) == set(study.basis.discount.regressors):
        return True, "Selection chooses the basis's own regressors."
    chosen, own = errors.drop("basis").iloc[0], errors["basis"]
    return bool(chosen >= (1 - LIMITS["price_error"]) * own), (
        f"Selection chooses {', '.join(split.chosen) or 'no regressor'}. Its mean absolute price error on "
        f"the test sample is {chosen:,.0f}, against {own:,.0f} with the basis's regressors."
    )


def _method(study: Validation) -> Verdict:
    if not study.backtest:
        return None, study.problems["backtest"]
    own, errors = (
        _IN_FORCE[study.basis.discount.method],
        study.backtest.models.set_index("model")["mae_ratio"],
    )
    if not _long_enough(study.backtest, own) or not errors[own] > 0:
        return None, _TOO_SHORT
    ratios = errors[[ROLLING, *_UNCHANGING]].drop(own).dropna() / errors[own]
    listed = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    return (
        bool(ratios.min() >= 1 - LIMITS["price_error"]),
        f"Mean absolute price error, as a multiple of the {own} model's: {listed}.",
    )


def _unbiased(study: Validation) -> Verdict:
    own = _IN_FORCE[study.basis.discount.method]
    if not study.backtest or not _long_enough(study.backtest, own):
        return None, _TOO_SHORT
    errors = _total_errors(study, study.backtest, own)
    # Over few months Newey-West can fall far below the plain error by chance, so it may only widen it.
    mean, plain = errors.mean(), errors.std(ddof=1) / np.sqrt(len(errors))
    error = max(plain, regression.newey_west_errors(np.ones((len(errors), 1)), errors)[0])
    chance = float(regression.p_values(mean, error, len(errors) - 1))
    return chance >= regression.SIGNIFICANCE, (
        f"Over {len(errors)} months the {own} model priced the month's trades {abs(mean):.1%} too "
        f"{'low' if mean > 0 else 'high'} on average ({_chance(chance)})."
    )


def _settings(study: Validation) -> Verdict:
    if not study.backtest or not _long_enough(study.backtest):
        return None, _TOO_SHORT
    models = study.backtest.models.set_index("model").drop(_UNCHANGING)
    complete = models.index[models["n"] == models["n"][ROLLING]]
    errors = pd.Series({name: np.abs(_total_errors(study, study.backtest, name)).mean() for name in complete})
    best, own = errors.idxmin(), errors[ROLLING]
    if best == ROLLING:
        return True, f"No other window or option has a lower error on the month's total than {own:.1%}."
    return bool(errors.min() >= (1 - LIMITS["total_error"]) * own), (
        f"The lowest error on the month's total is {errors.min():.1%}, with {best}; rolling's is {own:.1%}."
    )


def _covers(study: Validation) -> Verdict:
    from scipy.stats import binomtest

    if study.coverage is None or not study.backtest or not _long_enough(study.backtest):
        return None, _TOO_SHORT
    trades = int(study.coverage["n"].sum())
    inside = trades - int((study.coverage["below"] + study.coverage["above"]).sum())
    near = abs(inside / trades - CONFIDENCE) <= LIMITS["coverage"]
    return (
        near or bool(binomtest(inside, trades, CONFIDENCE).pvalue >= regression.SIGNIFICANCE),
        f"{inside / trades:.1%} of {trades:,} trades fell inside the range given before their month.",
    )


def _total_errors(study: Validation, tested: Backtest, model: str) -> Floats:
    """Each month's error as a fraction of its total, or under the fit on prices, of the mean month's.

    That fit scores months of a single trade, where a distressed price would be an error many times itself.
    """
    months = tested.months[tested.months["model"] == model]
    size = months["price"] / months["price"].mean() if study.basis.discount.fit == "prices" else 1.0
    return np.asarray(months["error"] * size)


def _long_enough(tested: Backtest, model: str = ROLLING) -> bool:
    trades = tested.months["n"][tested.months["model"] == model]
    return bool(trades.sum() >= FEWEST_TRADES and len(trades) >= FEWEST_MONTHS)


def _chance(p_value: float) -> str:
    return "p<0.001" if p_value < 0.001 else f"p={p_value:.3f}"


_CHECKS: dict[str, Callable[[Validation], Verdict]] = {
    "The trades can be priced": _priced,
    "The model can be calibrated": _calibrates,
    "Slopes have the expected signs": _signs,
    "Regressors are distinct": _distinct,
    "The fit is current": _current,
    "No other regressors do clearly better": _regressors,
    "No other method does clearly better": _method,
    "No other setting does clearly better": _settings,
    "Monthly totals are unbiased": _unbiased,
    "The 90% ranges hold": _covers,
}


def checks(study: Validation) -> list[Check]:
    verdicts = {name: check(study) for name, check in _CHECKS.items()}
    return [
        Check(name, "not tested" if passed is None else "passed" if passed else "attention", finding)
        for name, (passed, finding) in verdicts.items()
    ]
