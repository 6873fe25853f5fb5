"""The basis: every assumption of a run."""

import datetime as dt
import json
import typing
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, JsonValue, ValidationError, model_validator

from valuation.book.accounts import AccountSettings
from valuation.book.carriers import Carriers, CarrierSettings, in_effect
from valuation.book.simulation_settings import SimulationSettings
from valuation.errors import Problem, ValuationError
from valuation.figures import Figures
from valuation.mortality.settings import MortalitySettings
from valuation.selection.settings import SelectionSettings
from valuation.settings import Section
from valuation.spread.settings import DiscountSettings
from valuation.text import did_you_mean


class CashFlowSettings(Section):
    collection_lag_months: int = Field(
        default=2,
        ge=0,
        le=60,
        description="Months from the end of the month of death to the benefit's arrival.",
    )
    servicing_fee: float = Field(
        default=0.0, ge=0, description="Dollars a year for each policy that states no fee of its own."
    )
    timing: Literal["monthly", "exact"] = Field(
        default="monthly",
        description="A premium is discounted to the start of its month, or to its exact due date.",
    )


class HierarchySettings(Section):
    """The optional test that moves a policy from Level 3 to Level 2."""

    level_2: bool = Field(
        default=False,
        description="Whether a policy that passes these tests is Level 2. Otherwise all are Level 3.",
    )
    max_le_age_months: int = Field(
        default=12, ge=1, description="Its newest LE report is no older than this."
    )
    min_underwriters: int = Field(
        default=2, ge=1, description="Its blend has at least this many underwriters."
    )
    recent_months: int = Field(default=6, ge=1, description="How far back a trade counts as recent.")
    min_recent_trades: int = Field(
        default=30, ge=1, description="Others made at least this many of the recent trades fitted."
    )
    max_adjustment: float = Field(
        default=0.05,
        ge=0,
        le=1,
        description="Adverse selection and the day-one offset move at most this share of its value.",
    )


class ReviewSettings(Section):
    """Thresholds of the review exceptions, and how strict an approval is."""

    stale_le_months: int = Field(
        default=24, ge=1, description="Flag a policy whose newest LE report is older than this."
    )
    min_underwriters: int = Field(
        default=2, ge=1, description="Flag a blend of fewer underwriters than this."
    )
    underwriter_gap: float = Field(
        default=0.30, gt=0, le=5, description="Flag LEs that differ by more than this share of their mean."
    )
    large_move: float = Field(
        default=0.10,
        gt=0,
        le=5,
        description="Flag a gain or loss of more than this share of the opening mark.",
    )
    premium_gap: float = Field(
        default=0.25,
        gt=0,
        le=5,
        description="Flag premiums paid that differ from the schedule by more than this share.",
    )
    overdue_claim_months: int = Field(
        default=6, ge=1, description="Flag a receivable that is older than this."
    )
    strict: bool = Field(
        default=False,
        description="Refuse an approval by an override's author, or over newer data that was not "
        "acknowledged. Otherwise only the pages refuse, and scripts are warned.",
    )


class ReportSettings(Section):
    """The fund's own wording."""

    valuation_process: str | None = Field(
        default=None, description="How the fund decides and reviews its valuations (IFRS 13.93(g))."
    )
    balance_sheet_line: str | None = Field(
        default=None, description="Where the balance sheet shows the policies."
    )
    realised_gain_line: str | None = Field(
        default=None, description="Where profit or loss shows realised gains."
    )
    unrealised_gain_line: str | None = Field(
        default=None, description="Where profit or loss shows unrealised gains."
    )


# The sections that can move a value, in the order that a change of basis is attributed.
VALUING_SECTIONS = ("mortality", "cash_flows", "adverse_selection", "discount", "carriers")


class Basis(Section):
    mortality: MortalitySettings = MortalitySettings()
    cash_flows: CashFlowSettings = CashFlowSettings()
    discount: DiscountSettings = DiscountSettings()
    adverse_selection: SelectionSettings = SelectionSettings()
    hierarchy: HierarchySettings = HierarchySettings()
    review: ReviewSettings = ReviewSettings()
    simulation: SimulationSettings = SimulationSettings()
    report: ReportSettings = ReportSettings()
    accounts: AccountSettings = AccountSettings()
    carriers: Carriers = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _published_defaults(cls, given: Any) -> Any:
        """The published coefficients were fitted on reported curves with no lag, so they default to those."""
        if not isinstance(given, dict):
            return given
        discount, cash_flows = given.get("discount"), given.get("cash_flows", {})
        if (
            discount.get("method") if isinstance(discount, dict) else getattr(discount, "method", "")
        ) != "published":
            return given
        if isinstance(cash_flows, dict):
            cash_flows = {"collection_lag_months": 0, **cash_flows}
        selection = given.get("adverse_selection") or {"model": "none"}
        return {**given, "cash_flows": cash_flows, "adverse_selection": selection}

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def with_selection(self, model: Any) -> "Basis":
        return self.model_copy(update={"adverse_selection": self.adverse_selection.for_model(model)})

    def as_at(self, date: dt.date) -> "Basis":
        """Without the terms of carriers that fail after this date."""
        return self.model_copy(update={"carriers": in_effect(self.carriers, date)})


