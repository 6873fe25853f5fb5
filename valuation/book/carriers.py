"""What the basis assumes of a carrier that is failing or weak, and which names on file are that carrier."""

import datetime as dt
import difflib
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from valuation.settings import Section

LONGEST_RECOVERY_MONTHS = 360
_LEGAL_FORMS = {"insurance", "ins", "company", "co", "corporation", "corp", "incorporated", "inc", "ltd"}
_SHORTEST_MISSPELT = 5  # letters: in a shorter word, one letter makes another name


class CarrierSettings(Section):
    """One table of `[carriers."Name"]`."""

    benefit_cap: float | None = Field(
        default=None, ge=0, description="The most that it pays on one life, over all that life's policies."
    )
    recovery: float = Field(
        default=0.0, ge=0, le=1, description="The share of the excess over the cap that is paid in the end."
    )
    recovery_lag_months: int = Field(
        default=0,
        ge=0,
        le=LONGEST_RECOVERY_MONTHS,
        description="Months from the capped payment to the recovery.",
    )
    from_date: dt.date | None = Field(
        default=None, description="The first day on which these terms apply. Without it they always did."
    )
    extra_spread: float = Field(
        default=0.0, ge=0, le=0.5, description="Added to its policies' discount rate: 0.02 is two points."
    )

    @field_validator("from_date", mode="before")
    @classmethod
    def _not_a_number(cls, given: Any) -> Any:
        """pydantic would read a number as seconds since 1970."""
        if isinstance(given, int | float):
            raise ValueError("a date is written as 2024-05-20")
        return given

    @model_validator(mode="after")
    def _has_an_effect(self) -> Self:
        if self.benefit_cap is None and (self.recovery or self.recovery_lag_months):
            raise ValueError("a recovery needs a benefit_cap, which is 0 if nothing is paid at once")
        if self.benefit_cap is None and "extra_spread" not in self.model_fields_set:
            raise ValueError("it has neither a benefit_cap nor an extra_spread")
        return self


def carrier_key(name: str) -> str:
    """The same for names that differ only in case, spacing, punctuation or an ending such as "Ins. Co."."""
    return "".join(_words(name)) or name


def resembles(name: str, other: str) -> bool:
    """Whether two names may be one carrier's: all the words of one are in the other, but for misspellings."""
    fewer, more = sorted((_words(name), _words(other)), key=len)

    def is_among(word: str) -> bool:
        near = len(word) >= _SHORTEST_MISSPELT and difflib.get_close_matches(word, more, 1, 0.8)
        return word in more or bool(near)

    return all(map(is_among, fewer))


def _words(name: str) -> list[str]:
    words = re.findall(r"[^\W_]+", name.casefold().replace("&", " and "))
    while len(words) > 1 and words[-1] in _LEGAL_FORMS:
        words.pop()
    return words[1:] if words[1:] and words[0] == "the" else words


def _each_once(carriers: dict[str, CarrierSettings]) -> dict[str, CarrierSettings]:
    named: dict[str, str] = {}
    for name in carriers:
        if (first := named.setdefault(carrier_key(name), name)) != name:
            raise ValueError(f"{first!r} and {name!r} are one carrier, which takes one table")
    return carriers


Carriers = Annotated[dict[str, CarrierSettings], AfterValidator(_each_once)]


def in_effect(carriers: Mapping[str, CarrierSettings], date: dt.date) -> dict[str, CarrierSettings]:
    """Those whose terms apply on that date."""
    return {name: terms for name, terms in carriers.items() if (terms.from_date or date) <= date}
