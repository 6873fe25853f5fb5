"""The account of a sheet: what became of every row and every column. Whatever is left out is said here."""

import re

import numpy as np

from valuation.importing.files.sheets import column_letters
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

_UNIT_EXCEPTION = re.compile(r"(?i)(?:thousands|millions|000s?)\W+(?:except|other than)\b")
_FOREIGN_TITLE = re.compile(r"(?i)(?:\bin |currency:? |\()(?:(?:euros?|eur|gbp|chf|cad|aud|jpy)\b|[€£¥])")
_SKIPPED = (RowUse.TOTAL, RowUse.COMMENT, RowUse.REPEATED_HEADER, RowUse.FOOTNOTE)


def account_for_rows(table: Table, findings: Findings) -> None:
    """Note the rows that are not read as data, and warn of a unit in them that is not honoured."""
    sheet, skipped = table.sheet, np.flatnonzero(np.isin(table.row_uses, _SKIPPED)) + 1
    if skipped.size:
        listed = ", ".join(map(sheet.position, skipped[:CASES_SHOWN]))
        more = f" and {len(skipped) - CASES_SHOWN} more" if len(skipped) > CASES_SHOWN else ""
        findings.note(f"{sheet.title}: skipped as totals, notes or repeated headings: {listed}{more}")
    for row in skipped[-CASES_SHOWN:]:
        if stated_money_unit(text := " ".join(sheet.texts(sheet.cells[row - 1, :50]))):
            cause = "A note under the table gives a unit, which is not applied"
            remedy = 'If it is meant for a column, import again with --unit "HEADING=thousands" or millions'
            findings.warnings.add(cause, remedy, f"{sheet.place(row)}: {shown(text)}")
    if _UNIT_EXCEPTION.search(table.title_text()):
        cause = "The title makes an exception to its unit, and the unit is applied to every amount"
        remedy = 'Import again with --unit "HEADING=dollars" for each; for a grid, --unit premiums=dollars'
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
    if not head.label:
        place = f"row {at + 1}" if form.sheet.transposed else f"column {column_letters(at + 1)}"
        return ColumnReading(f"({place})", None, "no heading")
    if head.personal:
        return ColumnReading(head.label, None, "personal, never stored")
    refuse_policy_feature(form, at)
    return ColumnReading(head.label, None)
