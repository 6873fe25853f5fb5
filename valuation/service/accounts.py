"""Users. One is never deleted or renamed, so a name in the audit log means the same person for ever."""

import re
from collections.abc import Collection

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from valuation.errors import NotFoundError, ValuationError
from valuation.service.access import Actor, ForbiddenError, Permission, Role
from valuation.service.passwords import hash_password
from valuation.service.scope import read_funds, stored_funds
from valuation.service.store import trail
from valuation.service.store.tables import CREDENTIALS, USERS, UserRow, changing
from valuation.store.database import DbLocation, reading
from valuation.store.ownership import fund_names
from valuation.store.rows import now
from valuation.text import did_you_mean
from valuation.workflows.identity import acting_user

_NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,63}")


class User(BaseModel):
    name: str
    role: Role
    created_at: str
    disabled_at: str | None
    funds: list[str] | None = Field(description="Those that they are limited to. Null is every fund.")

    @classmethod
    def of(cls, row: UserRow) -> "User":
        funds = read_funds(row.funds)
        return cls.model_validate(row._asdict() | {"funds": funds and sorted(funds)})


def operator() -> Actor:
    """Whoever is at the command line, and so holds the database itself."""
    return Actor(acting_user(None), Role.ADMIN)


def users(*, db: DbLocation = None) -> list[User]:
    with reading(db, missing_ok=True) as conn:
        return sorted(map(User.of, USERS.every(conn)), key=lambda user: user.name)


def has_users(*, db: DbLocation = None) -> bool:
    """Whether anyone has an account. Creates or migrates the database."""
    with changing(db) as conn:
        return bool(USERS.every(conn))


def add_user(
    name: str, role: Role, password: str, *, funds: Collection[str] = (), by: Actor, db: DbLocation = None
) -> User:
    """Add a user of the named `funds`, or with none named of every fund."""
    by.require(Permission.ADMINISTER)
    name = _valid_name(name)
    hashed = hash_password(password, name)
    with changing(db) as conn:
        return _add(conn, name, role, hashed, by, _limit(role, funds))


def add_first_admin(name: str, password: str, address: str | None, *, db: DbLocation = None) -> User:
    name = _valid_name(name)
    hashed = hash_password(password, name)
    with changing(db) as conn:
        if USERS.every(conn):
            raise ForbiddenError("The service has already been set up. Sign in.")
        return _add(conn, name, Role.ADMIN, hashed, Actor(name, Role.ADMIN, address))


def change_user(
    name: str,
    *,
    role: Role | None = None,
    enabled: bool | None = None,
    password: str | None = None,
    funds: Collection[str] | None = None,
    by: Actor,
    db: DbLocation = None,
) -> User:
    """Change a role, standing, password or funds; empty `funds` lifts the limit.

    A new password, or disabling, ends all sessions and tokens.
    """
    by.require(Permission.ADMINISTER)
    hashed = None if password is None else hash_password(password, folded(name))
    with changing(db) as conn:
        user = find_user(conn, name)
        changes: list[tuple[str, str | None, str]] = []
        if role is not None and role != user.role:
            changes.append(("role", role.value, f"role from {user.role} to {role}"))
        if enabled is not None and enabled != (user.disabled_at is None):
            changes.append(("disabled_at", None if enabled else now(), "enabled" if enabled else "disabled"))
        if hashed is not None:
            changes.append(("password_hash", hashed, "new password"))
        wanted = (read_funds(user.funds) or ()) if funds is None else funds
        if (limit := _limit(role or Role(user.role), wanted)) != user.funds:
            changes.append(("funds", limit, f"now for {_worded(limit)}"))
        had_admin = _has_admin(conn)
        for column, value, wording in changes:
            USERS.change(conn, user.id, **{column: value})
            trail.record(conn, by, "user", f"{user.name}: {wording}")
        if had_admin and not _has_admin(conn):
            raise ValuationError(f"{user.name} is the last admin. Make another user an admin first.")
        if hashed is not None or enabled is False:
            for credential in CREDENTIALS.every(conn, user_id=user.id, revoked_at=None):
                CREDENTIALS.change(conn, credential.id, revoked_at=now())
        return User.of(find_user(conn, name))


def find_user(conn: Connection, name: str) -> UserRow:
    if user := USERS.one(conn, name=folded(name)):
        return user
    known = [each.name for each in USERS.every(conn)]
    raise NotFoundError(f"There is no user {name!r}. {did_you_mean(name, known) if known else 'Add one'}.")


def unknown_funds(funds: Collection[str], *, db: DbLocation = None) -> list[str]:
    """A warning for each name that no buyer on file has. It may be a new fund's, so it is not refused."""
    with reading(db) as conn:
        known = fund_names(conn) if funds else set()
    return [
        f"No fund on file is called {name!r}. {did_you_mean(name, known)}."
        for name in funds
        if name not in known
    ]


def folded(name: str) -> str:
    return name.strip().lower()


def is_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def _valid_name(name: str) -> str:
    if not is_name(folded(name)):
        raise ValuationError(
            "A user name is a letter (a to z) or digit, then up to 63 more of them or of . _ @ + -."
        )
    return folded(name)


def _limit(role: Role, funds: Collection[str]) -> str | None:
    names = {fund.strip() for fund in funds}
    if "" in names:
        raise ValuationError("A fund's name is blank. Give it as the transactions have it in buyer.")
    if names and role is Role.ADMIN:
        raise ValuationError("An admin could lift their own limit. Give another role, or name no fund.")
    return stored_funds(names or None)


def _worded(limit: str | None) -> str:
    return ", ".join(sorted(read_funds(limit) or ["every fund"]))


def _add(conn: Connection, name: str, role: Role, hashed: str, by: Actor, limit: str | None = None) -> User:
    if USERS.one(conn, name=name):
        raise ValuationError(f"There is already a user {name!r}. Choose another name.")
    trail.record(conn, by, "user", f"{name}: added as {role}" + (f" for {_worded(limit)}" if limit else ""))
    row = USERS.add(conn, name=name, role=role.value, password_hash=hashed, created_at=now(), funds=limit)
    return User.of(row)


def _has_admin(conn: Connection) -> bool:
    return bool(USERS.every(conn, role=Role.ADMIN.value, disabled_at=None))
