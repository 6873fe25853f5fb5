"""Signing in and out, and adding the first admin."""

import re
import secrets

from fastapi import Request, Response

from valuation.errors import ValuationError
from valuation.service import accounts, credentials
from valuation.service.access import ForbiddenError
from valuation.web.guard import (
    PUBLIC,
    READ,
    Visiting,
    address_of,
    csrf_token,
    page_router,
    same_secret,
    service_of,
)
from valuation.web.pages.forms import Sent, Submitted, posted_from
from valuation.web.rendering import render, see
from valuation.web.service import Service

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")

router = page_router()


@router.get("/login", openapi_extra=PUBLIC)
def login_form(request: Request, next: str = "", setup: str = "") -> Response:
    service = service_of(request)
    if setup:
        _require_setup_code(service, setup)
    cookie = request.cookies.get(service.cookie("login"), "")
    cookie = cookie if re.fullmatch(r"[0-9a-f]{64}", cookie) else secrets.token_hex(32)
    response = render(request, "login.html", csrf=csrf_token(cookie), sent={"next": next, "setup": setup})
    return service.set_cookie(response, "login", cookie, None)


@router.post("/login", openapi_extra=PUBLIC)
@posted_from(login_form)
def login(request: Request, sent: Submitted) -> Response:
    service, address, name = service_of(request), address_of(request), sent.get("name", "")
    if sent.get("setup"):
        _require_setup_code(service, sent["setup"])
        accounts.add_first_admin(name, confirmed(sent), address, db=service.db)
    secret = credentials.sign_in(name, sent.get("password", ""), address, service.throttle, db=service.db)
    response = see(sent["next"] if _OWN_PATH.fullmatch(sent.get("next", "")) else "/")
    return service.set_cookie(response, "session", secret, int(credentials.SESSION_LIFE.total_seconds()))


@router.post("/logout", openapi_extra=READ)
def logout(visit: Visiting) -> Response:
    credentials.sign_out(visit.session or "", visit.user, db=visit.db)
    return visit.service.set_cookie(see("/login"), "session", "", 0)


def confirmed(sent: Sent) -> str:
    if sent.get("password") != sent.get("password_again"):
        raise ValuationError("The two passwords differ. Type them again.")
    return sent.get("password", "")


def _require_setup_code(service: Service, code: str) -> None:
    if not same_secret(code, service.setup_code) or accounts.has_users(db=service.db):
        raise ForbiddenError(
            "This set-up link has been used, or is from an earlier start. Sign in, or use the newest link."
        )
