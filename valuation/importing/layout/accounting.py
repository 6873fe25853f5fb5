"""The account of a sheet: what became of every row and every column. Whatever is left out is said here."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.errors import Advice
from valuation.importing.files.sheets import Cell
from valuation.importing.findings import CASES_SHOWN, Findings, shown
from valuation.importing.headings import Heading
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.tables import RowUse, Table, stated_money_unit
from valuation.importing.layout.unmapped_columns import (
    check_unmapped,
    refuse_foreign_currency,
    refuse_policy_feature,
)
from valuation.importing.options import IGNORE
from valuation.importing.values.dates import DateReading, read_date
from valuation.importing.values.numerals import is_unknown, numeral

_UNIT_EXCEPTION = re.compile(r"(?i)(?:thousands|millions|000s?)\W+(?:except|other than)\b")
_FOREIGN_TITLE = re.compile(r"(?i)(?:\bin |currency:? |\()(?:(?:euros?|eur|gbp|chf|cad|aud|jpy)\b|[€£¥])")
_CELLS_JUDGED, _EXAMPLES = 50, 3
_SKIPPED = (RowUse.TOTAL, RowUse.COMMENT, RowUse.REPEATED_HEADER, RowUse.FOOTNOTE)


def account_for_rows(table: Table, findings: Findings) -> None:
    """Note the rows that are not read as data, and warn of a unit in them that is not honoured."""
    sheet, skipped = table.sheet, np.flatnonzero(np.isin(table.row_uses, _SKIPPED)) + 1
    if skipped.size:
        listed = sheet.positions(skipped)
        findings.note(f"{sheet.title}: skipped as totals, notes or repeated headings: {listed}")
    if len(captions := np.flatnonzero(table.row_uses == RowUse.CAPTION)):
        findings.note(f"{sheet.title}: read as captions of sections: {sheet.positions(captions + 1)}")
    if len(table.rows_beside):
        listed = replace(sheet, transposed=False).positions(table.rows_beside + 1)
        findings.note(f"{sheet.title}: read as a certificate, whose table is not used: {listed}")
    for row in skipped[-CASES_SHOWN:]:
        if stated_money_unit(text := " ".join(sheet.texts(sheet.cells[row - 1, :50]))):
            cause = "A note under the table gives a unit, which is not applied"
            remedy = Advice(
                'If it is meant for a column, import again with --unit "HEADING=thousands" or millions',
                "If it is meant for a column, choose thousands or millions as its unit",
                code="unit",
            )
            findings.warnings.add(cause, remedy, f"{sheet.place(row)}: {shown(text)}")
    if _UNIT_EXCEPTION.search(table.title_text()):
        cause = "The title makes an exception to its unit, and the unit is applied to every amount"
        remedy = Advice(
            'Import again with --unit "HEADING=dollars" for each; for a grid, --unit premiums=dollars',
            'Choose dollars as the unit of each; for a grid, add premiums = "dollars" under [units]',
            code="unit",
        )
        findings.warnings.add(cause, remedy, sheet.title)


def account_for_columns(form: Form) -> tuple[ColumnReading, ...]:
    """How each column was read, in order. Call it last: one that is not read by now is ignored."""
    check_unmapped(form)
    for at, head in enumerate(form.headings):
        if at not in form.readings and (head.label or form.table.codes(at).any()):
            form.readings[at] = _ignored(form, at, head)
    refuse_foreign_currency(form)
    if stated := _FOREIGN_TITLE.search(form.table.title_text()):
        cause = "The title names another currency, and the amounts are read as US dollars"
        remedy = "If they are not dollars, withdraw the batch and convert them"
        form.findings.warnings.add(cause, remedy, f"{form.sheet.title}: {stated[0].lstrip('(')!r}")
    return tuple(dict.fromkeys(form.readings[at] for at in sorted(form.readings)))


def _ignored(form: Form, at: int, head: Heading) -> ColumnReading:
    if head.words == IGNORE:
        return ColumnReading(head.label, None, "by the mapping")
    if head.personal:
        return ColumnReading(head.label, None, "personal, never stored")
    if head.label:
        refuse_policy_feature(form, at)
    note, examples = form.unused.get(at, "" if head.label else "no heading"), _figures(form, at)
    return ColumnReading(head.label or form.table.unheaded(at), None, note, bool(examples), examples)


def _figures(form: Form, at: int) -> tuple[str, ...]:
    """Some values of a column that is mostly numbers or dates; none for words, or for the rows' numbers."""
    cells = [form.sheet.values[code] for code in pd.unique(form.table.codes(at))[:_CELLS_JUDGED]]
    cells = [cell for cell in cells if not is_unknown(cell)]
    figures = [cell for cell in cells if _is_figure(cell, form)]
    counting = form.headings[at].words in ("", "number", "row", "month number", "period number")
    if counting and all(numeral(cell).point == number for number, cell in enumerate(cells, 1)):
        return ()
    return tuple(map(shown, figures[:_EXAMPLES])) if 2 * len(figures) >= len(cells) else ()


def _is_figure(cell: Cell, form: Form) -> bool:
    if not np.isnan(numeral(cell)[:2]).all():
        return True
    return read_date(cell, "past", form.options.today, months=True) != DateReading()


def warn_of_unread(form: Form) -> None:
    """Warn of each column of numbers or dates that a sheet was read without."""
    for reading in (reading for _, reading in sorted(form.readings.items()) if reading.unread):
        why = f" ({reading.note})" if reading.note else ""
        form.findings.warnings.add(
            "A column of numbers or dates is not read",
            "Under [columns] in <mapping>, name its field, or set it to ignore if it is not needed",
            f"{form.header_place(reading.heading)}{why}: {', '.join(reading.examples)}",
        )
