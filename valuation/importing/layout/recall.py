"""A sheet against the layouts on file: using again what was confirmed, and saying what has changed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from valuation.errors import Advice
from valuation.importing.files.sheets import Sheet
from valuation.importing.findings import Findings, times
from valuation.importing.headings import squashed
from valuation.importing.layout.certificates import certificate_table
from valuation.importing.layout.known import (
    GRID,
    KnownColumn,
    Layout,
    heading_key,
    is_period,
    lasting,
    name_key,
    typical_size,
)
from valuation.importing.layout.recognition import candidate_rows
from valuation.importing.layout.tables import labels_at
from valuation.importing.options import IGNORE, Options

_ALIKE, _FEWEST_SHARED = 0.6, 3  # headings in common: as a part of those in either, and in number
_COLUMNS_SEARCHED = 200
_FACTORS = {"thousands": 1e3, "millions": 1e6, "years": 12.0, "percent": 0.01}
_FAR = {"le_months": 6.0, "mean_le": 6.0, "median_le": 6.0}  # times; for other fields, `_FAR_OTHERWISE`
_FAR_OTHERWISE = 10.0


class Match(NamedTuple):
    """A layout on file, and the row of a sheet that has its headings or most of them."""

    layout: Layout
    sheet: Sheet
    header: int
    labels: list[str]
    likeness: float


def likeness_of(ours: frozenset[str], theirs: frozenset[str]) -> float:
    """The part of two layouts' headings that both have; 0 if too few for one to be the other, changed."""
    if ours == theirs:
        return 1.0
    likeness = len(ours & theirs) / len(ours | theirs)
    return likeness if likeness >= _ALIKE and len(ours & theirs) >= _FEWEST_SHARED else 0.0


def find_layout(sheet: Sheet, layouts: Sequence[Layout], options: Options) -> Match | None:
    """The layout with this sheet's headings, else the nearest. Of equals, the later in `layouts`."""
    vocabulary = frozenset[str]().union(*(layout.key for layout in layouts))
    best = None
    for side, row, labels in _headers(sheet, vocabulary, options) if layouts else ():
        keys = frozenset(map(heading_key, lasting(labels)))
        for layout in reversed(layouts):
            likeness = likeness_of(keys, layout.key)
            # Every grid has a policy and months, so only a name tells one from another.
            named = len(keys) > 1 or layout.name_key == name_key(sheet)
            if likeness == 1 and named:
                return Match(layout, side, row, labels, likeness)
            if 0 < likeness < 1 and (not best or likeness > best.likeness):
                best = Match(layout, side, row, labels, likeness)
    return best


def _headers(sheet: Sheet, known: frozenset[str], options: Options) -> Iterator[tuple[Sheet, int, list[str]]]:
    """Each row or first column that has a known heading, with its labels; then a certificate's labels."""
    turned = sheet.turned()
    sides = [(sheet, row) for row in candidate_rows(sheet).tolist()]
    for side, row in [*sides, *((turned, column) for column in range(min(2, len(turned.cells))))]:
        if not known.isdisjoint(map(squashed, side.texts(side.cells[row, :_COLUMNS_SEARCHED]))):
            yield side, row, labels_at(side, row, _COLUMNS_SEARCHED if side.transposed else None)
    certificate = certificate_table(sheet, options)
    yield certificate.sheet, 0, [head.label for head in certificate.headings]


