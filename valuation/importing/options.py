"""What the user tells an import that the files do not."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from valuation.importing.headings import Heading, heading, squashed

IGNORE = "ignore"
BLANKS = ("above", "unknown")  # what a blank cell may stand for
# What a mapping's [cells] may say that a workbook's looks mean.
CELL_CHOICES = {
    "hidden_rows": ("read", "skip"),
    "hidden_columns": ("read",),
    "struck": ("read", "skip"),
    "merged_amounts": ("each", "first"),
    "uncalculated": ("calculate", "read"),
}


@dataclass(frozen=True)
class Options:
    """An import's options, from `options_from`. All tables but `defaults` and `cells` have squashed keys."""

    kind: str | None = None
    fund: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    defaults: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)
    cells: Mapping[str, str] = field(default_factory=dict)  # `CELL_CHOICES`, and values by cells' addresses
    blanks: Mapping[str, str] = field(default_factory=dict)  # by heading, one of `BLANKS`
    usual_date_order: str | None = None  # the layout's, for dates that nothing else settles
    today: dt.date = field(default_factory=dt.date.today)

    def kind_of(self, name: str) -> str | None:
        """What the user says that a file or sheet holds."""
        return self.sheets.get(squashed(name)) or self.sheets.get(squashed(Path(name).stem)) or self.kind

    def unit_of(self, label: str, field_name: str) -> str | None:
        return self.units.get(squashed(label)) or self.units.get(squashed(field_name))

    def heading(self, label: str) -> Heading:
        """A label's heading under the mapping: its own label and unit, with its target's words."""
        own = heading(label)
        if not self.columns or (target := self.columns.get(squashed(label))) is None:
            return own
        return Heading(label, heading(target).words, own.unit or heading(target).unit)
