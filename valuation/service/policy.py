"""One policy in one run: its mark, the workings behind it, and its history."""

import datetime as dt
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from valuation.errors import NotFoundError
from valuation.figures import records
from valuation.service.access import Actor, Permission
from valuation.service.figures import Run
from valuation.service.marks import Mark
from valuation.service.shapes import RECORD_COLUMNS
from valuation.service.store import browsing
from valuation.spread.regressors import DEFINITIONS, INTERCEPT
from valuation.store import books
from valuation.store.database import DbLocation, reading
from valuation.store.rows import Fields
from valuation.store.withholding import shown_records
from valuation.workflows.explaining import explain

TERM_MEANINGS = {name: regressor.meaning for name, regressor in DEFINITIONS.items()}

_PERSONAL_TERMS = {name for name, regressor in DEFINITIONS.items() if regressor.source == "birth_date"}


class UnmarkedError(NotFoundError):
    """The run has no mark for the policy, which may have ended."""


class Terms(BaseModel):
    """The whole policy's terms. The maturity date is left to the records: it is often a birthday."""

    death_benefit: float
    loan: float | None
    retained_benefit: float | None
    lag_months: int
    benefit_cap: float | None = None
    expected_benefit: float | None = None
    present_value: float
    floor: float
    override_value: float | None
    override_reason: str | None


class Report(BaseModel):
    insured_id: str
    underwriter: str
    report_date: dt.date
    le_months: float | None
    le_type: str | None
    multiplier: float | None
    aged_le_months: float | None
    adjusted_le_months: float | None
    weight: float


class RateTerm(BaseModel):
    term: str
    coefficient: float | None = None
    value: float | None = None
    contribution: float


class CashFlow(BaseModel):
    month: int
    calendar_month: str
    reported_survival: float
    survival: float
    expected_outgo: float
    expected_income: float
    present_value: float


class Source(BaseModel):
    kind: str
    record: str
    file: str | None
    sheet: str | None
    row: int | None
    batch: int


class PastMark(BaseModel):
    run: int
    date: dt.date
    status: str
    le_months: float | None
    discount_rate: float | None
    fair_value: float


class Policy(BaseModel):
    mark: Mark
    flags: dict[str, str]
    terms: Terms
    reports: list[Report]
    rate: list[RateTerm] = Field(description="The contributions sum to the discount rate.")
    cash_flows: list[CashFlow] = Field(description="For the whole policy.")
    history: list[PastMark] = Field(
        description="Oldest first, one a date: the approved run, else the newest."
    )
    sources: list[Source]
    records: dict[str, list[dict[str, Any]]] | None = Field(description="As imported. Null for a viewer.")


def policy(run: Run, policy_id: str, listed: list[Run], *, by: Actor, db: DbLocation = None) -> Policy:
    """One mark with its workings and history, as this user may see them. `listed` is every run."""
    with reading(db) as conn:
        marks, history = (
            browsing.marks_of_policy(conn, [run.run], policy_id),
            past_marks(conn, run, policy_id, listed),
        )
        if not marks:
            last = (
                f"It was last marked in run {history[-1].run}, at {history[-1].date}"
                if history
                else "Check the id"
            )
            raise UnmarkedError(f"Run {run.run} has no mark for policy {policy_id!r}. {last}.")
        imported = imported_records(conn, run, policy_id) if by.may(Permission.INSPECT) else None
    workings = explain(policy_id, run.run, db=db)
    rate, sources = records(workings.rate), records(workings.sources)
    if not by.may(Permission.INSPECT):
        rate = _without_age(rate)
        # A schedule often ends on a birthday.
        sources = [each | {"record": "schedule"} if each["kind"] == "premiums" else each for each in sources]
    return Policy.model_validate(
        {
            "mark": Mark.of(marks[run.run], run.date, by),
            "flags": workings.flags,
            "terms": workings.terms,
            "reports": records(workings.reports),
            "rate": rate,
            "cash_flows": records(workings.cash_flows[list(CashFlow.model_fields)]),
            "history": history,
            "sources": sources,
            "records": imported,
        }
    )


def past_marks(conn: Connection, run: Run, policy_id: str, listed: list[Run]) -> list[PastMark]:
    """The policy's marks up to this run's, oldest first."""
    standing = _history_runs(run, listed)
    marks = browsing.marks_of_policy(conn, [each.run for each in standing], policy_id)
    return [
        PastMark.model_validate(marks[each.run] | {"run": each.run, "date": each.date, "status": each.status})
        for each in standing
        if each.run in marks
    ]


def _history_runs(run: Run, listed: list[Run]) -> list[Run]:
    """The fund's run for each date up to this one's, oldest first."""
    earlier = [each for each in listed if each.fund == run.fund and each.date < run.date]
    earlier = [each for each in earlier if each.status not in ("trial", "rejected")]
    ranked = sorted(earlier, key=lambda each: (each.date, each.status == "approved", each.run))
    return [*{each.date: each for each in ranked}.values(), run]


def _without_age(rate: list[Fields]) -> list[Fields]:
    """The rate's terms with age added to the intercept, since the exact age gives the birth date."""
    personal = [each for each in rate if each["term"] in _PERSONAL_TERMS]
    if not personal:
        return rate
    term, added = f"{INTERCEPT} and age", sum(each["contribution"] for each in personal)
    return [
        {"term": term, "contribution": each["contribution"] + added} if each["term"] == INTERCEPT else each
        for each in rate
        if each not in personal
    ]


def imported_records(conn: Connection, run: Run, policy_id: str) -> dict[str, list[Fields]]:
    def read(kind: str, column: str, *values: str) -> list[Fields]:
        found = books.read_records(conn, kind, run.cutoff_batch, matching={column: values})
        rows = shown_records(conn, kind, found).rows
        return records(rows[list(RECORD_COLUMNS[kind])])

    policies = read("policies", "policy_id", policy_id)
    lives = [row[name] for row in policies for name in ("insured_id", "insured2_id") if row[name]]
    return {
        "policies": policies,
        "le_reports": read("le_reports", "insured_id", *lives),
        **{kind: read(kind, "policy_id", policy_id) for kind in ("transactions", "events")},
    }
