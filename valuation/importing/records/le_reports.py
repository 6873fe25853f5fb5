"""LE reports as they will be stored: each about one known life, with an LE or a multiplier."""

import pandas as pd

from valuation.importing.findings import Findings
from valuation.importing.records.identifiers import one_spelling, with_known_ids
from valuation.importing.records.intake import Intake, gathered, looked_up
from valuation.portfolio.kinds import LE_REPORTS


def report_rows(parts: list[pd.DataFrame], policies: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    findings = intake.findings
    rows = gathered(LE_REPORTS, parts, policy_id="str", life="float64")
    rows = with_known_ids(rows, "policy_id", policies["policy_id"], findings)
    lives = pd.concat([policies["insured_id"], policies["insured2_id"]]).dropna()
    rows = _with_insured(with_known_ids(rows, "insured_id", lives, findings), policies, findings)
    rows = intake.require(rows, *LE_REPORTS.key)
    rows["underwriter"] = one_spelling(
        rows["underwriter"], [intake.stored.le_reports.rows["underwriter"]], findings
    )
    intake.require_positive(rows, "le_months", "multiplier")
    rows = intake.settled(LE_REPORTS, rows)
    findings.warnings.rows(
        rows[rows["le_months"] < looked_up(rows, intake.stored.le_reports.rows, LE_REPORTS.key)["le_months"]],
        "le_months",
        "The LE is shorter than the one on file for the same report, and replaces it",
        "If it is the LE that remains today, withdraw the batch and send the LE as reported",
    )
    bare = rows[rows["le_months"].isna() & rows["multiplier"].isna()]
    findings.errors.rows(
        findings.unrefused(bare, "multiplier"),
        "le_months",
        "The report has neither an LE nor a multiplier",
        "Give one, or remove the row",
    )
    return rows


def _with_insured(rows: pd.DataFrame, policies: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    policy, named = looked_up(rows, policies, ["policy_id"]), rows["insured_id"].notna()
    first, second = policy["insured_id"], policy["insured2_id"]
    stranger = named & first.notna() & (rows["insured_id"] != first) & (rows["insured_id"] != second)
    findings.errors.rows(
        rows[stranger],
        "insured_id",
        "The policy does not insure this life",
        "Correct the insured or the policy",
    )
    unclear = (
        ~named
        & rows["policy_id"].notna()
        & (((rows["life"] == 0) & second.notna()) | ((rows["life"] == 2) & second.isna()))
    )
    findings.errors.rows(
        rows[unclear],
        "report_date",
        "The report does not say which of the policy's lives it is about",
        "Give its insured_id; on a tape, head the columns Insured 1 LE, Insured 2 LE and so on",
    )
    return rows.assign(insured_id=rows["insured_id"].fillna(first.mask(rows["life"] == 2, second)))[~unclear]
