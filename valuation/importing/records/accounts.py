"""Opening values, and the checks that claims and opening values could have been true."""

import numpy as np
import pandas as pd

from valuation.book.in_force import policy_status
from valuation.book.inputs import Inputs
from valuation.book.kinds import OPENING_VALUES
from valuation.book.records import Book
from valuation.closing.take_on import as_known_at
from valuation.dates import days
from valuation.errors import Advice
from valuation.fund.claims import CLAIM_PAID, WRITTEN_OFF, claim_events, settle
from valuation.fund.holdings import benefits_due, holdings
from valuation.importing.findings import Findings
from valuation.importing.records.identifiers import one_spelling
from valuation.importing.records.intake import Intake, stacked

_A_SECOND_BENEFIT = 0.5  # no carrier pays this much of a benefit again as interest


def opening_value_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    rows = intake.with_known_policies(intake.require(stacked(OPENING_VALUES, parts), *OPENING_VALUES.columns))
    rows["fund"] = one_spelling(rows["fund"], [intake.stored.transactions.rows["buyer"]], intake.findings)
    intake.refuse_negative(rows, "fair_value")
    return intake.merged(OPENING_VALUES, rows)


def check_opening_values(book: Book, findings: Findings) -> None:
    """Each new one must be of a policy that the fund held, as far as it then knew."""
    values = book.opening_values.rows
    for _, rows in values[values["source_id"] >= 0].groupby(["fund", "date"]):
        fund, date = rows["fund"].iloc[0], rows["date"].iloc[0]
        held = holdings(Inputs.of(as_known_at(book, date)), fund, date).held
        findings.refuse(
            rows[~rows["policy_id"].isin(held.index)],
            "policy_id",
            f"{fund} did not hold the policy at {date:%Y-%m-%d}",
            "Import its purchase, or remove the row; if a death was not yet known, give its reported_date",
        )
        face = book.policies.rows["face_amount"].to_numpy()[book.policy_rows(rows["policy_id"])]
        cause = "The opening value is above the face amount"
        findings.warn(rows[rows["fair_value"] > face], "fair_value", cause, "Check both, and their units")


def check_claims(book: Book, findings: Findings) -> None:
    """A new write-off needs that much owed, and a claim is not paid twice."""
    events = claim_events(book, pd.Series(pd.NaT, book.policy_index, "datetime64[s]"))
    doubtful = (events["kind"] == WRITTEN_OFF) | events["policy_id"].duplicated(keep=False)
    events = events[events["policy_id"].isin(events["policy_id"][doubtful & (events["source_id"] >= 0)])]
    if events.empty:
        return
    policies = book.policies.rows.take(book.policy_rows(events["policy_id"].unique()))
    ended = policy_status(book, policies, events["date"].max()).set_axis(pd.Index(policies["policy_id"]))
    benefit = pd.Series(benefits_due(Inputs.of(book), ended), ended.index)
    settled = settle(events, benefit, pd.Series(1.0, ended.index))
    is_new, policy_ids = settled["source_id"] >= 0, settled["policy_id"]
    due = days(ended["end_date"][policy_ids]) <= days(settled["date"])
    written_off, owed = is_new & (settled["kind"] == WRITTEN_OFF), np.where(due, settled["owed"], 0.0)
    findings.refuse(
        settled[written_off & (owed == 0)],
        "kind",
        "Nothing is owed on the policy at the date of the write-off",
        "Import the death first, correct the date, or remove the row",
    )
    findings.refuse(
        settled[written_off & (owed > 0) & (settled["amount"] > owed + 0.005)],
        "amount",
        "The write-off is more than is still owed on the claim",
        "Correct it, or leave it blank to write off the rest",
    )
    blank = (settled["kind"] == CLAIM_PAID) & settled["amount"].isna()
    followed = blank & (settled["interest"].groupby(policy_ids).transform("last") > 0)
    findings.warn(
        settled[is_new & followed],
        "amount",
        "A claim payment with no amount pays in full, so the later payment counts as interest",
        "If it was an instalment, give its amount",
    )
    whole = benefit[policy_ids].to_numpy()
    twice = due & policy_ids.duplicated() & (whole > 0) & (settled["interest"] > _A_SECOND_BENEFIT * whole)
    findings.refuse(
        settled[is_new & (settled["kind"] != WRITTEN_OFF) & policy_ids.isin(policy_ids[twice])],
        "date",
        "With its other payments, the claim would be paid twice",
        Advice(
            "Keep one; to correct the one on file, withdraw it with `valuation withdraw events POLICY KIND`",
            "Keep one; to correct the one on file, first withdraw it under Records",
            code="withdrawal",
        ),
    )
