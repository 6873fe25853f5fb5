"""One version of a record, with its lines, in stored form: the unit that is hashed and compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection

from valuation.book.kinds import Kind
from valuation.book.records import Records
from valuation.store.digests import canonical, digest
from valuation.store.encoding import encode
from valuation.store.models import LINES, RECORDS, stored_names
from valuation.store.rows import BLOCK, Fields, Row, among, fetch, fetch_fields


class Envelope(NamedTuple):
    """The columns before a record's content, in the order that its batch's tally hashes them."""

    id: int
    batch_id: int
    source_id: int | None
    source_row: int | None
    record_key: str
    tombstone: int
    digest: str


@dataclass(frozen=True, slots=True)
class Version:
    """A record's content. `lines` has one sequence a column, and is empty for a record without lines."""

    values: Fields
    lines: dict[str, Sequence[Any]]
    tombstone: bool = False

    def key(self, kind: Kind) -> str:
        return canonical([self.values[name] for name in kind.key])

    def digest(self) -> str:
        lines = {name: cells for name, cells in self.lines.items() if cells.count(None) < len(cells)}
        count = len(next(iter(self.lines.values()), ()))
        extras = {"lines": lines or None, "line_count": count or None, "tombstone": self.tombstone or None}
        return digest((self.values | extras).items())

    def line_rows(self) -> Iterator[Row]:
        return zip(*self.lines.values(), strict=True)

    def differences(self, other: "Version") -> tuple[str, ...]:
        """The columns that differ, by the names that users know, and "lines" if those do."""
        names = [
            name.removesuffix("_cents") for name, value in self.values.items() if value != other.values[name]
        ]
        return (*names, "lines") if list(self.line_rows()) != list(other.line_rows()) else tuple(names)


def versions_of(kind: Kind, records: Records) -> Iterator[Version]:
    names, line_names = stored_names(kind.columns), stored_names(kind.lines)
    for start in range(0, len(records.rows), BLOCK):
        rows = records.rows.iloc[start : start + BLOCK]
        owners, positions = records.lines_of(rows["record_id"].to_numpy())
        lines = dict(zip(line_names, encode(records.lines.iloc[positions], kind.lines), strict=True))
        edges = owners.searchsorted(range(len(rows) + 1)).tolist()
        for row, first, last in zip(
            zip(*encode(rows, kind.columns), strict=True), edges, edges[1:], strict=False
        ):
            own = {name: cells[first:last] for name, cells in lines.items()} if last > first else {}
            yield Version(dict(zip(names, row, strict=True)), dict(own))


def stored_versions(conn: Connection, kind: Kind, ids: Sequence[int]) -> list[tuple[Envelope, Version]]:
    """The envelope and content of these records, in record order."""
    table = RECORDS[kind.name]
    lines = _stored_lines(conn, kind, ids) if kind.lines else {}
    found = []
    for values in fetch_fields(conn, table, among(table.c.id, ids)):
        envelope = Envelope(*map(values.pop, Envelope._fields))
        found.append((envelope, Version(values, lines.get(envelope.id, {}), bool(envelope.tombstone))))
    return found


def _stored_lines(conn: Connection, kind: Kind, ids: Sequence[int]) -> dict[int, dict[str, Sequence[Any]]]:
    table, names = LINES[kind.name], stored_names(kind.lines)
    rows = fetch(conn, table, [*names, "record_id"], among(table.c.record_id, ids))
    return {
        record_id: dict(zip(names, zip(*own, strict=True), strict=False))
        for record_id, own in groupby(rows, itemgetter(-1))
    }
