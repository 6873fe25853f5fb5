"""The gate before every route: who is asking, whether they may, and whether they meant to.

It runs before the body is read, so nobody can fill the disk with an upload they have no right to make.
"""

import hashlib
import hmac
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.types import Message

from valuation.service import browsing, credentials
from valuation.service.access import Actor, DbLocation, ForbiddenError, NotSignedInError, Permission
from valuation.service.figures import Run
from valuation.web.fund_gate import require_open
from valuation.web.service import Service

PERMISSION = "x-permission"
_UPLOADS = "x-uploads"
_BODY_BYTES = 2_000_000
_PUBLIC_BODY_BYTES = 20_000
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")


def needs(permission: Permission, *, uploads: bool = False) -> dict[str, Any]:
    """A route's `openapi_extra`. No route can be made without one."""
    return {PERMISSION: permission.value} | ({_UPLOADS: True} if uploads else {})


PUBLIC, READ, INSPECT = needs(Permission.PUBLIC), needs(Permission.READ), needs(Permission.INSPECT)
COMMENT, PREPARE = needs(Permission.COMMENT), needs(Permission.PREPARE)
APPROVE, ADMINISTER = needs(Permission.APPROVE), needs(Permission.ADMINISTER)
UPLOAD, OFFER = needs(Permission.PREPARE, uploads=True), needs(Permission.INSPECT, uploads=True)


@dataclass(frozen=True)
class Visit:
    """A request from someone signed in. `session` is None when they came with an API token."""

    request: Request
    service: Service
    user: Actor
    session: str | None

    @property
    def db(self) -> DbLocation:
        """The database under this user's limit, if they have one."""
        return self.user.view_of(self.service.db)

    @cached_property
    def runs(self) -> list[Run]:
        """Every run that the user may see, latest valuation date first, read once a request."""
        return browsing.all_runs(db=self.db)

    @property
    def newest(self) -> Run | None:
        """The latest run, and a trial only if there is no other."""
        return min(self.runs, key=lambda run: run.status == "trial", default=None)

    def run(self, run_id: int) -> Run:
        return browsing.find_run(run_id, self.runs)


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        declared = self.openapi_extra or {}
        if PERMISSION not in declared:
            raise TypeError(f"{self.path} declares no permission")
        permission, handle = Permission(declared[PERMISSION]), self.unguarded_handler()

        async def guarded(original: Request) -> Response:
            service = service_of(original)
            most = service.upload_mb * 1_000_000 if _UPLOADS in declared else _BODY_BYTES
            request = _limited(original, _PUBLIC_BODY_BYTES if permission is Permission.PUBLIC else most)
            try:
                await _admit(request, service, permission, f"{request.method} {self.path}")
                return await handle(request)
            finally:
                await request.close()

        return guarded

    def unguarded_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """What answers a request once it has been admitted."""
        return super().get_route_handler()


def guarded_router(prefix: str = "", **options: Any) -> APIRouter:
    return APIRouter(prefix=prefix, route_class=GuardedRoute, **options)


def page_router() -> APIRouter:
    return guarded_router(include_in_schema=False)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def address_of(request: Request) -> str:
    return request.client.host[:64] if request.client else "unknown"


def is_api(request: Request) -> bool:
    return f"{request.scope['path']}/".startswith("/api/")


def csrf_token(secret: str) -> str:
    """The token that a form must send back, bound to a cookie that no other site can read."""
    return hmac.new(secret.encode(errors="replace"), b"csrf", hashlib.sha256).hexdigest()


def same_secret(given: object, expected: str) -> bool:
    return isinstance(given, str) and hmac.compare_digest(given.encode(errors="replace"), expected.encode())


async def _visit(request: Request) -> Visit:
    visit: Visit = request.state.visit
    return visit


Visiting = Annotated[Visit, Depends(_visit)]


async def _admit(request: Request, service: Service, permission: Permission, route: str) -> None:
    if "\0" in request.scope["path"] or b"%00" in request.scope["query_string"]:
        raise HTTPException(400, "The address holds a NUL character. Remove it.")
    if permission is Permission.PUBLIC:
        cookie: str | None = request.cookies.get(service.cookie("login"), "")
    else:
        visit = request.state.visit = await run_in_threadpool(_identify, request, service)
        visit.user.require(permission)
        if visit.user.funds is not None:
            await run_in_threadpool(_require_own_funds, visit, route)
        cookie = visit.session
    if cookie is not None and request.method not in ("GET", "HEAD"):
        await _require_intent(request, service, cookie)


def _require_own_funds(visit: Visit, route: str) -> None:
    """The route must be open to a limited user, and any run or fund in its address must be theirs."""
    require_open(visit.user, route)
    request = visit.request
    for name, value in [*request.path_params.items(), *request.query_params.multi_items()]:
        if name == "fund" and value:
            visit.user.require_fund(value)
        elif name == "run" and value:
            visit.run(int(value) if value.isascii() and value.isdecimal() and len(value) < 19 else 0)


def _identify(request: Request, service: Service) -> Visit:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    session, user = request.cookies.get(service.cookie("session")), None
    if is_api(request) and scheme.lower() == "bearer":
        session, user = None, credentials.identify("token", token.strip(), address_of(request), db=service.db)
    elif session:
        user = credentials.identify("session", session, address_of(request), db=service.db)
    if user is None:
        raise NotSignedInError("Sign in, or send a valid API token as `Authorization: Bearer TOKEN`.")
    return Visit(request, service, user, session)


async def _require_intent(request: Request, service: Service, cookie: str) -> None:
    """Refuse a change without the page's own token: a browser sends cookies with any site's request."""
    own = (service.public_url, f"{request.url.scheme}://{request.headers.get('host')}")
    if (origin := request.headers.get("origin")) and origin not in own:
        raise ForbiddenError(
            "The request came from another site, and nothing was changed. Behind a proxy, start the service "
            "with --public-url."
        )
    given: object = request.headers.get("x-csrf-token")
    if given is None and request.headers.get("content-type", "").startswith(_FORMS):
        given = (await request.form()).get("csrf")
    if not cookie or not same_secret(given, csrf_token(cookie)):
        raise ForbiddenError(
            "The form has expired, and nothing was changed. Reload the page and send it again."
        )


def _limited(request: Request, most_bytes: int) -> Request:
    """The request with a limit on its body. It counts what arrives, for a sender need not state a length."""
    stated, received = request.headers.get("content-length", ""), 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if max(received, int(stated) if stated.isdecimal() else 0) > most_bytes:
            raise HTTPException(
                413, f"The request is over the limit of {most_bytes / 1e6:g} MB. Send less at once."
            )
        return message

    return Request(request.scope, receive)
