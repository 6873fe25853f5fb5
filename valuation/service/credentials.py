"""Sessions and API tokens: random secrets, of which the database keeps only the SHA-256."""

import datetime as dt
import hashlib
import secrets
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import Connection

from valuation.errors import NotFoundError, ValuationError
from valuation.service.access import Actor, NotSignedInError, Permission, Role
from valuation.service.accounts import change_user, find_user, folded, is_name
from valuation.service.passwords import Throttle, matches
from valuation.service.scope import read_funds
from valuation.service.store import trail
from valuation.service.store.tables import (
    CREDENTIALS,
    USERS,
    CredentialRow,
    UserRow,
    changing,
    drop_expired_sessions,
)
from valuation.store.database import DbLocation, reading
from valuation.store.rows import now, time_in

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
        if USERS.one(conn, id=user.id) != user:  # changed or disabled while the hash was checked
            raise NotSignedInError("The account has just been changed. Sign in again.")
        drop_expired_sessions(conn, now())
        trail.record(conn, _actor(user, address), "login", "Signed in")
        return _issue(conn, user, "session", "", SESSION_LIFE)[1]


def sign_out(secret: str, actor: Actor, *, db: DbLocation = None) -> None:
    with changing(db) as conn:
        for session in CREDENTIALS.every(conn, kind="session", digest=_digest(secret)):
            CREDENTIALS.change(conn, session.id, revoked_at=now())
            trail.record(conn, actor, "logout", "Signed out")


def identify(kind: Kind, secret: str, address: str | None, *, db: DbLocation = None) -> Actor | None:
    """The user whose live secret this is, if any. They are read afresh, so a change acts at once."""
    with reading(db) as conn:
        credential = CREDENTIALS.one(conn, kind=kind, digest=_digest(secret))
        if credential is None or not _is_active(credential):
            return None
        user = USERS.one(conn, id=credential.user_id, disabled_at=None)
    return None if user is None else _actor(user, address)


def change_password(current: str, new: str, throttle: Throttle, *, by: Actor, db: DbLocation = None) -> None:
    try:
        _check_password(by.name, current, by.address, throttle, db)
    except NotSignedInError:
        raise ValuationError("The current password is wrong. Nothing was changed.") from None
    change_user(by.name, password=new, by=replace(by, role=Role.ADMIN), db=db)


def create_token(name: str, label: str, days: int, *, by: Actor, db: DbLocation = None) -> NewToken:
    """Make an API token that acts as the user, with their role. Its secret cannot be shown again."""
    if folded(name) != by.name:
        by.require(Permission.ADMINISTER)
    if not 1 <= days <= _MOST_TOKEN_DAYS or not 1 <= len(label.strip()) <= 100:
        raise ValuationError(
            f"Give a token a label of up to 100 characters, and 1 to {_MOST_TOKEN_DAYS} days."
        )
    with changing(db) as conn:
        user = find_user(conn, name)
        if user.disabled_at:
            raise ValuationError(f"{user.name} is disabled. Enable the user first.")
        row, secret = _issue(conn, user, "token", label.strip(), dt.timedelta(days=days))
        trail.record(conn, by, "token", f"{user.name}: token {row.id} ({row.label}) made")
    return NewToken(**row._asdict(), user=user.name, active=True, secret=secret)


def tokens(*, by: Actor, db: DbLocation = None) -> list[Token]:
    """The user's own tokens, or for an admin everyone's, newest first."""
    with reading(db, missing_ok=True) as conn:
        names = {user.id: user.name for user in USERS.every(conn)}
        rows = CREDENTIALS.every(conn, kind="token")
    listed = [Token(**row._asdict(), user=names[row.user_id], active=_is_active(row)) for row in rows]
    return [token for token in reversed(listed) if token.user == by.name or by.may(Permission.ADMINISTER)]


def revoke_token(token_id: int, *, by: Actor, db: DbLocation = None) -> None:
    token = next((token for token in tokens(by=by, db=db) if token.id == token_id), None)
    if token is None:
        raise NotFoundError(f"There is no token {token_id} that you can revoke. Check the list of tokens.")
    if token.revoked_at is None:
        with changing(db) as conn:
            CREDENTIALS.change(conn, token.id, revoked_at=now())
            trail.record(conn, by, "token", f"{token.user}: token {token.id} revoked")


def _check_password(
    name: str, password: str, address: str | None, throttle: Throttle, db: DbLocation
) -> UserRow:
    name = folded(name) if is_name(folded(name)) else ""
    throttle.attempt(name, address)
    with reading(db) as conn:
        user = USERS.one(conn, name=name)
    if matches(user.password_hash if user else None, password) and user and not user.disabled_at:
        throttle.forgive(name, address)
        return user
    with changing(db) as conn:
        # An unknown name is not logged: it is often a password typed in the wrong box.
        trail.record_name(conn, name if user else "(unknown)", "login_failed", "Password refused", address)
    raise NotSignedInError("The user name or password is wrong, or the account is disabled.")


def _actor(user: UserRow, address: str | None) -> Actor:
    return Actor(user.name, Role(user.role), address, read_funds(user.funds))


def _issue(
    conn: Connection, user: UserRow, kind: Kind, label: str, life: dt.timedelta
) -> tuple[CredentialRow, str]:
    secret = f"val_{secrets.token_urlsafe(32)}"
    times = {"created_at": now(), "expires_at": time_in(life)}
    row = CREDENTIALS.add(conn, user_id=user.id, kind=kind, digest=_digest(secret), label=label, **times)
    return row, secret


def _is_active(credential: CredentialRow) -> bool:
    return credential.revoked_at is None and credential.expires_at > now()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
