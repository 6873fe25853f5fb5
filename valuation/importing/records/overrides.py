"""What replaces a policy's usual figures: scheduled death benefits, and a fund's overrides of its marks."""

import pandas as pd

from valuation.importing.records.identifiers import one_spelling, with_known_ids
from valuation.importing.records.intake import Intake, gathered
from valuation.portfolio.kinds import BENEFITS, OVERRIDES


def benefit_rows(parts: list[pd.DataFrame], policies: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    rows = intake.require(gathered(BENEFITS, parts), *BENEFITS.columns)
    intake.refuse_negative(rows, "death_benefit")
    return intake.settled(BENEFITS, with_known_ids(rows, "policy_id", policies["policy_id"], intake.findings))


def override_rows(parts: list[pd.DataFrame], policies: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    rows = intake.require(gathered(OVERRIDES, parts), *OVERRIDES.key, "reason")
    rows = with_known_ids(rows, "policy_id", policies["policy_id"], intake.findings)
    rows["fund"] = one_spelling(rows["fund"], [intake.stored.transactions.rows["buyer"]], intake.findings)
    intake.refuse_negative(rows, "fair_value", "discount_rate")
    rows = intake.settled(OVERRIDES, rows)
    unclear = rows[rows["discount_rate"].isna() == rows["fair_value"].isna()]
    unclear = intake.findings.unrefused(unclear, "discount_rate")
    intake.findings.errors.rows(
        unclear,
        "fair_value",
        "An override needs a discount_rate or a fair_value, and not both",
        "Give one, and leave the other blank",
    )
    return rows
