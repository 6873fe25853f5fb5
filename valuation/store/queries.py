"""Running a user's SQL so that it can only read the valuation data, within limits of time and size.

What a statement touches is taken from the engine's own analysis of it, never from its text.
"""

import math
import re
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection

from valuation.errors import Advice, ValuationError
from valuation.store.connections import is_sqlite
from valuation.store.faults import sqlite_code
from valuation.store.rows import is_storable

VIEWS = {
    "policies": "Every policy on file, held or not",
    "le_reports": "Underwriters' life expectancies",
    "premiums": "Scheduled payments; a schedule holds until a later one starts",
    "transactions": "Trades, the funds' own and the market's",
    "events": "Premiums paid, deaths, claims, lapses and surrenders",
    "curves": "Zero rates by date and tenor",
    "benefits": "Changes of death benefit",
    "overrides": "Manual rates and values",
    "opening_values": "The marks last reported before a fund was taken on",
    "quotes": "Brokers' bids and quoted market rates",
    "shadow_accounts": "No-lapse guarantees: one row an account and policy year",
    "improvement_scales": "Imported improvement rates by sex, age and year",
    "bases": "Each fund's stored basis, and those before it",
    "runs": "Valuations, with their status and totals",
    "marks": "One row a run and policy",
    "movements": "Roll-forwards: one row a run, period, policy and level",
}

_LARGEST_CELL_BYTES = 2_000_000
_MOST_COLUMNS = 250
_RESULT_BYTES = 20_000_000
_RESULT_BYTES_A_ROW = 500  # more, for each row that the caller allows
_READS_ONLY = "SQL here can only read. Give one SELECT statement, and change data by importing it."


class QueryError(ValuationError):
    """The statement is wrong, is not allowed, or went over a limit."""


class Answer(NamedTuple):
    columns: list[str]
    rows: list[Sequence[Any]]


def run_query(conn: Connection, sql: str, rows_wanted: int, seconds: float) -> Answer:
    """`conn` is a snapshot that will be closed without a commit."""
    if not is_storable(sql):
        raise QueryError("The SQL holds a NUL or a byte that is not Unicode. Remove it.")
    engine = _on_sqlite if is_sqlite(conn) else _on_postgresql
    rows: list[Sequence[Any]] = []
    size, room = 0, _RESULT_BYTES + _RESULT_BYTES_A_ROW * rows_wanted
    with engine(conn.connection.driver_connection, sql, seconds) as (columns, cursor):
        for row in cursor:
            rows.append(row)
            size += sum(map(_size, row))
            if size > room:
                raise QueryError(f"The result is over {room / 1e6:.0f} MB. Select fewer rows or columns.")
            if len(rows) == rows_wanted:
                break
    return Answer(columns, rows)


def _size(cell: Any) -> int:
    if isinstance(cell, list | dict):
        return len(str(cell))
    return len(cell) if isinstance(cell, str | bytes) else 8


def _is_public(relation: str) -> bool:
    return relation in VIEWS or relation.startswith("stored_")


def _private(name: str) -> QueryError:
    return _with_schema(f"SQL here cannot use {name}.", "what it can read")


def _too_slow(seconds: float) -> QueryError:
    return QueryError(
        f"The query was stopped at its limit of {seconds:g} seconds. Narrow it, or allow more time."
    )


def _mistaken(detail: object) -> QueryError:
    cause = f"The query cannot be run: {str(detail).rstrip('.')}. Give one SELECT statement;"
    return _with_schema(cause, "the views and their columns")


def _with_schema(cause: str, listed: str) -> QueryError:
    command, page = (f"{cause} {where} lists {listed}." for where in ("`valuation query --schema`", "Schema"))
    return QueryError(Advice(command, page, code="schema"))


# SQLite

_SQLITE_READS = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_RECURSIVE,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
)
_SQLITE_INTERNALS = re.compile(r"auth_|sqlite_(?!master$|schema$)|pragma_|dbstat$|bytecode$|tables_used$")
_SQLITE_UNSAFE_FUNCTIONS = ("load_extension", "fts3_tokenizer")
_SQLITE_MISTAKES = (0, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG, sqlite3.SQLITE_MISMATCH)


