"""A document as headings, paragraphs and tables of plain text, which a PDF and a Word file both lay out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

RowStyle = Literal["", "subtotal", "total", "memo"]


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    """A `missing` one asks something of the preparer. `own-words` are the fund's, with their line breaks."""

    kind: ClassVar[str] = "paragraph"
    text: str
    style: Literal["", "note", "missing", "own-words"] = ""


@dataclass(frozen=True)
class Row:
    label: str
    cells: Sequence[str]
    style: RowStyle = ""


@dataclass(frozen=True)
class Table:
    """The first heading is over the labels, and the others over figures. A heading may have several lines."""

    kind: ClassVar[str] = "table"
    headings: Sequence[str]
    rows: Sequence[Row]
    figure_mm: Sequence[int] = ()  # the widths of the columns of figures, where not the usual

    @property
    def widths_mm(self) -> Sequence[int]:
        return self.figure_mm or [38] * (len(self.headings) - 1)


Block = Heading | Paragraph | Table


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    stamps: Sequence[str]
    footer: str
    blocks: Sequence[Block]
