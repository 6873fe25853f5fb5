"""An improvement scale as the Society of Actuaries publishes it: a sheet a sex, ages down, years across."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import pandas as pd

from valuation.importing.files.sheets import Sheet
from valuation.importing.findings import UnreadableError, shown
from valuation.importing.headings import heading
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.spellings import field_name
from valuation.importing.layout.tables import Table, table_at
from valuation.importing.options import Options
from valuation.importing.values.columns import Column
from valuation.importing.values.parsing import parsed

KIND = "improvement_scales"
_ROWS_SEARCHED = 60
_FEWEST_YEARS = 3
_SAYS_SCALE = re.compile(r"\b(?:improvement|scales?|mp \d{4})\b")
_SEX = re.compile(r"(?i)(?<![a-z])(fe)?males?(?![a-z])")
_YEAR = re.compile(r"((?:19|20|21)\d\d)(?:[.,]0+)? ?(?:\+|(?:and|&) (?:later|after|beyond))?", re.IGNORECASE)
# "≤ 20" becomes "= 20" or "? 20" when a workbook is saved in a Windows code page.
_AGE = re.compile(r"(?:[≤≥?=]|[<>]=)? ?(\d{1,3})(?:[.,]0+)? ?(?:\+|(?:and|&) (?:under|over))?", re.IGNORECASE)
_LISTED = {"sex", "age", "year", "rate"}


def recognise_scale(sheet: Sheet, options: Options) -> tuple[str, Table] | None:
    """The table of a sheet that holds a scale, as a grid or a row a rate; None for any other sheet."""
    forced = options.kind_of(sheet.given_name)
    if forced not in (None, KIND):
        return None
    for row in range(min(len(sheet.cells), _ROWS_SEARCHED)):
        labels = [sheet.text(code) for code in sheet.cells[row, :8]]
        grid = _opens_grid(sheet, row, labels, options)
        if grid or {field_name(KIND, options.heading(label)) for label in labels} >= _LISTED:
            table = table_at(sheet, row, options)
            said = heading(f"{sheet.file} {sheet.own_name}").words, heading(table.title_text()).words
            if forced or any(map(_SAYS_SCALE.search, said)) or (grid and _SEX.search(sheet.own_name)):
                return KIND, table
    if forced:
        cause = "No scale was found"
        raise UnreadableError(cause, "Give ages down and calendar years across, or sex, age, year and rate")
    return None


def _opens_grid(sheet: Sheet, row: int, labels: list[str], options: Options) -> bool:
    """Whether the row is calendar years, with ages below the cell before them."""
    years = [at for at, label in enumerate(labels) if _YEAR.fullmatch(label)]
    if len(years) < _FEWEST_YEARS or not years[0]:
        return False
    corner = labels[years[0] - 1]
    ages = sheet.texts(sheet.cells[row + 1 : row + 6, years[0] - 1])
    headed = not corner or field_name(KIND, options.heading(corner)) in ("age", "year")
    return headed and 2 * sum(bool(_AGE.fullmatch(age)) for age in ages) > len(ages)


def read_scale(form: Form) -> pd.DataFrame:
    """A row a rate, with the scale's name and sex."""
    years = {at: int(found[1]) for at, head in form.unmapped() if (found := _YEAR.fullmatch(head.label))}
    rows = form.frame(["name", "description", "sex"] if years else form.fields)
    if "name" not in rows:
        rows["name"] = _name(form.sheet)
    if "sex" not in rows:
        rows["sex"] = _sex(form.table)
    if "description" not in rows and form.table.header:
        rows["description"] = next(_titles(form.table), None)
    return _read_grid(form, rows, years) if years else rows


def _read_grid(form: Form, rows: pd.DataFrame, years: dict[int, int]) -> pd.DataFrame:
    table, sheet, columns = form.table, form.sheet, list(years)
    for at, head in form.unmapped():
        among = columns[0] < at < columns[-1] or (at > columns[-1] and re.search(r"\d", head.label))
        if among and at not in years:
            form.refuse("A heading among the years is not a year", "Correct it", f": {shown(head.label)}")
    ages = form.column(columns[0] - 1)
    found = [_AGE.fullmatch(sheet.text(code)) for code in table.codes(columns[0] - 1)]
    wrong = np.bincount(ages.index, [age is None for age in found]) > 0
    ages.refuse(wrong, "Not an age", "Give one whole age a row")

    def place(cell: int) -> str:
        row, column = divmod(cell, len(columns))
        return sheet.place(table.rows[row] + 1, form.headings[columns[column]].label)

    codes = sheet.cells[table.rows][:, columns].ravel()
    cells = Column.of(sheet, codes, heading("rate"), place, form.options, form.findings)
    rates = parsed(cells, form.fields["rate"])[cells.index]
    cells.refuse(~cells.present, "A required value is missing", "Fill it in")
    if ages.refused.any() or cells.refused.any():
        return rows.iloc[:0].assign(age=0.0, year=0.0, rate=0.0)
    span = f"{years[columns[0]]} to {years[columns[-1]]}"
    form.readings |= dict.fromkeys(years, ColumnReading(span, "rate", ", ".join(["by year", *cells.notes])))
    form.readings[columns[0] - 1] = ColumnReading(ages.heading.label or "(ages)", "age")
    return rows.loc[rows.index.repeat(len(columns))].assign(
        age=np.repeat([float(age[1]) for age in found if age], len(columns)),
        year=np.tile(list(years.values()), len(rows)),
        rate=rates,
    )


def _titles(table: Table) -> Iterator[str]:
    sheet = table.sheet
    return filter(None, (" ".join(sheet.texts(row[:8])) for row in sheet.cells[: table.header]))


def _name(sheet: Sheet) -> str:
    """The file's name without its sex, and the sheet's too where that says more than a sex."""
    stem, own = (
        re.sub(r"([\s_.-])[\s_.-]+", r"\1", _SEX.sub("", name)).strip(" _-.()")
        for name in (PurePath(sheet.file).stem, sheet.own_name)
    )
    return " ".join(dict.fromkeys(filter(None, (stem, own)))) or "imported"


def _sex(table: Table) -> str:
    """The one sex that the sheet's name and title give."""
    said = [
        {bool(female) for female in _SEX.findall(text)} for text in (table.sheet.own_name, *_titles(table))
    ]
    sexes = set().union(*(each for each in said if len(each) == 1))
    if len(sexes) != 1:
        cause = "The sheet's name and title give different sexes" if sexes else "The scale's sex is not given"
        raise UnreadableError(cause, "Name the sheet or the file Male or Female, as its title does")
    return "F" if sexes.pop() else "M"
