"""Results to standard output as a table, CSV or JSON; everything else to standard error."""

import csv
import datetime as dt
import io
import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from decimal import Decimal
from typing import Any

from valuation.cli.options import Format
from valuation.text import inert

Row = Mapping[str, object]
Formats = Mapping[str, str]
MONEY = ",.2f"
RATE = ".2%"

_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}


def plain(value: Any) -> Any:
    """Plain JSON data from records, frames, arrays, dates and the like; an unknown becomes None."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if type(value).__name__ in ("NAType", "NaTType"):  # by name: pandas is too slow to import here
        return None
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "model_dump"):
        return value.to_json()
    if is_dataclass(value):
        return plain(vars(value))
    if hasattr(value, "columns"):
        return plain(value.to_dict("records"))
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def use_utf8() -> None:
    """Write UTF-8 whatever the code page, which on Windows a pipe would take, and a name may not fit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def note(message: str) -> None:
    """Progress or a warning."""
    print(message, file=sys.stderr)


def printable(line: str) -> str:
    """A line that holds users' text, which must not drive the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in line)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=2))


def print_rows(
    rows: Any, output: Format, formats: Formats | None = None, columns: Sequence[str] | None = None
) -> None:
    """Print a frame or a list of mappings. `formats` gives table columns a format specification."""
    records = plain(rows)
    names = list(columns or getattr(rows, "columns", records[0] if records else ()))
    if output is Format.JSON:
        print_json([{name: record[name] for name in names} for record in records])
    elif output is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(inert, names))
        writer.writerows([inert(record[name]) for name in names] for record in records)
    else:
        _print_table(records, names, formats or {})


def print_record(result: object, output: Format, formats: Formats | None = None) -> None:
    """Print a record or a mapping: as a JSON object, a CSV row, or a name and value on each line."""
    record = plain(result)
    if output is Format.JSON:
        print_json(record)
    elif output is Format.CSV:
        print_rows([record], output)
    else:
        width = max(map(len, record))
        for name, value in record.items():
            print(f"{name:<{width}}  {_cell(value, (formats or {}).get(name))}".rstrip())


def print_sections(
    about: Row, sections: Row, usual: Sequence[str], show: str | None, output: Format, formats: Formats
) -> None:
    """Print several tables. `show` picks one; else JSON has all, a table the `usual` ones, CSV the first."""
    if output is Format.JSON and show is None:
        print_json({**about, **sections})
        return
    names = [show] if show else usual[: 1 if output is Format.CSV else None]
    for name in names:
        if name != names[0]:
            print()
        printer = print_record if isinstance(plain(sections[name]), Mapping) else print_rows
        printer(sections[name], output, formats)


def _cell(value: Any, specification: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return format(value, specification or (".12g" if isinstance(value, float) else ""))
    return str(value).translate(_CONTROLS)  # users' text must not drive the terminal


def _print_table(records: list[Row], names: list[str], formats: Formats) -> None:
    """Print aligned columns. No cell is wrapped or cut: a truncated figure reads as another figure."""
    columns = []
    for name in names:
        values = [record[name] for record in records]
        cells = [_cell(name, None), *(_cell(value, formats.get(name)) for value in values)]
        width = max(map(len, cells))
        cells.insert(1, "-" * width)
        numeric = any(type(value) in (int, float) for value in values)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
