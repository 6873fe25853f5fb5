"""What the API's routes have in common."""

import json
from collections.abc import Callable, Collection, Coroutine, Iterator
from functools import cached_property
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.dependencies.models import Dependant
from pydantic import BaseModel

from valuation.service.paging import Window
from valuation.text import did_you_mean
from valuation.web.failures import Error
from valuation.web.guard import GuardedRoute

Paged = Annotated[Window, Query()]

_MOST_NAMED = 20


class ApiRoute(GuardedRoute):
    """A route that names, in its reply, each parameter that it ignored.

    They are not refused, since a client may always have sent one and been getting right answers.
    """

    def unguarded_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().unguarded_handler()

        async def warning(request: Request) -> Response:
            response = await handle(request)
            warnings = _unknown(request.query_params, self._parameters)
            if (fields := self._lenient_fields) is not None:
                is_form = "form" in request.headers.get("content-type", "")
                warnings += _unknown(await (request.form() if is_form else request.json()), fields)
            return self._warned(response, warnings) if warnings else response

        return warning

    @cached_property
    def _parameters(self) -> set[str]:
        return set(_query_names(self.dependant))

    @cached_property
    def _lenient_fields(self) -> Collection[str] | None:
        """Those of a body that ignores what it does not know; None for one that refuses it, or no body."""
        model = self.body_field and self.body_field.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel) and not model.model_config.get("extra"):
            return {*model.model_fields, "csrf"}
        return None

    def _warned(self, response: Response, warnings: list[str]) -> Response:
        """A file has no place for them but its headers, nor has a basis, which must read back as one."""
        response.headers["X-Warnings"] = json.dumps(warnings)
        if isinstance(self.response_model, type) and issubclass(self.response_model, BaseModel):
            reply = json.loads(bytes(response.body))
            response.body = json.dumps(reply | {"warnings": [*reply.get("warnings", ()), *warnings]}).encode()
            response.headers["Content-Length"] = str(len(response.body))
        return response


def api_router(tag: str) -> APIRouter:
    return APIRouter(
        prefix="/api",
        route_class=ApiRoute,
        tags=[tag],
        responses={"default": {"model": Error, "description": "Any error"}},
        generate_unique_id_function=lambda route: route.name,
    )


def _query_names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        model = parameter.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            yield from (field.alias or name for name, field in model.model_fields.items())
        else:
            yield parameter.alias
    for each in dependant.dependencies:
        yield from _query_names(each)


def _unknown(given: Collection[str], known: Collection[str]) -> list[str]:
    return [
        f"The parameter {name[:60]!r} is not known, and was ignored. {did_you_mean(name[:60], known)}."
        for name in [name for name in given if name not in known][:_MOST_NAMED]
    ]
