"""Rows that do not stand alone: a label written once for a group, and a policy's second insured."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.importing.files.sheets import BLANK, Codes
from valuation.importing.findings import Findings
from valuation.importing.headings import Heading, heading, squashed
from valuation.importing.layout.fields import BOUGHT_KEYS, SECOND_LIFE
from valuation.importing.layout.recognition import grid_columns
from valuation.importing.layout.spellings import field_name, report_field, split_life
from valuation.importing.layout.tables import RowUse, Table
from valuation.importing.options import Options
from valuation.importing.values.numerals import is_unknown
from valuation.importing.values.words import POLICY_TYPES, SEXES

NEXT_ROW = "(next row)"  # ends the heading of a second insured's column
_IDS = ("policy_id", "insured_id")
# The kinds that list several rows a policy, each of which must name it.
_LISTS = ("premiums", "events", "le_reports", "benefits", "illustrations")
_OF_A_LIFE = {**SECOND_LIFE, "death_date": "death_date2", "status": "status"}


def with_labels_filled(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table with each group's label on all its rows.

    A blank usually means unknown, so it is filled only where the mapping or the sheet's form says otherwise.
    """
    listing = kind in _LISTS or (kind == "policies" and not table.columns_of(kind, "sex"))  # or their values
    for at, head in enumerate(table.headings):
        name, choice = field_name(kind, head), options.blanks.get(squashed(head.label))
        groups = name in ("buyer", "carrier") or (name in _IDS and listing)
        if choice == "unknown" or not (choice or (groups and _is_written_once(kind, table, at))):
            continue
        fills = bool(choice) or _labels_groups(kind, table, at)
        if not choice and (fills or name == "carrier" or head.key.startswith("fund")):
            _warn(table, at, findings, filled=fills)
        if fills:
            column = table.sheet.cells[:, at].copy()
            column[table.rows] = _filled(table.codes(at))
            table = table.with_column_replaced(at, column)
    return table


def _is_written_once(kind: str, table: Table, at: int) -> bool:
    """Whether a column begins with a label, is a third blank, and repeats a label only for a new fund."""
    codes = table.codes(at)
    written = codes != BLANK
    if not len(codes) or not written[0] or 2 * len(codes) < 3 * written.sum():
        return False
    new = np.diff(_filled(codes), prepend=BLANK) != 0
    for fund in set(table.columns_of(kind, "buyer")) - {at}:
        new |= np.diff(_filled(table.codes(fund)), prepend=BLANK) != 0
    return bool(new[written].all())


def _labels_groups(kind: str, table: Table, at: int) -> bool:
    """Whether the column's blanks can only mean "as above"."""
    head, written = table.headings[at], table.codes(at) != BLANK
    name = field_name(kind, head)
    if name in _IDS:
        others = [each for key in _IDS for each in table.columns_of(kind, key) if each != at]
        return not grid_columns(table) and not any(table.codes(each)[~written].any() for each in others)
    if name == "buyer" and not head.key.startswith("fund"):  # a blank buyer is a trade in the market
        return False
    if name == "buyer" and any(each.key in BOUGHT_KEYS for each in table.headings):
        return True
    breaks = np.append(True, np.diff(table.rows) > 1)
    leads = name == "carrier" and at < min(table.columns_of(kind, "policy_id"), default=0)
    return bool(written.sum() > 1 and (leads or (breaks == written).all()))


def _filled(codes: Codes) -> Codes:
    return codes[np.maximum.accumulate(np.where(codes != BLANK, np.arange(len(codes)), 0))]


def _warn(table: Table, at: int, findings: Findings, *, filled: bool) -> None:
    rows, sheet = table.rows[table.codes(at) == BLANK], table.sheet
    findings.warnings.add(
        "The column seems to be written once for each group of rows, and a blank is read as "
        + ("the value above it" if filled else "unknown"),
        'Under [blanks] in <mapping>, set its heading to "above" or "unknown"',
        f"{sheet.place(table.header + 1, table.headings[at].label)}: blank in {sheet.positions(rows + 1)}",
    )


def with_second_lives(kind: str, table: Table, findings: Findings) -> Table:
    """The tape with each second insured's row moved into columns of the row above."""
    if kind != "policies" or not all(table.columns_of(kind, name) for name in ("sex", "birth_date")):
        return table
    if table.columns_of(kind, "birth_date2") or not len(seconds := _second_rows(table)):
        return table
    firsts, sheet = table.rows[np.searchsorted(table.rows, seconds) - 1], table.sheet
    for at, head in enumerate(list(table.headings)):
        if words := _for_second_life(head):
            column = np.zeros(len(sheet.cells), np.int32)
            column[firsts] = sheet.cells[seconds, at]
            if column.any() or report_field(head):
                table = table.with_column(Heading(f"{head.label} {NEXT_ROW}", words, head.unit), column)
    stated = _says_survivorship(table, firsts)
    findings.note(f"{sheet.title}: second insureds of the policies above: {sheet.positions(seconds + 1)}")
    findings.warnings.add(
        "The row is read as the second insured of the policy above, which then pays on the second death",
        "If it is another policy, give it its own id and face amount",
        (sheet.place(row + 1) for row in seconds[~stated]),
        int((~stated).sum()),
    )
    uses = table.row_uses.copy()
    uses[seconds] = RowUse.SECOND_LIFE
    return replace(table, row_uses=uses)


