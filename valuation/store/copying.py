"""Copying a whole database into a new one, on either engine, in one transaction."""

from dataclasses import dataclass

from sqlalchemy import Connection, MetaData, Table, literal, select

from valuation.errors import Problem
from valuation.store.connections import refresh_statistics
from valuation.store.database import no_database, snapshot
from valuation.store.faults import StoreError, plain_errors
from valuation.store.location import Location
from valuation.store.migrating import apply_migrations, head, migration, table_names
from valuation.store.rows import insert, stream
from valuation.store.seals import audit_all


@dataclass(frozen=True)
class Copied:
    """The rows copied, by table.

    `left_out` are tables that are not ours. `problems` are the edits that the copy's seals reveal.
    """

    rows: dict[str, int]
    left_out: list[str]
    problems: list[Problem]


def copy_database(source: Location, target: Location, *, migrate: bool) -> Copied:
    """Copy every row into a target that the migrations build, with every constraint and trigger."""
    if source == target:
        raise StoreError(f"The database {source} cannot be copied onto itself. Name a new one.")
    with snapshot(source) as found:
        if not found:
            raise no_database(source)
        reader, revision = found
        with migration(target, None) as (writer, before):
            if before is None:
                apply_migrations(writer, revision)
            tables = _tables(writer)
            if before not in (None, revision) or any(_has_rows(writer, table) for table in tables):
                raise StoreError(
                    f"The database {target} is in use and was left alone. Name a new or empty one."
                )
            rows = {table.name: _copy_table(source, reader, writer, table) for table in tables}
            if migrate and revision != head():
                apply_migrations(writer, head())
            refresh_statistics(writer)
            problems = audit_all(writer) if migrate or revision == head() else []
        return Copied(rows, sorted(table_names(reader) - set(rows) - {"alembic_version"}), problems)


def _tables(conn: Connection) -> list[Table]:
    """The database's tables, parents first."""
    found = MetaData()
    found.reflect(conn, only=sorted(table_names(conn) - {"alembic_version"}))
    return found.sorted_tables


def _has_rows(conn: Connection, table: Table) -> bool:
    return conn.scalar(select(literal(1)).select_from(table).limit(1)) is not None


def _copy_table(source: Location, reader: Connection, writer: Connection, table: Table) -> int:
    names, count = table.c.keys(), 0
    blocks = stream(reader, table, names)
    while True:
        with plain_errors(source):  # or the target would be blamed
            block = next(blocks, None)
        if block is None:
            break
        insert(writer, table, names, block)
        count += len(block)
    return count
