"""A run's inputs, basis and marks as files that a person can read."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from valuation.book.kinds import KINDS, Columns, Kind
from valuation.book.records import Records
from valuation.closing.results import MARK_COLUMNS
from valuation.pricing.schedules import key_date, unpack
from valuation.store.books import read_records, read_sources
from valuation.store.closes import load_results
from valuation.store.runs import load_header
from valuation.text import inert

_RECORDS_AT_A_TIME = 500
_PAYMENTS: Columns = {
    "policy_id": "text",
    "due_date": "date",
    "amount": "money",
    "as_of": "date",
    "edition": "integer",
}
_ORIGIN: Columns = {"source_id": "integer", "source_row": "integer"}
_SOURCES: Columns = {
    **dict.fromkeys(("source_id", "batch_id"), "integer"),
    **dict.fromkeys(("name", "sheet", "sha256", "imported_at", "imported_by"), "text"),
    "withdrawn": "flag",
}


def readable_files(conn: Connection, run_id: int) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Each file's name and its content in pieces.

    Kinds and columns that hold nothing are left out, so one added by a later release changes no old file.
    """
    request = load_header(conn, run_id).request
    yield "basis.toml", iter([basis_toml(request.basis).encode()])
    for name, columns, frame in (
        ("marks.csv", MARK_COLUMNS, load_results(conn, "marks", run_id)),
        ("sources.csv", _SOURCES, read_sources(conn, request.cutoff_batch)),
    ):
        if len(frame):
            yield name, _csv(_filled(columns, frame), [frame])
    for name, kind in KINDS.items():
        if len((records := read_records(conn, kind, request.cutoff_batch)).rows):
            columns = {**_filled(kind.columns, records.rows), **_filled(kind.lines, records.lines), **_ORIGIN}
            yield (
                f"inputs/{name}.csv",
                _csv(_PAYMENTS if name == "premiums" else columns, _flattened(kind, records)),
            )


def _filled(columns: Columns, frame: pd.DataFrame) -> Columns:
    return {name: kind for name, kind in columns.items() if frame[name].notna().any()}


def basis_toml(basis: Mapping[str, Mapping[str, Any]]) -> str:
    """TOML has no null, so a key without a value is left out."""
    return "\n".join(
        f"[{section}]\n"
        + "".join(f"{_key(key)} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
        for section, keys in basis.items()
    )


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items() if item is not None)
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _flattened(kind: Kind, records: Records) -> Iterator[pd.DataFrame]:
    """A row a record; for a kind with lines, a row a line; and for premiums, a row a payment."""
    if not kind.lines:
        yield records.rows
        return
    for start in range(0, len(records.rows), _RECORDS_AT_A_TIME):
        rows = records.rows.iloc[start : start + _RECORDS_AT_A_TIME]
        owners, lines = records.lines_of(rows["record_id"].to_numpy())
        if kind.name == "premiums":
            line, day_keys, amounts = unpack(records.lines, lines)
            yield rows.iloc[owners[line]].assign(due_date=key_date(day_keys), amount=amounts)
        else:
            yield rows.iloc[owners].assign(
                **{name: records.lines[name].to_numpy()[lines] for name in kind.lines}
            )


def _csv(columns: Columns, frames: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    yield f"{','.join(columns)}\n".encode("utf-8-sig")  # the mark tells Excel that it is UTF-8
    for frame in frames:
        text = io.StringIO()
        cells = (_cells(frame[name], kind) for name, kind in columns.items())
        csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
        yield text.getvalue().encode()


_WRITTEN: Mapping[str, Callable[[Any], object]] = {
    "text": inert,
    "date": lambda day: day.date().isoformat(),
    "money": "{:.2f}".format,
    "number": lambda number: repr(float(number)),
    "integer": lambda number: str(int(number)),
    "flag": lambda flag: "yes" if flag else "no",
}


def _cells(column: "pd.Series[Any]", kind: str) -> list[Any]:
    """Each distinct value is written once, since payments repeat. An unknown, coded -1, is blank."""
    codes, distinct = pd.factorize(column)
    return list(np.array([*map(_WRITTEN[kind], distinct), ""], dtype=object)[codes])
