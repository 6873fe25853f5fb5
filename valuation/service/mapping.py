"""The columns of an upload, for someone to map, and the layouts that earlier uploads left."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import Field, TypeAdapter

from valuation.errors import ValuationError
from valuation.importing.layout.mappings import UNITS
from valuation.importing.options import CELL_CHOICES, IGNORE
from valuation.importing.previewing import SheetPreview
from valuation.importing.values.date_numbers import DATE_UNITS
from valuation.service.access import Actor, Permission
from valuation.service.orders import ImportOptions, Order
from valuation.service.uploads import KINDS
from valuation.store.database import DbLocation
from valuation.workflows import layouts as stored
from valuation.workflows.layouts import SheetLayout

__all__ = ["CELL_CHOICES", "SheetLayout", "SheetPreview"]

UNIT_CHOICES = (*UNITS, *DATE_UNITS)
FIELD_CHOICES = {kind: [name for name in stored.field_choices(kind) if name != IGNORE] for kind in KINDS}
LARGEST_MAPPED_MB = 20  # listing a file's columns reads it twice more

_SHEETS = TypeAdapter(list[SheetPreview])


class LayoutChange(Order):
    """What a layout's columns are, by heading. Null unsays it."""

    columns: dict[str, str | None] = Field({}, description='A field of its kind, or "ignore".')
    units: dict[str, str | None] = Field({}, description="Such as years, percent or thousands.")


def keep_columns(uploads: Path, options: ImportOptions, db: DbLocation) -> None:
    """List the columns of the uploaded files beside them. The preview itself says what cannot be opened."""
    small = [path for path in sorted(uploads.glob("*")) if path.stat().st_size <= LARGEST_MAPPED_MB * 1e6]
    sheets: list[SheetPreview] = []
    for path in small:
        with suppress(ValuationError):
            sheets += stored.preview_columns([path], kind=options.kind, mapping=options.mapping, db=db)
    _listing(uploads, options).write_bytes(_SHEETS.dump_json(sheets))


def kept_columns(uploads: Path, options: ImportOptions) -> list[SheetPreview]:
    listing = _listing(uploads, options)
    return _SHEETS.validate_json(listing.read_bytes()) if listing.is_file() else []


def merged(mapping: Mapping[str, object] | None, tables: Mapping[str, object]) -> dict[str, object]:
    """A mapping with these entries added. An empty one is taken out, and one in no table is a column."""
    whole: dict[str, dict[str, object]] = {}
    for name, entry in (*(mapping or {}).items(), *tables.items()):
        table, entries = (name, entry) if isinstance(entry, Mapping) else ("columns", {name: entry})
        whole.setdefault(table, {}).update(entries)
    return {name: {key: to for key, to in table.items() if to != ""} for name, table in whole.items()}


def layouts(*, by: Actor, db: DbLocation = None) -> list[SheetLayout]:
    by.require(Permission.INSPECT)
    return stored.layouts(db=db)


def change_layout(layout: int, change: LayoutChange, *, by: Actor, db: DbLocation = None) -> SheetLayout:
    by.require(Permission.PREPARE)
    return stored.map_columns(layout, change.columns, units=change.units, user=by.name, db=db)


def _listing(uploads: Path, options: ImportOptions) -> Path:
    return uploads.with_name(f"{hashlib.sha256(options.model_dump_json().encode()).hexdigest()}.json")
