"""Reading the records as they stood after any batch. A `cutoff` of None is the latest."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Exists, FromClause, Select, Table, exists, select, true

from valuation.book.history import VERSIONED
from valuation.book.kinds import KINDS, POLICIES, PROVENANCE, Columns, Kind
from valuation.book.records import REMEMBERED, Book, Records
from valuation.errors import NotFoundError
from valuation.store.encoding import decode
from valuation.store.models import BATCHES, LINES, RECORDS, SOURCES, stored_names
from valuation.store.rows import Row, among, blocks, fetch, last_id, stream
from valuation.text import did_you_mean

_SOURCE_COLUMNS = {
    "source_id": "int64",
    "batch_id": "int64",
    "name": "str",
    "sheet": "str",
    "kind": "str",
    "sha256": "str",
    "rows": "int64",
    "imported_at": "str",
    "imported_by": "str",
    "withdrawn": "bool",
}


def kind_of(kind: Kind | str) -> Kind:
    if isinstance(kind, Kind):
        return kind
    if kind not in KINDS:
        raise NotFoundError(f"There is no kind of record called {kind!r}. {did_you_mean(kind, KINDS)}.")
    return KINDS[kind]


def latest_batch(conn: Connection) -> int:
    """0 when nothing has been imported."""
    return last_id(conn, BATCHES)


def read_book(conn: Connection, cutoff: int | None = None, *, beside: Book | None = None) -> Book:
    """`beside` is this database's book at any other cut-off. What the two have in common is held once."""
    return Book(
        **{
            name: read_records(conn, kind, cutoff, beside=getattr(beside, name, None))
            for name, kind in KINDS.items()
        }
    )


def read_records(
    conn: Connection,
    kind: Kind | str,
    cutoff: int | None = None,
    *,
    matching: Mapping[str, Collection[Any]] | None = None,
    beside: Records | None = None,
) -> Records:
    """The current records in record order, or those whose columns hold one of the `matching` values.

    `source_id` and `source_row` are 0 for a record that came from no file.
    """
    kind = kind_of(kind)
    table = RECORDS[kind.name]
    wanted = [table.c[name].in_(values) for name, values in (matching or {}).items()]
    where = [is_current(table, cutoff), *wanted]
    records = (beside and _already_read(conn, table, beside, *where)) or read_where(conn, kind, *where)
    if kind.name not in REMEMBERED:
        return records
    own = []
    if matching:  # by their keys, which are indexed
        found = table.alias("found")
        own = [
            table.c.record_key.in_(
                select(found.c.record_key).where(among(found.c.id, records.rows["record_id"].tolist()))
            )
        ]
    records = replace(records, corrections=_corrections(conn, cutoff))
    earlier = _read_superseded(conn, kind, beside, _is_superseded(table, cutoff, few=bool(matching)), *own)
    if earlier.rows.empty:
        return records
    if earlier.lines is records.lines:
        return replace(records, superseded=earlier.rows)
    lines = earlier.lines[~earlier.lines["record_id"].isin(records.lines["record_id"])]
    if len(lines):
        lines = pd.concat([records.lines, lines]).sort_values("record_id", kind="stable", ignore_index=True)
        records = replace(records, lines=lines)
    return replace(records, superseded=earlier.rows)


def _read_superseded(
    conn: Connection, kind: Kind, beside: Records | None, *where: ColumnElement[bool]
) -> Records:
    """Monthly statements soon make these most of the policies' rows, so no more is read than is needed."""
    if beside and beside.superseded is not None:
        held = Records(beside.superseded, beside.lines)
        if found := _already_read(conn, RECORDS[kind.name], held, *where):
            return found
    if kind is POLICIES:
        kind = replace(kind, columns={name: of for name, of in kind.columns.items() if name in VERSIONED})
    return read_where(conn, kind, *where)


def _corrections(conn: Connection, cutoff: int | None) -> frozenset[int]:
    return frozenset(
        conn.scalars(select(BATCHES.c.id).where(BATCHES.c.correction, _up_to(BATCHES.c.id, cutoff)))
    )


def _already_read(
    conn: Connection, table: Table, held: Records, *where: ColumnElement[bool]
) -> Records | None:
    """The wanted records, if all are among those held. A record never changes, so its id says so."""
    ids = np.array([row[0] for row in fetch(conn, table, ["id"], *where)], np.int64)
    held_ids = held.rows["record_id"].to_numpy()
    if np.array_equal(ids, held_ids[: len(ids)]):
        return Records(held.rows.iloc[: len(ids)], held.lines)  # a view: later batches only added
    keep = np.isin(held_ids, ids)
    return Records(held.rows, held.lines).where(keep) if keep.sum() == len(ids) else None


