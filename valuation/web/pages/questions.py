"""What-if pricing and SQL."""

from functools import partial
from typing import Any

from fastapi import Response

from valuation.errors import ValuationError
from valuation.service import orders, sql
from valuation.web.guard import INSPECT, PERMISSION, READ, Visit, Visiting
from valuation.web.pages.closing import follow
from valuation.web.pages.framing import Sent, Submitted, about, attempt, filled, page, page_router
from valuation.web.rendering import csv_file
from valuation.workflows.query import schema

router = page_router()

_DESCRIBING = (
    "sex",
    "age",
    "face_amount",
    "annual_premium",
    "le_months",
    "multiplier",
    "smoker",
    "premium_growth",
)


@router.get("/pricing", openapi_extra=READ)
def pricing(visit: Visiting, like: int | None = None) -> Response:
    """`like` is a job whose figures fill the form again."""
    asked = visit.service.jobs.request(like, visit.user) if like else {}
    return _pricing(visit, sent=_as_typed(asked))


@router.post("/pricing/policy", openapi_extra=READ)
def price(visit: Visiting, sent: Submitted) -> Response:
    def start() -> Response:
        given = filled(sent, "policy_id", *_DESCRIBING)
        if "policy_id" in given and given.keys() - {"policy_id", "sex"}:
            raise ValuationError("Give the id of a policy on file, or describe one, but not both.")
        policy = given.get("policy_id") or orders.Described(**given)
        order = orders.PriceOrder(
            policy=policy, **filled(sent, "fund", "date", "target_return", "asking_price")
        )
        return follow(visit.service.jobs.price(order, visit.user))

    return attempt(visit.request, start, partial(_pricing, visit), sent)


@router.post("/pricing/trades", openapi_extra=READ)
def what_if(visit: Visiting, sent: Submitted) -> Response:
    def start() -> Response:
        trades = {side: _prices(sent.get(side, "")) for side in ("buy", "sell")}
        order = orders.WhatIfOrder.model_validate(trades | filled(sent, "fund", "date"))
        return follow(visit.service.jobs.what_if(order, visit.user))

    return attempt(visit.request, start, partial(_pricing, visit), sent)


@router.get("/sql", openapi_extra=INSPECT)
def sql_form(visit: Visiting) -> Response:
    return _sql(visit)


@router.post("/sql", openapi_extra=INSPECT)
def run_sql(visit: Visiting, sent: Submitted) -> Response:
    def answer() -> Response:
        if "export" in sent:
            return csv_file(sql.export(sent.get("sql", ""), by=visit.user, db=visit.db), "query.csv")
        statement = sql.Statement(sql=sent.get("sql", ""), max_rows=sql.SHOWN_ROWS)
        return _sql(visit, sent=sent, answer=sql.answer(statement, by=visit.user, db=visit.db))

    return attempt(visit.request, answer, partial(_sql, visit), sent)


@router.get("/reference", openapi_extra=READ)
def api_reference(visit: Visiting) -> Response:
    routes = [
        (method.upper(), path, operation[PERMISSION], operation["description"])
        for path, methods in visit.request.app.openapi()["paths"].items()
        for method, operation in methods.items()
    ]
    return page(visit, "reference.html", routes=routes)


def _pricing(visit: Visit, **context: Any) -> Response:
    frame = about(visit, None)
    return page(
        visit,
        "pricing.html",
        **frame,
        **context,
        funds=list(dict.fromkeys(run.fund for run in frame["runs"])),
    )


def _prices(text: str) -> dict[str, str | None]:
    """A line a policy: its id, and perhaps `=` and a price."""
    lines = [line.rsplit("=", 1) for line in text.splitlines() if line.strip()]
    prices = {parts[0].strip(): parts[1].strip() if parts[1:] else None for parts in lines}
    if len(prices) < len(lines):
        raise ValuationError("A policy is named twice. Give each one line.")
    return prices


def _as_typed(asked: dict[str, Any]) -> Sent:
    policy = asked.get("policy")
    values = asked | (policy if isinstance(policy, dict) else {"policy_id": policy})
    for side in ("buy", "sell"):
        lines = (
            name if price is None else f"{name} = {price:.15g}" for name, price in asked.get(side, {}).items()
        )
        values[side] = "\n".join(lines)
    return {
        name: f"{value:.15g}" if isinstance(value, float) else str(value)
        for name, value in values.items()
        if value is not None and value is not False
    }


def _sql(visit: Visit, answer: sql.Answer | None = None, **context: Any) -> Response:
    frame = about(visit, None)
    queries = sql.ready_made(frame["run"] and frame["run"].run)
    return page(
        visit,
        "sql.html",
        **frame,
        **context,
        answer=answer,
        views=schema(db=visit.db),
        queries=queries,
        seconds=sql.SECONDS,
    )
