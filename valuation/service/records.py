"""What is on file: batches, their records and a policy's, and withdrawing one."""

from collections.abc import Mapping
from typing import Self

import pandas as pd
from pydantic import BaseModel, Field, model_validator
from sqlalchemy import Connection, func, select

from valuation.book.kinds import KINDS, Kind
from valuation.errors import NotFoundError
from valuation.figures import records
from valuation.importing.layout.fields import TEMPLATES
from valuation.service.access import Actor, Permission
from valuation.service.marks import as_csv
from valuation.service.orders import Order
from valuation.service.paging import Page, Window
from valuation.store import books
from valuation.store.database import DbLocation, reading
from valuation.store.models import BATCHES, RECORDS, SOURCES
from valuation.store.rows import Fields, among, fetch_fields, fetch_ids
from valuation.store.tampering import contents_of
from valuation.store.withholding import hidden_batches, shown_records
from valuation.text import did_you_mean
from valuation.workflows import withdrawing

TEMPLATE_COLUMNS: Mapping[str, tuple[str, ...]] = TEMPLATES

Value = str | bool | float | None


class Batch(BaseModel):
    """One import, override or withdrawal."""

    batch: int
    created_at: str = Field(description="UTC.")
    created_by: str
    note: str | None
    counts: dict[str, int] = Field(description="Its records, by kind.")
    files: list[str]
    synthetic: bool
    correction: bool = Field(description="Whether what it superseded was never true.")
    withdraws_batch: int | None
    withdrawn_by: int | None = Field(description="The batch that withdrew this one.")


class Record(BaseModel):
    """One version of a record, without the lines of a schedule or curve."""

    kind: str
    key: list[str] = Field(description="What names it in a withdrawal.")
    values: dict[str, Value] = Field(
        description="By column. Money is in US dollars, and rates are fractions."
    )
    batch: int
    current: bool = Field(description="False once it is superseded or withdrawn.")


class RecordFilter(Window):
    kind: str = Field("", description="By default, the batch's first kind.")


class WithdrawalOrder(Order):
    """A `batch`, or the records of a `kind` whose key starts with `key`."""

    batch: int | None = Field(None, ge=1)
    kind: str | None = None
    key: list[str] = Field([], description="As a listed record gives it.")
    reason: str = Field(min_length=1, max_length=2000)
    dry_run: bool = Field(False, description="Only count what would go, and what would be current again.")

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.batch is None) == (self.kind is None):
            raise ValueError("it must name a batch or a record. Give a batch, or a kind and key")
        if self.kind is not None and self.kind not in KINDS:
            raise ValueError(f"{self.kind!r} is not a kind of record. {did_you_mean(self.kind, KINDS)}")
        return self

    @property
    def subject(self) -> str:
        return f"batch {self.batch}" if self.batch else f"{self.kind} {', '.join(filter(None, self.key))}"


class Changed(BaseModel):
    """The batch that an override or a withdrawal made. Null for a dry run, and if nothing was new."""

    batch: int | None
    withdrawn: list[withdrawing.Withdrawn] = []


def template(kind: str) -> bytes:
    """A blank file of this kind."""
    if kind not in TEMPLATES:
        raise NotFoundError(f"There is no template of {kind[:40]!r}. {did_you_mean(kind, TEMPLATES)}.")
    return as_csv(TEMPLATES[kind], [])


def kinds_on_file(*, db: DbLocation = None) -> list[str]:
    """The kinds of which some record is current."""
    with reading(db) as conn:
        return [
            name
            for name, table in RECORDS.items()
            if conn.scalar(select(table.c.id).where(books.is_current(table)).limit(1))
        ]


def batches(window: Window, *, by: Actor, db: DbLocation = None) -> Page[Batch]:
    """A page of batches, newest first."""
    by.require(Permission.INSPECT)
    with reading(db) as conn:
        hidden = hidden_batches(conn)
        newest = select(BATCHES.c.id).order_by(BATCHES.c.id.desc())
        newest = newest.where(~among(BATCHES.c.id, hidden)) if hidden else newest
        ids = list(conn.scalars(newest.offset(window.offset).limit(window.limit)))
        return Page[Batch].of(_batches(conn, ids)[::-1], window, books.latest_batch(conn) - len(hidden))


