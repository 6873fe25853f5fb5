"""A fund's own settlement terms, weighted against the published ones."""

import json
from dataclasses import dataclass
from typing import Literal

from scipy import special

from valuation.experience.estimators.regressions import INTERCEPT, TREND, Effect
from valuation.experience.figures import WeightedFigures
from valuation.selection.settings import PUBLISHED_TERMS

# Limited fluctuation: full credibility is to be within 5% nine times in ten, or 1,082 deaths.
FULL_CREDIBILITY_ERROR = 0.05 / float(special.ndtri(0.95))

Model = Literal["proportional", "additive"]


def credibility(proportional: Effect) -> float:
    """Z = min(1, the error that earns full credibility / the error of the constant settlement term).

    For the Poisson fit this is sqrt(deaths / 1,082). For Cox it also falls when unsettled lives are few.
    """
    return min(1.0, FULL_CREDIBILITY_ERROR / proportional.constant.error(INTERCEPT))


@dataclass(frozen=True, eq=False)
class WeightedTerms:
    """One weight serves both terms: their errors offset each other, and two would bend the curve."""

    model: Model
    own: Effect
    weight: float

    @property
    def intercept(self) -> float:
        return self.weight * self.own.intercept + (1 - self.weight) * PUBLISHED_TERMS[self.model][0]

    @property
    def trend(self) -> float:
        return self.weight * self.own.trend + (1 - self.weight) * PUBLISHED_TERMS[self.model][1]

    def figures(self) -> WeightedFigures:
        intercept, trend = PUBLISHED_TERMS[self.model]
        return WeightedFigures(
            model=self.model,
            credibility=self.weight,
            intercept=self.intercept,
            trend=self.trend,
            own_intercept=self.own.intercept,
            own_trend=self.own.trend,
            published_intercept=intercept,
            published_trend=trend,
        )

    def fragment(self, remarks: list[str], exempt_underwriters: tuple[str, ...] = ()) -> str:
        """The [adverse_selection] table of a basis file."""
        intercept, trend = PUBLISHED_TERMS[self.model]
        comments = [
            *remarks,
            f"Own {self.own.method} fit to {self.own.fit.deaths:,} deaths: intercept "
            f"{self.own.intercept:.5f}, trend {self.own.trend:.5f}, with credibility {self.weight:.3f}.",
            f"Standard errors: {self.own.fit.error(INTERCEPT):.5f} and {self.own.fit.error(TREND):.5f}.",
            f"Published by Bauer, Russ and Zhu (2020): intercept {intercept}, trend {trend}.",
        ]
        lines = [
            *("# " + "".join(c if c.isprintable() else " " for c in comment) for comment in comments),
            "[adverse_selection]",
            f'model = "{self.model}"',
            f"intercept = {self.intercept:.5f}",
            f"trend = {self.trend:.5f}",
        ]
        if exempt_underwriters:
            lines.append(f"exempt_underwriters = {json.dumps(exempt_underwriters, ensure_ascii=False)}")
        return "\n".join(lines) + "\n"
