"""Users, tokens and the audit log."""

from typing import Annotated

from fastapi import Query
from pydantic import Field

from valuation.service import accounts, credentials, review
from valuation.service.access import Role
from valuation.service.filters import TokenFilter, UserFilter
from valuation.service.orders import Order
from valuation.service.paging import Page
from valuation.web.api.routing import api_router
from valuation.web.guard import ADMINISTER, INSPECT, READ, Visiting

router = api_router("Accounts")


class NewUser(Order):
    name: str
    role: Role
    password: str
    funds: list[str] = Field([], description="Those to limit the user to. Empty is every fund.")


class UserChange(Order):
    role: Role | None = None
    enabled: bool | None = None
    password: str | None = None
    funds: list[str] | None = Field(None, description="Those to limit the user to. Empty lifts the limit.")


@router.get("/audit", openapi_extra=INSPECT)
def list_audit(visit: Visiting, wanted: Annotated[review.AuditFilter, Query()]) -> Page[review.AuditEntry]:
    """The audit log, newest first."""
    return review.audit_log(wanted, by=visit.user, db=visit.db)


@router.get("/users", openapi_extra=ADMINISTER)
def list_users(visit: Visiting, wanted: Annotated[UserFilter, Query()]) -> Page[accounts.User]:
    """Users, by name."""
    return Page[accounts.User].cut(wanted.chosen(accounts.users(db=visit.db)), wanted)


@router.post("/users", status_code=201, openapi_extra=ADMINISTER)
def add_user(visit: Visiting, user: NewUser) -> accounts.User:
    """Add a user."""
    return accounts.add_user(**user.model_dump(), by=visit.user, db=visit.db)


@router.patch("/users/{name}", openapi_extra=ADMINISTER)
def change_user(visit: Visiting, name: str, change: UserChange) -> accounts.User:
    """Change a user's role, funds or password, or disable them."""
    return accounts.change_user(name, **change.model_dump(), by=visit.user, db=visit.db)


@router.get("/tokens", openapi_extra=READ)
def list_tokens(visit: Visiting, wanted: Annotated[TokenFilter, Query()]) -> Page[credentials.Token]:
    """Your tokens; for an admin, everyone's. A token cannot make another."""
    return Page[credentials.Token].cut(wanted.chosen(credentials.tokens(by=visit.user, db=visit.db)), wanted)


@router.delete("/tokens/{token}", status_code=204, openapi_extra=READ)
def revoke_token(visit: Visiting, token: int) -> None:
    """Revoke a token."""
    credentials.revoke_token(token, by=visit.user, db=visit.db)
