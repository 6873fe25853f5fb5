"""The rows that one run depends on, as lines of JSON, and a fresh database built from such lines.

Only values travel. The schema always comes from our own migrations, so a stranger's extract runs no SQL.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, MetaData, Table, false, select

from valuation.store.faults import StoreError
from valuation.store.location import Extract, Location, locate
from valuation.store.migrating import apply_migrations, head, migration
from valuation.store.models import (
    APPROVALS,
    BASES,
    BATCHES,
    FIGURES,
    LAYOUTS,
    LINES,
    RATES,
    RECORDS,
    REMARKS,
    RESULTS,
    RUNS,
    SOURCES,
)
from valuation.store.rows import Row, among, blocks, insert, stream
from valuation.store.runs import run_row, runs_needed

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=repr).encode


def extract(conn: Connection, run_id: int) -> dict[str, Iterator[bytes]]:
    """By table: a line of column names, then a line a row."""
    return {table.name: _as_lines(table, rows) for table, rows in extract_rows(conn, run_id).items()}


def extract_rows(conn: Connection, run_id: int) -> dict[Table, Iterable[Row]]:
    """By table, with every column. Seals cover superseded records too."""
    cutoff, needed = run_row(conn, run_id)["cutoff_batch"], runs_needed(conn, run_id)
    wanted: dict[Table, ColumnElement[bool]] = {BATCHES: BATCHES.c.id <= cutoff}
    wanted |= {table: table.c.batch_id + 0 <= cutoff for table in (SOURCES, *RECORDS.values())}
    for name, table in LINES.items():
        wanted[table] = table.c.record_id.in_(select(RECORDS[name].c.id).where(wanted[RECORDS[name]]))
    wanted[RUNS] = among(RUNS.c.id, needed)
    wanted[RATES] = RATES.c.digest.in_(select(RUNS.c.rates_digest).where(wanted[RUNS]))
    of_a_run = FIGURES, APPROVALS, REMARKS, *RESULTS.values()
    wanted |= {table: among(table.c.run_id, needed) for table in of_a_run}
    wanted[BASES] = false()  # a run has its own copy of its basis
    wanted[LAYOUTS] = false()  # and of its exceptions
    return {
        table: chain.from_iterable(stream(conn, table, table.c.keys(), where))
        for table, where in wanted.items()
    }


def store_extract(path: Path, tables: Mapping[Table, Iterable[Row]], shown_as: str) -> Extract:
    """A database of our own rows, in today's schema."""
    with migration(Location(locate(path).url, path, shown_as), None) as (conn, _):
        apply_migrations(conn, head())
        for table, rows in tables.items():
            insert(conn, table, table.c.keys(), rows)
    return Extract(path)


def load_extract(path: Path, revision: str, tables: Mapping[str, Iterable[bytes]], shown_as: str) -> Extract:
    """Build the schema that the extract was taken from, fill it, and bring it up to date."""
    with migration(Location(locate(path).url, path, shown_as), None) as (conn, _):
        apply_migrations(conn, revision)
        schema = MetaData()
        schema.reflect(conn, only=lambda name, _: name.startswith("stored_"))
        for name, table in schema.tables.items():
            _load(conn, table, (line for block in tables.get(name, ()) for line in block.splitlines()))
        apply_migrations(conn, head())
    return Extract(path)


def _as_lines(table: Table, rows: Iterable[Row]) -> Iterator[bytes]:
    """A table's file, a block of lines at a time."""
    yield f"{_encode(table.c.keys())}\n".encode()
    for block in blocks(rows):
        yield "".join(f"{_encode(row)}\n" for row in block).encode()


def _load(conn: Connection, table: Table, lines: Iterator[bytes]) -> None:
    try:
        names = json.loads(next(lines, b"null"))
        if sorted(names) != sorted(table.c.keys()):
            raise ValueError("its first line does not name the columns")
        insert(conn, table, names, (_row(json.loads(line), len(names)) for line in lines))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise StoreError(
            f"The data of {table.name} is missing or cannot be read ({error}). Ask for a new copy."
        ) from None


def _row(values: Any, width: int) -> Row:
    if not isinstance(values, list) or len(values) != width:
        raise ValueError(f"a row does not have {width} values")
    return values
