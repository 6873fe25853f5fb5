"""One sheet's markup, in the same terms for every format. Rows and columns count from 0."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

from valuation.importing.files.number_formats import bears_on_value

Place = tuple[int, int]  # row and column
Span = tuple[int, int]  # first and last
COLUMN_BITS = 24
# The binary formats' error codes, [MS-XLS] 2.5.10.
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


class Style(NamedTuple):
    """The parts of a cell's style that bear on its meaning. `number_format` is in Excel's notation."""

    number_format: str = ""
    struck: bool = False

    @classmethod
    def of(cls, number_format: str, struck: bool) -> Self:
        return cls(number_format if bears_on_value(number_format) else "", struck)


PLAIN, STRUCK = Style(), Style(struck=True)


class Merge(NamedTuple):
    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Markup:
    """What a sheet holds beside its values.

    `styled` has each style's cells, as `row << COLUMN_BITS | column`. A formula's text may be empty.
    """

    from_1904: bool = False
    stale: bool = False  # the file asks to be recalculated when it is opened
    calculated: bool = False  # some formula has a result that is no placeholder
    struck_by_rule: bool = False  # conditional formatting may strike cells through
    styled: dict[Style, "array[int]"] = field(default_factory=lambda: defaultdict(partial(array, "q")))
    errors: dict[Place, str] = field(default_factory=dict)
    without_result: dict[Place, str] = field(default_factory=dict)  # formulas
    placeholders: dict[Place, str] = field(default_factory=dict)  # formulas whose result is 0 or empty
    merged: list[Merge] = field(default_factory=list)
    hidden_rows: list[Span] = field(default_factory=list)
    hidden_columns: list[Span] = field(default_factory=list)

    @property
    def results_hold(self) -> bool:
        """Whether a formula's 0 can be believed."""
        return self.calculated and not self.stale

    def add_style(self, row: int, column: int, style: Style) -> None:
        self.styled[style].append(row << COLUMN_BITS | column)


class Unpacked(NamedTuple):
    """A sheet as the unpacking process hands it over. `markup` is None if that could not be read."""

    name: str
    shape: tuple[int, int]
    codes: bytes
    values: list[str | float]
    markup: Markup | None = None


def error_text(code: int) -> str:
    return _ERRORS.get(code, "#ERROR!")
