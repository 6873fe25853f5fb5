"""What a month-end close produces, as the store keeps it and the reports read it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from valuation.book.kinds import Columns
from valuation.closing.figures import Sections

# One row a held policy. Money is the fund's share.
MARK_COLUMNS: Columns = {
    "policy_id": "text",
    "insured_id": "text",
    "carrier": "text",
    "carrier_rating": "text",
    "policy_type": "text",
    "sex": "text",
    "age": "number",
    "lives": "integer",
    "share": "number",
    "face_amount": "money",
    "net_benefit": "money",
    "purchase_date": "date",
    "purchase_price": "money",
    "underwriters": "text",
    "le_date": "date",
    "le_months": "number",
    "premium_ratio": "number",
    "risk_free_rate": "number",
    "model_spread": "number",
    "day_one_offset": "number",
    "spread": "number",
    "discount_rate": "number",
    "benefits_value": "money",
    "premiums_value": "money",
    "floor": "money",
    "value_unadjusted": "money",
    "adverse_selection": "money",
    "model_value": "money",
    "fair_value": "money",
    "value_low": "money",
    "value_high": "money",
    "premiums_next_year": "money",
    "level": "integer",
    "level_reason": "text",
    "flags": "text",  # codes joined by semicolons
    "cost": "money",  # price and premiums paid, for the share still held
}

# One row a period ("month" or "ytd"), policy and hierarchy level. Opening plus the lines is closing.
FLOW_LINES = ("purchases", "premiums_paid", "sales", "maturities", "surrenders", "lapses")
REALISED_LINES = ("realised_gain", "late_reported_deaths")
CAUSE_LINES = (
    "method",
    "corrections",
    "ageing",
    "le_updates",
    "premium_changes",
    "policy_changes",
    "risk_free_curve",
    "spread",
    "day_one_run_off",
    "basis",
    "overrides",
    "new_purchases",
)
TRANSFER_LINES = ("transfers_in", "transfers_out")
MOVEMENT_LINES = FLOW_LINES + REALISED_LINES + CAUSE_LINES + TRANSFER_LINES
MOVEMENT_COLUMNS: Columns = {
    "period": "text",
    "policy_id": "text",
    "level": "integer",
    **dict.fromkeys(("opening", *MOVEMENT_LINES, "closing"), "money"),
}


@dataclass(frozen=True, eq=False)
class Close:
    """A fund's marks and movements, one row a policy, and the figures that its report lays out."""

    marks: pd.DataFrame
    movements: pd.DataFrame
    figures: Sections


@dataclass(frozen=True)
class RunRequest:
    """What a run was asked to do, and with what."""

    fund: str
    date: dt.date
    cutoff_batch: int
    basis: Mapping[str, Any]  # every key, defaults filled in
    mortality_rates: Mapping[str, Any]  # the tables and improvement scales used, as JSON
    opening_run: int | None
    restates_run: int | None
    reason: str | None
    prepared_by: str
    software_version: str
    synthetic: bool
    edition: int = 1
    versions: Mapping[str, str] = field(default_factory=dict)  # of the service, Python and the libraries
    revisions: Mapping[str, int] = field(default_factory=dict)  # of each section's code, where not the first
    trial: bool = False
    year_opening_run: int | None = None
    year_carried: bool = False  # the year to date adds this period to the opening run's
