"""One mark, from source rows to monthly cash flows."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from valuation.book.basis import parse_basis
from valuation.errors import NotFoundError, ValuationError, to_verify
from valuation.fund.discounting import restored_model
from valuation.fund.explanation import PolicyTerms, Workings, workings
from valuation.fund.flags import describe_flags
from valuation.fund.valuing import mark_again
from valuation.store import closes, runs, withholding
from valuation.store.database import DbLocation, reading
from valuation.text import did_you_mean
from valuation.workflows.display import Result
from valuation.workflows.inputs import policy_book, run_inputs


@dataclass(frozen=True, eq=False)
class Explanation(Result):
    """A mark's workings. `fair_value` is the fund's share; `terms` and `cash_flows` the whole policy's."""

    run: int
    fund: str
    date: dt.date
    policy_id: str
    fair_value: float
    flags: dict[str, str]  # each code and what it means
    terms: PolicyTerms
    sources: pd.DataFrame  # each record used, with its file and row
    reports: pd.DataFrame
    rate: pd.DataFrame  # the contributions sum to the discount rate
    cash_flows: pd.DataFrame  # the present values sum to the value before the floor


def explain(policy_id: str, run: int | None = None, *, db: DbLocation = None) -> Explanation:
    """Reperform one policy's mark from the data as the run saw it."""
    with reading(db) as conn:
        header = runs.load_header(conn, run)
        request = header.request
        mark = closes.load_results(conn, "marks", header.id, policy_id=policy_id).fillna({"flags": ""})
        if mark.empty:
            remedy = did_you_mean(policy_id, closes.load_results(conn, "marks", header.id)["policy_id"])
            raise NotFoundError(f"Run {header.id} of {request.fund} marks no policy {policy_id!r}. {remedy}.")
        [steps] = reperform(conn, header, mark, [policy_id])
        sources = _with_files(conn, steps, request.cutoff_batch)
    if not abs(mark["fair_value"].iloc[0] - steps.terms["fair_value"]) < 0.015:
        cause = f"Recomputing policy {policy_id} does not give the mark that run {header.id} stored."
        raise ValuationError(to_verify(header.id).after(cause))
    meanings = describe_flags(parse_basis(request.basis).review)
    return Explanation(
        run=header.id,
        fund=request.fund,
        date=request.date,
        policy_id=policy_id,
        fair_value=float(mark["fair_value"].iloc[0]),
        flags={code: meanings[code].meaning for code in mark["flags"].iloc[0].split(";") if code},
        terms=steps.terms,
        sources=sources,
        reports=steps.reports,
        rate=steps.rate,
        cash_flows=steps.cash_flows,
    )


def reperform(
    conn: Connection, header: runs.RunHeader, marks: pd.DataFrame, policy_ids: list[str]
) -> list[Workings]:
    """Project only these policies, at the run's own spread model and the day-one offsets in its `marks`."""
    request = header.request
    inputs = run_inputs(conn, header.id, policy_book(conn, policy_ids, request.date, request.cutoff_batch))
    model = restored_model(closes.load_figures(conn, header.id, ["spread_model"]).spread_model)
    offsets = marks.set_index("policy_id")["day_one_offset"]
    valuation = mark_again(inputs, request.fund, request.date, model, offsets)
    return [workings(valuation, policy_id) for policy_id in policy_ids]


def _with_files(conn: Connection, steps: Workings, cutoff: int) -> pd.DataFrame:
    files = withholding.shown_sources(conn, cutoff)[["source_id", "name", "sheet", "sha256"]]
    hidden = withholding.hidden_records(conn, "transactions", steps.records["record_id"])
    rows = steps.records[
        ~((steps.records["kind"] == "transactions") & steps.records["record_id"].isin(hidden))
    ]
    rows = rows.merge(files, on="source_id", how="left")
    rows["row"] = rows["source_row"].astype("Int64").mask(rows["source_row"] == 0)
    named = rows.rename(columns={"name": "file", "batch_id": "batch"})
    return named[["kind", "record", "file", "sheet", "row", "batch", "record_id", "sha256"]]
