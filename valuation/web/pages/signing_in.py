"""Signing in and out, and adding the first admin."""

import re
import secrets
from functools import partial
from typing import Any

from fastapi import Request, Response

from valuation.errors import ValuationError
from valuation.service import accounts, credentials
from valuation.service.access import ForbiddenError
from valuation.web.guard import PUBLIC, READ, Visiting, address_of, csrf_token, same_secret, service_of
from valuation.web.pages.framing import Sent, Submitted, attempt, page_router
from valuation.web.rendering import render, see
from valuation.web.service import Service

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")

router = page_router()


@router.get("/login", openapi_extra=PUBLIC)
def login_form(request: Request, next: str = "", setup: str = "") -> Response:
    if setup:
        _require_setup_code(service_of(request), setup)
    return _form(request, sent={"next": next, "setup": setup})


@router.post("/login", openapi_extra=PUBLIC)
def login(request: Request, sent: Submitted) -> Response:
    return attempt(request, partial(_sign_in, request, sent), partial(_form, request), sent)


@router.post("/logout", openapi_extra=READ)
def logout(visit: Visiting) -> Response:
    credentials.sign_out(visit.session or "", visit.user, db=visit.db)
    return _with_cookie(see("/login"), visit.service, "session", "", 0)


def confirmed(sent: Sent) -> str:
    if sent.get("password") != sent.get("password_again"):
        raise ValuationError("The two passwords differ. Type them again.")
    return sent.get("password", "")


def _form(request: Request, **context: Any) -> Response:
    service = service_of(request)
    cookie = request.cookies.get(service.cookie("login"), "")
    cookie = cookie if re.fullmatch(r"[0-9a-f]{64}", cookie) else secrets.token_hex(32)
    response = render(request, "login.html", csrf=csrf_token(cookie), **context)
    return _with_cookie(response, service, "login", cookie, None)


def _sign_in(request: Request, sent: Sent) -> Response:
    service, address, name = service_of(request), address_of(request), sent.get("name", "")
    if sent.get("setup"):
        _require_setup_code(service, sent["setup"])
        accounts.add_first_admin(name, confirmed(sent), address, db=service.db)
    secret = credentials.sign_in(name, sent.get("password", ""), address, service.throttle, db=service.db)
    response = see(sent["next"] if _OWN_PATH.fullmatch(sent.get("next", "")) else "/")
    return _with_cookie(response, service, "session", secret, int(credentials.SESSION_LIFE.total_seconds()))


def _require_setup_code(service: Service, code: str) -> None:
    if not same_secret(code, service.setup_code) or accounts.has_users(db=service.db):
        raise ForbiddenError(
            "This set-up link has been used, or is from an earlier start. Sign in, or use the newest link."
        )


def _with_cookie(
    response: Response, service: Service, purpose: str, value: str, seconds: int | None
) -> Response:
    response.set_cookie(
        service.cookie(purpose), value, seconds, secure=service.secure, httponly=True, samesite="lax"
    )
    return response
