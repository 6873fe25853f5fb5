"""What replaces a policy's usual figures: scheduled death benefits, and a fund's overrides of its marks."""

import pandas as pd

from valuation.book.kinds import BENEFITS, OVERRIDES
from valuation.importing.records.identifiers import one_spelling
from valuation.importing.records.intake import Intake, stacked


def benefit_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    rows = intake.require(stacked(BENEFITS, parts), *BENEFITS.columns)
    intake.refuse_negative(rows, "death_benefit")
    return intake.merged(BENEFITS, intake.with_known_policies(rows))


def override_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    rows = intake.require(stacked(OVERRIDES, parts), *OVERRIDES.key, "reason")
    rows = intake.with_known_policies(rows)
    rows["fund"] = one_spelling(rows["fund"], [intake.stored.transactions.rows["buyer"]], intake.findings)
    intake.refuse_negative(rows, "fair_value", "discount_rate")
    rows = intake.merged(OVERRIDES, rows)
    unclear = rows["discount_rate"].isna() == rows["fair_value"].isna()
    intake.findings.refuse(
        rows[unclear & ~intake.findings.is_refused(rows, "discount_rate")],
        "fair_value",
        "An override needs a discount_rate or a fair_value, and not both",
        "Give one, and leave the other blank",
    )
    return rows
