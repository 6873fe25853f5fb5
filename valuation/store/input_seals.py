"""Checking that the stored inputs are those that their batches sealed."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Table

from valuation.book.kinds import KINDS, Kind
from valuation.errors import Problem
from valuation.store.digests import Tally, digest_without
from valuation.store.models import BATCHES, RECORDS, SOURCES
from valuation.store.rows import Fields, Row, blocks, fetch, fetch_fields, fetch_ids
from valuation.store.tampering import DELETED, EDITED, INSERTED, chain_faults, contents_of, found, gaps, span
from valuation.store.versions import Version, stored_versions


class InputAudit:
    """The batches up to a cut-off, and every record and source file that claims to belong to one."""

    def __init__(self, conn: Connection, cutoff: int) -> None:
        self._conn, self._cutoff = conn, cutoff
        self._batches = fetch_fields(conn, BATCHES, BATCHES.c.id <= cutoff)
        self._contents = {batch["id"]: contents_of(batch) for batch in self._batches}
        self._sources = {source["id"]: source for source in fetch_fields(conn, SOURCES)}

    def faults(self) -> Iterator[Problem]:
        yield from chain_faults("Batch", self._batches, self._cutoff)
        yield from self._part_faults("sources", SOURCES)
        for name, table in RECORDS.items():
            yield from self._part_faults(name, table)

    def _part_faults(self, name: str, table: Table) -> Iterator[Problem]:
        sealed = set()
        for batch_id, contents in self._contents.items():
            if summary := (contents or {}).get(name):
                first, count = summary["first"], summary["count"]
                ids = fetch_ids(self._conn, table, table.c.id >= first, table.c.id < first + count)
                sealed.update(ids)
                yield from self._batch_faults(name, batch_id, summary, ids)
        # Adding 0, as the store's reads do: SQLite then takes the text '1x' for batch 1.
        claimed = table.c.batch_id + 0 <= self._cutoff
        for id_, batch_id in fetch(self._conn, table, ["id", "batch_id"], claimed):
            if id_ not in sealed and not self._is_lost(batch_id):
                yield found(self._place(name, id_), INSERTED)

    def _is_lost(self, batch_id: Any) -> bool:
        """Whether the batch is missing or unreadable. It is then reported itself, and not its records."""
        return isinstance(batch_id, int) and batch_id >= 1 and self._contents.get(batch_id) is None

    def _batch_faults(self, name: str, batch_id: int, summary: Fields, ids: list[int]) -> Iterator[Problem]:
        tally, named = Tally(summary["first"]), False
        for block in blocks(ids):
            checked = list(self._checked(name, batch_id, block))
            tally.add(tallied for tallied, _ in checked)
            for id_, (_, intact) in zip(block, checked, strict=True):
                if not intact:
                    named = True
                    yield found(self._place(name, id_), EDITED)
        for first, last in gaps(ids, tally.first, tally.first + summary["count"] - 1):
            named = True
            beside = f", which followed {self._place(name, first - 1)}" if first > tally.first else ""
            yield found(f"{name} record {span(first, last)} of batch {batch_id}{beside}", DELETED)
        if not named and tally.summary() != summary:
            cause = "one was edited together with its digest, or its source file or row was changed"
            yield found(f"The {name} records of batch {batch_id}", cause)

    def _checked(self, name: str, batch_id: int, ids: Sequence[int]) -> Iterator[tuple[Row, bool]]:
        """What the batch tallied of each, and whether it still matches its own digest."""
        if name == "sources":
            for source in map(self._sources.__getitem__, ids):
                yield (source["id"], source["digest"]), source["digest"] == digest_without(source, "digest")
            return
        kind = KINDS[name]
        for envelope, version in stored_versions(self._conn, kind, ids):
            recorded = envelope.batch_id, envelope.record_key, envelope.digest
            yield envelope, recorded == (batch_id, version.key(kind), version.digest())

    def _place(self, name: str, id_: int) -> str:
        if name == "sources":
            return f"source file {self._sources[id_]['name']}"
        [(envelope, version)] = stored_versions(self._conn, KINDS[name], [id_])
        origin = f"record {id_}, batch {envelope.batch_id}"
        if source := self._sources.get(envelope.source_id):
            origin += f", {source['name']} row {envelope.source_row}"
        return f"{name} {_key_text(KINDS[name], envelope.record_key, version)} ({origin})"


def _key_text(kind: Kind, record_key: str, version: Version) -> str:
    """The key as it was sealed if that can be read, since the key's own columns may be what was edited."""
    try:
        values = dict(zip(kind.key, json.loads(record_key), strict=True))
    except (ValueError, TypeError):
        values = {name: version.values[name] for name in kind.key}
    if policy_id := version.values.get("policy_id"):
        values.setdefault("policy_id", policy_id)
    return ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)
