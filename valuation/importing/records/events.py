"""Events: a ledger of payments, deaths, claims, lapses and surrenders. Sent again, it adds nothing twice."""

import numpy as np
import pandas as pd

from valuation.book.kinds import EVENTS
from valuation.fund.claims import WRITTEN_OFF
from valuation.importing.findings import Findings
from valuation.importing.records.identifiers import is_stranger, refuse_strangers
from valuation.importing.records.intake import Intake, had_column, looked_up, stacked
from valuation.importing.records.policies import check_order
from valuation.importing.values.words import CLAIM, PAID

_DAY = ["policy_id", "date"]
_PAYMENT = [*_DAY, "amount", "twin"]
_NEARBY = pd.Timedelta(days=10)


def event_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    """The checked events, each payment numbered within its day."""
    findings = intake.findings
    rows = stacked(EVENTS, parts, life="float64")
    rows = intake.with_known_policies(intake.require(rows, "policy_id", "date", "kind"))
    rows = _with_life(rows, intake.policies, findings)
    check_order(rows, "date", "reported_date", findings)
    paid = rows["kind"] == PAID
    intake.refuse_negative(rows[~paid], "amount")
    payments = intake.require(rows[paid], "amount")
    cause = "A negative premium is read as a refund"
    remedy = "If it was a payment, give it as a positive amount"
    findings.warn(payments[payments["amount"] < 0], "amount", cause, remedy)
    nth = _claim_numbers(rows[rows["kind"].isin([CLAIM, WRITTEN_OFF])], intake)
    others = rows[~paid].assign(occurrence=nth.reindex(rows.index[~paid]).fillna(1.0))
    numbered = pd.concat([_numbered(payments, intake), others]).sort_index()
    return intake.merged(EVENTS, numbered.assign(**{had_column("occurrence"): True}))


def _claim_numbers(claims: pd.DataFrame, intake: Intake) -> "pd.Series[float]":
    """Each one's number in its day, largest first: a sheet may list a claim, its interest, and "the rest"."""
    if claims.empty:
        return claims["amount"]
    day, warn = ["source_id", *_DAY, "kind"], intake.findings.warn
    nth = claims.groupby(day)["amount"].rank("dense", ascending=False, na_option="bottom")
    repeated = claims.duplicated([*day, "amount"]) & claims["amount"].notna()
    cause = "The ledger lists this amount more than once for one claim and day, and it counts once"
    warn(claims[repeated], "amount", cause, "If each was paid or written off, give their sum")
    on_file = looked_up(claims.assign(occurrence=nth), intake.stored.events.rows, [*day[1:], "occurrence"])
    replacing = on_file["amount"].notna() & (on_file["amount"] != claims["amount"])
    replacing &= claims["amount"].notna() & ~claims["source_id"].isin(list(intake.resent))
    cause = "The amount replaces another on file for that claim and day"
    warn(claims[replacing], "amount", cause, "If both are right, send both in one ledger")
    return nth


def _with_life(rows: pd.DataFrame, policies: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The rows with an insured only for a joint policy's death, so that an event has one key."""
    policy, death = looked_up(rows, policies, ["policy_id"]), rows["kind"] == "death"
    first, second, joint = policy["insured_id"], policy["insured2_id"], policy["insured2_id"].notna()
    insured = rows["insured_id"].mask(rows["life"] == 1, first).mask(rows["life"] == 2, second)
    refuse_strangers(rows, death & is_stranger(insured, policy), findings)
    cause = "The death does not say which of the policy's lives it was"
    remedy = "Give its insured_id; on a tape, use Date of Death 1 and Date of Death 2"
    findings.refuse(rows[death & insured.isna() & (joint | (rows["life"] == 2))], "date", cause, remedy)
    return rows.assign(insured_id=insured.where(death & joint))


def _with_twin(payments: pd.DataFrame, *within: str) -> pd.DataFrame:
    return payments.assign(twin=payments.groupby([*within, *_DAY, "amount"], dropna=False).cumcount())


def _numbered(payments: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The payments, each with the number of its like on file, else of an unlisted one that day."""
    stored = intake.stored.events.rows
    stored = _with_twin(stored[stored["kind"] == PAID].sort_values("occurrence"))
    payments = _with_twin(
        intake.without_outdated(EVENTS, payments, ["policy_id", "kind", "date"]), "source_id"
    )
    listed = payments.groupby(["source_id", *_DAY])["twin"].transform("size")
    most = listed.groupby([payments[name] for name in _DAY]).transform("max")
    payments = payments.drop_duplicates(_PAYMENT)
    intake.refuse_clash(
        payments[payments.groupby(_DAY)["twin"].transform("size") > most[payments.index]], "amount", _DAY
    )
    payments["occurrence"] = looked_up(payments, stored, _PAYMENT)["occurrence"]
    new = payments[payments["occurrence"].isna()].sort_values("amount", kind="stable")
    new = new.assign(rank=new.groupby(_DAY).cumcount())
    unlisted = stored[looked_up(stored, payments, _PAYMENT)["source_row"].isna()]
    replaced = looked_up(new, unlisted.assign(rank=unlisted.groupby(_DAY).cumcount()), [*_DAY, "rank"])[
        "occurrence"
    ]
    highest = looked_up(new, stored[::-1], _DAY)["occurrence"].fillna(0)
    added = new[replaced.isna()]
    payments["occurrence"] = (
        payments["occurrence"].fillna(replaced).fillna(highest + added.groupby(_DAY).cumcount() + 1)
    )
    _warn_of_doubles(new[replaced.notna()], added, unlisted, intake.findings)
    return payments


def _warn_of_doubles(
    replacing: pd.DataFrame, added: pd.DataFrame, unlisted: pd.DataFrame, findings: Findings
) -> None:
    warn = findings.warn
    cause = "The payment replaces another amount on file for that day"
    warn(replacing, "amount", cause, "If both were paid, send both in one ledger")
    cause = "The ledger lists this payment more than once, and each counts"
    warn(added[added["twin"] > 0], "amount", cause, "If it was paid once, withdraw the repeat")
    if len(added) and len(unlisted):
        ours, theirs = (
            rows.assign(cents=np.rint(rows["amount"] * 100).astype(np.int64)).sort_values("date")
            for rows in (added, unlisted.dropna(subset="amount"))
        )
        near = pd.merge_asof(
            ours,
            theirs[[*_DAY, "cents", "record_id"]],
            on="date",
            by=["policy_id", "cents"],
            tolerance=_NEARBY,
            direction="nearest",
        )
        cause = f"The same amount is on file within {_NEARBY.days} days, and the ledger no longer lists it"
        remedy = "If its date was corrected, withdraw the earlier record"
        warn(near[near["record_id"].notna()], "date", cause, remedy)
