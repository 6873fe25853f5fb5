"""Files to typed rows of each kind. Of what is on file, only the layouts are used here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from valuation.errors import Advice
from valuation.importing.files.paths import File, Files, IsOutput, files_in, load, says_synthetic
from valuation.importing.files.sheets import Sheet
from valuation.importing.findings import Findings, OtherRatesError, UnreadableError
from valuation.importing.headings import squashed
from valuation.importing.layout.accounting import account_for_columns, account_for_rows, warn_of_unread
from valuation.importing.layout.curves import read_curves
from valuation.importing.layout.fields import FIELDS
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.groups import with_couples_apart, with_labels_filled, with_second_lives
from valuation.importing.layout.known import Layout, layout_of
from valuation.importing.layout.le_reports import read_report_sheet
from valuation.importing.layout.life_tables import read_rates, read_xtbml
from valuation.importing.layout.lists import read_events, read_list, read_with_le
from valuation.importing.layout.looks import account_for_looks, as_seen
from valuation.importing.layout.premiums import read_premiums
from valuation.importing.layout.recall import find_layout, recalled, warn_of_scale
from valuation.importing.layout.recognition import is_named_quotes, recognise
from valuation.importing.layout.rows import check_alignment, next_table, with_rows
from valuation.importing.layout.scales import read_scale, recognise_scale
from valuation.importing.layout.sections import with_captions_as_columns, without_skipped_rows
from valuation.importing.layout.spellings import is_heading
from valuation.importing.layout.tables import RowUse, Table
from valuation.importing.layout.tapes import read_tape
from valuation.importing.layout.trades import read_trades
from valuation.importing.options import IGNORE, Options
from valuation.store.batches import Source

Progress = Callable[[str], None]
_ROWS_OF_TITLE = 60


@dataclass(frozen=True)
class SheetReading:
    """How one file, or one sheet of a workbook, was read."""

    file: str
    sheet: str | None
    kind: str
    rows: int
    columns: tuple[ColumnReading, ...]


@dataclass(eq=False)
class Delivery:
    """What the files hold. A row's `source_id` is a position in `sources` and in `sheets`."""

    options: Options
    known: Sequence[Layout] = ()  # the layouts on file
    findings: Findings = field(default_factory=Findings)
    parts: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    sources: list[Source] = field(default_factory=list)
    sheets: list[SheetReading] = field(default_factory=list)
    layouts: dict[int, Layout] = field(default_factory=dict)  # by source_id
    synthetic: bool = False
    other_rates: dict[str, OtherRatesError] = field(default_factory=dict)  # by file, of those in folders

    def add_source(self, reading: SheetReading, sha256: str) -> None:
        self.sheets.append(reading)
        self.sources.append(Source(reading.file, reading.sheet, reading.kind, sha256, reading.rows))

    def drop_last_source(self) -> None:
        """Forget a sheet of which no row was read."""
        for listed in (self.sheets, self.sources, self.findings.places):
            listed.pop()


def read_files(
    paths: Files,
    options: Options,
    progress: Progress | None = None,
    is_output: IsOutput | None = None,
    layouts: Sequence[Layout] = (),
) -> Delivery:
    """Read files, folders or DataFrames. Problems wait in `findings`, for `prepare` to report."""
    if isinstance(paths, Mapping):
        kinds = {squashed(key): key for key in paths if key in FIELDS}
        options = replace(options, sheets={**kinds, **options.sheets})
    delivery = Delivery(options, layouts)
    files = files_in(paths, delivery.findings, is_output)
    for number, file in enumerate(files, 1):
        if progress:
            progress(f"Reading {file.name} ({number:,} of {len(files):,})")
        if options.kind_of(file.name) == IGNORE:
            delivery.findings.note(f"{file.name}: skipped by the mapping")
            continue
        with _refusing(file.name, file, delivery.findings):
            _read_file(file, delivery)
    _settle_other_rates(delivery)
    if not (any(source.rows for source in delivery.sources) or delivery.findings.errors.grouped()):
        names = ", ".join(file.name for file in files[:8]) or "no file was named"
        cause = "There are no rows of data"
        delivery.findings.errors.add(cause, "Check that the right files were named", names)
    return delivery


def _settle_other_rates(delivery: Delivery) -> None:
    """Leave out a folder's bill rates or real yields beside real curves, else refuse them."""
    for name, error in delivery.other_rates.items():
        if delivery.parts.get("curves"):
            remedy = "The file was left out. If it was meant to give curves, replace it; otherwise remove it"
            delivery.findings.warnings.add(error.cause, remedy, name)
        else:
            delivery.findings.errors.add(error.cause, error.remedy, name)


@contextmanager
def _refusing(title: str, file: File, findings: Findings) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        place = f"{title}, {error.where}" if error.where else title
        if file.dispensable:
            findings.warnings.add(f"{error.cause}, so it is left out", error.remedy, place)
        else:
            findings.errors.add(error.cause, error.remedy, place)
            findings.sheet_refused = True


