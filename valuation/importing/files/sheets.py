"""A sheet of cells, whatever file it came from.

Cells are numbers into a list of distinct values, so that three million premiums take a few tens of
megabytes, and each distinct date or amount is parsed once.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from valuation.arrays import Ints
from valuation.importing.files import limits

Cell = str | float
Codes = NDArray[np.int32]
BLANK = 0

_IS_TIDY = re.compile(r"[\w.-]*", re.ASCII).fullmatch
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a"))


@dataclass(frozen=True, eq=False)
class Sheet:
    """`separator` and `widths` (the fields in each row) are known only for delimited text."""

    file: str
    name: str | None
    cells: Codes
    values: list[Cell]
    separator: str | None = None
    widths: Ints | None = None
    transposed: bool = False

    @property
    def title(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name}"

    def turned(self) -> Self:
        return replace(self, cells=self.cells.T, widths=None, transposed=True)

    def without_cells(self) -> Self:
        return replace(self, cells=np.zeros((0, 0), np.int32), values=[], widths=None)

    def text(self, code: SupportsIndex) -> str:
        return as_text(self.values[code])

    def place(self, row: int, heading: str | None = None) -> str:
        """`row` counts from 1, as a spreadsheet shows it."""
        along, across = (
            (f"column {column_letters(row)}", "row") if self.transposed else (f"row {row}", "column")
        )
        return f"{self.title}, {along}" + (f", {across} {heading}" if heading else "")


def as_text(value: Cell) -> str:
    if isinstance(value, str):
        return value
    return str(int(value)) if value.is_integer() else repr(value)


def column_letters(number: int) -> str:
    letters = ""
    while number > 0:
        number, rest = divmod(number - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return letters


def tidied(cells: Codes, values: list[Cell]) -> tuple[Codes, list[Cell]]:
    """Trim every value; one that is left empty becomes `BLANK`."""
    texts = [value for value in values if isinstance(value, str)]
    limits.check(max(map(len, texts)), limits.CELL_LENGTH, "characters a cell")
    values = [_tidy(value) if isinstance(value, str) and not _IS_TIDY(value) else value for value in values]
    if values.count("") > 1:
        codes = np.array([code if value != "" else BLANK for code, value in enumerate(values)], np.int32)
        cells = codes[cells]
    return cells, values


def _tidy(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = " ".join(_CONTROLS.sub(" ", unicodedata.normalize("NFKC", text).translate(_INVISIBLE)).split())
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # how exports keep leading zeros from Excel
        return text[2:-1].strip()
    return text[1:] if text.startswith("'") and not text.endswith("'") else text
