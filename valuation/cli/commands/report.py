"""`valuation report`."""

from pathlib import Path
from typing import Annotated

import typer

import valuation
from valuation.cli.options import Db, Format, Output, RunId
from valuation.cli.output import note, print_record

commands = typer.Typer()


@commands.command()
def report(
    file: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .pdf report, .docx note, .xlsx workbook or .zip audit pack.",
        ),
    ],
    run: RunId = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Reperform this policy too, beside the ten largest. Repeatable."),
    ] = None,
    whole: Annotated[
        bool, typer.Option("--whole", help="Pack every fund's records, and not only those that the run used.")
    ] = False,
    as_note: Annotated[
        bool,
        typer.Option("--note", help="Write the short note for the financial statements, as .pdf or .docx."),
    ] = False,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Write a run's report, note, workbook or audit pack."""
    from valuation.workflows.reporting import notes_on

    written = valuation.report(run, file, policies=policy or (), whole=whole, note=as_note, db=db)
    print_record({"file": written}, output)
    for line in notes_on(file):
        note(line)
    if file.suffix.lower() == ".zip":
        note("The pack holds insured people's birth dates and health data. Keep it confidential.")
