"""Sessions and API tokens: random secrets, of which the database keeps only the SHA-256."""

import datetime as dt
import hashlib
import secrets
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import Connection

from valuation.errors import NotFoundError, ValuationError
from valuation.service.access import Actor, NotSignedInError, Permission, Role
from valuation.service.accounts import change_user, find_user, folded, is_name
from valuation.service.passwords import Throttle, matches
from valuation.service.store import trail
from valuation.service.store.tables import (
    CREDENTIALS,
    USERS,
    add,
    change,
    changing,
    drop_expired_sessions,
    every,
    one,
    time_in,
)
from valuation.store.database import DbLocation, reading
from valuation.store.rows import Fields, now

Kind = Literal["session", "token"]

SESSION_LIFE = dt.timedelta(hours=12)
_MOST_TOKEN_DAYS = 730


class Token(BaseModel):
    id: int
    user: str
    label: str
    created_at: str
    expires_at: str
    revoked_at: str | None
    active: bool


class NewToken(Token):
    secret: str


def sign_in(
    name: str, password: str, address: str | None, throttle: Throttle, *, db: DbLocation = None
) -> str:
    """The secret of a new session."""
    user = _check_password(name, password, address, throttle, db)
    with changing(db) as conn:
        if one(conn, USERS, id=user["id"]) != user:  # changed or disabled while the hash was checked
            raise NotSignedInError("The account has just been changed. Sign in again.")
        drop_expired_sessions(conn, now())
        trail.record(conn, user["name"], "login", "Signed in", address)
        return _issue(conn, user, "session", "", SESSION_LIFE)[1]


def sign_out(secret: str, actor: Actor, *, db: DbLocation = None) -> None:
    with changing(db) as conn:
        for session in every(conn, CREDENTIALS, kind="session", digest=_digest(secret)):
            change(conn, CREDENTIALS, session["id"], revoked_at=now())
            trail.record(conn, actor.name, "logout", "Signed out", actor.address)


def identify(kind: Kind, secret: str, address: str | None, *, db: DbLocation = None) -> Actor | None:
    """The role is read afresh each time, so a change takes effect at once."""
    with reading(db) as conn:
        credential = one(conn, CREDENTIALS, kind=kind, digest=_digest(secret))
        if credential is None or not _is_active(credential):
            return None
        user = one(conn, USERS, id=credential["user_id"], disabled_at=None)
    return None if user is None else Actor(user["name"], Role(user["role"]), address)


def change_password(current: str, new: str, throttle: Throttle, *, by: Actor, db: DbLocation = None) -> None:
    try:
        _check_password(by.name, current, by.address, throttle, db)
    except NotSignedInError:
        raise ValuationError("The current password is wrong. Nothing was changed.") from None
    change_user(by.name, password=new, by=Actor(by.name, Role.ADMIN, by.address), db=db)


def create_token(name: str, label: str, days: int, *, by: Actor, db: DbLocation = None) -> NewToken:
    """It acts as the user, with their role. Its secret cannot be shown again."""
    _require_own(name, by)
    if not 1 <= days <= _MOST_TOKEN_DAYS or not 1 <= len(label.strip()) <= 100:
        raise ValuationError(
            f"Give a token a label of up to 100 characters, and 1 to {_MOST_TOKEN_DAYS} days."
        )
    with changing(db) as conn:
        user = find_user(conn, name)
        if user["disabled_at"]:
            raise ValuationError(f"{user['name']} is disabled. Enable the user first.")
        row, secret = _issue(conn, user, "token", label.strip(), dt.timedelta(days=days))
        trail.record(
            conn, by.name, "token", f"{user['name']}: token {row['id']} ({row['label']}) made", by.address
        )
    return NewToken(**row, user=user["name"], active=True, secret=secret)


def tokens(*, by: Actor, db: DbLocation = None) -> list[Token]:
    """Newest first. An admin sees everyone's."""
    with reading(db, missing_ok=True) as conn:
        names = {user["id"]: user["name"] for user in every(conn, USERS)}
        rows = every(conn, CREDENTIALS, kind="token")
    listed = [Token(**row, user=names[row["user_id"]], active=_is_active(row)) for row in reversed(rows)]
    return [token for token in listed if token.user == by.name or by.may(Permission.ADMINISTER)]


def revoke_token(token_id: int, *, by: Actor, db: DbLocation = None) -> None:
    token = next((token for token in tokens(by=by, db=db) if token.id == token_id), None)
    if token is None:
        raise NotFoundError(f"There is no token {token_id} that you can revoke. Check the list of tokens.")
    if token.revoked_at is None:
        with changing(db) as conn:
            change(conn, CREDENTIALS, token.id, revoked_at=now())
            trail.record(conn, by.name, "token", f"{token.user}: token {token.id} revoked", by.address)


def _check_password(
    name: str, password: str, address: str | None, throttle: Throttle, db: DbLocation
) -> Fields:
    name = folded(name) if is_name(folded(name)) else ""
    throttle.attempt(name, address)
    with reading(db) as conn:
        user = one(conn, USERS, name=name)
    if matches(user["password_hash"] if user else None, password) and user and not user["disabled_at"]:
        throttle.forgive(name, address)
        return user
    with changing(db) as conn:
        # An unknown name is not logged: it is often a password typed in the wrong box.
        trail.record(conn, name if user else "(unknown)", "login_failed", "Password refused", address)
    raise NotSignedInError("The user name or password is wrong, or the account is disabled.")


def _require_own(name: str, by: Actor) -> None:
    if folded(name) != by.name:
        by.require(Permission.ADMINISTER)


def _issue(conn: Connection, user: Fields, kind: Kind, label: str, life: dt.timedelta) -> tuple[Fields, str]:
    secret = f"val_{secrets.token_urlsafe(32)}"
    times = {"created_at": now(), "expires_at": time_in(life)}
    row = add(conn, CREDENTIALS, user_id=user["id"], kind=kind, digest=_digest(secret), label=label, **times)
    return row, secret


def _is_active(credential: Fields) -> bool:
    return credential["revoked_at"] is None and credential["expires_at"] > now()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
