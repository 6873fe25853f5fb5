"""A user's own account, the admin's list of users, and the audit log."""

from typing import Annotated, get_args

from fastapi import Query, Response
from pydantic import BaseModel

from valuation.service import accounts, credentials, review
from valuation.service.access import Role
from valuation.web.guard import ADMINISTER, INSPECT, READ, Visiting, page_router
from valuation.web.pages.forms import Sent, Submitted, filled, posted_from
from valuation.web.pages.signing_in import confirmed
from valuation.web.rendering import page, see

router = page_router()


class _Lifetime(BaseModel):
    days: int


class _Standing(BaseModel):
    role: Role
    enabled: bool = False


@router.get("/account", openapi_extra=READ)
def account(visit: Visiting) -> Response:
    return page(visit, "account.html", made=None, tokens=credentials.tokens(by=visit.user, db=visit.db))


@router.post("/account/password", openapi_extra=READ)
@posted_from(account)
def change_password(visit: Visiting, sent: Submitted) -> Response:
    current, throttle = sent.get("current_password", ""), visit.service.throttle
    credentials.change_password(current, confirmed(sent), throttle, by=visit.user, db=visit.db)
    return see("/login")


@router.post("/account/tokens", openapi_extra=READ)
@posted_from(account)
def create_token(visit: Visiting, sent: Submitted) -> Response:
    label, days = sent.get("label", ""), _Lifetime(**filled(sent, "days")).days
    made = credentials.create_token(visit.user.name, label, days, by=visit.user, db=visit.db)
    return page(visit, "account.html", made=made, tokens=credentials.tokens(by=visit.user, db=visit.db))


@router.post("/account/tokens/{token}/revoke", openapi_extra=READ)
def revoke_token(visit: Visiting, token: int) -> Response:
    credentials.revoke_token(token, by=visit.user, db=visit.db)
    return see("/account")


@router.get("/users", openapi_extra=ADMINISTER)
def users(visit: Visiting) -> Response:
    listed = accounts.users(db=visit.db)
    doubts = accounts.unknown_funds(
        sorted({fund for user in listed for fund in user.funds or ()}), db=visit.db
    )
    return page(visit, "users.html", users=listed, roles=list(Role), doubts=doubts)


@router.post("/users", openapi_extra=ADMINISTER)
@posted_from(users)
def add_user(visit: Visiting, sent: Submitted) -> Response:
    role = _Standing(**filled(sent, "role")).role
    name, password = sent.get("name", ""), sent.get("password", "")
    accounts.add_user(name, role, password, funds=_funds(sent) or (), by=visit.user, db=visit.db)
    return see("/users")


@router.post("/users/{name}", openapi_extra=ADMINISTER)
@posted_from(users, refill=False)  # or what was typed would fill the form for a new user
def change_user(visit: Visiting, name: str, sent: Submitted) -> Response:
    standing = _Standing(**filled(sent, "role", "enabled")).model_dump()
    password = sent.get("password") or None
    accounts.change_user(name, **standing, password=password, funds=_funds(sent), by=visit.user, db=visit.db)
    return see("/users")


@router.get("/audit", openapi_extra=INSPECT)
def audit(visit: Visiting, wanted: Annotated[review.AuditFilter, Query()]) -> Response:
    listing = review.audit_log(wanted, by=visit.user, db=visit.db)
    return page(visit, "audit.html", listing=listing, wanted=wanted, actions=get_args(review.Action))


def _funds(sent: Sent) -> list[str] | None:
    """A fund a line. A form without the box leaves the limit as it is."""
    return [line for line in sent["funds"].splitlines() if line.strip()] if "funds" in sent else None
