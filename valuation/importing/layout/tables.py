"""The table on a sheet: its headings, the labelled values above them, and which rows below are data."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Ints
from valuation.importing.files.sheets import BLANK, Cell, Codes, Sheet
from valuation.importing.findings import CASES_SHOWN, Findings, shown
from valuation.importing.layout.mappings import Options
from valuation.importing.layout.spellings import Heading, field_of, heading, is_known
from valuation.importing.values.dates import MONTHS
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
_MONEY_UNITS = {
    "thousands": re.compile(r"(?i)(?:\bin|\$|usd) ?thousands\b|(?:\$|usd|\() ?['’]?000s?\b|\b000s\b"),
    "millions": re.compile(r"(?i)(?:\bin|\$|usd) ?millions\b"),
}
_FACE_UNIT = re.compile(
    r"(?i)(?<!and )(?<!, )\b(?:face|death benefit)s?(?: amounts?| values?)?(?: is| are)?(?: shown| stated)?"
    r":? \(?(?:in )?(?:\$|usd)? ?['’]?(?:thousands|millions|000)"
)
_UNIT_EXCEPTION = re.compile(r"(?i)(?:thousands|millions|000s?)\W+(?:except|other than)\b")
_YEAR = re.compile(r"20\d\d")
_FOOTNOTE_MARK = re.compile(r"(?i)[(\[]\w\w?[)\]]|\d[).]|[*†]+|.*:|(?:note|source)s? ?\d*")
_POLICY_IN_TITLE = re.compile(r"(?i)\bpolicy (?:(?:number|no\.?|id) |# ?)?([\w-]*\d[\w-]*)$")
_AS_OF = re.compile(r"(?i)\b(as (?:of|at))\b:? (.+)")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows count from 0 down the sheet. `total` is the row of totals at the foot, if there is one."""

    sheet: Sheet
    header: int
    headings: list[Heading]
    preamble: list[tuple[Heading, Cell]]
    rows: Ints
    total: int | None = None

    def codes(self, column: int) -> Codes:
        return self.sheet.cells[:, column][self.rows]

    def title_text(self) -> str:
        above = self.sheet.cells[: self.header]
        if self.sheet.transposed:
            above = self.sheet.cells[self.header : self.header + 1]
        return " ".join(self.sheet.text(code) for code in pd.unique(above.ravel()))

    def money_unit(self, field: str = "") -> str:
        """As the title states it, for the whole sheet (`$ in thousands`) or for the face alone."""
        title = self.title_text()
        if field not in ("face_amount", "net_benefit", "death_benefit"):
            title = _FACE_UNIT.sub("", title)
        return next((unit for unit, pattern in _MONEY_UNITS.items() if pattern.search(title)), "")


def labels_at(sheet: Sheet, row: int, width: int | None = None) -> list[str]:
    """The headings on a row, joined to the row above where the two make one header."""
    own = [sheet.text(code) for code in sheet.cells[row, :width]]
    if _is_under_years(sheet, row):
        return list(_with_years(own, map(sheet.text, sheet.cells[row - 1, :width])))
    if not continues_header(sheet, row):
        return own
    labels, group = [], ""
    for upper, lower in zip(map(sheet.text, sheet.cells[row - 1, :width]), own, strict=True):
        group = upper or group
        shared = lower and (own.count(lower) > 1 or not is_known(heading(lower)) or not own[0])
        labels.append(f"{group} {lower}".strip() if shared else lower or upper)
    return labels


def _is_under_years(sheet: Sheet, row: int) -> bool:
    """`2026` over `Jan`, `Feb` and the rest, with the first year over the first month."""
    if not 0 < row < len(sheet.cells):
        return False
    months = [at for at, code in enumerate(sheet.cells[row, :30]) if sheet.text(code).lower() in MONTHS]
    return len(months) > 2 and bool(_YEAR.fullmatch(sheet.text(sheet.cells[row - 1, months[0]])))


def _with_years(lower: list[str], upper: Iterable[str]) -> Iterator[str]:
    """A year runs on over blank cells, but only while the months advance."""
    year, last = "", 0
    for own, above in zip(lower, upper, strict=True):
        month = MONTHS.get(own.lower(), 0)
        if above or 0 < month <= last:
            year = above
        last = month or last
        yield f"{own} {year}".strip() if month else own or above


def continues_header(sheet: Sheet, row: int) -> bool:
    """`AVS` over `LE` and `Date`, then `21st` over the same again."""
    if not 0 < row < len(sheet.cells):
        return False
    if _is_under_years(sheet, row):
        return True
    upper, lower = ([sheet.text(code) for code in sheet.cells[at, :200] if code] for at in (row - 1, row))
    if len(upper) < 2 or not (known := [label for label in lower if is_known(heading(label))]):
        return False
    beneath = not sheet.cells[row, np.flatnonzero(sheet.cells[row - 1])[0]] and len(known) == len(lower) > 1
    return beneath or (len(set(known)) < len(known) and 2 * len(known) > len(lower))