def _read_file(file: File, delivery: Delivery) -> None:
    options, findings, before = delivery.options, delivery.findings, len(delivery.sources)
    mapped = {squashed(each.heading): each.mapped_to or "" for one in delivery.known for each in one.columns}
    any_layout = replace(
        options, columns={**{key: to for key, to in mapped.items() if to}, **options.columns}
    )
    contents = load(file, options, partial(is_heading, options=any_layout), findings)
    if contents.xtbml is not None:
        rates = read_xtbml(file.name, contents.xtbml, before)
        findings.places.append(lambda *_: file.name)
        delivery.add_source(
            SheetReading(file.name, None, "mortality_tables", len(rates), ()), contents.sha256
        )
        delivery.parts["mortality_tables"].append(rates)
    notes = []
    for sheet in contents.sheets:
        with _refusing(sheet.title, file, findings):
            if options.kind_of(sheet.given_name) == IGNORE:
                findings.note(f"{sheet.title}: skipped by the mapping")
            elif not _read_sheet(sheet, file, contents.sha256, delivery):
                notes.append(sheet)
    if contents.xtbml is None and len(notes) == len(contents.sheets) and not file.optional:
        cause = "No row of headings was recognised"
        remedy: str = Advice(
            "Name the columns in a --mapping file, or start from `valuation templates`",
            "Name the columns in the mapping, or start from a blank template",
            code="templates",
        )
        raise UnreadableError(cause, remedy)
    for sheet in notes:
        findings.note(f"{sheet.title}: skipped, as it holds no table that is recognised")
        if is_named_quotes(sheet):
            remedy = "To read it, set it to quotes under [sheets] in <mapping>; otherwise, to ignore"
            findings.warnings.add("The sheet is named as quotes, and is left out", remedy, sheet.title)
    if len(delivery.sources) > before:
        delivery.synthetic |= file.marked_synthetic or any(
            map(says_synthetic, [file.name, *map(_top, notes)])
        )


def _read_sheet(sheet: Sheet, file: File, sha256: str, delivery: Delivery) -> bool:
    """Read a sheet, as was confirmed for its layout. False if it holds no table that is recognised."""
    match, first = find_layout(sheet, delivery.known, delivery.options), len(delivery.sources)
    options = recalled(match, delivery.options, delivery.findings) if match else delivery.options
    if not (found := recognise_scale(sheet, options) or recognise(sheet, options, optional=file.optional)):
        return False
    try:
        _read_tables(*found, sha256, options, delivery)
    except OtherRatesError as error:
        if not file.in_folder:
            raise
        delivery.drop_last_source()
        delivery.other_rates[sheet.title] = error
    if match and first in delivery.layouts:
        warn_of_scale(delivery.layouts[first], match.layout, delivery.findings)
    return True


def _top(sheet: Sheet) -> str:
    codes = np.unique(sheet.cells[:_ROWS_OF_TITLE, :_ROWS_OF_TITLE])
    return " ".join([sheet.name or "", *map(sheet.text, codes)])


def _read_tables(kind: str, table: Table, sha256: str, options: Options, delivery: Delivery) -> None:
    """Read a sheet's table, and any others under it."""
    while True:
        table = with_rows(table)
        _read_table(kind, table, sha256, options, delivery)
        if (rest := next_table(table)) is None:
            return
        if match := find_layout(rest, delivery.known, options):
            options = recalled(match, options, delivery.findings)
        try:
            found = recognise(rest, options)
        except UnreadableError:
            found = None
        below = rest.position(int(np.argmax(table.row_uses == RowUse.NEXT_TABLE)) + 1)
        if found is None or found[1].sheet.transposed or found[1].header <= table.header:
            cause = "The sheet holds a second table, which is not recognised and is left out"
            remedy = "If it is needed, name its columns in <mapping>"
            delivery.findings.warnings.add(cause, remedy, f"{rest.title}, from {below}")
            return
        delivery.findings.note(f"{rest.title}: another table is read from {below}")
        kind, table = found[0], replace(found[1], continues=found[0] == kind)


def _plain(kind: str, table: Table, options: Options, findings: Findings) -> Table:
    """The table with a row for each record, which says everything about it."""
    table = with_captions_as_columns(kind, table, options, findings)
    table = with_second_lives(kind, with_couples_apart(kind, table, findings), findings)
    table = with_labels_filled(kind, table, options, findings)
    return without_skipped_rows(kind, table, options, findings)


def _read_table(kind: str, table: Table, sha256: str, options: Options, delivery: Delivery) -> None:
    findings, sheet = delivery.findings, table.sheet
    table = as_seen(kind, table, options, findings)
    account_for_rows(table, findings)
    if not len(table.rows):
        findings.note(f"{sheet.title}: skipped, as it has headings and no rows")
        return
    if not check_alignment(table, findings, strict=kind == "curves"):
        findings.sheet_refused = True
        return
    table = _plain(kind, table, options, findings)
    if not len(table.rows):
        return
    form = Form(kind, table, options, findings)
    try:
        for name, rows in list(_parts(form)):
            delivery.parts[name].append(rows)
    finally:  # the form has taken its place among the sources, even if it is then refused
        delivery.add_source(
            SheetReading(sheet.file, sheet.name, kind, len(table.rows), account_for_columns(form)), sha256
        )
    warn_of_unread(form)
    account_for_looks(form)
    if layout := layout_of(form):
        delivery.layouts[form.source_id] = layout
    delivery.synthetic |= says_synthetic(f"{sheet.name or ''} {table.title_text()}")


_READERS: dict[str, Callable[[Form], pd.DataFrame]] = {
    "premiums": read_premiums,
    "transactions": read_trades,
    "events": read_events,
    "curves": read_curves,
    "benefits": read_list,
    "illustrations": read_list,
    "mortality_tables": read_rates,
    "overrides": read_list,
    "opening_values": read_list,
    "quotes": read_with_le,
    "shadow_accounts": read_list,
    "improvement_scales": read_scale,
}


def _parts(form: Form) -> Iterable[tuple[str, pd.DataFrame]]:
    if form.kind == "policies":
        return read_tape(form)
    if form.kind == "le_reports":
        return ((form.kind, reports) for reports in read_report_sheet(form))
    return [(form.kind, _READERS[form.kind](form))]
