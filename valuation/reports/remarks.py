"""A run's remarks as a file that a person can read."""

import csv
import io
from collections.abc import Iterator

from sqlalchemy import Connection

from valuation.store.remarks import load_remarks
from valuation.text import inert

_COLUMNS = ("id", "kind", "code", "author", "at", "text", "seal")


def remarks_file(conn: Connection, run_id: int) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Its name and content, if the run has any remarks."""
    if rows := [remark.to_json() for remark in load_remarks(conn, run_id)]:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([_COLUMNS, *([inert(row[name]) for name in _COLUMNS] for row in rows)])
        yield "remarks.csv", iter([text.getvalue().encode("utf-8-sig")])
