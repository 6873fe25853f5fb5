"""The layouts on file: listing them, mapping their columns, and the columns that are still unread."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd
from pydantic import TypeAdapter
from sqlalchemy import Connection

from valuation.book.records import Book
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.importing.files.paths import Files
from valuation.importing.headings import squashed
from valuation.importing.layout.fields import FIELDS, LE_REPORT
from valuation.importing.layout.known import KnownColumn, Layout, heading_key
from valuation.importing.layout.mappings import MappingSource, options_from
from valuation.importing.layout.recall import likeness_of
from valuation.importing.options import IGNORE
from valuation.importing.previewing import SheetPreview, preview
from valuation.importing.reading import Delivery
from valuation.store.database import DbLocation, reading, reading_if_any, writing
from valuation.store.layouts import StoredLayout, save_layout, stored_layouts
from valuation.text import did_you_mean
from valuation.workflows.identity import acting_user

_JSON = TypeAdapter(Layout)
_Version = tuple[StoredLayout, Layout]


class _Unread(NamedTuple):
    heading: str
    funds: tuple[str, ...]


@dataclass(frozen=True)
class SheetLayout:
    """A layout on file. `layout` is its number, and `sheet` the last that had it."""

    layout: int
    sheet: str
    kind: str
    funds: tuple[str, ...]
    set_by: str
    set_at: dt.datetime
    columns: tuple[KnownColumn, ...]


def layouts(fund: str | None = None, *, db: DbLocation = None) -> list[SheetLayout]:
    """The layouts on file, or those that bear on `fund`. A column is `unread` while it is an exception."""
    with reading(db) as conn:
        return [each for each in _listed(_versions(conn)) if _bears_on(each.funds, fund)]


def find_layout(layout: int, *, db: DbLocation = None) -> SheetLayout:
    """The layout on file with this number."""
    with reading(db) as conn:
        return _with_number(_listed(_versions(conn)), layout)


def _with_number(listed: Sequence[SheetLayout], number: int) -> SheetLayout:
    if found := [each for each in listed if each.layout == number]:
        return found[0]
    raise NotFoundError(
        Advice(
            f"There is no layout {number}. List them with `valuation layouts`.",
            f"There is no layout {number}. Choose one from the remembered layouts.",
            code="layout",
        )
    )


def map_columns(
    layout: int,
    columns: Mapping[str, str | None] | None = None,
    *,
    units: Mapping[str, str | None] | None = None,
    forget: bool = False,
    user: str | None = None,
    db: DbLocation = None,
) -> SheetLayout:
    """Say what a layout's columns are, by heading: one of `field_choices`, "ignore", or None to unsay it.

    Later imports use this. A column set to "ignore" stops being an exception at once, and one given a field
    does when its file is imported again. `forget` first drops all that was confirmed for the layout.
    """
    said = {"columns": dict(columns or {}), "units": dict(units or {})}
    checked = options_from(
        mapping={name: {k: v for k, v in each.items() if v} for name, each in said.items()}
    )
    with writing(db) as conn:
        versions = _versions(conn)
        old = _numbered(versions)[_with_number(_listed(versions), layout).layout][1]
        new = _forgotten(old) if forget else old
        for label in said["columns"]:
            new = _with_column(new, label, mapped_to=checked.columns.get(squashed(label)))
        for label in said["units"]:
            new = _with_column(new, label, unit=checked.units.get(squashed(label)), size=None)
        if new != old:
            save_layout(conn, _JSON.dump_json(new).decode(), batch=None, user=acting_user(user))
        return _with_number(_listed(_versions(conn)), layout)


def preview_columns(
    paths: Files, *, kind: str | None = None, mapping: MappingSource = None, db: DbLocation = None
) -> list[SheetPreview]:
    """Each sheet's columns with some values, even if an import would refuse it. Nothing is stored.

    A page offers `field_choices` for each, and passes the answers to `import_files` as its mapping.
    """
    return preview(paths, options_from(kind=kind, mapping=mapping), known_layouts(db))


def field_choices(kind: str) -> tuple[str, ...]:
    """What a column on a sheet of this kind may be mapped to."""
    if kind not in FIELDS:
        raise ValuationError(f"{kind!r} is not a kind of record. {did_you_mean(kind, FIELDS)}.")
    return (*(field.name for field in FIELDS[kind] + LE_REPORT * (kind == "policies")), IGNORE)


def known_layouts(db: DbLocation) -> list[Layout]:
    """The newest version of each layout, with the most recently used last."""
    with reading_if_any(db) as conn:
        known = _numbered(_versions(conn)) if conn else {}
    return [layout for _, layout in sorted(known.values(), key=lambda version: version[0].id)]


def unread_columns(conn: Connection, fund: str) -> list[str]:
    """The headings of numbers or dates that imports left unread, and nobody has since mapped or ignored."""
    unread = _unread(_versions(conn)).values()
    return list(dict.fromkeys(heading for heading, funds in unread if _bears_on(funds, fund)))


def remember_layouts(conn: Connection, delivery: Delivery, book: Book, batch: int, user: str) -> None:
    """Store the layouts that an import read. `batch` is that of its records, whenever they came."""
    known = {layout.key: layout if stored.batch is not None else None for stored, layout in _versions(conn)}
    sources: dict[frozenset[str], list[int]] = {}
    for source_id, layout in delivery.layouts.items():
        sources.setdefault(layout.key, []).append(source_id)
    for key, ids in sources.items():
        alike = [delivery.layouts[source_id] for source_id in ids]
        unread = {column.key: column for each in alike for column in each.columns if column.unread}
        columns = {column.key: column for column in alike[-1].columns} | unread
        layout = replace(alike[-1], columns=tuple(columns.values()), funds=_funds(delivery, ids, book))
        if layout != known.get(key):
            save_layout(conn, _JSON.dump_json(layout).decode(), batch=batch, user=user)


def _funds(delivery: Delivery, source_ids: list[int], book: Book) -> tuple[str, ...]:
    """The funds that hold these sheets' policies; none if the sheets could bear on any."""
    policies, trades, named = book.policies.rows, book.transactions.rows, set()
    for part in (part for parts in delivery.parts.values() for part in parts):
        if len(part) and part["source_id"].iloc[0] in source_ids:
            named |= set(part.get("policy_id", pd.Series()).dropna().unique())
            named |= set(policies["policy_id"][policies["insured_id"].isin(part.get("insured_id", ()))])
    held = trades[trades["policy_id"].isin(named) & trades["buyer"].notna()]
    if delivery.options.fund is None and named != set(held["policy_id"]):
        return ()
    return tuple(sorted({*held["buyer"], *filter(None, [delivery.options.fund])}))


