"""Each fund's stored basis. A new one supersedes the last, and each is sealed and chained like a run."""

import datetime as dt
import json
from dataclasses import dataclass

from sqlalchemy import Connection

from valuation.book.basis import Basis, parse_basis
from valuation.store.closes import to_json
from valuation.store.digests import NO_SEAL, digest_without, sealed
from valuation.store.faults import StoreError
from valuation.store.limits import require_allowed
from valuation.store.models import BASES
from valuation.store.rows import Fields, fetch, fetch_fields, insert_fields, now


@dataclass(frozen=True)
class StoredBasis:
    """A fund's basis, with who set it, when and why.

    `origin` says where its assumptions came from. `set_by_close` if `close` stored it unasked.
    """

    id: int
    fund: str
    basis: Basis
    origin: str
    set_by_close: bool
    set_by: str
    set_at: dt.datetime
    reason: str | None


def save_basis(
    conn: Connection,
    fund: str,
    basis: Basis,
    *,
    origin: str,
    user: str,
    reason: str | None,
    by_close: bool = False,
) -> StoredBasis:
    """Make this the fund's basis. Its defaults are filled in, so that no later release can move them."""
    require_allowed(conn, fund)
    last, previous_seal = [(0, NO_SEAL), *fetch(conn, BASES, ["id", "seal"])][-1]
    row = sealed(
        {
            "id": last + 1,
            "fund": fund,
            "basis": to_json(basis.to_json()),
            "origin": origin,
            "set_by_close": int(by_close),
            "set_by": user,
            "set_at": now(),
            "reason": reason,
            "previous_seal": previous_seal,
        }
    )
    insert_fields(conn, BASES, row)
    return _read(row)


def stored_basis(conn: Connection, fund: str) -> StoredBasis | None:
    """The fund's current basis, if it has one."""
    require_allowed(conn, fund)
    rows = fetch_fields(conn, BASES, BASES.c.fund == fund)
    return _read(rows[-1]) if rows else None


def _read(row: Fields) -> StoredBasis:
    if row["seal"] != digest_without(row, "seal"):
        raise StoreError(
            f"The stored basis of {row['fund']} was edited after it was sealed. Restore a backup."
        )
    return StoredBasis(
        **{name: row[name] for name in ("id", "fund", "origin", "set_by", "reason")},
        basis=parse_basis(json.loads(row["basis"]), f"stored basis of {row['fund']}"),
        set_by_close=bool(row["set_by_close"]),
        set_at=dt.datetime.fromisoformat(row["set_at"]),
    )
