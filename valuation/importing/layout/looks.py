"""What a workbook's looks say of a table: which rows and columns are hidden, and what is struck through.

A filter hides rows that still count, and a line through a row may mean sold, rescinded or merely checked. So
all are read, with a warning, until the mapping says what they mean.
"""

from dataclasses import replace

import numpy as np

from valuation.arrays import Bools, Ints
from valuation.importing.files.addresses import column_letters
from valuation.importing.files.faults import is_error_text
from valuation.importing.files.sheets import BLANK, Sheet
from valuation.importing.findings import Findings
from valuation.importing.layout.forms import Form
from valuation.importing.layout.merges import with_merges_filled
from valuation.importing.layout.spellings import field_name, is_month
from valuation.importing.layout.tables import RowUse, Table
from valuation.importing.options import Options

_IN_MAPPING = "Under [cells] in <mapping>"


def as_seen(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table with its merged cells filled, and without what the mapping leaves out for its looks."""
    if not (outline := table.sheet.outline):
        return table
    _check_headings(table, findings)
    table = with_merges_filled(kind, table, options, findings)
    hidden = table.rows[outline.hidden_rows[table.rows]]
    table = _settled(table, hidden, "hidden or filtered out", "hidden_rows", options, findings)
    table = _settled(table, _struck_rows(kind, table), "struck through", "struck", options, findings)
    return _with_struck_cells_blank(table, findings) if options.cells.get("struck") == "skip" else table


def _with_struck_cells_blank(table: Table, findings: Findings) -> Table:
    sheet, struck = table.sheet, _struck_cells(table.sheet) & (table.row_uses == RowUse.DATA)[:, None]
    if len(rows := np.flatnonzero(struck.any(axis=1))):
        listed = sheet.positions(rows + 1)
        findings.note(f"{sheet.title}: struck-through cells read as blank, as the mapping says: {listed}")
    return replace(table, sheet=replace(sheet, cells=np.where(struck, np.int32(BLANK), sheet.cells)))


def account_for_looks(form: Form) -> None:
    """Warn of what is hidden or struck through in the columns that were read, and of what is not known."""
    if not (outline := form.sheet.outline):
        return
    columns = sorted(at for at, reading in form.readings.items() if at >= 0 and reading.field)
    if outline.unseen:
        form.findings.warnings.add(
            "Only the values could be read: not number formats, errors, or merged, hidden or struck cells",
            "Open the workbook and save it as xlsx",
            form.sheet.title,
        )
    if "hidden_columns" not in form.options.cells:
        _warn_of_hidden_columns(form, [at for at in columns if outline.hidden_columns[at]])
    if form.options.cells.get("struck") != "read":
        _warn_of_struck_cells(form, columns)
        if outline.struck_by_rule:
            form.findings.warnings.add(
                "Conditional formatting may strike cells through, and the file does not say which",
                f'Delete any such rows that do not count. {_IN_MAPPING} set struck = "read" if all do',
                form.sheet.title,
            )


def _warn_of_hidden_columns(form: Form, hidden: list[int]) -> None:
    form.findings.warnings.add(
        f"The {'row' if form.sheet.transposed else 'column'} is hidden, and is read all the same",
        'Set it to ignore under [columns] in <mapping>, or hidden_columns = "read" under [cells]',
        (form.header_place(form.headings[at].label) for at in hidden),
        len(hidden),
    )


def _warn_of_struck_cells(form: Form, columns: list[int]) -> None:
    """Warn of single cells and headings. Rows that are struck as a whole have had their warning."""
    table, sheet = form.table, form.sheet
    if not (columns and _has_struck_cells(sheet)):
        return
    cells = _struck_cells(sheet)
    above = np.flatnonzero(cells[: table.header].any(axis=1)).tolist()
    form.findings.warnings.add(
        "Something above the table is struck through, and any value, unit or heading in it is read",
        'Delete it if it does not count, or under [cells] in <mapping> set struck = "read"',
        (sheet.place(row + 1) for row in above),
        len(above),
    )
    rows = np.setdiff1d([table.header, *table.rows], _struck_rows(form.kind, table))
    struck = np.argwhere(cells[np.ix_(rows, np.array(columns))])
    in_header = rows[struck[:, 0]] == table.header
    for found, what, remedy in (
        (
            struck[in_header],
            "heading",
            "Set the column to ignore in <mapping>, or under [cells] set struck =",
        ),
        (struck[~in_header], "cell", f'{_IN_MAPPING} set struck = "skip" to read it as blank, or'),
    ):
        form.findings.warnings.add(
            f"The {what} is struck through, and is read all the same",
            f'{remedy} "read" if it counts',
            (sheet.place(rows[row] + 1, form.headings[columns[at]].label) for row, at in found.tolist()),
            len(found),
        )


def _check_headings(table: Table, findings: Findings) -> None:
    """A heading that is an error hides its column. In a grid, that is a month without payments."""
    sheet = table.sheet
    for at, code in enumerate(sheet.cells[table.header].tolist()):
        if is_error_text(sheet.values[code]) and table.codes(at).any():
            in_grid = at > 0 and is_month(table.headings[at - 1])
            row, column = (at, table.header) if sheet.transposed else (table.header, at)
            address = f"{column_letters(column + 1)}{row + 1}"
            (findings.errors if in_grid else findings.warnings).add(
                "A heading is a spreadsheet error, or a formula never calculated, so its cells are not read",
                f"Recalculate or mend the workbook. Or {_IN_MAPPING.lower()} give the heading by its "
                f'address, as in "{sheet.own_name}!D1" = "2026-03"',
                f"{sheet.title}, cell {address}",
            )


def _settled(table: Table, rows: Ints, look: str, key: str, options: Options, findings: Findings) -> Table:
    """The table without these rows, if the mapping's `key` skips them. If it says nothing, a warning."""
    sheet, choice = table.sheet, options.cells.get(key)
    if not len(rows) or choice == "read":
        return table
    if not choice:
        findings.warnings.add(
            f"The {'column' if sheet.transposed else 'row'} is {look}, and is read all the same",
            f'{_IN_MAPPING} set {key} = "skip" to leave it out, or "read" if it counts',
            (sheet.place(row + 1) for row in rows.tolist()),
            len(rows),
        )
        return table
    findings.note(f"{sheet.title}: skipped as {look}, as the mapping says: {sheet.positions(rows + 1)}")
    uses = table.row_uses.copy()
    uses[rows] = RowUse.BLANK
    return replace(table, row_uses=uses)


def _has_struck_cells(sheet: Sheet) -> bool:
    return any(look.struck for look in sheet.looks.values())


def _struck_cells(sheet: Sheet) -> Bools:
    struck = np.zeros(len(sheet.values), bool)
    struck[[code for code, look in sheet.looks.items() if look.struck]] = True
    return np.asarray(struck[sheet.cells])


def _struck_rows(kind: str, table: Table) -> Ints:
    """The rows of data whose policy, or most of whose cells, are struck through."""
    if not _has_struck_cells(table.sheet):
        return table.rows[:0]
    struck = _struck_cells(table.sheet)[table.rows]
    ids = [at for at, head in enumerate(table.headings) if field_name(kind, head) == "policy_id"]
    mostly = 2 * struck.sum(axis=1) > np.count_nonzero(table.sheet.cells[table.rows], axis=1)
    return np.asarray(table.rows[mostly | struck[:, ids[:1]].any(axis=1)])
