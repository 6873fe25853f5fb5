"""Roles, what each may do, and what is kept from viewers."""

import datetime as dt
import re
from dataclasses import dataclass
from enum import StrEnum

from valuation.errors import ForbiddenError as ForbiddenError
from valuation.errors import ValuationError
from valuation.store.database import DbLocation as DbLocation
from valuation.store.faults import StoreError as StoreError  # for the web, which may not import the store
from valuation.store.limits import Limited, outside


class Role(StrEnum):
    VIEWER = "viewer"
    AUDITOR = "auditor"
    PREPARER = "preparer"
    APPROVER = "approver"
    ADMIN = "admin"


class Permission(StrEnum):
    PUBLIC = "public"
    READ = "read"  # results, without birth dates or impairments
    INSPECT = "inspect"  # personal data, and all that may hold it: SQL, workbooks, packs, uploads, comments
    COMMENT = "comment"
    PREPARE = "prepare"
    APPROVE = "approve"
    ADMINISTER = "administer"


_READS = {Permission.PUBLIC, Permission.READ}
_INSPECTS = {*_READS, Permission.INSPECT}
GRANTS = {
    Role.VIEWER: _READS,
    Role.AUDITOR: _INSPECTS,
    Role.PREPARER: {*_INSPECTS, Permission.COMMENT, Permission.PREPARE},
    Role.APPROVER: {*_INSPECTS, Permission.COMMENT, Permission.APPROVE},
    Role.ADMIN: set(Permission),
}
_DATE = re.compile(r"\b(\d{4})-\d\d-\d\d\b")
_YOUNGEST_INSURED = 18


class NotSignedInError(ValuationError):
    """No valid session, token or password was given."""


class BusyError(ValuationError):
    """Too many attempts, jobs or queries; the same request may succeed later."""


@dataclass(frozen=True)
class Actor:
    """Who is acting, and from which network address. At the command line there is none.

    `funds` are those that they are limited to; None is every fund.
    """

    name: str
    role: Role
    address: str | None = None
    funds: frozenset[str] | None = None

    def may(self, permission: Permission | str) -> bool:
        return Permission(permission) in GRANTS[self.role]

    def require(self, permission: Permission) -> None:
        if not self.may(permission):
            roles = ", ".join(role for role, granted in GRANTS.items() if permission in granted)
            raise ForbiddenError(
                f"The {self.role} role does not allow this. It needs one of: {roles}. Ask an admin."
            )

    def require_fund(self, fund: str) -> None:
        if self.funds is not None and fund not in self.funds:
            raise outside(self.funds)

    def view_of(self, db: DbLocation) -> DbLocation:
        """The database under this user's limit."""
        return db if self.funds is None else Limited(db, self.funds, self.name)

    def shown(self, message: str) -> str:
        """The engine's message as this user may see it: a viewer sees no date old enough to be a birth's."""
        if self.may(Permission.INSPECT):
            return message
        latest = dt.date.today().year - _YOUNGEST_INSURED
        return _DATE.sub(lambda date: "(date withheld)" if int(date[1]) <= latest else date[0], message)