def recalled(match: Match, options: Options, findings: Findings) -> Options:
    """The options with what was confirmed for the layout, where they do not say otherwise."""
    layout, exact = match.layout, match.likeness == 1
    labels = {heading_key(label): label for label in match.labels if label}
    targets = set(options.columns.values()) - {IGNORE}
    columns, units, blanks, used = {}, {}, {}, []
    for column in layout.columns:
        label = labels.get(column.key, column.heading)
        if not (column.key in labels or label == GRID or (exact and label.startswith("("))):
            continue
        key = squashed(label)
        if column.mapped_to and key not in options.columns and column.mapped_to not in targets:
            columns[key] = column.mapped_to
            used.append(f"{label} = {column.mapped_to}")
        if column.unit and not options.unit_of(label, column.field or "") and _unit_holds(match, column):
            units[key] = column.unit
            used.append(f"{label} in {column.unit}")
        if column.blanks and key not in options.blanks:
            blanks[key] = column.blanks
            used.append(f"a blank {label} = {column.blanks}")
    defaults = layout.defaults if exact else {}
    for kept, given in (
        (layout.words, options.words),
        (defaults, options.defaults),
        (layout.cells, options.cells),
    ):
        used += [f"{name} = {value}" for name, value in kept.items() if name not in given]
    same_sheet = exact and layout.kind_given and layout.name_key == name_key(match.sheet)
    if same_sheet and not options.kind_of(match.sheet.given_name):
        options = replace(options, kind=layout.kind)
        used.append(f"the sheet = {layout.kind}")
    if used:
        findings.note(f"{match.sheet.title}: read as was confirmed for {layout.sheet}: {'; '.join(used)}")
    if not exact:
        _warn_of_headings(match, findings)
    return replace(
        options,
        columns={**columns, **options.columns},
        units={**units, **options.units},
        blanks={**blanks, **options.blanks},
        words={**layout.words, **options.words},
        defaults={**defaults, **options.defaults},
        cells={**layout.cells, **options.cells},
        usual_date_order=layout.date_order,
        decimal=options.decimal or layout.decimal,
    )


def _unit_holds(match: Match, column: KnownColumn) -> bool:
    """Whether the numbers are nearer what they were than what the unit made of them."""
    factor = _FACTORS.get(column.unit or "")
    found = (
        at
        for at, label in enumerate(match.labels)
        if (is_period(label) if column.heading == GRID else heading_key(label) == column.key)
    )
    if not factor or not column.size or (at := next(found, None)) is None:
        return True
    size = typical_size(match.sheet, match.sheet.cells[match.header + 1 :, at])
    return size is None or math.log(size / column.size, factor) < 0.5


def _warn_of_headings(match: Match, findings: Findings) -> None:
    now = lasting(match.labels)
    keys, before = set(map(heading_key, now)), match.layout
    changes = {
        "new": [label for label in now if heading_key(label) not in before.key],
        "gone": [label for label in before.headings if heading_key(label) not in keys],
    }
    said = "; ".join(f"{change}: {', '.join(labels)}" for change, labels in changes.items() if labels)
    case = f"{match.sheet.title}, against {before.sheet}: {said}"
    cause = "The headings have changed since this layout was last imported"
    findings.warnings.add(
        cause, "Check how the new ones were read. What is gone keeps its values on file", case
    )
    findings.context.append(f"{cause} ({case}).")


def warn_of_scale(now: Layout, before: Layout, findings: Findings) -> None:
    """Warn of each column whose unit, or the size of whose values, is not what it was."""
    earlier = {column.key: column for column in before.columns}
    for column in now.columns:
        old = earlier.get(column.key)
        if not (old and old.size and column.size):
            continue
        ratio = _read_size(column) / _read_size(old)
        said = [
            f"it was {_scale(old)} and is now {_scale(column)}" * (column.scaled_from != old.scaled_from),
            f"its median is {times(ratio)} the last"
            * bool(np.abs(np.log(ratio)) >= np.log(_FAR.get(column.field or "", _FAR_OTHERWISE))),
        ]
        if any(said):
            findings.warnings.add(
                "A column's scale has changed since this layout was last imported",
                Advice(
                    'If it is misread, import again with --unit "HEADING=UNIT"',
                    "If it is misread, choose its unit",
                    code="unit",
                ),
                f"{now.sheet}, column {column.heading}: {', and '.join(filter(None, said))}",
            )


def _read_size(column: KnownColumn) -> float:
    return (column.size or 0.0) * _FACTORS.get(column.scaled_from, 1.0)


def _scale(column: KnownColumn) -> str:
    return f"read in {column.scaled_from}" if column.scaled_from else "read as written"
