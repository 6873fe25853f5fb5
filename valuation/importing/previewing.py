"""Each sheet's columns with some of their values, for someone to map, even if the sheet cannot be read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from valuation.importing.files.paths import Files, files_in, load
from valuation.importing.files.sheets import Sheet
from valuation.importing.findings import Findings, UnreadableError, shown
from valuation.importing.headings import squashed
from valuation.importing.layout.known import Layout, is_period
from valuation.importing.layout.recall import find_layout, recalled
from valuation.importing.layout.recognition import candidate_rows, recognise
from valuation.importing.layout.rows import with_rows
from valuation.importing.layout.spellings import is_heading
from valuation.importing.layout.tables import Table, table_at
from valuation.importing.options import IGNORE, Options
from valuation.importing.reading import read_files

_EXAMPLES = 3


@dataclass(frozen=True)
class ColumnPreview:
    """A column, the `field` that it is read as, and what a mapping says of it. Names have no `examples`."""

    heading: str
    field: str | None
    mapped_to: str | None
    unread: bool
    examples: tuple[str, ...]


@dataclass(frozen=True)
class SheetPreview:
    """A sheet's columns, less a grid's months. `name` is its key under [sheets]. `kind` may be unknown."""

    title: str
    name: str
    kind: str | None
    columns: tuple[ColumnPreview, ...]


def preview(paths: Files, options: Options, layouts: Sequence[Layout]) -> list[SheetPreview]:
    """The first table of each sheet in these files. A file that cannot be opened is refused."""
    read = {
        (sheet.file, sheet.sheet, column.heading): column
        for sheet in read_files(paths, options, layouts=layouts).sheets
        for column in sheet.columns
    }
    findings, found = Findings(), []
    for file in files_in(paths, findings):
        if file.dispensable and not any(name == file.name for name, _, _ in read):
            continue
        for sheet in load(file, options, partial(is_heading, options=options), findings).sheets:
            match = find_layout(sheet, layouts, options)
            own = recalled(match, options, findings) if match else options
            if not len(candidate_rows(sheet)):
                continue
            kind, table = _table(sheet, own)
            columns = []
            for at, head in enumerate(table.headings):
                label, codes = head.label or table.unheaded(at), pd.unique(table.codes(at))
                if not (is_period(label) or (not head.label and not codes.any())):
                    reading = read.get((sheet.file, sheet.name, label))
                    field = reading.field if reading else None
                    secret = own.heading(label).personal or head.words == IGNORE
                    texts = [] if secret and not field else table.sheet.texts(codes[: _EXAMPLES + 1])
                    examples = tuple(map(shown, texts[:_EXAMPLES]))
                    unread = bool(reading and reading.unread)
                    columns.append(
                        ColumnPreview(label, field, own.columns.get(squashed(label)), unread, examples)
                    )
            found.append(SheetPreview(sheet.title, sheet.given_name, kind, tuple(columns)))
    findings.stop_if_refused()
    return found


def _table(sheet: Sheet, options: Options) -> tuple[str | None, Table]:
    """The sheet's kind and table; failing that, the table under the first of its fullest rows."""
    try:
        found = None if options.kind_of(sheet.given_name) == IGNORE else recognise(sheet, options)
    except UnreadableError:
        found = None
    if found:
        return found[0], with_rows(found[1])
    rows = candidate_rows(sheet)
    header = int(rows[np.count_nonzero(sheet.cells[rows], axis=1).argmax()])
    return None, with_rows(table_at(sheet, header, options))
