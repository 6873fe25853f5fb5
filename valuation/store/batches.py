"""Adding to the store: imports, corrections and withdrawals, each a sealed batch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import chain, compress, count, repeat

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from valuation.book.kinds import Kind
from valuation.book.records import Records
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.store.books import in_force, is_current, kind_of, latest_batch
from valuation.store.digests import NO_SEAL, Tally, canonical, digest_without, sealed
from valuation.store.limited_batches import require_within_limit
from valuation.store.models import BATCHES, LINES, RECORDS, SOURCES, stored_names
from valuation.store.rows import Fields, Row, among, blocks, fetch, insert, insert_fields, last_id, now
from valuation.store.versions import Envelope, Version, stored_versions, versions_of


@dataclass(frozen=True)
class Source:
    """A file, or one sheet of it. `rows` counts the rows of data read."""

    name: str
    sheet: str | None
    kind: str
    sha256: str
    rows: int


@dataclass(frozen=True)
class _Addition:
    """What a batch adds to one kind. `versions` is read once, so that lines are encoded a block at a time."""

    kind: Kind
    envelopes: list[Row]
    versions: Iterable[Version]


def compare(conn: Connection, kind: Kind | str, records: Records) -> pd.DataFrame:
    """How each of `records.rows` stands to the current record with its key.

    `status` is added, changed or unchanged. `changed` is a tuple of the columns that differ, with "lines"
    if those do. `previous_id` is the current record's id, or 0.
    """
    kind = kind_of(kind)
    current = _current(conn, kind)
    outcomes = []
    for block in blocks(versions_of(kind, records)):
        held = [current.get(version.key(kind), (0, "")) for version in block]
        stale = [
            id_ for (id_, digest), new in zip(held, block, strict=True) if id_ and digest != new.digest()
        ]
        before = {envelope.id: old for envelope, old in stored_versions(conn, kind, stale)}
        for (id_, _), new in zip(held, block, strict=True):
            if id_ in before:
                outcomes.append(("changed", new.differences(before[id_]), id_))
            else:
                outcomes.append(("unchanged" if id_ else "added", (), id_))
    frame = pd.DataFrame(outcomes, columns=["status", "changed", "previous_id"], index=records.rows.index)
    return frame.astype({"status": "str", "previous_id": "int64"})


def append_batch(
    conn: Connection,
    sources: Sequence[Source],
    records: Mapping[str, Records],
    *,
    user: str,
    note: str | None = None,
    synthetic: bool = False,
    correction: bool = False,
) -> int | None:
    """Store the records that are new or changed, and return the batch's id; None if there are none.

    A record's `source_id` is a position in `sources`. With no sources, the records came from no file.
    """
    fresh = {name: _fresh(conn, kind_of(name), each) for name, each in records.items() if len(each.rows)}
    fresh = {name: found for name, found in fresh.items() if len(found[0].rows)}
    if not fresh:
        return None
    batch_id = latest_batch(conn) + 1
    used = {at for each, _ in fresh.values() for at in each.rows["source_id"].unique().tolist()}
    files = _source_rows(conn, sources, used, batch_id)
    additions = []
    for name, (each, identities) in fresh.items():
        origins = [
            (files[at]["id"], row) if sources else (None, None)
            for at, row in zip(each.rows["source_id"].tolist(), each.rows["source_row"].tolist(), strict=True)
        ]
        envelopes = _envelopes(conn, kind_of(name), batch_id, origins, identities, tombstone=False)
        additions.append(_Addition(kind_of(name), envelopes, versions_of(kind_of(name), each)))
    return _store(
        conn,
        additions,
        list(files.values()),
        user=user,
        note=note,
        synthetic=synthetic,
        correction=correction,
    )


def withdraw_batch(conn: Connection, batch_id: int, *, user: str, reason: str) -> int:
    """Set a batch aside, so that what it superseded is current again. Returns the withdrawal's own id."""
    if not 1 <= batch_id <= latest_batch(conn):
        raise _no_batch(batch_id)
    if undone := conn.scalar(select(BATCHES.c.withdraws_batch).where(BATCHES.c.id == batch_id)):
        raise ValuationError(
            f"Batch {batch_id} is the withdrawal of batch {undone} and cannot itself be withdrawn. "
            "Import the files again."
        )
    if by := conn.scalar(select(BATCHES.c.id).where(BATCHES.c.withdraws_batch == batch_id)):
        raise ValuationError(f"Batch {batch_id} has already been withdrawn, by batch {by}.")
    return _store(conn, [], [], user=user, note=_required(reason), withdraws=int(batch_id))


def withdraw_records(
    conn: Connection, kind: Kind | str, record_ids: Iterable[int], *, user: str, reason: str
) -> int | None:
    """Give these current records a tombstone each. Returns the batch's id; None if no record was named."""
    kind, ids, reason = kind_of(kind), sorted({int(each) for each in record_ids}), _required(reason)
    if not ids:
        return None
    table = RECORDS[kind.name]
    current = {row[0] for row in fetch(conn, table, ["id"], among(table.c.id, ids), is_current(table))}
    if absent := [each for each in ids if each not in current]:
        raise NotFoundError(f"Record {absent[0]} of {kind.name} is not current, so it cannot be withdrawn.")
    stones = [
        Version({name: value if name in kind.key else None for name, value in old.values.items()}, {}, True)
        for block in blocks(ids)
        for _, old in stored_versions(conn, kind, block)
    ]
    identities = [(stone.key(kind), stone.digest()) for stone in stones]
    origins = [(None, None)] * len(ids)
    envelopes = _envelopes(conn, kind, latest_batch(conn) + 1, origins, identities, tombstone=True)
    return _store(conn, [_Addition(kind, envelopes, stones)], [], user=user, note=reason)


