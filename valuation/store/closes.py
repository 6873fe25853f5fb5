"""A run's results in the store: marks and movements as rows, figures as JSON by section."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from valuation.book.kinds import typed
from valuation.closing.figures import Sections
from valuation.closing.results import MOVEMENT_LINES, Close
from valuation.store.books import read_frame
from valuation.store.digests import Tally, digest, text_digest
from valuation.store.encoding import encode
from valuation.store.faults import StoreError
from valuation.store.models import FIGURES, RESULT_COLUMNS, RESULTS, RUNS, stored_names
from valuation.store.rows import BLOCK, Fields, Row, among, fetch, insert
from valuation.store.withholding import shown_figures


def to_json(value: Any) -> str:
    """Strict JSON, in which a NaN is null. Keys keep their order, which reports follow."""
    try:
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    except ValueError:
        return to_json(json.loads(json.dumps(value), parse_constant=lambda _: None))


class EncodedClose:
    """A close with its digests taken. `contents` is what the run's header keeps of them."""

    def __init__(self, close: Close) -> None:
        self._frames = {
            name: typed(getattr(close, name), columns) for name, columns in RESULT_COLUMNS.items()
        }
        self._figures = {name: to_json(content) for name, content in close.figures.to_json().items()}
        self._digests: dict[str, list[str]] = {}
        contents: Fields = {}
        for name, columns in RESULT_COLUMNS.items():
            names = stored_names(columns)
            self._digests[name] = [digest(zip(names, row, strict=True)) for row in self._rows(name)]
            tally = Tally()
            tally.add(enumerate(self._digests[name], 1))
            contents[name] = tally.summary()
        contents["figures"] = {section: text_digest(content) for section, content in self._figures.items()}
        self.contents = to_json(contents)

    def save(self, conn: Connection, run_id: int) -> None:
        for name, columns in RESULT_COLUMNS.items():
            numbered = enumerate(zip(self._digests[name], self._rows(name), strict=True), 1)
            rows = ((run_id, line, own, *row) for line, (own, row) in numbered)
            insert(conn, RESULTS[name], ["run_id", "line", "digest", *stored_names(columns)], rows)
        sections = [(run_id, section, content) for section, content in self._figures.items()]
        insert(conn, FIGURES, ["run_id", "section", "content"], sections)

    def _rows(self, name: str) -> Iterator[Row]:
        frame = self._frames[name]
        for start in range(0, len(frame), BLOCK):
            yield from zip(*encode(frame.iloc[start : start + BLOCK], RESULT_COLUMNS[name]), strict=True)


def load_results(conn: Connection, name: str, run_id: int, *, policy_id: str | None = None) -> pd.DataFrame:
    """A run's "marks" or "movements" in the order they were saved, or those of one policy."""
    table, columns = RESULTS[name], RESULT_COLUMNS[name]
    where = [table.c.run_id == run_id]
    if policy_id is not None:
        # Unordered, and with a column that no index holds: otherwise SQLite scans the whole run.
        own = select(table.c.line, table.c.digest).where(*where, table.c.policy_id == policy_id)
        where.append(among(table.c.line, conn.scalars(own)))
    rows = read_frame(conn, table, stored_names(columns), columns, *where)
    # A line that was added since the run was made moved nothing in it.
    return rows.fillna(dict.fromkeys(MOVEMENT_LINES, 0.0)) if name == "movements" else rows


def load_figures(conn: Connection, run_id: int, sections: Collection[str] | None = None) -> Sections:
    """A run's figures, or only these sections."""
    where = [FIGURES.c.run_id == run_id] + ([] if sections is None else [FIGURES.c.section.in_(sections)])
    stored = {row[0]: row[1] for row in fetch(conn, FIGURES, ["section", "content"], *where)}
    try:
        sealed = json.loads(str(conn.scalar(select(RUNS.c.contents).where(RUNS.c.id == run_id))))["figures"]
        figures = Sections.some(**{name: json.loads(stored[name]) for name in sealed if name in stored})
    except (ValueError, TypeError, KeyError) as error:
        raise StoreError(
            f"The figures of run {run_id} were edited or damaged, or stored by a later release. "
            "Restore a backup, or upgrade."
        ) from error
    return shown_figures(conn, figures)
