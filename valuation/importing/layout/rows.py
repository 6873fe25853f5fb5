"""What each row of a sheet is: title, header, data, total or note."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.importing.files.sheets import BLANK, Codes, Sheet
from valuation.importing.findings import Findings
from valuation.importing.headings import heading
from valuation.importing.layout.spellings import field_name
from valuation.importing.layout.tables import RowUse, Table
from valuation.importing.values.numerals import numeral
from valuation.importing.values.words import SEXES

_TOTAL = re.compile(
    r"(?:(?:grand|portfolio|fund|sub)[ -]?)?(?:totals?|sum|count|(?:weighted |wtd\.? )?(?:average|avg\.?))"
    r"(?:[:(/].*| (?![\w-]*\d[\w-]*$).*| \d{4})?|.+ (?:sub)?total:?",
    re.IGNORECASE,
)
_POLICY_LABEL = re.compile(r"(?i)\W*policy(?: id| number| no\.?| #)?:")
_COMMENT = re.compile(r"(?:# |//).*|[-=_*]{4,}|```\w*")
_REMARK = re.compile(r"#(?!\d)")
_FOOTNOTE_MARK = re.compile(r"(?i)[(\[]\w\w?[)\]]|\d[).]|[*†]+|.*:|(?:note|source)s? ?\d*")


def _with_units_row(table: Table) -> tuple[Table, int]:
    """The table with the units of a row such as `$000, years, %`, and its first row of data."""
    start = table.header + 1
    cells = [
        heading(f"x ({table.sheet.text(code)})") for code in table.sheet.cells[start : start + 1].ravel()
    ]
    if not cells or any(cell.words != "x" for cell in cells):
        return table, start
    headings = [
        replace(head, unit=cell.unit or head.unit) for head, cell in zip(table.headings, cells, strict=True)
    ]
    return replace(table, headings=headings), start + 1


def with_rows(table: Table) -> Table:
    """The table with a use for every row of its sheet."""
    sheet, (table, start) = table.sheet, _with_units_row(table)
    cells = sheet.cells[start:]
    filled = np.count_nonzero(cells, axis=1)
    index, distinct = pd.factorize(cells[np.arange(len(cells)), (cells != BLANK).argmax(axis=1)])
    texts = [sheet.text(code) for code in distinct]

    def begins(test: Callable[[str], object]) -> Bools:
        return np.asarray(np.array([bool(test(text)) for text in texts], bool)[index])

    alone = (filled == 1) & (sum(bool(head.label) for head in table.headings) > 1)
    totals = begins(_TOTAL.fullmatch)
    if totals.any():
        totals &= ~_describes_a_life(table, cells)
    comments = begins(_COMMENT.fullmatch) | (alone & begins(_REMARK.match))
    if comments.any():  # behind a second preamble, its payments would join the first policy's
        comments &= ~begins(_POLICY_LABEL.match)
    uses = np.full(len(sheet.cells), RowUse.TITLE, np.int8)
    uses[table.header], uses[table.header + 1 : start] = RowUse.HEADER, RowUse.UNITS
    body = uses[start:]
    body[:] = RowUse.DATA
    body[(cells == sheet.cells[table.header]).all(axis=1)] = RowUse.REPEATED_HEADER
    body[comments], body[totals], body[filled == 0] = RowUse.COMMENT, RowUse.TOTAL, RowUse.BLANK
    prose = alone & begins(_is_prose)
    for row in np.flatnonzero((filled == 2) & begins(_FOOTNOTE_MARK.fullmatch)):
        prose[row] = _is_prose(sheet.texts(cells[row])[1])
    if (solid := np.flatnonzero((body == RowUse.DATA) & ~prose)).size:
        foot = body[solid[-1] + 1 :]
        foot[foot == RowUse.DATA] = RowUse.FOOTNOTE
        if _is_unlabelled_total(sheet, cells, solid):
            body[solid[-1]] = RowUse.TOTAL
    summaries = np.flatnonzero(body == RowUse.TOTAL)[:50]
    sums = [row for row in summaries if re.search(r"(?i)total|sum|\d", texts[index[row]])]
    return replace(table, row_uses=uses, total=int(sums[0]) + start if len(sums) == 1 else None)


def _describes_a_life(table: Table, cells: Codes) -> Bools:
    """Whether each row has a sex. A name may begin like a total, but no total has one."""
    found = np.zeros(len(cells), bool)
    for at, head in enumerate(table.headings):
        if field_name("policies", head) == "sex":
            sexes = [code for code in pd.unique(cells[:, at]) if table.sheet.text(code).lower() in SEXES]
            found |= np.isin(cells[:, at], sexes)
    return found


def _is_prose(text: str) -> bool:
    return text.endswith(":") or (" " in text and bool(re.search(r"[A-Za-z]{3}", text)))


def _is_unlabelled_total(sheet: Sheet, cells: Codes, rows: Ints) -> bool:
    """Whether the last row has no first cell and only numbers, one of them a column's sum."""
    last = cells[rows[-1]]
    if len(rows) < 3 or last[np.flatnonzero(cells[rows[0]])[0]]:
        return False
    numbers = {int(column): numeral(sheet.values[last[column]]) for column in np.flatnonzero(last)[:20]}
    if any(math.isnan(number.point) and math.isnan(number.comma) for number in numbers.values()):
        return False
    for column, number in numbers.items():
        codes, counts = np.unique(cells[rows[:-1], column], return_counts=True)
        above = np.array([numeral(sheet.values[code])[:2] for code in codes])
        if np.any(np.abs(np.nansum(above * counts[:, None], axis=0) - number[:2]) < 1):
            return True
    return False


def check_alignment(table: Table, findings: Findings, *, strict: bool) -> bool:
    """Refuse rows that do not line up with the header. Short rows pass only where no row is padded."""
    sheet = table.sheet
    if sheet.widths is None and not strict:
        return True
    named = max(column for column, head in enumerate(table.headings) if head.label) + 1
    width = named if strict or sheet.widths is None else int(sheet.widths[table.header])
    shifted = sheet.cells[:, width:][table.rows].any(axis=1)
    if sheet.widths is not None:
        widths = sheet.widths[table.rows]
        padded = ((widths >= named) & (table.codes(named - 1) == BLANK)).any()
        if strict or padded:
            shifted |= widths < named
        if (widths == width).any():
            shifted |= (widths > width) & padded
    findings.errors.add(
        "The row is shifted against its header: it has more or fewer cells than there are headings",
        "Put quotes round a value that holds the separator; if files with different columns were pasted "
        "together, import them one by one",
        (sheet.place(row + 1) for row in table.rows[shifted]),
        int(shifted.sum()),
    )
    return not shifted.any()