def batch_seal(conn: Connection, batch_id: int) -> str:
    """The seal covers this batch and, through the chain, every one before it."""
    if batch_id == 0:
        return NO_SEAL
    if (seal := conn.scalar(select(BATCHES.c.seal).where(BATCHES.c.id == batch_id))) is None:
        raise _no_batch(batch_id)
    return str(seal)


def _no_batch(batch_id: int) -> NotFoundError:
    remedy = Advice("List them with `valuation batches`", "Choose one from Batches", code="batch")
    return NotFoundError(remedy.after(f"There is no batch {batch_id}."))


def _required(reason: str) -> str:
    if not reason.strip():
        raise ValuationError(
            Advice(
                "A withdrawal needs a reason. Give one with --reason.",
                "A withdrawal needs a reason. Give one.",
                code="reason",
            )
        )
    return reason.strip()


def _current(conn: Connection, kind: Kind) -> dict[str, tuple[int, str]]:
    table = RECORDS[kind.name]
    rows = fetch(conn, table, ["record_key", "id", "digest"], is_current(table))
    return {key: (id_, digest) for key, id_, digest in rows}


def _fresh(conn: Connection, kind: Kind, records: Records) -> tuple[Records, list[tuple[str, str]]]:
    """The records that differ from the store's, each key once, with their keys and digests."""
    current = _current(conn, kind)
    identities = [(version.key(kind), version.digest()) for version in versions_of(kind, records)]
    seen: dict[str, str] = {}
    keep = np.zeros(len(identities), dtype=bool)
    for at, (key, digest) in enumerate(identities):
        keep[at] = key not in seen and current.get(key, (0, ""))[1] != digest
        if seen.setdefault(key, digest) != digest:
            raise ValuationError(f"Two records of {kind.name} have the key {key} but differ. Keep one.")
    return records.where(keep), list(compress(identities, keep))


def _source_rows(
    conn: Connection, sources: Sequence[Source], used: set[int], batch_id: int
) -> dict[int, Fields]:
    """By position. A file that is already on record and adds nothing is not listed again."""
    known = set(fetch(conn, SOURCES, ["sha256", "sheet"], in_force(SOURCES.c.batch_id)))
    listed = [
        at for at, each in enumerate(sources) if at in used or (each.sha256, each.sheet or None) not in known
    ]
    files = {}
    for source_id, at in enumerate(listed, last_id(conn, SOURCES) + 1):
        source = sources[at]
        fields = asdict(source) | {"sheet": source.sheet or None, "rows": int(source.rows)}
        fields |= {"id": source_id, "batch_id": batch_id}
        files[at] = fields | {"digest": digest_without(fields, "digest")}
    return files


def _envelopes(
    conn: Connection,
    kind: Kind,
    batch_id: int,
    origins: Sequence[Row],
    identities: Sequence[tuple[str, str]],
    *,
    tombstone: bool,
) -> list[Row]:
    numbered = enumerate(zip(origins, identities, strict=True), last_id(conn, RECORDS[kind.name]) + 1)
    return [
        (id_, batch_id, *origin, key, int(tombstone), digest) for id_, (origin, (key, digest)) in numbered
    ]


def _store(
    conn: Connection,
    additions: Sequence[_Addition],
    files: Sequence[Fields],
    *,
    user: str,
    note: str | None,
    synthetic: bool = False,
    correction: bool = False,
    withdraws: int | None = None,
) -> int:
    listed = {addition.kind.name: addition.envelopes for addition in additions}
    if files:
        listed["sources"] = [(file["id"], file["digest"]) for file in files]
    previous = latest_batch(conn)
    if withdraws:
        require_within_limit(conn, withdraws)
    header = {
        "id": previous + 1,
        "created_at": now(),
        "created_by": user,
        "note": note,
        "synthetic": int(synthetic),
        "correction": 1 if correction else None,
        "withdraws_batch": withdraws,
        "contents": canonical({name: Tally.of(rows) for name, rows in listed.items()}),
        "previous_seal": batch_seal(conn, previous),
    }
    insert_fields(conn, BATCHES, sealed(header))
    for file in files:
        insert_fields(conn, SOURCES, file)
    for addition in additions:
        _insert_records(conn, addition)
    require_within_limit(conn, previous + 1, before=previous)
    return previous + 1


def _insert_records(conn: Connection, addition: _Addition) -> None:
    kind = addition.kind
    for block in blocks(zip(addition.envelopes, addition.versions, strict=True)):
        rows = ((*envelope, *version.values.values()) for envelope, version in block)
        insert(conn, RECORDS[kind.name], [*Envelope._fields, *stored_names(kind.columns)], rows)
        if kind.lines:
            insert(conn, LINES[kind.name], ["record_id", "line", *stored_names(kind.lines)], _lines(block))


def _lines(block: Iterable[tuple[Row, Version]]) -> Iterator[Row]:
    return chain.from_iterable(
        zip(repeat(envelope[0]), count(1), *version.lines.values())
        for envelope, version in block
        if version.lines
    )
