"""A layout that has been imported before: what was confirmed about it, kept under its headings."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from valuation.importing.files.sheets import Codes, Sheet
from valuation.importing.headings import heading, squashed
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.groups import NEXT_ROW
from valuation.importing.layout.spellings import calendar_year, is_month, period_of
from valuation.importing.options import CELL_CHOICES
from valuation.importing.values.dates import MONTHS
from valuation.importing.values.numerals import numeral

GRID = "premiums"  # a grid's columns are one, by the name that its unit is given under
_MONTH = "|".join(MONTHS)
_DATED = re.compile(rf"(?i)\b\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}\b|\b(?:{_MONTH})\b[\d ,'-]*|\b20\d\d\b")
_CELLS_SIZED = 500
_MEASURED = ("money", "months", "multiplier", "rate", "share")


@dataclass(frozen=True)
class KnownColumn:
    """A column as it was last read, and what a mapping said of it.

    `size` is the median of its numbers as written, and `scaled_from` the unit that they were converted from.
    """

    heading: str
    field: str | None = None
    mapped_to: str | None = None
    unit: str | None = None
    blanks: str | None = None
    unread: bool = False
    examples: tuple[str, ...] = ()
    size: float | None = None
    scaled_from: str = ""

    @property
    def key(self) -> str:
        return heading_key(self.heading)


@dataclass(frozen=True)
class Layout:
    """A sheet's headings, and the part of an import's options that is about them and not about one month.

    `kind_given` if the user said what the sheet holds. `funds` hold its policies; none means any fund.
    """

    sheet: str
    name_key: str
    kind: str
    headings: tuple[str, ...]
    columns: tuple[KnownColumn, ...]
    kind_given: bool = False
    words: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, str] = field(default_factory=dict)
    cells: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    funds: tuple[str, ...] = ()

    @cached_property
    def key(self) -> frozenset[str]:
        return frozenset(map(heading_key, self.headings))


def heading_key(label: str) -> str:
    """A heading without case, punctuation or dates, so that `CSV at 11/30/25` is the same next month."""
    return squashed(_DATED.sub("", label)) or squashed(label)


def name_key(sheet: Sheet) -> str:
    return re.sub(r"\d", "", heading_key(sheet.own_name.replace("_", " ")))


def is_period(label: str) -> bool:
    head = heading(label)
    return bool(is_month(head) or period_of(head) or calendar_year(head))


def lasting(labels: Iterable[str]) -> list[str]:
    """The headings that tell a layout: not a grid's months, which move, nor columns that we made."""
    written = (label for label in labels if label and label[0] != "(" and not label.endswith(NEXT_ROW))
    return [label for label in written if not is_period(label)]


def typical_size(sheet: Sheet, codes: Codes) -> float | None:
    """The median size of the first numbers among these cells, as they are written."""
    numbers = (numeral(sheet.values[code]) for code in codes[codes != 0][:_CELLS_SIZED].tolist())
    sizes = [abs(each.comma if np.isnan(each.point) else each.point) for each in numbers if not each.unit]
    sizes = [size for size in sizes if size > 0]
    return float(np.median(sizes)) if sizes else None


def layout_of(form: Form) -> Layout | None:
    """The layout of a sheet that has been read. One under our own headings is nobody's, so it has none."""
    options, labels = form.options, [head.label for head in form.headings]
    headings = lasting(labels)
    unread = any(reading.unread for reading in form.readings.values())
    if not unread and (form.kind == "curves" or not headings or set(headings) <= set(form.fields)):
        return None
    grid = [at for at, label in enumerate(labels) if is_period(label) and _reading(form, at).field]
    columns = [
        _column(form, at) for at in range(len(labels)) if at not in grid and _reading(form, at).heading
    ]
    if grid:
        size = typical_size(form.sheet, form.table.codes(grid[0]))
        unit = options.unit_of(GRID, "amount")
        scale = (unit or form.table.money_unit()).removeprefix("dollars")
        columns.append(KnownColumn(GRID, "amount", unit=unit, size=size, scaled_from=scale))
    # A default that is a date, an id or a party is about one delivery, and so is a ledger's kind.
    standing = {name for name, each in form.fields.items() if each.type in ("word", "flag")} - {"kind"}
    return Layout(
        form.sheet.title,
        name_key(form.sheet),
        form.kind,
        tuple(headings),
        tuple(columns),
        kind_given=options.kind_of(form.sheet.given_name) is not None,
        words=dict(options.words),
        defaults={name: value for name, value in options.defaults.items() if name in standing},
        cells={name: value for name, value in options.cells.items() if name in CELL_CHOICES},
        date_order=options.date_order or options.usual_date_order,
        decimal=options.decimal,
    )


def _reading(form: Form, at: int) -> ColumnReading:
    return form.readings.get(at, ColumnReading("", None))


def _column(form: Form, at: int) -> KnownColumn:
    options, reading = form.options, _reading(form, at)
    label = form.headings[at].label or reading.heading
    measured = reading.field in form.fields and form.fields[reading.field].type in _MEASURED
    measured |= reading.field in ("le_months", "mean_le", "median_le", "multiplier")
    return KnownColumn(
        label,
        reading.field,
        mapped_to=options.columns.get(squashed(label)),
        unit=options.unit_of(label, reading.field) if reading.field else None,
        blanks=options.blanks.get(squashed(label)),
        unread=reading.unread,
        examples=reading.examples,
        size=typical_size(form.sheet, form.table.codes(at)) if measured else None,
        scaled_from=form.scaled_from.get(at, ""),
    )
