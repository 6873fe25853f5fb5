"""Policies as they will be stored, and what one policy's own columns must satisfy."""

from collections.abc import Mapping
from itertools import compress

import pandas as pd

from valuation.book.history import STATED
from valuation.book.in_force import maturity_date
from valuation.book.kinds import POLICIES
from valuation.errors import Advice
from valuation.importing.findings import Findings, shown
from valuation.importing.records.identifiers import near_ids, respelt
from valuation.importing.records.intake import Intake, had_column, looked_up, stacked

_SECOND_LIFE = ["sex2", "birth_date2"]
_AMOUNTS = ("annual_premium", "loan_balance", "retained_benefit", "maturity_benefit", "servicing_fee")
_ORDERS = (
    ("birth_date", "issue_date"),
    ("birth_date2", "issue_date"),
    ("birth_date", "settlement_date"),
    ("birth_date", "maturity_date"),
    ("issue_date", "settlement_date"),
    ("issue_date", "values_date"),
    ("issue_date", "maturity_date"),
    ("settlement_date", "maturity_date"),
)
_SMALLEST_USUAL_FACE = 20_000
_EARLIEST_USUAL_MATURITY_AGE = 95
_USUAL_AGES = (18, 125)


def policy_rows(parts: Mapping[str, list[pd.DataFrame]], intake: Intake) -> pd.DataFrame:
    """The checked policies, with each one's `status` and `asking_price`, which are not stored."""
    rows = stacked(
        POLICIES,
        parts["policies"],
        implied_birth="datetime64[s]",
        implied_insured="str",
        status="str",
        asking_price="float64",
    )
    rows = _latest_statements(_as_on_file(intake.require(rows, "policy_id"), intake), intake)
    intake.require_positive(rows, "face_amount", "asking_price", "maturity_age", "premium_end_age")
    intake.refuse_negative(rows, *_AMOUNTS, "loan_rate")
    rows = intake.merged(POLICIES, rows)
    _refuse_reused_ids(rows, intake)
    rows["birth_date"] = rows["birth_date"].fillna(rows["implied_birth"])
    reports = parts.get("le_reports", ())
    named = {each for part in reports if "insured_id" in part for each in part["insured_id"].dropna()}
    # A column headed only "Insured" gives way to an id on file, and to reports filed under the policy's id.
    implied = rows["implied_insured"].mask(pd.Series(rows["policy_id"].isin(named).any(), rows.index))
    rows["insured_id"] = rows["insured_id"].fillna(implied).fillna(rows["policy_id"])
    joint = rows[_SECOND_LIFE].notna().any(axis=1)
    rows["insured2_id"] = rows["insured2_id"].fillna((rows["policy_id"] + "-2").where(joint))
    _require_described(rows, intake)
    _check_terms(rows, intake.findings)
    _check_plausible(rows, intake)
    _warn_of_undated_values(rows, intake)
    return rows.assign(policy_type=rows["policy_type"].replace("survivorship", "universal"))