def labelled_values(sheet: Sheet, block: Codes, options: Options) -> Iterator[tuple[Heading, Cell]]:
    """`Policy: P1` in one cell, or the label in one cell and its value in the next."""
    for row in block[:, :50]:
        cells = [sheet.values[code] for code in row if code]
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            if not isinstance(cell, str):
                continue
            label, _, value = cell.partition(":")
            if match := _AS_OF.search(cell.rstrip(":")):
                yield options.heading(match[1]), match[2]
            elif following == "" and ":" not in cell and (match := _POLICY_IN_TITLE.search(cell)):
                yield heading("policy"), match[1]
            elif value.strip() or following != "":
                yield options.heading(label.strip()), value.strip() or following


def table_at(sheet: Sheet, header: int, options: Options, width: int | None = None) -> Table:
    """The headings and preamble only; `with_body` adds the rows."""
    headings = [options.heading(label) for label in labels_at(sheet, header, width)]
    headings = _with_numbered_periods(headings, sheet, header)
    above = sheet.cells[:header]
    if sheet.transposed:  # the title rows are now the first columns, with one value at most
        filled = np.count_nonzero(sheet.cells[header + 1 :, :50], axis=0)
        titles = int(np.argmax(filled > 1))
        above = sheet.cells[: header + 50, :titles].T
        headings[:titles] = [heading("")] * titles
    return Table(sheet, header, headings, list(labelled_values(sheet, above, options)), np.zeros(0, np.int64))


def _with_numbered_periods(headings: list[Heading], sheet: Sheet, header: int) -> list[Heading]:
    """`Policy Year` in a grid's corner or title, and bare numbers along its edge."""
    period = next((head for head in headings if head.label), heading("")).words
    titles = [sheet.name or sheet.file, *map(sheet.text, sheet.cells[:header, :3].ravel())]
    titled = period.startswith("policy") and any("policy year" in heading(title).words for title in titles)
    if not titled and period not in ("policy year", "year", "duration", "month"):
        return headings
    word = "month" if period == "month" else "policy year"
    return [
        Heading(head.label, f"{word} {head.label}") if re.fullmatch(r"[0-9]{1,3}", head.label) else head
        for head in headings
    ]


def _with_units_row(table: Table) -> tuple[Table, int]:
    """A row such as `$000, years, %` completes the headings over it. Also returns the first data row."""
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


def with_body(table: Table, findings: Findings) -> Table:
    """Every row under the header but blanks, comments, repeated headers, totals and footnotes."""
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
    data = (filled > 0) & ~(totals | comments | (cells == sheet.cells[table.header]).all(axis=1))
    footnotes = alone & begins(_is_prose)
    for row in np.flatnonzero((filled == 2) & begins(_FOOTNOTE_MARK.fullmatch)):
        footnotes[row] = _is_prose(sheet.text(cells[row][cells[row] != BLANK][1]))
    if (solid := np.flatnonzero(data & ~footnotes)).size:
        data[solid[-1] + 1 :] = False
        if _is_unlabelled_total(sheet, cells, solid):
            data[solid[-1]], totals[solid[-1]] = False, True
    _note_skipped(sheet, np.flatnonzero((filled > 0) & ~data) + start + 1, findings)
    if _UNIT_EXCEPTION.search(table.title_text()):
        findings.warnings.add(
            "The title makes an exception to its unit, and the unit is applied to every amount",
            'Import again with --unit "HEADING=dollars" for each; for a grid, --unit premiums=dollars',
            sheet.title,
        )
    sums = [row for row in np.flatnonzero(totals)[:50] if re.search(r"(?i)total|sum|\d", texts[index[row]])]
    return replace(
        table, rows=np.flatnonzero(data) + start, total=int(sums[0]) + start if len(sums) == 1 else None
    )


def _describes_a_life(table: Table, cells: Codes) -> Bools:
    """A name or a carrier in the first column may begin like a total, but no total has a sex."""
    found = np.zeros(len(cells), bool)
    for at, head in enumerate(table.headings):
        if (field := field_of("policies", head)) and field[0].name == "sex":
            sexes = [code for code in pd.unique(cells[:, at]) if table.sheet.text(code).lower() in SEXES]
            found |= np.isin(cells[:, at], sexes)
    return found


def _is_prose(text: str) -> bool:
    return text.endswith(":") or (" " in text and bool(re.search(r"[A-Za-z]{3}", text)))


def _note_skipped(sheet: Sheet, rows: Ints, findings: Findings) -> None:
    if rows.size:
        listed = ", ".join(sheet.place(row).removeprefix(f"{sheet.title}, ") for row in rows[:CASES_SHOWN])
        more = f" and {len(rows) - CASES_SHOWN} more" if len(rows) > CASES_SHOWN else ""
        findings.note(f"{sheet.title}: skipped as totals, notes or repeated headings: {listed}{more}")
    for row in rows[-CASES_SHOWN:]:
        text = " ".join(sheet.text(code) for code in sheet.cells[row - 1, :50] if code)
        if any(pattern.search(text) for pattern in _MONEY_UNITS.values()):
            findings.warnings.add(
                "A note under the table gives a unit, which is not applied",
                'If it is meant for a column, import again with --unit "HEADING=thousands" or millions',
                f"{sheet.place(row)}: {shown(text)}",
            )


def _is_unlabelled_total(sheet: Sheet, cells: Codes, rows: Ints) -> bool:
    """The last row has nothing in the first column, only numbers, and one of them is its column's sum."""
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
