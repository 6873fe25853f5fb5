"""The options of an import and its mapping file, read and checked."""

import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from valuation.errors import Advice, Problem, ValuationError
from valuation.importing.files import limits
from valuation.importing.files.delimited import is_text_encoding, to_utf8
from valuation.importing.files.faults import names_a_cell
from valuation.importing.findings import UnreadableError
from valuation.importing.headings import heading, squashed
from valuation.importing.layout.fields import FIELDS
from valuation.importing.layout.spellings import calendar_year, is_known, is_month, period_of, report_field
from valuation.importing.options import BLANKS, CELL_CHOICES, IGNORE, Options
from valuation.importing.values.date_numbers import DATE_UNITS
from valuation.importing.values.dates import ORDERS
from valuation.text import did_you_mean

UNITS = ("months", "years", "percent", "fraction", "factor", "dollars", "thousands", "millions")
DECIMALS = {"point": ".", "comma": ","}
_SECTIONS = ("columns", "units", "defaults", "words", "sheets", "cells", "blanks")

MappingSource = str | os.PathLike[str] | Mapping[str, object] | None


def options_from(
    *,
    kind: str | None = None,
    fund: str | None = None,
    mapping: MappingSource = None,
    date_order: str | None = None,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Options:
    """The options of an import, all checked at once. `mapping` is a TOML file, or its tables."""
    tables = _tables(mapping)
    tables["units"] = {label: unit.lower() for label, unit in {**tables["units"], **(units or {})}.items()}
    names = {one.name for fields in FIELDS.values() for one in fields}
    strange = {label: to for label, to in tables["columns"].items() if not _means_something(to)}
    choices: list[tuple[str, str | None, Collection[str]]] = [
        ("--kind", kind, FIELDS),
        ("--date-order", date_order, ORDERS),
        ("--decimal", decimal, DECIMALS),
        *((f"the unit of {label}", unit, UNITS + DATE_UNITS) for label, unit in tables["units"].items()),
        *((f"mapping, sheet {name}", to, [*FIELDS, IGNORE]) for name, to in tables["sheets"].items()),
        *(("mapping, cells", key, CELL_CHOICES) for key in tables["cells"] if not names_a_cell(key)),
        *((f"mapping, cells, {key}", tables["cells"].get(key), known) for key, known in CELL_CHOICES.items()),
        *((f"mapping, blanks, {label}", meant, BLANKS) for label, meant in tables["blanks"].items()),
        *(("mapping, defaults", name, names) for name in tables["defaults"]),
        *((f"mapping, column {label}", to, [*names, IGNORE]) for label, to in strange.items()),
    ]
    problems = [
        Problem(place, f"{value!r} is not known", did_you_mean(value, known))
        for place, value, known in choices
        if value is not None and value not in known
    ]
    for label, target in tables["columns"].items():
        if heading(label).personal and "insured" in target.lower() and heading(label).key != "insured":
            cause = "Names and social security numbers are not stored"
            problems.append(Problem(f"mapping, column {label}", cause, "Map a case reference"))
    if encoding and not is_text_encoding(encoding):
        problems.append(
            Problem(
                Advice("--encoding", "Encoding"), f"{encoding!r} is not known", "Give a name such as cp1252"
            )
        )
    if problems:
        raise ValuationError("Nothing was imported: the options cannot be used.", problems)
    keyed = {name: {squashed(key): value for key, value in tables[name].items()} for name in _SECTIONS}
    general = Options(kind, (fund or "").strip() or None, date_order, DECIMALS.get(decimal or ""), encoding)
    return replace(
        general,
        columns=keyed["columns"],
        units=keyed["units"],
        words=keyed["words"],
        sheets=keyed["sheets"],
        defaults=tables["defaults"],
        cells=tables["cells"],
        blanks=keyed["blanks"],
    )


def _means_something(target: str) -> bool:
    head = heading(target)
    return bool(
        is_known(head) or calendar_year(head) or report_field(head) or period_of(head) or is_month(head)
    )


def _tables(mapping: MappingSource) -> dict[str, dict[str, str]]:
    """The mapping's tables, as text. Entries outside any table are columns."""
    given = mapping if isinstance(mapping, Mapping) else _load(Path(mapping)) if mapping else {}
    tables: dict[str, dict[str, str]] = {name: {} for name in _SECTIONS}
    for name, entry in given.items():
        if not isinstance(entry, Mapping):
            tables["columns"][name] = str(entry)
        elif name in tables:
            tables[name] |= {key: str(value) for key, value in entry.items()}
        else:
            raise ValuationError(
                f"The mapping has an unknown table [{name}]. {did_you_mean(name, _SECTIONS)}."
            )
    return tables


def _load(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            text = to_utf8(file.read(limits.TABLE_BYTES), None)[0].decode()
        return tomllib.loads("\n".join(text.replace("\u00a0", " ").splitlines()))
    except OSError as error:
        raise ValuationError(
            f"The mapping {path} cannot be read: {error.strerror}. Check the path."
        ) from None
    except (ValueError, RecursionError, UnreadableError) as error:
        raise ValuationError(
            f'The mapping {path} is not TOML: {error}. Write lines such as "Case Ref" = "policy_id".'
        ) from None