@contextmanager
def _on_sqlite(driver: Any, sql: str, seconds: float) -> Iterator[tuple[list[str], Any]]:
    owners = dict(driver.execute("SELECT rootpage, tbl_name FROM sqlite_master WHERE rootpage > 1"))
    for function in ("json_each", "json_tree"):  # the first use of each declares a table
        driver.execute(f"SELECT * FROM {function}('[]')").fetchall()
    refusals: list[QueryError] = []

    def authorise(action: int, first: str | None, second: str | None, *_: Any) -> int:
        if action not in _SQLITE_READS:
            refusals.append(QueryError(_READS_ONLY))
        elif action == sqlite3.SQLITE_READ and _SQLITE_INTERNALS.match(str(first).lower()):
            refusals.append(_private(str(first)))
        elif action == sqlite3.SQLITE_FUNCTION and second in _SQLITE_UNSAFE_FUNCTIONS:
            refusals.append(_private(str(second)))
        return sqlite3.SQLITE_DENY if refusals else sqlite3.SQLITE_OK

    deadline = time.monotonic() + seconds
    driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGEST_CELL_BYTES)
    driver.setlimit(sqlite3.SQLITE_LIMIT_COLUMN, _MOST_COLUMNS)
    driver.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
    driver.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
    driver.set_authorizer(authorise)
    try:
        # The authoriser is not told of a column that only a USING clause reads, but the program shows it.
        for _, opcode, _, page, *_ in driver.execute(f"EXPLAIN {sql}").fetchall():
            if opcode in ("OpenRead", "ReopenIdx") and page in owners and not _is_public(owners[page]):
                raise _private(owners[page])
        with closing(driver.execute(sql)) as cursor:
            if cursor.description is None:
                raise QueryError(_READS_ONLY)
            yield [column[0] for column in cursor.description], cursor
    except sqlite3.Error as error:
        if refusals:
            raise refusals[0] from None
        if sqlite_code(error) == sqlite3.SQLITE_INTERRUPT:
            raise _too_slow(seconds) from None
        if sqlite_code(error) in _SQLITE_MISTAKES:
            raise (QueryError(_READS_ONLY) if "cannot modify" in str(error) else _mistaken(error)) from None
        raise
    finally:
        driver.set_authorizer(None)
        driver.set_progress_handler(None, 0)


# PostgreSQL

# Allowed besides the immutable functions, which by definition see nothing but their arguments.
_HARMLESS_FUNCTIONS = """
    age array_to_json array_to_string concat concat_ws date_part date_trunc extract format generate_series
    json_agg json_build_array json_build_object json_object_agg jsonb_agg jsonb_build_array
    jsonb_build_object jsonb_object_agg now random row_to_json to_char to_date to_json to_jsonb to_number
    to_timestamp
"""
_UNSAFE_FUNCTIONS = """
    SELECT p.proname FROM pg_catalog.pg_proc p WHERE p.oid = ANY(%s::oid[]) AND NOT (
        p.pronamespace = 'pg_catalog'::regnamespace AND (
            p.provolatile = 'i' OR p.proname = ANY(%s)
            OR p.oid IN (SELECT oprcode FROM pg_catalog.pg_operator)
            OR p.oid IN (SELECT castfunc FROM pg_catalog.pg_cast)))
"""
_RELATIONS = """
    SELECT c.relname, n.nspname = current_schema()
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.oid = ANY(%s::oid[]) AND n.oid <> pg_my_temp_schema()
"""
_POSTGRESQL_FAULTS = ("08", "53", "57P", "58", "XX")  # of the server, and not of the statement


@contextmanager
def _on_postgresql(driver: Any, sql: str, seconds: float) -> Iterator[tuple[list[str], Any]]:
    import psycopg

    try:
        driver.execute(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
        _require_harmless(driver, _parse_tree(driver, sql))
        driver.execute("SET TRANSACTION READ ONLY")
        with driver.cursor("heading") as declared:  # names the columns even if there are no rows
            columns = [column.name for column in declared.execute(sql).description or ()]
        with closing(driver.cursor().stream(sql)) as rows:
            yield columns, rows
    except psycopg.errors.QueryCanceled:
        raise _too_slow(seconds) from None
    except psycopg.Error as error:
        if (error.sqlstate or "").startswith(_POSTGRESQL_FAULTS) or driver.broken:
            raise
        raise _mistaken(error.diag.message_primary or error) from None


def _parse_tree(driver: Any, sql: str) -> str:
    """The server analyses the statement, without running it, as the action of a temporary rule."""
    driver.execute("CREATE TEMPORARY TABLE query_under_review ()")
    # The binary protocol carries exactly one statement.
    driver.execute(f"CREATE RULE review AS ON INSERT TO query_under_review DO INSTEAD {sql}", binary=True)
    listing = (
        "SELECT ev_action::text FROM pg_catalog.pg_rewrite WHERE ev_class = 'query_under_review'::regclass"
    )
    return str(driver.execute(listing).fetchone()[0])


def _require_harmless(driver: Any, tree: str) -> None:
    if set(re.findall(r":commandType (\d+)", tree)) != {"1"}:
        raise QueryError(_READS_ONLY)
    for name, in_our_schema in driver.execute(_RELATIONS, [re.findall(r":relid (\d+)", tree)]):
        if not (in_our_schema and _is_public(name)):
            raise _private(name)
    functions = re.findall(r":(?:funcid|opfuncid|aggfnoid|winfnoid) (\d+)", tree)
    if unsafe := driver.execute(_UNSAFE_FUNCTIONS, [functions, _HARMLESS_FUNCTIONS.split()]).fetchone():
        raise _private(f"the function {unsafe[0]}")
