"""`valuation import`, `withdraw`, `ready` and `templates`."""

from pathlib import Path
from typing import Annotated

import typer

import valuation
from valuation.cli import importing
from valuation.cli.causes import grouped_causes
from valuation.cli.options import BasisFile, Date, Db, Format, Fund, Output, User
from valuation.cli.output import note, print_json, print_rows

commands = typer.Typer()
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")]


@commands.command("import")
def import_(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, workbooks or folders.")],
    kind: importing.Kind = None,
    dry_run: DryRun = False,
    fund: Annotated[str | None, typer.Option("--fund", help="The buyer of purchases that name none.")] = None,
    mapping: importing.MappingFile = None,
    date_order: importing.DateOrder = None,
    decimal: importing.DecimalMark = None,
    unit: importing.Units = None,
    encoding: importing.Encoding = None,
    remark: importing.Remark = None,
    correction: importing.Correction = False,
    user: User = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Load files, workbooks or a folder, all or nothing."""
    units = importing.units_from(unit)
    with importing.listing_refusals():
        result = valuation.import_files(
            paths,
            kind=kind,
            dry_run=dry_run,
            fund=fund,
            mapping=mapping,
            date_order=date_order,
            decimal=decimal,
            units=units,
            encoding=encoding,
            note=remark,
            correction=correction,
            progress=importing.when_slow(),
            user=user,
            db=db,
        )
    importing.present(result, output)


@commands.command()
def withdraw(
    what: Annotated[str, typer.Argument(metavar="BATCH|KIND", help="A batch's number, or a kind of record.")],
    reason: Annotated[str, typer.Option(help="Why. Kept with the withdrawal.")],
    key: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY]...", help="After a kind: the record's key, or its first parts."),
    ] = None,
    dry_run: DryRun = False,
    user: User = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Set aside a mistaken batch or record. History and earlier runs are kept."""
    from valuation.workflows import withdrawing

    result = withdrawing.withdraw(what, *key or (), reason=reason, dry_run=dry_run, user=user, db=db)
    if output is Format.JSON:
        print_json(result)
    else:
        print_rows(result.counts, output, columns=("kind", "withdrawn", "restored"))
    note("Dry run: nothing was withdrawn." if dry_run else f"Withdrawn by batch {result.batch}.")


@commands.command()
def ready(
    fund: Fund, date: Date, basis: BasisFile = None, db: Db = None, output: Output = Format.TABLE
) -> None:
    """Say what is still missing before a fund can be valued at a date. Fails if anything is."""
    from valuation.workflows import readiness

    result = readiness.ready(fund, date, basis, db=db)
    if output is Format.JSON:
        print_json({"ready": result.ready} | vars(result))
    elif output is Format.CSV:
        print_rows(result.problems, output, columns=("place", "cause", "remedy"))
    else:
        print(
            "On file:",
            ", ".join(f"{count:,} {kind}" for kind, count in result.on_file.items() if count) or "nothing",
        )
        print(f"{fund} {'can' if result.ready else 'cannot yet'} be valued at {date}.")
        for line in grouped_causes(result.problems):
            print(line)
    if not result.ready:
        raise typer.Exit(1)


@commands.command()
def templates(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path("templates"),
) -> None:
    """Write a blank CSV file for each kind of record."""
    from valuation.workflows.templates import write_templates

    print(*write_templates(folder), sep="\n")
