"""Cells that a spreadsheet could not fill, and the values that a mapping gives in their place."""

import re
from collections.abc import Mapping
from dataclasses import replace

from valuation.importing.files.addresses import ADDRESS, place_of
from valuation.importing.files.sheets import BLANK, Cell, Look, Sheet
from valuation.importing.findings import Findings, shown
from valuation.importing.headings import squashed

_ERROR_TEXT = re.compile(r"#(?:[A-Z/0]+[!?]|#+)|Err:\d+")


def is_error_text(value: Cell) -> bool:
    """Whether a cell reads like `#REF!`, as it does in a CSV file too. `#N/A` is only an unknown."""
    return isinstance(value, str) and bool(_ERROR_TEXT.fullmatch(value))


def names_a_cell(key: str) -> bool:
    """Whether a mapping's key is like `Premiums!D2`."""
    name, _, address = key.rpartition("!")
    return bool(name and ADDRESS.fullmatch(address))


def with_given_values(sheet: Sheet, given: Mapping[str, str], findings: Findings) -> Sheet:
    """The sheet with the values given for cells such as `Premiums!D2`. Only a faulty cell takes one."""
    names = {squashed(sheet.own_name), squashed(sheet.given_name)}
    for key, value in given.items():
        name, _, address = key.rpartition("!")
        if not name or squashed(name) not in names:
            continue
        row, column = place_of(address)
        inside = row < sheet.cells.shape[0] and column < sheet.cells.shape[1]
        code = int(sheet.cells[row, column]) if inside else BLANK
        where, held = f"{sheet.title}, cell {address.upper()}", sheet.values[code]
        if is_error_text(held) or sheet.looks.get(code, Look()).formula:
            findings.note(f"{where}: {shown(value)} from the mapping, in place of {shown(held)}")
            sheet = replace(sheet, cells=sheet.cells.copy(), values=[*sheet.values, value])
            sheet.cells[row, column] = len(sheet.values) - 1 if value else BLANK
        else:
            cause = "The mapping gives a value for a cell that holds no error, and it is not used"
            findings.warnings.add(cause, "Remove it from [cells]", f"{where}: {shown(held)}")
    return sheet