def _bears_on(funds: Sequence[str], fund: str | None) -> bool:
    return fund is None or not funds or squashed(fund) in map(squashed, funds)


def _versions(conn: Connection) -> list[_Version]:
    return [(stored, _JSON.validate_json(stored.layout)) for stored in stored_layouts(conn)]


def _numbered(versions: Sequence[_Version]) -> dict[int, _Version]:
    """Each layout's newest version, under the id of its first."""
    numbers: dict[frozenset[str], int] = {}
    return {numbers.setdefault(layout.key, stored.id): (stored, layout) for stored, layout in versions}


def _unread(versions: Sequence[_Version]) -> dict[tuple[frozenset[str], str], _Unread]:
    """By layout and heading, each column that is still unread. A layout's successor settles it too."""
    unread: dict[tuple[frozenset[str], str], _Unread] = {}
    for stored, layout in versions:
        imported = stored.batch is not None
        settled = {
            each.key for each in layout.columns if each.mapped_to == IGNORE or (imported and each.field)
        }
        for key in [key for key in unread if key[1] in settled and likeness_of(key[0], layout.key)]:
            del unread[key]
        for column in (each for each in layout.columns if imported and each.unread):
            earlier = unread.get((layout.key, column.key), layout).funds
            funds = tuple({*earlier, *layout.funds}) if earlier and layout.funds else ()
            unread[layout.key, column.key] = _Unread(column.heading, funds)
    return unread


def _listed(versions: Sequence[_Version]) -> list[SheetLayout]:
    unread = _unread(versions)
    return [
        SheetLayout(
            number,
            layout.sheet,
            layout.kind,
            layout.funds,
            stored.set_by,
            stored.set_at,
            tuple(replace(each, unread=(layout.key, each.key) in unread) for each in layout.columns),
        )
        for number, (stored, layout) in _numbered(versions).items()
    ]


def _forgotten(layout: Layout) -> Layout:
    columns = tuple(replace(each, mapped_to=None, unit=None, blanks=None) for each in layout.columns)
    return Layout(layout.sheet, layout.name_key, layout.kind, layout.headings, columns, funds=layout.funds)


def _with_column(layout: Layout, label: str, **changes: str | None) -> Layout:
    if heading_key(label) not in {column.key for column in layout.columns}:
        nearest = did_you_mean(label, [column.heading for column in layout.columns])
        raise ValuationError(f"The layout of {layout.sheet} has no column {label!r}. {nearest}.")
    columns = (
        replace(column, **changes) if column.key == heading_key(label) else column  # type: ignore[arg-type]
        for column in layout.columns
    )
    return replace(layout, columns=tuple(columns))
