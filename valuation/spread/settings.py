"""The basis's `[discount]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from valuation.settings import Section
from valuation.spread.published import PRESETS
from valuation.spread.regressors import REGRESSORS
from valuation.text import did_you_mean

# Strict, so that `true` is never read as 1.
Count = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True)]

_FIT_OPTIONS = ("outliers", "half_life_months", "weight_by_price", "time_term", "credibility")


class DiscountSettings(Section):
    method: Literal["hedonic", "published", "fixed"] = Field(
        default="hedonic",
        description="Fit the spread to the trades on file, take a published model, or fix the rate.",
    )
    fit: Literal["spreads", "prices"] = Field(
        default="spreads",
        description="Regress each trade's spread, or fit prices, which works on few trades.",
    )
    related_parties: tuple[str, ...] = Field(
        default=(), description="Buyers and sellers related to the fund. Their trades are not evidence."
    )
    rate: Number | None = Field(
        default=None, description="The whole discount rate, for the fixed method only: 0.12 is 12%."
    )
    preset: str = Field(
        default="model-3",
        description="The published model, such as model-3: used as it is, or as the fit's prior.",
    )
    window_months: Count = Field(
        default=24,
        ge=1,
        le=1200,
        description="How far back trades count. The fit on prices goes further if it must.",
    )
    min_transactions: Count = Field(
        default=40,
        ge=5,
        description="The fewest trades to fit spreads on. The fit on prices reaches back for as many.",
    )
    regressors: tuple[str, ...] = Field(
        default=("ln_le", "tertiary", "premium_ratio"),
        description="What the spread depends on, such as ln_le, tertiary, premium_ratio or ln_face.",
    )
    day_one_run_off_months: Count = Field(
        default=12, ge=0, le=1200, description="How long a purchase's offset to its own price lasts."
    )
    outliers: Literal["delete", "huber", "keep"] = Field(
        default="delete",
        description="In the fit on spreads, outlying trades are deleted, weighted down or kept.",
    )
    half_life_months: Number | None = Field(
        default=None,
        ge=1,
        description="In the fit on spreads, a trade's weight halves over this many months.",
    )
    weight_by_price: bool = Field(
        default=False, description="In the fit on spreads, weight each trade by its price."
    )
    time_term: bool = Field(
        default=False,
        description="In the fit on spreads, add a trend, so that the spread is the valuation date's.",
    )
    credibility: Literal["none", "published", "previous"] = Field(
        default="none", description="Shrink the slopes towards the published ones, or the previous run's."
    )
    credibility_trades: Number | None = Field(
        default=None, gt=0, description="How many trades those slopes are worth. Estimated if left out."
    )

    @field_validator("rate")
    @classmethod
    def _rate_is_a_fraction(cls, rate: float | None) -> float | None:
        if rate is not None and rate >= 1:
            raise ValueError(f"{rate:g} would be {rate:.0%} a year. For {rate:g}%, write {rate / 100:g}")
        if rate is not None and rate < 0:
            raise ValueError("the rate is negative. Write it as a fraction, such as 0.12 for 12%")
        return rate

    @field_validator("preset")
    @classmethod
    def _preset_is_published(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"{name!r} is not a published model. {did_you_mean(name, PRESETS)}")
        return name

    @field_validator("regressors")
    @classmethod
    def _regressors_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in REGRESSORS:
                raise ValueError(f"{name!r} is not a regressor. {did_you_mean(name, REGRESSORS)}")
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice. List it once")
        return names

    @field_validator("related_parties")
    @classmethod
    def _parties_are_named(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(name.strip() for name in names):
            raise ValueError("a name is blank. Give each as the transactions have it in buyer or seller")
        return tuple(name.strip() for name in names)

    @model_validator(mode="after")
    def _method_uses_its_options(self) -> Self:
        if self.method == "fixed" and self.rate is None:
            raise ValueError('method = "fixed" needs a rate. Add one, such as rate = 0.12')
        ignored = {
            "hedonic": ("rate",),
            "published": ("rate", "regressors", "fit", *_FIT_OPTIONS),
            "fixed": ("preset", "fit", *_FIT_OPTIONS),
        }
        for name in ignored[self.method]:
            if getattr(self, name) != DiscountSettings.model_fields[name].default:
                wanted = {"rate": "fixed", "preset": "published"}.get(name, "hedonic")
                raise ValueError(
                    f'method = "{self.method}" ignores {name}. Remove it, or set method = "{wanted}"'
                )
        return self

    @model_validator(mode="after")
    def _fit_uses_its_options(self) -> Self:
        for name in _FIT_OPTIONS if self.fit == "prices" else ():
            if getattr(self, name) != DiscountSettings.model_fields[name].default:
                raise ValueError(f'fit = "prices" ignores {name}. Remove it, or set fit = "spreads"')
        return self

    @model_validator(mode="after")
    def _credibility_has_a_prior(self) -> Self:
        if self.credibility == "none" and self.credibility_trades is not None:
            raise ValueError('credibility_trades needs credibility = "published" or "previous". Set it')
        if self.credibility != "none" and not self.regressors:
            raise ValueError("credibility shrinks slopes, and there are no regressors. List some")
        published = PRESETS[self.preset].regressors
        if self.credibility == "published" and set(published) != set(self.regressors):
            raise ValueError(
                f"the slopes of preset {self.preset!r} hold only for its own regressors. "
                f"Set regressors = {list(published)}, or choose another preset"
            )
        return self
