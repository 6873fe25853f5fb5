"""The options of an import, and the account of it, which `import` and `close` share."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation.cli.options import Format
from valuation.cli.output import note, print_json, print_rows, printable
from valuation.cli.reviewing import print_changes
from valuation.errors import ValuationError

if TYPE_CHECKING:
    from valuation.workflows.importing import ImportResult, SheetReading

Kind = Annotated[
    str | None,
    typer.Option(
        "--kind", metavar="KIND", help="What the files hold, if their names and headings do not say."
    ),
]
MappingFile = Annotated[
    Path | None,
    typer.Option("--mapping", metavar="FILE", help="A TOML file that names columns, units and words."),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="dmy|mdy|ymd", help="For dates that could be read two ways."),
]
DecimalMark = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="For numbers that could be read two ways."),
]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--unit", metavar="HEADING=UNIT", help="A column's unit, such as LE=years. May be repeated."
    ),
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The code page of text that is not Unicode.")
]
Remark = Annotated[str | None, typer.Option("--note", help="Kept with the batch.")]
Correction = Annotated[
    bool,
    typer.Option("--correction", help="The values that this changes were never true; they are not news."),
]

_QUIET_SECONDS = 2.0
_NOTES_SHOWN = 20


def units_from(texts: list[str] | None) -> dict[str, str]:
    return pairs_from(texts, "--unit")


def pairs_from(texts: list[str] | None, flag: str) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise typer.BadParameter(f"{wrong[0]!r} has no equals sign.", param_hint=flag)
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}


def when_slow() -> Callable[[str], None]:
    """Progress that a quick import never shows, and that a thousand small files do not flood."""
    shown = time.monotonic()

    def report(message: str) -> None:
        nonlocal shown
        if time.monotonic() - shown > _QUIET_SECONDS:
            note(f"{message} ...")
            shown = time.monotonic()

    return report


@contextmanager
def listing_refusals() -> Iterator[None]:
    """Write a refusal that is too long for the terminal to a file as well."""
    from valuation.workflows.importing import RefusedError

    try:
        yield
    except RefusedError as error:
        if error.abridged:
            raise ValuationError(f"{error}\n{_listed(error.listing())}") from None
        raise


def _listed(text: str) -> str:
    with tempfile.NamedTemporaryFile(
        "w", encoding="utf-8", prefix="valuation-import-", suffix=".txt", delete=False
    ) as file:
        print(text, file=file)
    return f"The full list is in {file.name}"


def present(result: "ImportResult", output: Format) -> None:
    if output is Format.JSON:
        print_json(result)
    else:
        if output is Format.TABLE:
            print(*_readings(result.sheets), sep="\n")
        counts = [
            asdict(count) | {"changed_columns": ", ".join(count.changed_columns)} for count in result.counts
        ]
        print_rows(counts, output, dict.fromkeys(("added", "changed", "unchanged"), ","))
        if output is Format.TABLE and result.changes:
            print("\nValues that would change, the largest first:")
            print_changes(result.changes)
    sys.stdout.flush()
    remark_on(result)


def remark_on(result: "ImportResult") -> None:
    """The notes, the warnings and what was stored, on standard error."""
    for text in result.notes[:_NOTES_SHOWN]:
        note(f"Note: {text}.")
    for warning in result.warnings:
        note(f"Warning: {warning}")
    if len(result.notes) > _NOTES_SHOWN or any(warning.abridged for warning in result.warnings):
        note(_listed("\n".join([*result.notes, *(warning.listing() for warning in result.warnings)])))
    if result.dry_run:
        note("Dry run: nothing was stored.")
    elif result.batch is None:
        note("Nothing is new, so nothing was stored.")
    else:
        note(f"Stored as batch {result.batch}{', marked synthetic' * result.synthetic}.")


def _readings(sheets: "tuple[SheetReading, ...]") -> Iterator[str]:
    """Sheets that were read alike, such as a file for each policy, are shown once."""
    alike: dict[object, list[SheetReading]] = {}
    for sheet in sheets:
        columns = tuple(
            (column.heading, column.field, column.note.rpartition(" from ")[2]) for column in sheet.columns
        )
        alike.setdefault((sheet.kind, columns), []).append(sheet)
    for first, *others in alike.values():
        title = (
            first.file
            + (f", sheet {first.sheet}" if first.sheet else "")
            + f" and {len(others):,} like it" * bool(others)
        )
        rows = sum(sheet.rows for sheet in (first, *others))
        lines = [f"{title}: {first.kind}, {rows:,} row{'s' * (rows != 1)}"]
        if plain := [
            column.heading for column in first.columns if column.heading == column.field and not column.note
        ]:
            lines.append(f"  read as named: {', '.join(plain)}")
        for column in first.columns:
            if column.field and column.heading not in plain:
                lines.append(
                    f"  {column.heading} -> {column.field}" + f" ({column.note})" * bool(column.note)
                )
        for column in first.columns:
            if column.unread:
                lines.append(f"  NOT READ: {column.heading} ({', '.join(column.examples)})")
        if ignored := [column for column in first.columns if column.field is None]:
            lines.append(
                "  ignored: "
                + ", ".join(column.heading + f" ({column.note})" * bool(column.note) for column in ignored)
            )
        yield from map(printable, lines)
    yield ""
