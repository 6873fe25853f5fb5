"""A policy that the fund no longer holds: how it ended, what it cost and brought, and its marks."""

import datetime as dt
from typing import Literal

from pydantic import BaseModel, Field

from valuation.errors import NotFoundError
from valuation.figures import Dollars, records
from valuation.fund.holdings import holdings
from valuation.service.access import Actor, Permission
from valuation.service.figures import Run
from valuation.service.policy import PastMark, imported_records, past_marks
from valuation.service.records import Value
from valuation.store.database import DbLocation, reading
from valuation.workflows.inputs import policy_book, run_inputs


class EndedPolicy(BaseModel):
    """As the run knew it. Money is the fund's share, in US dollars, since it first bought the policy."""

    policy_id: str
    status: Literal["sold", "death", "matured", "lapse", "surrender"]
    end_date: dt.date | None
    purchase_date: dt.date | None
    purchases: Dollars
    premiums_paid: Dollars
    proceeds: Dollars = Field(description="US dollars from sales, a surrender or the benefit, paid or not.")
    gain: Dollars = Field(description="US dollars: the proceeds less the purchases and recorded premiums.")
    receivable: Dollars = Field(description="US dollars of the proceeds that are still owed.")
    written_off: Dollars = Field(description="US dollars of the benefit given up, and not in the proceeds.")
    claim_date: dt.date | None = Field(description="When the carrier last paid on the claim.")
    history: list[PastMark] = Field(description="Oldest first.")
    records: dict[str, list[dict[str, Value]]] | None = Field(description="As imported. Null for a viewer.")


def ended_policy(
    run: Run, policy_id: str, listed: list[Run], *, by: Actor, db: DbLocation = None
) -> EndedPolicy:
    """A policy that had left the fund by the run's date. `listed` is every run."""
    with reading(db) as conn:
        book = policy_book(conn, [policy_id], run.date, run.cutoff_batch)
        position = holdings(run_inputs(conn, run.run, book), run.fund, run.date)
        if policy_id in position.held.index:
            raise NotFoundError(f"Policy {policy_id!r} has not ended in run {run.run}. Ask for its mark.")
        if policy_id not in position.ledger.index:
            raise NotFoundError(
                f"{run.fund} had not held a policy {policy_id!r} by {run.date}. Check the id."
            )
        history = past_marks(conn, run, policy_id, listed)
        imported = imported_records(conn, run, policy_id) if by.may(Permission.INSPECT) else None
    (row,) = records(position.ledger.loc[[policy_id]])
    claims = position.claims[position.claims["policy_id"] == policy_id]
    benefit = row["owed"] + float(claims["received"].sum())
    proceeds = round(row["sales"] + row["surrenders"] + benefit, 2)
    figures = {
        "proceeds": proceeds,
        "gain": round(proceeds - row["purchases"] - row["premiums_paid"], 2),
        "receivable": row["owed"],
        "claim_date": max(claims["date"][claims["received"] > 0].dt.date, default=None),
        "written_off": round(float(claims["written_off"].sum()), 2),
        # A policy often matures on a birthday.
        "end_date": row["end_date"] if imported or row["status"] != "matured" else None,
    }
    return EndedPolicy.model_validate(
        row | figures | {"policy_id": policy_id, "history": history, "records": imported}
    )
