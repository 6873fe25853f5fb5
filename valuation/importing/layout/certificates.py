"""An LE certificate: one report as labels and values, often above a table of monthly survival."""

from dataclasses import replace

import numpy as np

from valuation.importing.files.sheets import Cell, Sheet
from valuation.importing.headings import Heading
from valuation.importing.layout.spellings import field_name
from valuation.importing.layout.tables import Table
from valuation.importing.options import Options

_ROWS_SEARCHED, _COLUMNS_SEARCHED = 60, 12


def certificate_table(sheet: Sheet, options: Options) -> Table:
    """The sheet's labelled values as a table of one record, which runs down as they do."""
    values, labels, cells, rows = list(sheet.values), [], [], set()

    def code_of(value: Cell) -> int:
        values.append(value)
        return len(values) - 1

    for row, codes in enumerate(sheet.cells[:_ROWS_SEARCHED, :_COLUMNS_SEARCHED].tolist()):
        filled = [code for code in codes if code]
        texts = [sheet.text(code) for code in filled]
        label, _, value = map(str.strip, texts[0].partition(":")) if len(texts) == 1 else ("", "", "")
        pairs = [(label, code_of(value))] if value else _pairs(texts, filled, options)
        labels += [options.heading(label.rstrip(": ")) for label, _ in pairs]
        cells += [code for _, code in pairs]
        rows |= {row} if pairs else set()
    record = np.array([[code_of(head.label) for head in labels], cells], np.int32).reshape(2, -1)
    turned = replace(sheet, cells=record, values=values, widths=None, transposed=True, outline=None)
    others = np.flatnonzero(np.count_nonzero(sheet.cells, axis=1) > 1)
    return Table(turned, 0, _with_one_date(labels), [], rows_beside=np.setdiff1d(others, list(rows)))


def _pairs(texts: list[str], codes: list[int], options: Options) -> list[tuple[str, int]]:
    """A row's labels with their values' codes: `Policy:`, `P1`, or two such pairs side by side."""
    labels = texts[::2]
    marked = all(label.endswith(":") for label in labels)
    known = len(texts) == 2 and bool(field_name("le_reports", options.heading(texts[0])))
    return list(zip(labels, codes[1::2], strict=True)) if len(texts) % 2 == 0 and (marked or known) else []


def _with_one_date(labels: list[Heading]) -> list[Heading]:
    """The labels, less the words of any that would pass for a report's date, as `Date of Birth` does."""
    return [
        replace(head, words="other") if "date" in head.words and not field_name("le_reports", head) else head
        for head in labels
    ]
