"""The parts of a run's stored figures that the service shows. What is not named here never leaves it."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, Field

from valuation.spread.price_figures import Age, Level, Weights


class Run(BaseModel):
    run: int = Field(validation_alias="run_id")
    fund: str
    date: dt.date
    status: Literal["draft", "approved", "superseded"]
    policies: int
    fair_value: float
    receivables: float
    prepared_by: str
    created_at: str
    approved_by: str | None
    approved_at: str | None
    opening_run: int | None
    restates_run: int | None
    reason: str | None
    cutoff_batch: int
    synthetic: bool
    seal: str


class Summary(BaseModel):
    policies: int
    lives: int
    face_amount: float
    fair_value: float
    receivables: float
    premiums_next_year: float
    value_to_face: float | None
    le_months: float | None
    discount_rate: float | None
    reported_curve_rate: float | None = Field(
        None, description="What the same marks imply on reported curves."
    )


class Range(BaseModel):
    confidence: float | None = None
    low: float | None = None
    high: float | None = None


class Valued(BaseModel):
    date: dt.date
    policies: int
    fair_value: float


class Movement(BaseModel):
    """`opening` plus the `movements` is `closing`."""

    start: dt.date | None
    opening: float
    movements: dict[str, float]
    closing: float


class Finding(BaseModel):
    """A review exception. `largest` names the most valuable policies that it concerns."""

    code: str
    title: str
    meaning: str
    effect: float | None
    policies: int | None
    fair_value: float | None
    share_of_value: float | None
    largest: list[str]
    is_flag: bool = Field(description="Whether marks can be filtered by this code.")


class Concentration(BaseModel):
    name: str
    policies: int
    face_amount: float
    fair_value: float
    share_of_value: float | None


class CashYear(BaseModel):
    year: int
    benefits: float
    receivables: float
    premiums: float
    fees: float
    net: float
    cumulative: float


class ExpectedCash(BaseModel):
    years: list[CashYear] = []
    reserve_95: float | None = None
    reserve_99: float | None = None


class Shifted(BaseModel):
    value: float
    relative: float | None


class SensitivityRow(BaseModel):
    le: str
    cells: list[Shifted]


class Sensitivity(BaseModel):
    rate_shifts: list[float]
    grid: list[SensitivityRow]


class BasisChange(BaseModel):
    section: str
    key: str
    before: Any
    after: Any


class Overview(BaseModel):
    summary: Summary
    range: Range
    history: list[Valued]
    movement: Movement
    exceptions: list[Finding]
    basis_changes: list[BasisChange]
    concentrations: dict[str, list[Concentration]]
    expected_cash: ExpectedCash
    sensitivity: Sensitivity


class Trade(BaseModel):
    transaction_id: str
    policy_id: str
    trade_date: dt.date
    own: bool
    price: float | None
    fitted_price: float | None
    le_months: float | None
    spread: float | None
    fitted: float | None
    used: bool
    excluded: str | None


class Quote(BaseModel):
    """A price for a policy, or a rate. `influence` is its weight in the level of spreads."""

    date: dt.date
    source: str
    policy_id: str | None
    price: float | None
    rate: float | None
    le_months: float | None
    spread: float | None
    fitted: float | None
    influence: float
    excluded: str | None


class Calibration(BaseModel):
    """A published or fixed rate has no window and no fit. From `weights` on is for a fit on prices."""

    method: str
    label: str
    coefficients: dict[str, float]
    errors: dict[str, float | None] = {}
    p_values: dict[str, float | None] = {}
    window_from: dt.date | None = None
    window_to: dt.date | None = None
    n_used: int = 0
    n_excluded: int = 0
    own_share: float | None = None
    r2: float | None = None
    see: float | None = None
    notes: list[str] = []
    weights: Weights | None = None
    age: Age | None = None
    levels: list[Level] = []
    noise: float | None = None
    prior_coefficients: dict[str, float] = {}
    prior_shares: dict[str, float] = {}
    n_quotes: int = 0
    quotes: list[Quote] = []


class ExperienceRow(BaseModel):
    by: str
    measure: str
    group: str
    lives: int
    life_years: float
    actual: float
    expected: float
    ratio: float | None
    low: float | None
    high: float | None
    allowed_ratio: float | None = Field(description="Allowing for deaths not yet reported.")
    basis_ratio: float | None = Field(description="After the basis's adverse-selection model.")


class Experience(BaseModel):
    """Actual against expected deaths. `reason` says why there are no rows."""

    confidence: float
    reason: str | None
    notes: list[str]
    rows: list[ExperienceRow]
    selection: list[str] = Field(description="What the deaths say of adverse selection.")
