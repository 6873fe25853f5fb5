"""The basis's [adverse_selection] table."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator

from valuation.selection.markov import Chain
from valuation.settings import Section

Model = Literal["none", "proportional", "additive", "equilibrium", "markov"]
MODELS: tuple[Model, ...] = get_args(Model)

# Intercept and trend, from Bauer, Russ and Zhu's supplement: Table A.2 column C, and Table A.1 column B.
PUBLISHED_TERMS = {"proportional": (-0.4650, 0.2127), "additive": (-0.0107, 0.0014)}
PUBLISHED_OBSERVED_SHARE = 13_221 / 53_947
_LARGEST_TERM = {"proportional": 5.0, "additive": 0.1}
_PRINTED_SHARE = 5e-4  # the paper rounds its observed share down to 24.5%


class SelectionSettings(Section):
    model: Model = Field(
        default="proportional",
        description="How sellers' knowledge of their own health lowers the reported hazard.",
    )
    exempt_underwriters: tuple[str, ...] = Field(
        default=(), description="Underwriters whose LEs already allow for selection."
    )

    # proportional and additive; the terms default to the model's own published pair
    intercept: float = Field(
        default=0.0,
        description="Proportional and additive: the effect at settlement. By default the published one.",
    )
    trend: float = Field(
        default=0.0,
        description="Proportional and additive: how fast it wears off. By default the published one.",
    )
    settled_share: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="Proportional and additive: the share of all lives that settled, to inflate the term.",
    )
    observed_share: float = Field(
        default=PUBLISHED_OBSERVED_SHARE,
        gt=0,
        lt=1,
        description="Proportional and additive: the share of lives that were seen to settle.",
    )

    # equilibrium; the defaults are Zhu and Bauer's base case
    wealth_ratio: float = Field(
        default=0.5,
        gt=0,
        le=1000,
        description="Equilibrium: the insured's other wealth over the face amount.",
    )
    risk_aversion: float = Field(
        default=1.584, ge=0.2, le=10, description="Equilibrium: relative risk aversion."
    )
    bequest_motive: float = Field(
        default=1.0, ge=0.001, le=10, description="Equilibrium: the weight on the heirs' utility."
    )
    frailty_variance: float = Field(
        default=0.288,
        ge=0.001,
        le=1,
        description="Equilibrium: the squared coefficient of variation of frailty.",
    )
    hurdle_rate: float = Field(
        default=0.04,
        gt=0,
        le=1,
        description="Equilibrium: the annual return that buyers required at settlement.",
    )
    risk_free_rate: float = Field(
        default=0.04,
        ge=0.001,
        le=0.25,
        description="Equilibrium: the annual rate at which the insured saves.",
    )

    # markov; McCarthy gives no values, so the defaults are illustrative
    healthy_mortality: float = Field(
        default=0.02, ge=0, lt=1, description="Markov: the annual chance of death when healthy."
    )
    unhealthy_mortality: float = Field(
        default=0.10, gt=0, lt=1, description="Markov: the annual chance of death when unhealthy."
    )
    sickness_rate: float = Field(
        default=0.10, gt=0, lt=1, description="Markov: the annual chance of falling ill."
    )
    recovery_rate: float = Field(
        default=0.10, gt=0, lt=1, description="Markov: the annual chance of recovering."
    )
    healthy_sellers: float = Field(
        default=0.80, ge=0, le=1, description="Markov: the healthy share of sellers at settlement."
    )

    @model_validator(mode="before")
    @classmethod
    def _published_terms(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        intercept, trend = PUBLISHED_TERMS.get(str(given.get("model", "proportional")), (0.0, 0.0))
        return {"intercept": intercept, "trend": trend, **given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        largest = _LARGEST_TERM.get(self.model)
        if largest and max(abs(self.intercept), abs(self.trend)) > largest:
            intercept, trend = PUBLISHED_TERMS[self.model]
            raise ValueError(
                f"the {self.model} model's intercept and trend must lie within ±{largest:g}; "
                f"leave them out to use the published {intercept} and {trend}"
            )
        if self.settled_share is not None and self.settled_share < self.observed_share - _PRINTED_SHARE:
            raise ValueError(
                f"settled_share counts the observed sellers too, so it must be at least "
                f"observed_share ({self.observed_share:.3f})"
            )
        if fault := self.chain.fault(self.healthy_sellers):
            raise ValueError(fault)
        return self

    @property
    def chain(self) -> Chain:
        return Chain(self.healthy_mortality, self.unhealthy_mortality, self.sickness_rate, self.recovery_rate)

    def for_model(self, model: Model) -> "SelectionSettings":
        """The same settings under another model, which takes its own published terms, uninflated."""
        if model == self.model:
            return self
        kept = self.model_dump(exclude={"model", "intercept", "trend", "settled_share", "observed_share"})
        return SelectionSettings(model=model, **kept)
