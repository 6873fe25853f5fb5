"""Reading and setting a fund's stored basis."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from sqlalchemy import Connection

from valuation.book.basis import Basis, changes
from valuation.book.recommended import recommended_basis
from valuation.errors import Advice, NotFoundError, UsageError, ValuationError
from valuation.store import books, official, runs
from valuation.store.bases import StoredBasis, save_basis, stored_basis
from valuation.store.database import DbLocation, reading, writing
from valuation.text import did_you_mean
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import basis_of_run, newest_run
from valuation.workflows.identity import acting_user
from valuation.workflows.inputs import BasisLike, load_basis, stated

RECOMMENDED_ORIGIN = "the recommended basis"


@dataclass(frozen=True)
class BasisChange:
    """One assumption that differs. `key` is written `section.key`."""

    key: str
    before: object
    after: object


@dataclass(frozen=True)
class FundBasis(Result):
    """A fund's stored basis, with who set it, when and why.

    `toml` is its text. `is_new` if this call stored it. `changes` are then from the basis stored
    before, else the newest run's.
    """

    fund: str
    basis: Basis
    origin: str
    set_by: str
    set_at: dt.datetime
    reason: str | None
    is_new: bool = False
    changes: tuple[BasisChange, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def toml(self) -> str:
        """The whole basis, as a file that `--set` and `--basis` read back."""
        return tomli_w.dumps(_without_nulls(self.basis.to_json()))


def basis(
    fund: str,
    new: BasisLike = None,
    *,
    recommended: bool = False,
    from_run: int | None = None,
    reason: str | None = None,
    user: str | None = None,
    db: DbLocation = None,
) -> FundBasis:
    """The fund's stored basis, after storing `new`, the recommended one or a run's, if one is asked for.

    A `reason` also serves the next run, if the new basis differs from that of the last approved one.
    """
    asked, reason = (new is not None) + recommended + (from_run is not None), stated(reason)
    if asked > 1:
        raise UsageError("Give one of a new basis, the recommended one or a run's, not several.")
    if not asked:
        if reason:
            raise ValuationError("A reason goes with a new basis. Give one, or leave the reason out.")
        with reading(db) as conn:
            return _shown(stored_basis(conn, fund) or _refuse_missing(conn, fund))
    if not fund.strip():
        raise ValuationError("The fund has no name. Give it as it is in the transactions' buyer column.")
    if from_run is not None:
        with reading(db) as conn:
            chosen, origin = basis_of_run(conn, from_run).basis, f"run {from_run}"
    else:
        chosen, origin = (
            (recommended_basis(), RECOMMENDED_ORIGIN) if recommended else (load_basis(new), origin_of(new))
        )
    with writing(db) as conn:
        return _store(conn, fund, chosen, origin, acting_user(user), reason)


def origin_of(given: BasisLike) -> str:
    return Path(given).name if isinstance(given, str | os.PathLike) else "a program"


def _store(
    conn: Connection, fund: str, chosen: Basis, origin: str, user: str, reason: str | None
) -> FundBasis:
    stored = stored_basis(conn, fund)
    if stored and stored.basis == chosen and reason in (None, stored.reason) and not stored.set_by_close:
        return _shown(stored)
    before = stored or newest_run(conn, fund)
    changed = tuple(
        BasisChange(f"{each.section}.{each.key}", each.before, each.after)
        for each in (changes(before.basis, chosen) if before else ())
    )
    saved = save_basis(conn, fund, chosen, origin=origin, user=user, reason=reason)
    return _shown(saved, is_new=True, changed=changed, warnings=_doubts(conn, saved))


def _doubts(conn: Connection, saved: StoredBasis) -> tuple[str, ...]:
    if (buyers := _buyers(conn)) and saved.fund not in buyers:
        return (
            f"No transaction on file has {saved.fund!r} as its buyer. {did_you_mean(saved.fund, buyers)}.",
        )
    approved = official.last_approved_run(conn, saved.fund, dt.date.max)
    if approved and not saved.reason and changes(basis_of_run(conn, approved).basis, saved.basis):
        cause = f"This basis differs from that of approved run {approved}, so the next run needs a reason."
        again = "then, or store the basis again with one"
        return (Advice(f"Give --reason {again}", f"Give one {again}", code="reason").after(cause),)
    return ()


def _refuse_missing(conn: Connection, fund: str) -> StoredBasis:
    if (buyers := _buyers(conn)) and fund not in buyers:
        raise NotFoundError(f"No basis is stored for {fund!r}. {did_you_mean(fund, buyers)}.")
    listed = runs.list_runs(conn, fund)
    last = (
        f", or keep that of its newest run with --from-run {listed['run_id'].iloc[-1]}" if len(listed) else ""
    )
    raise NotFoundError(f"No basis is stored for {fund}. Store one with --set FILE or --recommended{last}.")


def _buyers(conn: Connection) -> set[str]:
    return set(books.read_records(conn, "transactions").rows["buyer"].dropna())


def _shown(
    stored: StoredBasis,
    *,
    is_new: bool = False,
    changed: tuple[BasisChange, ...] = (),
    warnings: tuple[str, ...] = (),
) -> FundBasis:
    about = stored.origin, stored.set_by, stored.set_at, stored.reason
    return FundBasis(stored.fund, stored.basis, *about, is_new, changed, warnings)


def _without_nulls(table: Mapping[str, object]) -> dict[str, object]:
    """TOML has no null: an absent key means the same."""
    return {
        key: _without_nulls(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
