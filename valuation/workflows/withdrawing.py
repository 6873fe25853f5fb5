"""Set aside a mistaken batch or record. Nothing is erased, and earlier runs keep what they saw."""

from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from valuation.book.kinds import KINDS, POLICIES, Kind
from valuation.book.records import Book
from valuation.errors import NotFoundError, Problem, ValuationError
from valuation.store import batches, books
from valuation.store.database import DbLocation, reading, writing
from valuation.store.provenance import key_value
from valuation.store.withholding import shown_records
from valuation.workflows.identity import acting_user


@dataclass(frozen=True)
class Withdrawn:
    """The records withdrawn of one kind. `restored` counts the earlier versions that are current again."""

    kind: str
    withdrawn: int
    restored: int


@dataclass(frozen=True)
class Withdrawal:
    """What was withdrawn. `batch` is the withdrawal's own, and None for a dry run."""

    batch: int | None
    counts: tuple[Withdrawn, ...]


def withdraw(
    what: int | str,
    *key: str,
    reason: str,
    dry_run: bool = False,
    user: str | None = None,
    db: DbLocation = None,
) -> Withdrawal:
    """Withdraw a batch by its number, or the records of a kind whose key starts with `key`."""
    with reading(db):  # a mistyped path must not create a database
        acting = acting_user(user)
    with writing(db) as conn:
        before = books.read_book(conn)
        batch = _withdraw(conn, before, what, key, acting, reason)
        after = books.read_book(conn)
        if problems := _orphans(after):
            raise ValuationError("Nothing was withdrawn: other records would lose their policy.", problems)
        if dry_run:
            conn.rollback()
    ids = {name: [set(getattr(book, name).rows["record_id"]) for book in (before, after)] for name in KINDS}
    counts = (
        Withdrawn(name, len(old - new), len(new - old)) for name, (old, new) in ids.items() if old != new
    )
    return Withdrawal(None if dry_run else batch, tuple(counts))


def _withdraw(
    conn: Connection, book: Book, what: int | str, key: tuple[str, ...], user: str, reason: str
) -> int | None:
    if str(what).isdecimal():
        if key:
            raise ValuationError("One batch is withdrawn at a time. Give its number alone.")
        return batches.withdraw_batch(conn, int(what), user=user, reason=reason)
    kind = books.kind_of(str(what))
    rows = _matching(kind, shown_records(conn, kind.name, getattr(book, kind.name)).rows, key)
    return batches.withdraw_records(conn, kind, rows["record_id"], user=user, reason=reason)


def _matching(kind: Kind, rows: pd.DataFrame, key: tuple[str, ...]) -> pd.DataFrame:
    if not 1 <= len(key) <= len(kind.key):
        raise ValuationError(
            f"A record of {kind.name} is named by {', '.join(kind.key)}. Give one or more, in that order."
        )
    for name, text in zip(kind.key, key, strict=False):
        cells = rows[name].astype("str") if kind.columns[name] == "date" else rows[name]
        rows = rows[cells == key_value(kind, name, text) if text else cells.isna()]
    if rows.empty:
        named = ", ".join(f"{name} {value!r}" for name, value in zip(kind.key, key, strict=False))
        raise NotFoundError(
            f"No current record of {kind.name} has {named}. Check the spelling; write a date as YYYY-MM-DD."
        )
    return rows


def _orphans(book: Book) -> list[Problem]:
    problems = []
    for name, kind in KINDS.items():
        rows = getattr(book, name).rows
        if "policy_id" in kind.columns and kind is not POLICIES:
            orphaned = rows["policy_id"].notna() & ~rows["policy_id"].isin(book.policy_index)
            for batch, lost in rows[orphaned].groupby("batch_id"):
                cause = (
                    f"{len(lost):,} of its {name} refer to them, the first to policy "
                    f"{lost['policy_id'].iloc[0]!r}"
                )
                problems.append(
                    Problem(f"Batch {batch}", cause, "Withdraw that batch, or those records, first")
                )
    return problems