def parse_basis(given: Mapping[str, Any], source: str = "basis") -> Basis:
    try:
        basis = Basis.model_validate(json.loads(json.dumps(given, default=_plain)))
    except ValidationError as error:
        problems = {
            problem.place: problem for problem in (_problem(e, source) for e in reversed(error.errors()))
        }
        raise ValuationError(f"The {source} cannot be used.", reversed(problems.values())) from None
    if wrong := list(_truth_values_as_numbers(given, basis.to_json(), source)):
        raise ValuationError(f"The {source} cannot be used.", wrong)
    return basis


class BasisChange(Figures):
    """One assumption that changed, with its values as a basis file would give them."""

    section: str
    key: str
    before: JsonValue
    after: JsonValue


def changes(before: Basis, after: Basis) -> list[BasisChange]:
    """Each assumption that differs. The report's wording and the accounts are not assumptions."""
    old, new = before.to_json(), after.to_json()
    for tables in (old, new):
        given = tables["carriers"]
        tables["carriers"] = {
            f'"{name}".{key}': given.get(name, {}).get(key, field.default)
            for name in sorted(before.carriers | after.carriers)
            for key, field in CarrierSettings.model_fields.items()
        }
    return [
        BasisChange(section=section, key=key, before=old[section][key], after=value)
        for section, values in new.items()
        for key, value in values.items()
        if section not in ("report", "accounts") and old[section][key] != value
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return value.item() if isinstance(value, np.number) else str(value)


def _truth_values_as_numbers(
    given: Mapping[str, Any], read: Mapping[str, Any], place: str
) -> Iterator[Problem]:
    """pydantic reads `true` as 1, which for a rate or a number of months is a guess."""
    for key, value in given.items():
        if isinstance(value, Mapping) and isinstance(read.get(key), Mapping):
            yield from _truth_values_as_numbers(value, read[key], f"{place}, {key}")
        elif isinstance(value, bool) and not isinstance(read.get(key), bool):
            yield Problem(f"{place}, {key}", "true or false is not a number", "Give the number itself")


def _problem(error: Any, source: str) -> Problem:
    model: type[BaseModel] | None = Basis
    path: list[str] = []
    steps = list(map(str, error["loc"]))
    if steps[:1] == ["carriers"] and steps[1:]:
        model, path, steps = CarrierSettings, ["carriers", f'"{steps[1]}"'], steps[2:]
        if error["type"] == "model_type":
            place = f"{source}, carriers.{error['loc'][1]}"
            return Problem(place, "this is not a carrier's table", 'Put its keys under [carriers."Its name"]')
    for step in steps:
        if model is None or step == model.__name__:
            continue  # pydantic names the member of a union that it tried
        if error["type"] == "extra_forbidden" and step == error["loc"][-1]:
            return Problem(
                f"{source}, {'.'.join([*path, step])}", "there is no such key", _suggest(step, model)
            )
        if step in model.model_fields:
            path.append(step)
            model = _section_in(model.model_fields[step].annotation)
    cause = error["msg"].removeprefix("Value error, ").rstrip(".")
    found = "" if isinstance(error["input"], dict) else f" (found {error['input']!r})"
    return Problem(
        ", ".join([source, ".".join(path)] if path else [source]),
        f"{cause[0].lower()}{cause[1:]}{found}",
        "Correct it, or remove it to take the default",
    )


def _section_in(annotation: Any) -> type[BaseModel] | None:
    members = (annotation, *typing.get_args(annotation))
    return next((m for m in members if isinstance(m, type) and issubclass(m, BaseModel)), None)


def _suggest(key: str, model: type[BaseModel]) -> str:
    if key in CarrierSettings.model_fields:
        return 'Move it under [carriers."Its name"]'
    for name, field in Basis.model_fields.items():
        section = _section_in(field.annotation)
        if section and key in section.model_fields:
            return f"Move it under [{name}]"
    return did_you_mean(key, model.model_fields)
