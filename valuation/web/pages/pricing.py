"""Pricing a policy or a tape, and trying trades."""

from typing import Any

from fastapi import Response

from valuation.errors import ValuationError
from valuation.service import orders
from valuation.web import uploading
from valuation.web.guard import OFFER, READ, Visiting, page_router
from valuation.web.pages.closing import follow
from valuation.web.pages.forms import Sent, Submitted, filled, posted_from
from valuation.web.rendering import page

router = page_router()


@router.get("/pricing", openapi_extra=READ)
def pricing(visit: Visiting, like: int | None = None) -> Response:
    """The forms. `like` is a job whose figures fill them again."""
    asked = visit.service.jobs.request(like, visit.user) if like else {}
    funds = list(dict.fromkeys(run.fund for run in visit.runs))
    return page(visit, "pricing.html", sent=_as_typed(asked), funds=funds)


@router.post("/pricing/policy", openapi_extra=READ)
@posted_from(pricing)
def price(visit: Visiting, sent: Submitted) -> Response:
    given = filled(sent, "policy_id", *orders.Described.model_fields)
    if "policy_id" in given and given.keys() - {"policy_id", "sex"}:
        raise ValuationError("Give the id of a policy on file, or describe one, but not both.")
    policy = given.get("policy_id") or orders.Described(**given)
    order = orders.PriceOrder(policy=policy, **filled(sent, "fund", "date", "target_return", "asking_price"))
    return follow(visit.service.jobs.price(order, visit.user))


@router.post("/pricing/trades", openapi_extra=READ)
@posted_from(pricing)
def what_if(visit: Visiting, sent: Submitted) -> Response:
    trades = {side: _prices(sent.get(side, "")) for side in ("buy", "sell")}
    order = orders.WhatIfOrder.model_validate(trades | filled(sent, "fund", "date"))
    return follow(visit.service.jobs.what_if(order, visit.user))


@router.post("/pricing/tape", openapi_extra=OFFER)
@posted_from(pricing)
def price_tape(visit: Visiting, tape: uploading.Offered, sent: Submitted) -> Response:
    return follow(uploading.price_tape(visit, tape))


def _prices(text: str) -> dict[str, str | None]:
    """Prices by policy id, from a line a policy: its id, and perhaps `=` and a price."""
    lines = [line.rsplit("=", 1) for line in text.splitlines() if line.strip()]
    prices = {parts[0].strip(): parts[1].strip() if parts[1:] else None for parts in lines}
    if len(prices) < len(lines):
        raise ValuationError("A policy is named twice. Give each one line.")
    return prices


def _as_typed(asked: dict[str, Any]) -> Sent:
    """A job's request as the text of the forms' boxes."""
    policy = asked.get("policy")
    values = asked | (policy if isinstance(policy, dict) else {"policy_id": policy})
    for side in ("buy", "sell"):
        prices = asked.get(side, {}).items()
        values[side] = "\n".join(
            name if price is None else f"{name} = {price:.15g}" for name, price in prices
        )
    return {
        name: f"{value:.15g}" if isinstance(value, float) else str(value)
        for name, value in values.items()
        if value is not None and value is not False
    }
