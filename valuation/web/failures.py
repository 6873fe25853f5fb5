"""Every error in one shape: as JSON under /api, and as a page elsewhere."""

import json
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException

from valuation.errors import NotFoundError, Problem, ValuationError
from valuation.service.access import BusyError, ForbiddenError, NotSignedInError, StoreError
from valuation.service.failures import Failure
from valuation.service.scope import discreet
from valuation.web.guard import is_api
from valuation.web.rendering import Refusal, render

_STATUSES = {NotSignedInError: 401, ForbiddenError: 403, NotFoundError: 404, BusyError: 429, StoreError: 503}
_KINDS = {
    400: ("bad_request", "That request cannot be read"),
    401: ("not_signed_in", "Sign in first"),
    403: ("forbidden", "Not allowed"),
    404: ("not_found", "Not found"),
    405: ("method_not_allowed", "That cannot be done here"),
    413: ("too_large", "Too large"),
    422: ("invalid", "That cannot be done as asked"),
    429: ("busy", "Not just now"),
    500: ("fault", "Something went wrong"),
    503: ("unavailable", "The database is not available"),
}
_FAULT = "The service met a fault, and its log has the details. Work is stored whole or not at all."


class Error(BaseModel):
    error: Failure


def handle_failures(app: FastAPI) -> None:
    for kind in (ValuationError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _respond)


def describe(request: Request, error: Exception) -> tuple[int, Failure]:
    """The status, and what this reader may be told."""
    visit = getattr(request.state, "visit", None)
    problems: list[Problem] = []
    if isinstance(error, ValuationError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        if visit and visit.user.funds is not None and status in (404, 422):
            error = discreet(error.message, error.problems, visit.db)
        message, problems = error.message, list(error.problems)
        if status == 503 and visit is None:  # the message names the database
            message = "The database cannot be used just now. Try again shortly, or tell an admin."
    elif isinstance(error, RequestValidationError | ValidationError):
        status, message = 422, "Some of the request is missing or cannot be read."
        problems = [_problem(each["loc"], each["type"], each["msg"]) for each in error.errors()]
    elif isinstance(error, HTTPException):
        status = error.status_code if error.status_code in _KINDS else 400
        message = "There is nothing at this address. Check it." if status == 404 else error.detail
    else:
        status, message = 500, _FAULT
    failure = Failure.of(_KINDS[status][0], message, problems)
    return status, failure.shown_to(visit.user) if visit else failure


def _problem(location: tuple[int | str, ...], kind: str, said: str) -> Problem:
    steps = [str(step) for step in location if step not in ("body", "query", "path")]
    cause, remedy = said.removeprefix("Value error, ").rstrip("."), "Correct it"
    if kind == "missing":
        cause, remedy = "it is missing", "Fill it in"
    elif kind == "value_error" and ". " in cause:
        cause, _, remedy = cause.rpartition(". ")
    return Problem(".".join(steps) or "request", cause[0].lower() + cause[1:], remedy, "field")


def _respond(request: Request, error: Exception) -> Response:
    fault = isinstance(error, ValidationError)  # outside a form, the fault is ours
    status, failure = describe(request, RuntimeError() if fault else error)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "60"}}.get(status, {})
    headers |= getattr(error, "headers", None) or {}
    if is_api(request):
        return _AsciiResponse(Error(error=failure).model_dump(), status, headers)
    if status == 401:
        wanted = request.scope["raw_path"].decode("latin-1") + f"?{request.url.query}".rstrip("?")
        back = f"?{urlencode({'next': wanted})}" if request.method == "GET" and wanted != "/" else ""
        return RedirectResponse(f"/login{back}", 303)
    request.state.refusal = Refusal(status, failure)
    response = render(request, "error.html", heading=_KINDS[status][1])
    response.headers.update(headers)
    return response


class _AsciiResponse(JSONResponse):
    """JSON in ASCII, since an error may quote text that is not Unicode."""

    def render(self, content: object) -> bytes:
        return json.dumps(content).encode()
