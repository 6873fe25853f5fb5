"""What pages share: the run that they are about, and showing a form again after a mistake."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response

from valuation.service import browsing
from valuation.web.failures import MISTAKES, describe
from valuation.web.guard import Visit, guarded_router
from valuation.web.rendering import render

Sent = dict[str, str]


def page_router() -> APIRouter:
    return guarded_router(include_in_schema=False)


async def _sent(request: Request) -> Sent:
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


Submitted = Annotated[Sent, Depends(_sent)]


def filled(sent: Mapping[str, str], *names: str) -> dict[str, Any]:
    """A box left empty says nothing."""
    return {name: sent[name].strip() for name in names if sent.get(name, "").strip()}


def about(visit: Visit, run_id: int | None) -> dict[str, Any]:
    """The `run` that the navigation leads to, the newest unless one is given, and all `runs`."""
    runs = browsing.all_runs(db=visit.db)
    run = next(iter(runs), None) if run_id is None else browsing.find_run(run_id, runs)
    return {"run": run, "runs": runs}


def page(visit: Visit, template: str, **context: Any) -> Response:
    return render(visit.request, template, **(context if "runs" in context else about(visit, None) | context))


def attempt(
    request: Request, action: Callable[[], Response], again: Callable[..., Response], sent: Sent
) -> Response:
    """After a mistake, `again` draws the form with the error and with what was typed."""
    try:
        return action()
    except MISTAKES as error:
        status, failure = describe(request, error)
        kept = {name: value for name, value in sent.items() if "password" not in name}
        return again(status=422 if status == 401 else status, failure=failure, sent=kept)
