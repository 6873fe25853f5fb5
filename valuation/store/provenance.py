"""Where the records came from: the list of batches, and every version of a record."""

from collections.abc import Iterator, Sequence

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, func, or_

from valuation.book.kinds import Kind
from valuation.errors import ValuationError
from valuation.store.books import is_current, read_where
from valuation.store.digests import canonical
from valuation.store.models import BATCHES, RECORDS
from valuation.store.rows import Fields, among, fetch_fields, fetch_ids
from valuation.store.tampering import contents_of
from valuation.store.versions import Version, stored_versions
from valuation.store.withholding import hidden_batches, shown_records, shown_sources

_BATCH_COLUMNS = {
    "batch_id": "int64",
    "created_at": "str",
    "created_by": "str",
    "records": "int64",
    "kinds": "str",
    "files": "str",
    "withdraws_batch": "Int64",
    "withdrawn_by": "Int64",
    "synthetic": "bool",
    "note": "str",
}
_VERSION_COLUMNS = {
    "batch_id": "int64",
    "action": "str",
    "status": "str",
    "changed": "str",
    "created_at": "str",
    "created_by": "str",
    "file": "str",
    "sheet": "str",
    "row": "Int64",
    "note": "str",
}


def list_batches(conn: Connection) -> pd.DataFrame:
    """A row a batch, oldest first."""
    batches = fetch_fields(conn, BATCHES)
    withdrawn_by = {batch["withdraws_batch"]: batch["id"] for batch in batches}
    files = (
        shown_sources(conn).drop_duplicates(["batch_id", "name"]).groupby("batch_id")["name"].agg("; ".join)
    )
    for batch in batches:
        counts = {
            name: part["count"] for name, part in (contents_of(batch) or {}).items() if name != "sources"
        }
        batch["batch_id"], batch["records"] = batch["id"], sum(counts.values())
        batch["kinds"] = ", ".join(f"{name} {count}" for name, count in counts.items()) or None
        batch["files"], batch["withdrawn_by"] = files.get(batch["id"]), withdrawn_by.get(batch["id"])
    hidden = hidden_batches(conn)
    shown = [batch for batch in batches if batch["id"] not in hidden]
    return pd.DataFrame(shown, columns=list(_BATCH_COLUMNS)).astype(_BATCH_COLUMNS)


def record_history(conn: Connection, kind: Kind, key: Sequence[str]) -> pd.DataFrame:
    """Every version, by record and then oldest first, of the records whose key starts with these values."""
    table = RECORDS[kind.name]
    records = shown_records(conn, kind.name, read_where(conn, kind, _starts_with(table, kind, key))).rows
    ids = records["record_id"].tolist()
    changes = pd.DataFrame(_changes(conn, kind, ids), columns=["record_key", *_VERSION_COLUMNS])
    joined = pd.concat([changes.astype(_VERSION_COLUMNS), records[list(kind.columns)]], axis=1)
    return joined.sort_values(["record_key", "batch_id"], ignore_index=True).drop(columns="record_key")


def key_value(kind: Kind, name: str, text: str) -> str | float | None:
    """A part of a key as typed, in its column's type. An empty part is a blank."""
    if kind.columns[name] == "integer" and text.isdecimal():
        return int(text)
    if kind.columns[name] == "number" and text.replace(".", "", 1).isdecimal():
        return float(text)
    return text or None


def _starts_with(table: Table, kind: Kind, key: Sequence[str]) -> ColumnElement[bool]:
    if not 1 <= len(key) <= len(kind.key):
        raise ValuationError(f"The key of {kind.name} is {', '.join(kind.key)}. Give it, or its first parts.")
    whole = canonical([key_value(kind, name, text) for name, text in zip(kind.key, key, strict=False)])
    start = f"{whole[:-1]},"
    # Not LIKE, which on SQLite ignores case.
    return or_(table.c.record_key == whole, func.substr(table.c.record_key, 1, len(start)) == start)


def _changes(conn: Connection, kind: Kind, ids: Sequence[int]) -> Iterator[Fields]:
    """What each version did, in record order, against the version that was current when it arrived."""
    table = RECORDS[kind.name]
    current = set(fetch_ids(conn, table, among(table.c.id, ids), is_current(table)))
    hidden = {id_: {"note": None} for id_ in hidden_batches(conn)}
    batches = {batch["id"]: batch | hidden.get(batch["id"], {}) for batch in fetch_fields(conn, BATCHES)}
    withdrawn_by = {batch["withdraws_batch"]: id_ for id_, batch in batches.items()}
    sources = shown_sources(conn).set_index("source_id")
    earlier: dict[str, list[tuple[int, Version]]] = {}
    for envelope, version in stored_versions(conn, kind, ids):
        batch_id, own = envelope.batch_id, earlier.setdefault(envelope.record_key, [])
        standing = [old for at, old in own if withdrawn_by.get(at, batch_id) >= batch_id]
        before = standing[-1] if standing and not standing[-1].tombstone else None
        own.append((batch_id, version))
        status = "current" if envelope.id in current else None if version.tombstone else "superseded"
        yield batches.get(batch_id, {}) | {
            "record_key": envelope.record_key,
            "batch_id": batch_id,
            "action": "removed" if version.tombstone else "corrected" if before else "added",
            "status": f"withdrawn by batch {withdrawn_by[batch_id]}" if batch_id in withdrawn_by else status,
            "changed": ", ".join(version.differences(before)) if before and not version.tombstone else None,
            "file": sources["name"].get(envelope.source_id),
            "sheet": sources["sheet"].get(envelope.source_id),
            "row": envelope.source_row,
        }