def with_couples_apart(kind: str, table: Table, findings: Findings) -> Table:
    """The tape with cells such as `M/F` and `3/15/41 & 6/18/43` parted into a column for each life."""
    sexes = table.columns_of(kind, "sex") if kind == "policies" else []
    if not sexes or table.columns_of(kind, "birth_date2"):
        return table
    sheet, codes = table.sheet, table.codes(sexes[0])
    halves = {code: _halves(sheet.text(code), "sex") for code in pd.unique(codes).tolist()}
    both = [code for code, pair in halves.items() if pair and all(squashed(one) in SEXES for one in pair)]
    if not len(rows := table.rows[np.isin(codes, both)]):
        return table
    for name, second in SECOND_LIFE.items():
        for at in table.columns_of(kind, name)[:1]:
            pairs = {row: pair for row in rows if (pair := _halves(sheet.text(sheet.cells[row, at]), name))}
            table, parts = table.with_values([one for pair in pairs.values() for one in pair])
            first, other = sheet.cells[:, at].copy(), np.zeros(len(sheet.cells), np.int32)
            first[list(pairs)], other[list(pairs)] = parts[::2], parts[1::2]
            head = Heading(f"({table.headings[at].label}, second life)", heading(second).words)
            head = replace(head, unit=table.headings[at].unit)
            table = table.with_column_replaced(at, first).with_column(head, other) if pairs else table
    findings.note(f"{sheet.title}: two insureds in one cell: {sheet.positions(rows + 1)}")
    unstated = rows[~_says_survivorship(table, rows)]
    findings.warnings.add(
        "The row gives two insureds, and the policy is read as paying on the second death",
        "If it does not, give the one life that it insures",
        (sheet.place(row + 1) for row in unstated),
        len(unstated),
    )
    return table


def _halves(text: str, name: str) -> list[str]:
    """The two lives' parts of a cell; nothing if it is not in two. A date or an id has slashes of its own."""
    marks = [r" ?[&;] ?| and | / ", r" ?[/,] ?" if name in ("sex", "smoker") else r",? (?=\d+[-/.])"]
    parted = (re.split(mark, text) for mark in marks if not is_unknown(text))
    return next((parts for parts in parted if len(parts) == 2), [])


def _for_second_life(head: Heading) -> str:
    """The words of this heading as the second life's; nothing if it is about the policy."""
    if name := field_name("policies", head):
        return heading(_OF_A_LIFE[name]).words if name in _OF_A_LIFE else ""
    report = report_field(head)
    of_report = report and (report.field.type != "date" or "le" in head.words or len(head.words.split()) < 3)
    return f"insured 2 {split_life(head.words)[1]}" if of_report else ""


def _second_rows(table: Table) -> Ints:
    """The rows that describe another life than the row above, and say nothing else that is new."""

    def codes(name: str) -> Codes:
        columns = table.columns_of("policies", name)
        return table.codes(columns[0]) if columns else np.zeros(len(table.rows), np.int32)

    ids, face, sex, born = map(codes, ("policy_id", "face_amount", "sex", "birth_date"))
    under_policy = (np.roll(ids, 1) != BLANK) & (np.roll(face, 1) != BLANK) & (np.arange(len(ids)) > 0)
    another = (born != np.roll(born, 1)) | (sex != np.roll(sex, 1))
    second = under_policy & (sex != BLANK) & (born != BLANK) & another
    second &= (ids == BLANK) | (ids == np.roll(ids, 1))
    if not second.any():
        return table.rows[:0]
    # A row that repeats the id and the face may as well be a correction, unless it is clearly of a couple.
    grid, couple = set(grid_columns(table)), (born != np.roll(born, 1)) & (sex != np.roll(sex, 1))
    second &= (face == BLANK) | couple | _says_survivorship(table, table.rows)
    for at, head in enumerate(table.headings):
        if (field_name("policies", head) or at in grid) and not _for_second_life(head):
            cells = table.codes(at)
            second &= (cells == BLANK) | (cells == np.roll(cells, 1)) | (head.key == "age")
    return np.asarray(table.rows[second & ~np.roll(second, 1)])


def _says_survivorship(table: Table, rows: Ints) -> Bools:
    said = np.zeros(len(rows), bool)
    for at in table.columns_of("policies", "policy_type"):
        words = (squashed(table.sheet.text(code)) for code in table.sheet.cells[rows, at])
        said |= np.array([POLICY_TYPES.get(word) == "survivorship" for word in words], bool)
    return said
