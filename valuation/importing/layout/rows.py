"""What each row of a sheet is: title, header, data, caption, total, note or part of another table."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from valuation.arrays import Bools, Ints
from valuation.importing.files.sheets import BLANK, Codes, Sheet
from valuation.importing.findings import Findings
from valuation.importing.headings import heading
from valuation.importing.layout.spellings import field_name, is_known, is_month
from valuation.importing.layout.tables import RowUse, Table, stated_money_unit
from valuation.importing.values.numerals import numeral
from valuation.importing.values.words import SEXES

_TOTAL = re.compile(
    r"(?:(?:grand|portfolio|fund|sub)[ -]?)?(?:totals?|sum|count|(?:weighted |wtd\.? )?(?:average|avg\.?))"
    r"(?:[:(/].*| (?![\w-]*\d[\w-]*$).*| \d{4})?|.+ (?:sub)?total:?",
    re.IGNORECASE,
)
STATUS_CAPTION = re.compile(
    r"(?i)(?:policies )?(?:matured|maturities|deceased|lapsed|surrendered|sold|terminated|active|in.?force)"
    r"(?: policies| cases)?(?: \(\d+\))?:?"
)
_LETTERS = re.compile(r"[A-Za-z]{3}")
_COLUMNS_SEARCHED, _MOST_SUBTOTALS = 200, 500
_POLICY_LABEL = re.compile(r"(?i)\W*policy(?: id| number| no\.?| #)?:")
_COMMENT = re.compile(r"(?:# |//).*|[-=_*]{4,}|```\w*")
_PAGE = re.compile(r"(?i)\W*\bpage:? \d+(?: ?(?:of|/) ?\d+)?\W*$")
_ROWS_OF_FOOTER = 3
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
    body[_page_headings(table, cells, body)] = RowUse.REPEATED_HEADER
    body[_next_table(table, cells, body, filled) :] = RowUse.NEXT_TABLE
    prose = alone & begins(_is_prose)
    for row in np.flatnonzero((filled == 2) & begins(_FOOTNOTE_MARK.fullmatch)):
        prose[row] = _is_prose(sheet.texts(cells[row])[1])
    if (solid := np.flatnonzero((body == RowUse.DATA) & ~prose)).size:
        foot = body[solid[-1] + 1 :]
        foot[foot == RowUse.DATA] = RowUse.FOOTNOTE
        body[_captions(table, cells, body, filled)] = RowUse.CAPTION
        body[_unlabelled_totals(table, cells, body, filled)] = RowUse.TOTAL
    summaries = np.flatnonzero(body == RowUse.TOTAL)[:50]
    sums = [row for row in summaries if re.search(r"(?i)total|sum|\d", texts[index[row]])]
    grand = [row for row in sums if texts[index[row]].lower().startswith("grand")]
    sums = sums if len(sums) == 1 else grand
    return replace(table, row_uses=uses, total=int(sums[0]) + start if len(sums) == 1 else None)


def _page_headings(table: Table, cells: Codes, uses: NDArray[np.int8]) -> list[int]:
    """The rows before a repeated header that give a page's number, and otherwise only repeat the title."""
    sheet, repeats = table.sheet, np.flatnonzero(uses == RowUse.REPEATED_HEADER)
    if not repeats.size:
        return []
    title = {_PAGE.sub("", text) for text in sheet.texts(sheet.cells[: table.header].ravel())} | {""}
    before = np.unique(repeats[:, None] - np.arange(1, table.header + _ROWS_OF_FOOTER + 1))
    texts = {row: sheet.texts(cells[row]) for row in before[before >= 0].tolist() if uses[row] == RowUse.DATA}
    return [
        row
        for row, said in texts.items()
        if any(map(_PAGE.search, said)) and title.issuperset(_PAGE.sub("", text) for text in said)
    ]


