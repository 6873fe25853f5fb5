"""The fits that Braun and Xu (2020) publish, as named presets.

They were fitted on reported survival curves with no collection lag, LE in months and face in dollars.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from valuation.arrays import Floats
from valuation.spread.figures import FitFigures
from valuation.spread.regressors import INTERCEPT, Features, linear_spread

if TYPE_CHECKING:
    from valuation.spread.settings import DiscountSettings

VINTAGE = "2011 to April 2014"  # the dates of the trades that they were fitted on


def redated(text: str) -> str:
    """A stored sentence with the right dates. Earlier releases wrote the wrong ones."""
    return text.replace("2011-2015 vintage", f"fitted on {VINTAGE}")


@dataclass(frozen=True)
class Preset:
    title: str
    exhibit: int
    trades: int
    coefficients: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict)
    caution: str | None = None

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(name for name in self.coefficients if name != INTERCEPT)

    @property
    def label(self) -> str:
        return f"Braun and Xu, {self.title} (Exhibit {self.exhibit}, fitted on {VINTAGE})"

    def predict(self, features: Features) -> Floats:
        return linear_spread(features, self.coefficients, self.regressors)

    def figures(self) -> FitFigures:
        return FitFigures(
            method="published",
            vintage=VINTAGE,
            published_trades=self.trades,
            coefficients=self.coefficients,
            errors=dict(self.errors),
        )


def _model(number: int, caution: str | None = None, **coefficients: float) -> Preset:
    return Preset(f"Model {number}", 11, 921, coefficients, caution=caution)


def _refit(
    sample: str, exhibit: int, trades: int, coefficients: tuple[float, ...], errors: tuple[float, ...]
) -> Preset:
    names = (INTERCEPT, "ln_le", "tertiary", "premium_ratio")
    return Preset(
        f"Model 3 on {sample}",
        exhibit,
        trades,
        dict(zip(names, coefficients, strict=True)),
        dict(zip(names, errors, strict=True)),
        f"The paper fitted this on only {trades} trades." if trades < 40 else None,
    )


PRESETS: Mapping[str, Preset] = {
    "model-3": _model(3, intercept=0.541, ln_le=-0.065, tertiary=-0.044, premium_ratio=-0.169),
    "model-4": _model(4, intercept=0.376, ln_le=-0.073, ln_face=0.014, tertiary=-0.040, premium_ratio=-0.168),
    "model-5": _model(
        5,
        intercept=0.374,
        ln_le=-0.069,
        ln_face=0.015,
        tertiary=-0.038,
        premium_ratio=-0.158,
        universal=-0.035,
    ),
    "model-6": _model(
        6,
        "The sign of le_difference is doubtful: our copy of Exhibit 11 reads -0.005, but the paper's text "
        "and Exhibit 5 make the effect positive.",
        intercept=0.379,
        ln_le=-0.073,
        ln_face=0.015,
        le_difference=-0.005,
        tertiary=-0.038,
        premium_ratio=-0.157,
        universal=-0.034,
    ),
    "universal-life": _refit(
        "universal life", 13, 1601, (0.407, -0.039, -0.031, -0.173), (0.028, 0.006, 0.006, 0.018)
    ),
    "term-life": _refit("term life", 13, 71, (0.489, -0.070, -0.039, -0.047), (0.059, 0.016, 0.024, 0.119)),
    "whole-life": _refit("whole life", 13, 22, (0.271, -0.020, -0.073, 0.325), (0.197, 0.075, 0.036, 0.523)),
    "a-rated": _refit(
        "A-rated carriers", 14, 1803, (0.410, -0.040, -0.033, -0.166), (0.025, 0.006, 0.006, 0.017)
    ),
    "b-rated": _refit(
        "B-rated carriers", 14, 27, (0.806, -0.111, -0.056, -0.247), (0.123, 0.039, 0.031, 0.141)
    ),
    "unrated": _refit(
        "unrated carriers", 14, 12, (0.727, -0.120, -0.210, 0.294), (0.035, 0.012, 0.021, 0.118)
    ),
    "itm": _refit("ITM's LEs", 15, 1256, (0.378, -0.034, -0.045, -0.139), (0.027, 0.007, 0.007, 0.019)),
    "avs": _refit("AVS's LEs", 15, 1641, (0.384, -0.036, -0.037, -0.112), (0.026, 0.006, 0.006, 0.019)),
    "fasano": _refit("Fasano's LEs", 15, 293, (0.379, -0.036, -0.018, -0.131), (0.072, 0.016, 0.012, 0.029)),
    "lsi": _refit("LSI's LEs", 15, 91, (0.614, -0.081, -0.011, -0.075), (0.202, 0.043, 0.033, 0.043)),
}


def preset(settings: "DiscountSettings") -> Preset:
    return PRESETS[settings.preset]


def comparable_coefficients(settings: "DiscountSettings") -> dict[str, float]:
    """The preset's, if it has the same regressors: a slope means nothing beside other ones."""
    model = preset(settings)
    return model.coefficients if set(model.regressors) == set(settings.regressors) else {}
