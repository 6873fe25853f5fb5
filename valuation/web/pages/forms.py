"""Reading a form, and showing it again after a mistake."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from fastapi import Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from valuation.errors import ValuationError
from valuation.web.failures import describe
from valuation.web.rendering import Refusal

Sent = dict[str, str]
Route = Callable[..., Response]


async def _sent(request: Request) -> Sent:
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


Submitted = Annotated[Sent, Depends(_sent)]


def filled(sent: Mapping[str, str], *names: str) -> dict[str, Any]:
    """Those of the named boxes that were not left empty."""
    return {name: sent[name].strip() for name in names if sent.get(name, "").strip()}


def posted_from(form: Route, *, refill: bool = True) -> Callable[[Route], Route]:
    """After a mistake in the decorated route, draw `form` again with the error and with what was typed.

    The route takes `sent`, and `visit` or `request`. `form` is given those of its arguments that it shares.
    """
    shared = inspect.signature(form).parameters

    def decorate(route: Route) -> Route:
        @functools.wraps(route)
        def attempt(**given: Any) -> Response:
            try:
                return route(**given)
            except (ValuationError, ValidationError, RequestValidationError) as error:
                request = given["visit"].request if "visit" in given else given["request"]
                status, failure = describe(request, error)
                typed = {name: text for name, text in given["sent"].items() if "password" not in name}
                status = 422 if status == 401 else status
                request.state.refusal = Refusal(status, failure, typed if refill else {})
                return form(**{name: value for name, value in given.items() if name in shared})

        return attempt

    return decorate