def batch(number: int, *, by: Actor, db: DbLocation = None) -> Batch:
    by.require(Permission.INSPECT)
    with reading(db) as conn:
        if not 1 <= number <= books.latest_batch(conn) or number in hidden_batches(conn):
            raise NotFoundError(f"There is no batch {number}. Choose one from Batches.")
        return _batches(conn, [number])[0]


def of_batch(found: Batch, wanted: RecordFilter, *, db: DbLocation = None) -> Page[Record]:
    """A page of a batch's records of one kind."""
    counts = found.counts
    kind = books.kind_of(wanted.kind or next(iter(counts), "policies"))
    table, count = RECORDS[kind.name], counts.get(kind.name, 0)
    with reading(db) as conn:
        # A batch's records of one kind have consecutive ids.
        first = conn.scalar(select(func.min(table.c.id)).where(table.c.batch_id == found.batch)) or 0
        ids = [first + at for at in range(count)[wanted.offset : wanted.offset + wanted.limit]]
        rows = books.read_where(conn, kind, among(table.c.id, ids)).rows
        current = fetch_ids(conn, table, among(table.c.id, ids), books.is_current(table))
    return Page[Record].of(_records(kind, rows, set(current)), wanted, count)


def of_policy(policy_id: str, *, by: Actor, db: DbLocation = None) -> list[Record]:
    """A policy's current records, with the LE reports of its lives."""
    by.require(Permission.INSPECT)
    found = []
    with reading(db) as conn:
        policy = _shown(conn, "policies", "policy_id", [policy_id])
        if policy.empty:
            raise NotFoundError(f"No policy {policy_id[:200]!r} is on file. Check the id.")
        names = {
            "policy_id": [policy_id],
            "insured_id": [*policy["insured_id"], *policy["insured2_id"].dropna()],
        }
        for kind in KINDS.values():
            if column := next((name for name in names if name in kind.columns), None):
                rows = _shown(conn, kind.name, column, names[column])
                found += _records(kind, rows, set(rows["record_id"]))
    return found


def withdraw(order: WithdrawalOrder, user: str, db: DbLocation) -> Changed:
    what = order.batch or order.kind or ""
    done = withdrawing.withdraw(
        what, *order.key, reason=order.reason, dry_run=order.dry_run, user=user, db=db
    )
    return Changed(batch=done.batch, withdrawn=list(done.counts))


def _shown(conn: Connection, kind: str, column: str, values: list[str]) -> pd.DataFrame:
    return shown_records(conn, kind, books.read_records(conn, kind, matching={column: values})).rows


def _batches(conn: Connection, ids: list[int]) -> list[Batch]:
    undoing = select(BATCHES.c.withdraws_batch, BATCHES.c.id).where(among(BATCHES.c.withdraws_batch, ids))
    withdrawn_by = {row.withdraws_batch: row.id for row in conn.execute(undoing)}
    files: dict[int, dict[str, None]] = {number: {} for number in ids}
    for source in fetch_fields(conn, SOURCES, among(SOURCES.c.batch_id, ids)):
        files[source["batch_id"]][source["name"]] = None
    return [
        Batch.model_validate(
            row
            | {
                "batch": row["id"],
                "counts": _counts(row),
                "files": list(files[row["id"]]),
                "correction": bool(row["correction"]),
                "withdrawn_by": withdrawn_by.get(row["id"]),
            }
        )
        for row in fetch_fields(conn, BATCHES, among(BATCHES.c.id, ids))
    ]


def _counts(header: Fields) -> dict[str, int]:
    contents = contents_of(header) or {}
    return {name: contents[name]["count"] for name in KINDS if name in contents}


def _records(kind: Kind, rows: pd.DataFrame, current: set[int]) -> list[Record]:
    return [
        Record(
            kind=kind.name,
            key=[_as_key(row[name]) for name in kind.key],
            values={name: row[name] for name in kind.columns},
            batch=row["batch_id"],
            current=row["record_id"] in current,
        )
        for row in records(rows)
    ]


def _as_key(value: Value) -> str:
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
