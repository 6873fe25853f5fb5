"""Every estimate of selection that an exposure supports, and the reason for each that it does not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from valuation.experience.estimators.durations import DurationEffects, duration_effects
from valuation.experience.estimators.estimates import SIGNIFICANCE, NoEstimateError
from valuation.experience.estimators.excess import excess_hazards
from valuation.experience.estimators.exposure import Exposure
from valuation.experience.estimators.regressions import (
    INTERCEPT,
    TREND,
    Effect,
    additive_effect,
    cox_effect,
    poisson_effect,
)
from valuation.experience.study_figures import (
    Coefficient,
    DurationRatio,
    Durations,
    Excess,
    SchoenfeldTest,
    SelectionEstimates,
)
from valuation.selection.settings import PUBLISHED_TERMS

T = TypeVar("T")

_COMPARED = (
    "The terms compare settled with unsettled lives. If some of the unsettled have sold elsewhere, "
    "the true effect is larger."
)
CAVEATS = {
    "cox": _COMPARED,
    "lin-ying": _COMPARED,
    "poisson": "The terms compare settled lives with their own LEs, which cannot tell adverse selection "
    "from underwriter bias.",
}
_CONCLUSIONS = {
    "none": "No effect of settlement shows: settled lives die neither faster nor slower than {reference}, "
    "within what chance allows",
    "wearing off": "Settled lives start out with fewer deaths than {reference}, and the gap closes",
    "persistent": "Settled lives have fewer deaths than {reference}, and the gap is not seen to close",
    "heavier": "Settlement has an effect, but overall settled lives have more deaths than {reference}",
}
_REFERENCES = {"cox": "comparable unsettled lives", "poisson": "their LEs imply"}
_DILUTED = "The smoothed curves are against all lives, the settled included, so they understate the gap."
_PARTS = {
    "cox": "Cox fit",
    "poisson": "Poisson fit",
    "additive": "additive fit",
    "excess": "smoothed excess hazard",
    "durations": "duration effects",
}


@dataclass(frozen=True, eq=False)
class Findings:
    """`proportional` is the Cox fit if there is one, else `poisson`. `declined` says why a part is None."""

    proportional: Effect
    poisson: Effect | None
    additive: Effect | None
    excess: pd.DataFrame | None
    durations: DurationEffects | None
    declined: dict[str, str]

    def figures(self) -> SelectionEstimates:
        effects = self.proportional, self.poisson, self.additive
        tables = {effect.method: effect.fit.table() for effect in effects if effect}
        diluted = self.proportional.method == "cox" and self.excess is not None
        return SelectionEstimates(
            conclusion=conclusion(self.proportional),
            caveat=" ".join([CAVEATS[self.proportional.method], *[_DILUTED] * diluted]),
            proportional=self.proportional.figures(),
            poisson=self.poisson.figures() if self.poisson else None,
            additive=self.additive.figures() if self.additive else None,
            coefficients=Coefficient.each_row(pd.concat(tables, names=["method"]).reset_index("method")),
            excess=None if self.excess is None else Excess.each_row(self.excess),
            durations=_durations(self.durations) if self.durations else None,
            declined={part: f"No {_PARTS[part]}. {why}" for part, why in self.declined.items()},
        )


def _durations(found: DurationEffects) -> Durations:
    ratios, tests = DurationRatio.each_row(found.ratios), SchoenfeldTest.each_row(found.schoenfeld)
    return Durations(ratios=ratios, p_value=found.p_value, schoenfeld=tests)


def proportional_effect(exposure: Exposure) -> tuple[Effect, dict[str, str]]:
    """The Cox fit; failing that the Poisson fit, and why."""
    try:
        return cox_effect(exposure), {}
    except NoEstimateError as error:
        return poisson_effect(exposure), {"cox": str(error)}


def investigate(exposure: Exposure, bandwidth_years: float) -> Findings:
    proportional, declined = proportional_effect(exposure)
    compared = proportional.method == "cox"

    def attempt(part: str, estimate: Callable[[Exposure], T]) -> T | None:
        try:
            return estimate(exposure)
        except NoEstimateError as error:
            declined[part] = str(error)
            return None

    return Findings(
        proportional,
        attempt("poisson", poisson_effect) if compared else proportional,
        attempt("additive", additive_effect),
        attempt("excess", lambda lives: excess_hazards(lives, bandwidth_years, corrected=compared)),
        attempt("durations", duration_effects),
        declined,
    )


def conclusion(proportional: Effect) -> str:
    sentence = _CONCLUSIONS[proportional.pattern].format(reference=_REFERENCES[proportional.method])
    published = proportional.fit.p_value(INTERCEPT, TREND, against=PUBLISHED_TERMS["proportional"])
    verdict = "reject" if published < SIGNIFICANCE else "do not reject"
    return (
        f"{sentence} ({_chance(proportional.p_value)}). "
        f"These deaths {verdict} the published terms ({_chance(published)})."
    )


def _chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
