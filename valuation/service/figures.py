"""The parts of a run's stored figures that the service shows. What is not named here never leaves it."""

# ruff: noqa: RUF012  (pydantic copies a default for each record)

import datetime as dt
from typing import Literal

from pydantic import BaseModel, Field

from valuation.book.basis import BasisChange
from valuation.closing.exception_wording import RankedException
from valuation.closing.figures import (
    Group,
    Headline,
    Quote,
    Sensitivity,
    Totals,
    Trade,
    Valued,
)
from valuation.experience.figures import ExperienceRow, ExperienceTable
from valuation.figures import Dollars, Figures, Ratio
from valuation.forecast.figures import CashOutline, CashYear
from valuation.spread.figures import FitOutline

__all__ = ["Calibration", "CashYear", "Experience", "ExperienceRow", "Overview", "Run", "Trade", "Valued"]


class Run(BaseModel):
    run: int = Field(validation_alias="run_id")
    fund: str
    date: dt.date
    status: Literal["draft", "trial", "rejected", "approved", "superseded"]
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


class Range(Figures):
    """The range of the fund's value; all null where the rate is not fitted."""

    confidence: Ratio | None = None
    low: Dollars | None = None
    high: Dollars | None = None


class Movement(Totals):
    """`opening` plus the `movements` is `closing`. `start` is null for a fund's first run."""

    start: dt.date | None


class Finding(RankedException):
    is_flag: bool = Field(description="Whether marks can be filtered by this code.")


class Overview(BaseModel):
    summary: Headline
    range: Range
    history: list[Valued]
    movement: Movement
    exceptions: list[Finding]
    basis_changes: list[BasisChange]
    concentrations: dict[str, list[Group]]
    expected_cash: CashOutline
    sensitivity: Sensitivity


class Calibration(FitOutline):
    """The spread model, the fund's own share of the trades used, and the quotes within reach."""

    own_share: Ratio | None = None
    quotes: list[Quote] = []


class Experience(ExperienceTable):
    """Actual against expected deaths. `reason` says why there are no rows."""

    selection: list[str] = Field(description="What the deaths say of adverse selection.")