def _next_table(table: Table, cells: Codes, uses: NDArray[np.int8], filled: Ints) -> int:
    """Where another table begins, with its captions: at a row of other headings that follows a break."""
    sheet, data = table.sheet, (uses == RowUse.DATA) & (filled > 1)
    if sheet.transposed or not data.any():
        return len(cells)
    first = next(head for head in table.headings if head.label)
    for row in (np.flatnonzero(data[1:] & ~data[:-1]) + 1).tolist():
        texts = sheet.texts(cells[row, :_COLUMNS_SEARCHED])
        if not texts or not texts[0][0].isalpha() or not data[:row].any() or not is_known(heading(texts[0])):
            continue
        heads = list(map(heading, texts))
        months = heads[0].key == first.key and all(map(is_month, heads[-2:]))
        worded = not any(
            text[0].isdigit() and not is_known(head) for text, head in zip(texts, heads, strict=True)
        )
        if months or (worded and 2 * sum(map(is_known, heads)) > len(heads)):
            return int(np.flatnonzero((data | (uses == RowUse.TOTAL))[:row])[-1]) + 1
    return len(cells)


def next_table(table: Table) -> Sheet | None:
    """The sheet with only what lies below this table, if that is another, and any title that gives a unit."""
    sheet, kept = table.sheet, table.row_uses == RowUse.NEXT_TABLE
    if not kept.any():
        return None
    for row in range(table.header):
        kept[row] = bool(stated_money_unit(" ".join(sheet.texts(sheet.cells[row]))))
    return replace(sheet, cells=np.where(kept[:, None], sheet.cells, np.int32(BLANK)))


def _captions(table: Table, cells: Codes, uses: NDArray[np.int8], filled: Ints) -> list[int]:
    """The rows that head a section: `Fund: Beta`, or words alone that are no id."""
    sheet, found = table.sheet, []
    if sum(bool(head.label) for head in table.headings) < 2:
        return []
    ids = [at for name in ("policy_id", "insured_id") for at in table.columns_of("policies", name)] or [0]
    sample = sheet.texts(cells[(uses == RowUse.DATA) & (filled > 1), ids[0]][:20])
    numbered = all(re.search(r"\d", text) for text in sample)
    for row in np.flatnonzero((uses == RowUse.DATA) & (filled <= 2)).tolist() if sample else ():
        first = int((cells[row] != BLANK).argmax())
        text = sheet.text(cells[row, first])
        if filled[row] == 2:
            heads = text.endswith(":")
        elif first in ids:
            over_header = row + 1 < len(uses) and uses[row + 1] == RowUse.REPEATED_HEADER
            plain = numbered and not re.search(r"\d", text)
            heads = plain or over_header or ": " in text or bool(STATUS_CAPTION.fullmatch(text))
        else:
            heads = first < ids[0] or _is_prose(text)
        found += [row] * bool(heads and _LETTERS.search(text))
    return found


def _unlabelled_totals(table: Table, cells: Codes, uses: NDArray[np.int8], filled: Ints) -> list[int]:
    """The rows of bare numbers that add up those above them: since the last such row, or from the top."""
    rows = np.flatnonzero(uses == RowUse.DATA)
    found: list[int] = []
    if len(rows) < 3:
        return found
    lead = np.flatnonzero(cells[rows[0]])[0]
    sparse = (2 * filled[rows] <= filled[rows[0]]) & bool(table.columns_of("policies", "sex"))
    for row in rows[(cells[rows, lead] == BLANK) & (sparse | (rows == rows[-1]))][:_MOST_SUBTOTALS].tolist():
        above = np.setdiff1d(rows[rows < row], found)
        groups = (above[above > found[-1]], above) if found else (above,)
        if any(_adds_up(table.sheet, cells, group, cells[row]) for group in groups if len(group)):
            found.append(row)
    return found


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


def _adds_up(sheet: Sheet, cells: Codes, rows: Ints, last: Codes) -> bool:
    """Whether `last` has only numbers, one of them the sum of its column over these rows."""
    numbers = {int(column): numeral(sheet.values[last[column]]) for column in np.flatnonzero(last)[:20]}
    if any(math.isnan(number.point) and math.isnan(number.comma) for number in numbers.values()):
        return False
    for column, number in numbers.items():
        codes, counts = np.unique(cells[rows, column], return_counts=True)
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