def _as_on_file(rows: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The rows with their ids as on file, so that lost leading zeros add no second policy."""
    stored = intake.stored.policies.rows
    described = rows[had_column("face_amount")] & rows[had_column("sex")]
    known = {*stored["policy_id"], *rows["policy_id"][described]}
    near = near_ids(rows["policy_id"][~described], known)
    absent = stored[~stored["policy_id"].isin(rows["policy_id"])]
    new = set(rows["policy_id"]) - set(stored["policy_id"])
    meant = rows["policy_id"].map(near_ids(new, absent["policy_id"])).astype("str")
    same = looked_up(rows.assign(policy_id=meant), stored, ["policy_id"])["birth_date"] == rows["birth_date"]
    near |= dict(zip(rows["policy_id"][same], meant[same], strict=True))
    rows = rows.assign(policy_id=respelt(rows["policy_id"], near, intake.findings))
    before = looked_up(rows, stored, ["policy_id"])
    for name in ("insured_id", "insured2_id"):
        near = near_ids(rows[name].dropna(), before[name].dropna())
        rows[name] = rows[name].mask(rows[name].map(near).astype("str") == before[name], before[name])
    return rows


def _latest_statements(rows: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The rows with one statement of values a policy: of a monthly history, the latest that has any."""
    repeated = rows["policy_id"].duplicated(keep=False) & rows["values_date"].notna()
    if not repeated.any():
        return rows
    policy, values = rows["policy_id"], rows[list(STATED[1:])].notna().any(axis=1)
    latest = rows["values_date"].where(values | ~values.groupby(policy).transform("any"))
    superseded = repeated & (rows["values_date"] != latest.groupby(policy).transform("max"))
    if not superseded.any():
        return rows
    intake.findings.note(
        f"policies: of values at several dates the latest is stored. Rows left out: {superseded.sum():,}"
    )
    current = (repeated & ~superseded).groupby([policy, rows["source_id"]]).transform("any")
    rows = rows.copy()
    for name in STATED:  # an older sheet still describes the policy, but for what the latest states
        stated = (rows[had_column(name)] & repeated & ~superseded).groupby(policy).transform("any")
        rows[name] = rows[name].mask(superseded & stated)
    return rows[~(superseded & current)]


def _refuse_reused_ids(rows: pd.DataFrame, intake: Intake) -> None:
    """Refuse an id that is another policy's, as when two extracts both number from 1."""
    before = looked_up(rows, intake.stored.policies.rows, ["policy_id"])
    born = rows["implied_birth"].fillna(rows["birth_date"])
    stranger = ((born - before["birth_date"]).abs() > pd.Timedelta(days=366)) | (rows["sex"] != before["sex"])
    intake.findings.refuse(
        rows[stranger & ((rows["face_amount"] - before["face_amount"]).abs() > 0)],
        "policy_id",
        "The policy on file with this id insures someone else, for another face amount",
        "Give this policy its own id; or correct the life and the face in two imports",
    )


def _require_described(rows: pd.DataFrame, intake: Intake) -> None:
    needed = ["sex", "birth_date", "face_amount"]
    absent = rows[needed].isna() & ~rows[list(map(had_column, needed))].to_numpy()
    absent["birth_date"] &= rows["implied_birth"].isna()
    lacking = absent.any(axis=1)
    details = (
        f"{shown(policy_id)} has no {', '.join(compress(needed, names))}"
        for policy_id, names in zip(rows["policy_id"][lacking], absent[lacking].to_numpy(), strict=True)
    )
    cause = "The policy is not on file, and the sheet lacks a column that a new policy needs"
    remedy = "Correct the id, add the column, or name it in <mapping>"
    intake.findings.refuse(rows[lacking], "policy_id", cause, remedy, details)
    intake.require(rows[~lacking], *needed)
    intake.require(rows[rows["insured2_id"].notna() | (rows["policy_type"] == "survivorship")], *_SECOND_LIFE)


def _check_terms(rows: pd.DataFrame, findings: Findings) -> None:
    for earlier, later in _ORDERS:
        check_order(rows, earlier, later, findings)
    endless = (rows["policy_type"] == "term") & rows[["maturity_date", "maturity_age"]].isna().all(axis=1)
    cause = "A term policy has no maturity"
    findings.refuse(rows[endless], "policy_type", cause, "Give its maturity_date or maturity_age")
    early = rows["maturity_date"].isna() & (maturity_date(rows) <= rows["issue_date"])
    cause = "The policy matures before it was issued"
    findings.refuse(rows[early], "maturity_age", cause, "Give the insured's age at maturity")
    for name in ("maturity_age", "premium_end_age"):
        cause = f"{name} is not an age"
        findings.refuse(rows[rows[name] > 150], name, cause, "Give the insured's age, or leave it blank")
    cause = "Both lives have one id"
    remedy = "Give each life its own"
    findings.refuse(rows[rows["insured2_id"] == rows["insured_id"]], "insured2_id", cause, remedy)
    deducted = rows[["loan_balance", "retained_benefit"]].sum(axis=1)
    findings.refuse(
        rows[(deducted > rows["face_amount"]) & (rows["face_amount"] > 0)],
        "face_amount",
        "The loan and retained benefit exceed the face amount",
        "Correct the amounts, or their units",
    )


def check_order(rows: pd.DataFrame, earlier: str, later: str, findings: Findings) -> None:
    wrong = rows[rows[later] < rows[earlier]]
    details = (
        f"{shown(date)}, against {shown(other)}"
        for date, other in zip(wrong[later], wrong[earlier], strict=True)
    )
    findings.refuse(wrong, later, f"{later} is before {earlier}", "Correct one of the dates", details)


def matures_young(policies: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each permanent policy matures early in life, so that the date may be a death's."""
    age: pd.Series[int] = policies["maturity_date"].dt.year - policies["birth_date"].dt.year
    return age.lt(_EARLIEST_USUAL_MATURITY_AGE) & policies["policy_type"].ne("term")


def _check_plausible(rows: pd.DataFrame, intake: Intake) -> None:
    findings, face = intake.findings, rows["face_amount"]
    cause = "The face amount is small enough to have been meant in thousands"
    remedy: str = Advice(
        'If it was, import again with --unit "HEADING=thousands"',
        "If it was, choose thousands as the column's unit",
        code="unit",
    )
    findings.warn(rows[(face > 0) & (face < _SMALLEST_USUAL_FACE)], "face_amount", cause, remedy)
    for name in ("cash_surrender_value", "annual_premium"):
        cause = f"{name} is above the face amount"
        findings.warn(rows[rows[name] > face], name, cause, "Check both, and their units")
    cause = "The surrender value is negative, so it sets no floor"
    findings.warn(rows[rows["cash_surrender_value"] < 0], "cash_surrender_value", cause, "Check its sign")
    for name in ("birth_date", "birth_date2"):
        age = intake.options.today.year - rows[name].dt.year
        cause = "The birth date is in the future"
        remedy = "Correct its year"
        findings.refuse(rows[rows[name] > pd.Timestamp(intake.options.today)], name, cause, remedy)
        cause = f"The insured would be under {_USUAL_AGES[0]} or over {_USUAL_AGES[1]}"
        findings.warn(rows[(age >= 0) & ~age.between(*_USUAL_AGES)], name, cause, "Check the year")
    findings.warn(
        rows[matures_young(rows) & (rows["maturity_date"] <= pd.Timestamp(intake.options.today))],
        "maturity_date",
        "The maturity date has passed, and is read as the end of cover, with no death benefit",
        "If it is the date of death, map the column to death_date in <mapping>",
    )


def _warn_of_undated_values(rows: pd.DataFrame, intake: Intake) -> None:
    findings, before = intake.findings, looked_up(rows, intake.stored.policies.rows, ["policy_id"])
    cause = "The values are older than those on file, and replace them"
    remedy = "If that was not meant, withdraw the batch"
    findings.warn(rows[rows["values_date"] < before["values_date"]], "values_date", cause, remedy)
    date_kept = ~rows[had_column("values_date")] & rows["values_date"].notna()
    for name in ("cash_surrender_value", "loan_balance"):
        undated = date_kept & ((rows[name] - before[name]).abs() > 0)
        cause = "The amount is new, and keeps the values_date that is on file"
        findings.warn(rows[undated], name, cause, "Send its values_date with it")
