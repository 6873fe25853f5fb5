"""Named stress scenarios, as a file gives them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError

from valuation.book.carriers import LONGEST_RECOVERY_MONTHS
from valuation.errors import Problem, ValuationError
from valuation.settings import Section
from valuation.text import did_you_mean

BASE = "base"
Number = Annotated[float, Field(strict=True)]  # so that `true` is never read as 1
SCOPES = ("carriers", "underwriters", "policies")


class Scenario(Section):
    """Shocks that apply together, to the policies that meet every scope given."""

    le_factor: Number = Field(
        default=1.0, ge=0.25, le=3, description="Multiplies each LE: 1.1 is 10% longer."
    )
    le_months: Number = Field(default=0.0, ge=-120, le=120, description="Months added to each LE.")
    mortality_factor: Number = Field(
        default=1.0, ge=0.25, le=10, description="Multiplies every hazard. Not with an LE shock."
    )
    rate_shift: Number = Field(
        default=0.0, ge=-0.25, le=0.25, description="Added to the discount rate: 0.02 is two points."
    )
    premium_factor: Number = Field(default=1.0, ge=0, le=10, description="Multiplies every premium.")
    cost_of_insurance_factor: Number = Field(
        default=1.0, ge=0.1, le=10, description="Multiplies the cost of insurance of universal life."
    )
    benefit_factor: Number = Field(
        default=1.0, ge=0, le=1, description="Multiplies benefits and surrender values."
    )
    collection_delay_months: int = Field(
        default=0, ge=0, le=120, strict=True, description="Months added to the collection lag."
    )
    benefit_cap: Number | None = Field(
        default=None, ge=0, description="Fails the carrier: the most that it pays on one life."
    )
    recovery: Number | None = Field(
        default=None, ge=0, le=1, description="The share of the excess over a cap that is paid in the end."
    )
    recovery_lag_months: int | None = Field(
        default=None,
        ge=0,
        le=LONGEST_RECOVERY_MONTHS,
        strict=True,
        description="Months from the capped payment to the recovery.",
    )
    carriers: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="Only these carriers' policies."
    )
    underwriters: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="Only these underwriters' reports."
    )
    policies: tuple[str, ...] | None = Field(default=None, min_length=1, description="Only these policies.")

    @property
    def moves_le(self) -> bool:
        return (self.le_factor, self.le_months) != (1, 0)

    @property
    def fails_carriers(self) -> bool:
        return (self.benefit_cap, self.recovery, self.recovery_lag_months) != (None, None, None)

    @property
    def moves_policy_le(self) -> bool:
        return self.moves_le and not self.underwriters


def parse_scenarios(tables: Mapping[str, Any], source: str = "scenarios") -> dict[str, Scenario]:
    """Each table is a scenario, under its name."""
    scenarios, problems = {}, []
    for name, table in tables.items():
        place = f"{source}, [{name}]"
        if not isinstance(table, Mapping):
            cause = "this is not a table of shocks"
            problems.append(
                Problem(f"{source}, {name}", cause, 'Start each scenario with a line like ["Its name"]')
            )
            continue
        try:
            scenarios[name] = Scenario.model_validate(table)
            problems += _contradictions(name, scenarios[name], place)
        except ValidationError as error:
            problems += [_problem(detail, place) for detail in error.errors()]
    if not tables:
        problems.append(
            Problem(source, "there are no scenarios", 'Add a table such as ["LE +10%"] le_factor = 1.1')
        )
    if problems:
        raise ValuationError("The scenarios cannot be used.", problems)
    return scenarios


def _contradictions(name: str, scenario: Scenario, place: str) -> Iterator[Problem]:
    if name.strip().lower() == BASE:
        yield Problem(place, "that name is kept for the unstressed fund", "Rename it")
    if not scenario.model_fields_set - set(SCOPES):
        yield Problem(place, "it has no shock", "Add one, such as le_factor = 1.1")
    if scenario.moves_le and scenario.mortality_factor != 1:
        yield Problem(place, "it sets both the LE and the mortality that gives it", "Keep one of them")


def _problem(detail: Any, place: str) -> Problem:
    key = str(detail["loc"][0])
    if detail["type"] == "extra_forbidden":
        return Problem(f"{place}, {key}", "there is no such key", did_you_mean(key, Scenario.model_fields))
    if key in SCOPES:
        return Problem(f"{place}, {key}", "this is not a list of names", f'Write {key} = ["A", "B"]')
    cause = f"{detail['msg'].lower()} (found {detail['input']!r})"
    if key in ("benefit_cap", "recovery", "recovery_lag_months"):
        return Problem(f"{place}, {key}", cause, "Give a cap in dollars, 20% as 0.2, and whole months")
    return Problem(f"{place}, {key}", cause, "Write 10% more as a factor of 1.1, and 2 points as 0.02")