@lru_cache(maxsize=256)
def _is_superseded(table: Table, cutoff: int | None, *, few: bool) -> ColumnElement[bool]:
    """An earlier version of a current record. Withdrawing a record also forgets its versions before that."""
    later = table.alias("withdrawal")
    withdrawn: ColumnElement[bool] = _later_version(table, later, cutoff).where(later.c.tombstone)
    if not few:  # one scan for the records ever withdrawn spares each version a walk through the later ones
        ever = table.alias("ever")
        withdrawn = table.c.record_key.in_(select(ever.c.record_key).where(ever.c.tombstone)) & withdrawn
    superseded = _later_version(table, table.alias("later"), cutoff)
    return in_force(table.c.batch_id, cutoff) & ~table.c.tombstone & superseded & ~withdrawn


def read_where(conn: Connection, kind: Kind, *where: ColumnElement[bool]) -> Records:
    """Every stored version that meets the conditions, current or not."""
    columns: Columns = {**kind.columns, **dict.fromkeys(PROVENANCE, "integer")}
    names = [*stored_names(kind.columns), "id", *PROVENANCE[1:]]
    parts = [decode(block, columns, PROVENANCE) for block in stream(conn, RECORDS[kind.name], names, *where)]
    records = Records.none(kind)
    if not parts:
        return records
    rows = _joined(parts)
    return Records(rows, _read_lines(conn, kind, rows["record_id"].tolist()) if kind.lines else records.lines)


def read_frame(
    conn: Connection, table: Table, names: list[str], columns: Columns, *where: ColumnElement[bool]
) -> pd.DataFrame:
    return _joined(
        [decode(block, columns) for block in stream(conn, table, names, *where)] or [decode([], columns)]
    )


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]


def read_sources(conn: Connection, cutoff: int | None = None) -> pd.DataFrame:
    listing = (
        select(
            *SOURCES.c["id", "batch_id", "name", "sheet", "kind", "sha256", "rows"],
            *BATCHES.c["created_at", "created_by"],
            SOURCES.c.batch_id.in_(_withdrawn(cutoff)),
        )
        .join_from(SOURCES, BATCHES)
        .where(_up_to(SOURCES.c.batch_id, cutoff))
        .order_by(SOURCES.c.id)
    )
    return pd.DataFrame(conn.execute(listing).all(), columns=list(_SOURCE_COLUMNS)).astype(_SOURCE_COLUMNS)


def is_synthetic(conn: Connection, cutoff: int | None = None) -> bool:
    """Whether any batch in force was marked as synthetic."""
    return bool(conn.scalar(select(exists().where(BATCHES.c.synthetic, in_force(BATCHES.c.id, cutoff)))))


@lru_cache(maxsize=256)  # building a clause costs more than running it on a small table
def is_current(table: Table, cutoff: int | None = None) -> ColumnElement[bool]:
    """The newest version of its key among the batches in force, unless that is a tombstone."""
    superseded = _later_version(table, table.alias("later"), cutoff)
    return in_force(table.c.batch_id, cutoff) & ~table.c.tombstone & ~superseded


def _later_version(table: Table, later: FromClause, cutoff: int | None) -> Exists:
    return exists().where(
        later.c.record_key == table.c.record_key,
        later.c.batch_id > table.c.batch_id,
        in_force(later.c.batch_id, cutoff),
    )


def in_force(batch_id: ColumnElement[int], cutoff: int | None = None) -> ColumnElement[bool]:
    # Adding 0 keeps SQLite from scanning by batch, which would then need a sort into record order.
    return _up_to(batch_id + 0, cutoff) & batch_id.not_in(_withdrawn(cutoff))


def _up_to(batch_id: ColumnElement[int], cutoff: int | None) -> ColumnElement[bool]:
    return true() if cutoff is None else batch_id <= int(cutoff)


@lru_cache(maxsize=64)
def _withdrawn(cutoff: int | None) -> Select[Any]:
    by = BATCHES.alias()
    return select(by.c.withdraws_batch).where(by.c.withdraws_batch.is_not(None), _up_to(by.c.id, cutoff))


def _read_lines(conn: Connection, kind: Kind, record_ids: list[int]) -> pd.DataFrame:
    columns: Columns = {**kind.lines, "record_id": "integer"}

    def fetched(ids: Sequence[int]) -> Sequence[Row]:
        table = LINES[kind.name]
        return fetch(conn, table, stored_names(columns), among(table.c.record_id, ids))

    return _joined([decode(fetched(ids), columns, ["record_id"]) for ids in blocks(record_ids)])
