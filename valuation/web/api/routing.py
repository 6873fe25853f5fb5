"""What the API's routes have in common."""

from typing import Annotated

from fastapi import APIRouter, Query

from valuation.service.paging import Window
from valuation.web.failures import Error
from valuation.web.guard import guarded_router

Paged = Annotated[Window, Query()]


def api_router(tag: str) -> APIRouter:
    return guarded_router(
        "/api",
        tags=[tag],
        responses={"default": {"model": Error, "description": "Any error"}},
        generate_unique_id_function=lambda route: route.name,
    )
