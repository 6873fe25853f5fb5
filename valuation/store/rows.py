"""Rows in bulk, in their stored form: None, text, integers and floats, the same from both engines.

A date is ISO text, a flag 0 or 1, and money cents. Digests are taken of this form, with no conversion
that could hide an edit. The driver is used directly, which is several times as fast as typed rows.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from sqlalchemy import Boolean, ColumnElement, Connection, Date, Integer, Select, Table, Text
from sqlalchemy.sql import cast, func, literal_column, select, type_coerce
from sqlalchemy.types import NullType

from valuation.store.connections import is_sqlite
from valuation.store.faults import StoreError

Row = Sequence[Any]
Fields = dict[str, Any]
T = TypeVar("T")

BLOCK = 2_000  # records handled at a time, which bounds the memory that their lines take
_SQLITE_PARAMETERS = 999  # the most that every build allows in a statement


def blocks(items: Iterable[T], size: int = BLOCK) -> Iterator[list[T]]:
    remaining = iter(items)
    while block := list(islice(remaining, size)):
        yield block


def now() -> str:
    return time_in(dt.timedelta(0))


def time_in(wait: dt.timedelta) -> str:
    """The time after this wait, in its stored form, which sorts."""
    return f"{dt.datetime.now(dt.UTC) + wait:%Y-%m-%dT%H:%M:%SZ}"


def last_id(conn: Connection, table: Table) -> int:
    return int(conn.scalar(select(func.max(table.c.id))) or 0)


def among(column: ColumnElement[Any], ids: Iterable[int]) -> ColumnElement[bool]:
    """`column IN ids`, written out: integers are safe to inline, and there is no limit to their number."""
    return column.bool_op("IN")(literal_column(f"({','.join(str(int(each)) for each in ids) or 'NULL'})"))


def fetch(conn: Connection, table: Table, names: Iterable[str], *where: ColumnElement[bool]) -> list[Row]:
    """These columns in the order of the primary key."""
    with conn.execute(_in_key_order(conn, table, names).where(*where)) as result:
        return list(result.cursor.fetchall())


def stream(
    conn: Connection, table: Table, names: Iterable[str], *where: ColumnElement[bool]
) -> Iterator[list[Row]]:
    """As `fetch`, a block at a time."""
    statement = _in_key_order(conn, table, names).where(*where)
    if is_sqlite(conn):  # its own cursor streams
        with conn.execute(statement) as result:
            while block := result.cursor.fetchmany(BLOCK):
                yield list(block)
    else:
        with conn.execute(statement.execution_options(stream_results=True)) as result:
            for rows in result.partitions(BLOCK):
                yield list(map(tuple, rows))


def fetch_ids(conn: Connection, table: Table, *where: ColumnElement[bool]) -> list[int]:
    return [row[0] for row in fetch(conn, table, ["id"], *where)]


def fetch_fields(conn: Connection, table: Table, *where: ColumnElement[bool]) -> list[Fields]:
    names = table.c.keys()
    return [dict(zip(names, row, strict=True)) for row in fetch(conn, table, names, *where)]


def insert(conn: Connection, table: Table, names: Sequence[str], rows: Iterable[Row]) -> None:
    quote = conn.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, names))})"
    cursor: Any = conn.connection.cursor()
    try:
        if is_sqlite(conn):
            # Many rows a statement is twice as fast as `executemany`.
            row_marks = f"({', '.join('?' * len(names))})"
            for block in blocks(rows, _SQLITE_PARAMETERS // len(names)):
                marks = ", ".join([row_marks] * len(block))
                cursor.execute(f"INSERT INTO {target} VALUES {marks}", list(chain.from_iterable(block)))
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    finally:
        cursor.close()


def insert_fields(conn: Connection, table: Table, fields: Fields) -> None:
    require_storable(fields)
    insert(conn, table, list(fields), [list(fields.values())])


def is_storable(text: str) -> bool:
    """Whether PostgreSQL takes the text. SQLite is held to the same, so that it can always be copied."""
    return "\0" not in text and (text.isascii() or text.encode(errors="replace").decode() == text)


def require_storable(fields: Fields) -> None:
    for name, value in fields.items():
        if isinstance(value, str) and not is_storable(value):
            raise StoreError(f"The text in {name} holds a NUL or a byte that is not Unicode. Remove it.")


def _in_key_order(conn: Connection, table: Table, names: Iterable[str]) -> Select[Any]:
    return _selecting(table, tuple(names), is_sqlite(conn))


@lru_cache(maxsize=256)  # building the statement costs more than running it on a small table
def _selecting(table: Table, names: tuple[str, ...], sqlite: bool) -> Select[Any]:
    return select(*(_stored_form(table.c[name], sqlite) for name in names)).order_by(*table.primary_key)


def _stored_form(column: ColumnElement[Any], sqlite: bool) -> ColumnElement[Any]:
    if not sqlite and isinstance(column.type, Date | Boolean):
        column = cast(column, Text if isinstance(column.type, Date) else Integer)
    return type_coerce(column, NullType()).label(None)
