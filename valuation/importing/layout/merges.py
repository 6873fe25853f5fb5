"""A workbook's merged cells among a table's rows of data. The file holds a value only in the first."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from valuation.arrays import Ints
from valuation.importing.files.sheets import BLANK, Look
from valuation.importing.findings import Findings, shown
from valuation.importing.layout.spellings import field_name
from valuation.importing.layout.tables import Table
from valuation.importing.options import IGNORE, Options
from valuation.importing.values.numerals import numeral


class _Merge(NamedTuple):
    """The code of a merged cell's value, with the rows of data and the headed columns that it covers."""

    code: int
    rows: Ints
    columns: list[int]


def with_merges_filled(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table with each merged cell's value on every row that it covers.

    A word or a date holds for each of them. An amount may be their total, so its copies are marked for
    `quantities` to ask about, unless the rows are all one policy's on a tape.
    """
    if not (merges := list(_merges(table))):
        return table
    before, choice = table.sheet, options.cells.get("merged_amounts")
    cells, values, looks = before.cells.copy(), list(before.values), dict(before.looks)
    ids = [at for at, head in enumerate(table.headings) if field_name(kind, head) == "policy_id"]
    one_policy = {tuple(merge.rows) for merge in merges if kind == "policies" and merge.columns[0] in ids}
    for merge in merges:
        _warn_of_covered_values(table, merge, findings)
        copy, columns = merge.code, merge.columns[:1]
        if not np.isnan(numeral(values[merge.code])[:2]).all():
            if choice == "each":
                columns = merge.columns
            elif tuple(merge.rows) not in one_policy:
                values.append(values[merge.code])
                copy = len(values) - 1
                looks[copy] = replace(looks.get(merge.code, Look()), merged=True)
            if not choice and len(merge.columns) > 1:
                findings.warnings.add(
                    "A number is merged over several columns, and is read in the first alone",
                    'Under [cells] in <mapping> set merged_amounts = "first" if so, or else "each"',
                    _case(table, merge.rows[0], merge.columns[0]),
                )
        block = np.ix_(merge.rows, np.array(columns))
        cells[block] = np.where(cells[block] == BLANK, copy, cells[block])
    if filled := np.count_nonzero(cells != before.cells):
        findings.note(f"{before.title}: cells read as the merged cell that covers them: {filled:,}")
    return replace(table, sheet=replace(before, cells=cells, values=values, looks=looks))


def _merges(table: Table) -> Iterator[_Merge]:
    """Those that begin on a row of data and hold something."""
    sheet = table.sheet
    headed = [at for at, head in enumerate(table.headings) if head.label and head.words != IGNORE]
    for top, bottom, left, right in sheet.outline.merged.tolist() if sheet.outline else ():
        rows = table.rows[slice(*np.searchsorted(table.rows, [top, bottom + 1]))]
        columns = [at for at in headed if left <= at <= right]
        if len(rows) * len(columns) > 1 and (rows[0], columns[0]) == (top, left) and sheet.cells[top, left]:
            yield _Merge(int(sheet.cells[top, left]), rows, columns)


def _warn_of_covered_values(table: Table, merge: _Merge, findings: Findings) -> None:
    """LibreOffice, and Excel's format painter, keep what a cell held before it was merged."""
    sheet = table.sheet
    block = sheet.cells[np.ix_(merge.rows, np.array(merge.columns))]
    for row, at in np.argwhere((block != BLANK) & (block != merge.code)).tolist():
        if sheet.values[block[row, at]] != sheet.values[merge.code]:
            findings.warnings.add(
                "A merged cell hides another value, and that one is read",
                "Unmerge the cells to see both, and delete the wrong one",
                _case(table, merge.rows[row], merge.columns[at]),
            )


def _case(table: Table, row: int, column: int) -> str:
    sheet, head = table.sheet, table.headings[column]
    place = sheet.place(row + 1, head.label)
    return place if head.personal else f"{place}: {shown(sheet.values[sheet.cells[row, column]])}"
