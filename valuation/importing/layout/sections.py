"""Rows that say something of other rows: captions over sections, and words that mark a row to skip.

A caption such as `Fund: Beta` or `Lapsed Policies` becomes a column, which is then read like any other.
"""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.importing.files.sheets import BLANK, Codes
from valuation.importing.findings import Findings, shown
from valuation.importing.headings import Heading, heading, squashed
from valuation.importing.layout.recognition import grid_columns
from valuation.importing.layout.rows import STATUS_CAPTION
from valuation.importing.layout.spellings import field_name, field_of
from valuation.importing.layout.tables import RowUse, Table, stated_money_unit
from valuation.importing.options import IGNORE, Options

CAPTIONS = "(captions)"
_STATUS = Heading("(the section's status)", "status")
_FEE = re.compile(r"(?i)(?!.*(?:prem|claim|death|surrender|proceeds)).*\b(?:fees?|servicing|expenses?)\b")
_BALANCE = re.compile(
    r"(?i)(?:(?:opening|closing|beginning|ending) balance|(?:balance )?(?:brought|carried|balance) forward)"
)

Captions = dict[Heading, dict[int, str]]  # under each heading, the value that holds from a row on


def with_captions_as_columns(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table with a column for each thing that its captions say. One that is not understood is refused."""
    for head, values in _captions(kind, table, options).items():
        if head.words == heading(CAPTIONS).words:
            # A grid's rows say all that there is to say, and a title that heads every page says nothing.
            titles = {text.rstrip(":") for text in _lines(table, RowUse.TITLE).values()}
            if not grid_columns(table) and (table.continues or not titles.issuperset(values.values())):
                _refuse(table, values, findings)
            continue
        table, codes = table.with_values(list(values.values()))
        section = np.searchsorted(list(values), np.arange(len(table.row_uses)), side="right")
        column = np.append(np.int32(BLANK), codes)[section]
        own = [] if head is _STATUS else table.columns_of(kind, field_name(kind, head))
        if own:
            written = table.sheet.cells[:, own[0]]
            table = table.with_column_replaced(own[0], np.where(written == BLANK, column, written))
        else:
            table = table.with_column(head, column)
    return table


def _captions(kind: str, table: Table, options: Options) -> Captions:
    sheet, found = table.sheet, defaultdict[Heading, dict[int, str]](dict)
    titles = {} if sheet.transposed else _lines(table, RowUse.TITLE)
    above = dict(_said(kind, text, options) for text in titles.values())
    labelled_above = {head.key for head, _ in table.preamble}
    captions = _lines(table, RowUse.CAPTION)
    if table.continues:
        captions = {row: text for row, text in titles.items() if not stated_money_unit(text)} | captions
    for row, text in captions.items():
        head, value = _said(kind, text, options)
        if head.label != CAPTIONS or heading(text.partition(":")[0]).key not in labelled_above:
            found[head][row] = value
    if titles and kind == "policies" and not table.columns_of(kind, "status") and _STATUS in above:
        found.setdefault(_STATUS, {})
    # The first section's caption is among the titles. A plain one is known only by standing over a header.
    repeats = (table.row_uses == RowUse.REPEATED_HEADER).any()
    return {
        head: ({0: above[head]} if head in above and (repeats or head.label != CAPTIONS) else {}) | values
        for head, values in found.items()
        if head is not _STATUS or kind == "policies"
    }


def _lines(table: Table, use: RowUse) -> dict[int, str]:
    """The text of each row of that use which holds one thing, or a label and its value."""
    rows = np.flatnonzero(table.row_uses == use).tolist()
    texts = {row: table.sheet.texts(table.sheet.cells[row]) for row in rows}
    return {
        row: " ".join(cells).lstrip("# ")
        for row, cells in texts.items()
        if len(cells) == 1 or (len(cells) == 2 and cells[0].endswith(":"))
    }


def _said(kind: str, text: str, options: Options) -> tuple[Heading, str]:
    """The heading that a caption gives a value for, and the value."""
    label, _, value = map(str.strip, text.partition(":"))
    if value and (name := field_name(kind, options.heading(label))):
        return (_STATUS if name == "status" else Heading(f"({name} in captions)", heading(name).words)), value
    if kind != "events" and STATUS_CAPTION.fullmatch(text):
        return _STATUS, text
    return options.heading(CAPTIONS), text.rstrip(":")


def _refuse(table: Table, captions: dict[int, str], findings: Findings) -> None:
    cases = [f"{table.sheet.place(row + 1)}: {shown(text)}" for row, text in captions.items() if row]
    findings.errors.add(
        "The sheet is in sections, and what their captions say of the rows is not known",
        f'Under [columns] in <mapping>, set "{CAPTIONS}" to the field that they give, such as buyer '
        "or carrier, or to ignore",
        cases,
        len(cases),
    )


def without_skipped_rows(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table less the rows with a word that the mapping ignores, and less a ledger's fees and balances."""
    ignored = {word for word, meaning in options.words.items() if meaning == IGNORE}
    for at, head in enumerate(table.headings if ignored or kind == "events" else ()):
        found = field_of(kind, head)
        if not ((found and found.field.type == "word") or "status" in head.words or head.label == CAPTIONS):
            continue
        sheet, codes = table.sheet, table.codes(at)
        words = {code: squashed(sheet.text(code)) for code in pd.unique(codes).tolist()}
        asked = np.isin(codes, [code for code, word in words.items() if word in ignored])
        if asked.any():
            listed = sheet.positions(table.rows[asked] + 1)
            findings.note(f"{sheet.title}: skipped for their {head.label}, as the mapping says: {listed}")
        unsaid = [code for code, word in words.items() if word not in options.words]
        of_kinds = found is not None and found.field.name == "kind"
        fees = np.isin(codes, [code for code in unsaid if of_kinds and _FEE.match(sheet.text(code))])
        _warn_of_fees(table, at, codes[fees], table.rows[fees], findings)
        balances = np.isin(
            codes, [code for code in unsaid if of_kinds and _BALANCE.fullmatch(sheet.text(code))]
        )
        if balances.any():
            findings.note(f"{sheet.title}: skipped as balances: {sheet.positions(table.rows[balances] + 1)}")
        uses = table.row_uses.copy()
        uses[table.rows[asked | fees | balances]] = RowUse.SKIPPED
        table = replace(table, row_uses=uses)
    return table


def _warn_of_fees(table: Table, at: int, codes: Codes, rows: np.ndarray, findings: Findings) -> None:
    sheet, label = table.sheet, table.headings[at].label
    findings.warnings.add(
        "The row is a fee, which is no event of a policy, and is skipped",
        'Under [words] in <mapping> set the word to "ignore" if that is right, or to "premium_paid"',
        (
            f"{sheet.place(row + 1, label)}: {shown(sheet.text(code))}"
            for row, code in zip(rows, codes, strict=True)
        ),
        len(rows),
    )
