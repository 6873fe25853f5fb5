"""A sheet of cells, whatever file it came from.

Cells are numbers into a list of distinct values, so that three million premiums take a few tens of
megabytes, and each distinct date or amount is parsed once.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Literal, Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from valuation.arrays import Bools, Ints
from valuation.importing.files import limits
from valuation.importing.files.addresses import column_letters as column_letters
from valuation.importing.files.number_formats import NumberFormat
from valuation.importing.headings import heading

Cell = str | float
Codes = NDArray[np.int32]
BLANK = 0
_ROWS_LISTED = 8

_AT_ONCE = 1_000
_IS_TIDY = re.compile(r"[\w.-]*", re.ASCII).fullmatch
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a"))


class Formatted(float):
    """A number with the format that a workbook shows it in, which goes wherever the number goes."""

    __slots__ = ("format",)
    format: NumberFormat

    def __new__(cls, value: float, shown: NumberFormat) -> Self:
        number = super().__new__(cls, value)
        number.format = shown
        return number


@dataclass(frozen=True)
class Look:
    """What a workbook shows of a cell, beyond its value. Equal values with other looks have other codes."""

    formula: Literal["error", "uncalculated", "doubtful"] | None = None
    struck: bool = False
    merged: bool = False  # it stands for several records, and an amount may be their total


@dataclass(frozen=True, eq=False)
class Outline:
    """A workbook's hidden rows and columns as masks, and its merged cells as top, bottom, left and right."""

    hidden_rows: Bools
    hidden_columns: Bools
    merged: Ints
    struck_by_rule: bool = False  # conditional formatting may strike cells through
    unseen: bool = False  # the file gave only its values

    def turned(self) -> Self:
        rows, columns = self.hidden_columns, self.hidden_rows
        return replace(self, hidden_rows=rows, hidden_columns=columns, merged=self.merged[:, [2, 3, 0, 1]])


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows by columns of codes into `values`, and into `looks` for the cells that have one.

    `separator` and `widths` (the fields in each row) are None for a workbook, and only it has an `outline`.
    """

    file: str
    name: str | None
    cells: Codes
    values: list[Cell]
    separator: str | None = None
    widths: Ints | None = None
    transposed: bool = False
    looks: Mapping[int, Look] = field(default_factory=dict)
    outline: Outline | None = None
    from_1904: bool = False  # its serial numbers count days from 1904

    @property
    def title(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name}"

    @property
    def given_name(self) -> str:
        """The name by which a mapping knows it."""
        return self.name or self.file

    @property
    def own_name(self) -> str:
        """The sheet's name, or the file's where that is only `Sheet1`."""
        if self.name is None or re.fullmatch(r"(?i)(sheet|tabelle|feuil)\s?\d*", self.name):
            return PurePath(self.file).stem
        return self.name

    @property
    def name_words(self) -> str:
        return heading(self.own_name).words

    def turned(self) -> Self:
        outline = self.outline and self.outline.turned()
        return replace(self, cells=self.cells.T, widths=None, transposed=True, outline=outline)

    def without_cells(self) -> Self:
        return replace(self, cells=np.zeros((0, 0), np.int32), values=[], widths=None, looks={}, outline=None)

    def text(self, code: SupportsIndex) -> str:
        return as_text(self.values[code])

    def texts(self, codes: Codes) -> list[str]:
        """The text of each cell that is not blank."""
        return [self.text(code) for code in codes if code]

    def position(self, row: int) -> str:
        """`row 7`, or `column G` on a sheet that was turned. `row` counts from 1."""
        return f"column {column_letters(row)}" if self.transposed else f"row {row}"

    def positions(self, rows: Ints) -> str:
        """The first few of these rows, and how many more there are."""
        more = f" and {len(rows) - _ROWS_LISTED:,} more" if len(rows) > _ROWS_LISTED else ""
        return ", ".join(map(self.position, rows[:_ROWS_LISTED].tolist())) + more

    def place(self, row: int, label: str | None = None) -> str:
        """The file, sheet, row and heading, as a message gives them."""
        across = f", {'row' if self.transposed else 'column'} {label}" if label else ""
        return f"{self.title}, {self.position(row)}{across}"


def as_text(value: Cell) -> str:
    if isinstance(value, str):
        return value
    return str(int(value)) if value.is_integer() else repr(value)


def tidied(cells: Codes, values: list[Cell]) -> tuple[Codes, list[Cell]]:
    """Trim every value; one that is left empty becomes `BLANK`."""
    values = [
        value for at in range(0, len(values), _AT_ONCE) for value in _tidied(values[at : at + _AT_ONCE])
    ]
    if values.count("") > 1:
        codes = np.array([code if value != "" else BLANK for code, value in enumerate(values)], np.int32)
        cells = codes[cells]
    return cells, values


def _tidied(values: list[Cell]) -> list[Cell]:
    texts = [value for value in values if isinstance(value, str)]
    limits.check(max(map(len, texts), default=0), limits.CELL_LENGTH, "characters a cell")
    if _IS_TIDY("".join(texts)):  # as most of a large file is
        return values
    return [_tidy(value) if isinstance(value, str) and not _IS_TIDY(value) else value for value in values]


def _tidy(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = " ".join(_CONTROLS.sub(" ", unicodedata.normalize("NFKC", text).translate(_INVISIBLE)).split())
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # how exports keep leading zeros from Excel
        return text[2:-1].strip()
    return text[1:] if text.startswith("'") and not text.endswith("'") else text
