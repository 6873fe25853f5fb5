"""What replaces a policy's usual figures: scheduled death benefits, and a fund's overrides of its marks."""

import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.kinds import BENEFITS, OVERRIDES
from valuation.book.records import Book
from valuation.fund.override_limit import CHECK_THE_AMOUNT, above_benefit
from valuation.importing.findings import Findings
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


def check_overrides(book: Book, findings: Findings) -> None:
    """No new value may be above the fund's share of the benefit."""
    new = book.overrides.rows[book.overrides.rows["source_id"] >= 0].dropna(subset="fair_value")
    for _, rows in new.groupby(["fund", "date"]):
        fund, date = rows["fund"].iloc[0], rows["date"].iloc[0].date()
        causes = above_benefit(Inputs.of(book), fund, date, rows.set_index("policy_id")["fair_value"])
        findings.refuse(
            rows[rows["policy_id"].isin(causes)],
            "fair_value",
            "The override is above the policy's benefit",
            CHECK_THE_AMOUNT,
            causes.values(),
        )
