"""The kinds of record that a book holds: their columns, types and keys.

A kind with `lines` is a header with a block of numbers under it (a curve and its points). The two
are stored, corrected and withdrawn as one record.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

ColumnType = Literal["text", "date", "money", "number", "integer", "flag"]
Columns = Mapping[str, ColumnType]

# Money is dollars here and cents in the store. An integer is a float so that it can be unknown.
DTYPES: Mapping[ColumnType, str] = {
    "text": "str",
    "date": "datetime64[s]",
    "money": "float64",
    "number": "float64",
    "integer": "float64",
    "flag": "boolean",
}
PROVENANCE = ("record_id", "batch_id", "source_id", "source_row")


@dataclass(frozen=True)
class Kind:
    """`key` names the columns that identify a record; a later record with the same key supersedes it."""

    name: str
    key: tuple[str, ...]
    columns: Columns
    lines: Columns = field(default_factory=dict)


POLICIES = Kind(
    "policies",
    ("policy_id",),
    {
        "policy_id": "text",
        "insured_id": "text",
        "sex": "text",  # M or F
        "smoker": "flag",
        "birth_date": "date",
        "face_amount": "money",
        "policy_type": "text",  # universal, whole, term or other
        "issue_date": "date",
        "carrier": "text",
        "carrier_rating": "text",
        "state": "text",
        "maturity_age": "integer",
        "maturity_date": "date",
        "cash_surrender_value": "money",
        "values_date": "date",
        "settlement_date": "date",
        "premium_end_age": "integer",
        "annual_premium": "money",
        "paid_up": "flag",
        "loan_balance": "money",
        "retained_benefit": "money",
        "insured2_id": "text",
        "sex2": "text",
        "smoker2": "flag",
        "birth_date2": "date",
        "loan_rate": "number",  # effective annual, added to the loan from values_date
        "maturity_benefit": "money",  # paid if the insured is alive at maturity
        "return_of_premium": "flag",  # premiums due after values_date add to the benefit
        "servicing_fee": "money",  # a year
    },
)
LE_REPORTS = Kind(
    "le_reports",
    ("insured_id", "underwriter", "report_date"),
    {
        "insured_id": "text",
        "underwriter": "text",
        "report_date": "date",
        "le_months": "number",
        "multiplier": "number",
        "le_type": "text",  # mean (also when blank), median or p85
        "impairment": "text",
    },
)
PREMIUMS = Kind(
    "premiums",
    ("policy_id", "as_of", "edition"),
    {
        "policy_id": "text",
        "as_of": "date",
        "edition": "integer",  # 0 when dated; 1, 2, ... for a policy's undated schedules, which all stay
        "span_start": "date",  # the schedule speaks for the days after this one
        "span_end": "date",
        "interval_months": "integer",
        "origin": "text",  # blank when imported, else how it was derived
    },
    # Runs of equal payments. `first_month` counts from January 1970; `day` 31 is every month's last.
    {
        "first_month": "integer",
        "day": "integer",
        "step_months": "integer",
        "payments": "integer",
        "amount": "money",
    },
)
TRANSACTIONS = Kind(
    "transactions",
    ("transaction_id",),
    {
        "transaction_id": "text",
        "policy_id": "text",
        "trade_date": "date",
        "price": "money",
        "market": "text",  # secondary or tertiary
        "le_months": "number",
        "buyer": "text",
        "seller": "text",
        "orderly": "flag",
        "share": "number",  # the fraction of the policy that the price bought; blank is all of it
        "orderly_unknown": "flag",  # nobody can say whether it was orderly; `orderly` is then blank
    },
)
EVENTS = Kind(
    "events",
    ("policy_id", "kind", "date", "insured_id", "occurrence"),
    {
        "policy_id": "text",
        "date": "date",
        "kind": "text",  # premium_paid, death, claim_paid, claim_written_off, lapse or surrender
        "amount": "money",  # for the whole policy
        "reported_date": "date",
        "insured_id": "text",
        "occurrence": "integer",  # 1, 2, ... for payments on the same day
    },
)
CURVES = Kind(
    "curves",
    ("date",),
    {"date": "date", "origin": "text"},
    {"tenor_years": "number", "zero_rate": "number", "par_yield": "number"},
)
BENEFITS = Kind(
    "benefits",
    ("policy_id", "date"),
    # From this date the policy pays `death_benefit` in place of its face amount.
    {"policy_id": "text", "date": "date", "death_benefit": "money"},
)
ILLUSTRATIONS = Kind(
    "illustrations",
    ("policy_id", "as_of"),
    {
        "policy_id": "text",
        "as_of": "date",
        "opening_value": "money",  # the account at the start of the ledger's first policy year
        "crediting_rate": "number",
        "premium_load": "number",
        "monthly_charge": "money",
        "discount_rate": "number",  # discounts the benefit for a month in the net amount at risk
        "premium_mode": "text",  # how the ledger's premiums are paid: monthly, quarterly or annual
        "account_value": "money",  # the last known, on account_date
        "account_date": "date",
        "guarantee_premium": "money",  # a year
        "guarantee_end_age": "integer",
        "guarantee_paid": "money",  # premiums counted towards the guarantee by account_date
    },
    {
        "policy_year": "integer",
        "premium": "money",
        "death_benefit": "money",
        "account_value": "money",
        "surrender_value": "money",
    },
)
MORTALITY_TABLES = Kind(
    "mortality_tables",
    ("name",),
    {"name": "text", "description": "text"},
    # A select rate has its issue age and a duration from 1; an ultimate rate, its attained age and 0.
    {"age": "integer", "duration": "integer", "rate": "number"},
)
OVERRIDES = Kind(
    "overrides",
    ("fund", "policy_id", "date"),
    {
        "fund": "text",
        "policy_id": "text",
        "date": "date",  # the one valuation date it applies to
        "discount_rate": "number",
        "fair_value": "money",  # of the fund's share
        "reason": "text",
    },
)
QUOTES = Kind(
    "quotes",
    ("date", "source", "policy_id", "le_months"),
    {
        "date": "date",
        "source": "text",
        "policy_id": "text",  # with a price
        "rate": "number",  # all in, tertiary, on reported curves
        "le_months": "number",  # of the policy that the rate is for
        "price": "money",  # for the whole policy
        "standard_error": "number",  # in spread
    },
)
SHADOW_ACCOUNTS = Kind(
    "shadow_accounts",
    ("policy_id", "as_of"),
    {
        "policy_id": "text",
        "as_of": "date",
        "balance": "money",  # at the end of that day
        "end_age": "integer",
        "discount_rate": "number",  # discounts the benefit for a month in the net amount at risk
        "catch_up": "flag",  # premiums can restore the guarantee after its account has failed
        "paid_in_year": "money",  # the premiums of that policy year, up to as_of
        "death_benefit": "money",  # blank is the face amount
    },
    {
        "policy_year": "integer",
        "premium_load": "number",
        "monthly_charge": "money",
        "monthly_rate_per_1000": "number",
        "interest_rate": "number",  # effective annual
        "target_premium": "money",  # the year's premiums above it bear excess_load
        "excess_load": "number",
        "interest_threshold": "money",  # the balance above it earns excess_interest_rate
        "excess_interest_rate": "number",
    },
)
IMPROVEMENT_SCALES = Kind(
    "improvement_scales",
    ("name", "sex"),
    {"name": "text", "sex": "text", "description": "text"},
    # `rate` is the fall in q at that age, from the year before to `year`.
    {"age": "integer", "year": "integer", "rate": "number"},
)
OPENING_VALUES = Kind(
    "opening_values",
    ("fund", "date", "policy_id"),
    {"fund": "text", "date": "date", "policy_id": "text", "fair_value": "money"},  # of the fund's share
)

KINDS: Mapping[str, Kind] = {
    kind.name: kind
    for kind in (
        POLICIES,
        LE_REPORTS,
        PREMIUMS,
        TRANSACTIONS,
        EVENTS,
        CURVES,
        BENEFITS,
        ILLUSTRATIONS,
        MORTALITY_TABLES,
        OVERRIDES,
        QUOTES,
        OPENING_VALUES,
        SHADOW_ACCOUNTS,
        IMPROVEMENT_SCALES,
    )
}


def typed(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Exactly these columns in their dtypes; an absent one is unknown throughout."""
    absent = np.full(len(frame), -1)

    def column(name: str, kind: ColumnType) -> Any:
        if name not in frame:
            return _no_values(kind).take(absent, allow_fill=True)
        given = frame[name]
        return (given if given.array.dtype == _no_values(kind).dtype else given.astype(DTYPES[kind])).array  # type: ignore[call-overload]

    return pd.DataFrame({name: column(name, kind) for name, kind in columns.items()}, frame.index)


@cache
def _no_values(kind: ColumnType) -> Any:
    return pd.Series([], dtype=DTYPES[kind]).array
