"""LE reports as they will be stored: each about one known life, with an LE or a multiplier."""

import pandas as pd

from valuation.book.kinds import LE_REPORTS
from valuation.importing.findings import Findings
from valuation.importing.records.identifiers import (
    Texts,
    is_stranger,
    one_spelling,
    refuse_strangers,
    with_known_ids,
)
from valuation.importing.records.intake import Intake, looked_up, stacked


def report_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    """The checked reports, each under its insured's id."""
    findings, policies = intake.findings, intake.policies
    rows = stacked(LE_REPORTS, parts, policy_id="str", life="float64")
    rows = intake.with_known_policies(rows)
    lives = pd.concat([policies["insured_id"], policies["insured2_id"]]).dropna()
    rows["insured_id"] = _with_policy_ids_as_lives(rows["insured_id"], lives, policies)
    rows = _with_insured(with_known_ids(rows, "insured_id", lives, findings), policies, findings)
    rows = intake.require(rows, *LE_REPORTS.key)
    rows["underwriter"] = one_spelling(
        rows["underwriter"], [intake.stored.le_reports.rows["underwriter"]], findings
    )
    intake.require_positive(rows, "le_months", "multiplier")
    rows = intake.merged(LE_REPORTS, rows)
    findings.warn(
        rows[rows["le_months"] < looked_up(rows, intake.stored.le_reports.rows, LE_REPORTS.key)["le_months"]],
        "le_months",
        "The LE is shorter than the one on file for the same report, and replaces it",
        "If it is the LE that remains today, withdraw the batch and send the LE as reported",
    )
    bare = rows["le_months"].isna() & rows["multiplier"].isna() & ~findings.is_refused(rows, "multiplier")
    cause = "The report has neither an LE nor a multiplier"
    findings.refuse(rows[bare], "le_months", cause, "Give one, or remove the row")
    return rows


def _with_policy_ids_as_lives(named: Texts, lives: Texts, policies: pd.DataFrame) -> Texts:
    """The ids, with that of a single-life policy standing for its insured."""
    single = policies[policies["insured2_id"].isna()].set_index("policy_id")["insured_id"]
    return named.where(named.isin(lives), named.map(single).astype("str").fillna(named))


def _with_insured(rows: pd.DataFrame, policies: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    policy, named = looked_up(rows, policies, ["policy_id"]), rows["insured_id"].notna()
    first, second = policy["insured_id"], policy["insured2_id"]
    refuse_strangers(rows, is_stranger(rows["insured_id"], policy), findings)
    unclear = ((rows["life"] == 0) & second.notna()) | ((rows["life"] == 2) & second.isna())
    unclear &= ~named & rows["policy_id"].notna()
    cause = "The report does not say which of the policy's lives it is about"
    remedy = "Give its insured_id; on a tape, head the columns Insured 1 LE, Insured 2 LE and so on"
    findings.refuse(rows[unclear], "report_date", cause, remedy)
    return rows.assign(insured_id=rows["insured_id"].fillna(first.mask(rows["life"] == 2, second)))[~unclear]
