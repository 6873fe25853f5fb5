"""`valuation basis`."""

from pathlib import Path
from typing import Annotated

import typer

import valuation
from valuation.cli.options import Db, Format, Fund, Output, User
from valuation.cli.output import note, print_json, print_rows, printable

commands = typer.Typer()


@commands.command()
def basis(
    fund: Fund,
    new: Annotated[
        Path | None, typer.Option("--set", metavar="FILE", help="Store this TOML file as the fund's basis.")
    ] = None,
    recommended: Annotated[bool, typer.Option("--recommended", help="Store the recommended basis.")] = False,
    from_run: Annotated[int | None, typer.Option(metavar="RUN", help="Store the basis of this run.")] = None,
    reason: Annotated[
        str | None, typer.Option(help="Why. It also serves the next run as the reason for the change.")
    ] = None,
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Print the fund's stored basis as TOML, or store a new one."""
    result = valuation.basis(
        fund, new, recommended=recommended, from_run=from_run, reason=reason, user=user, db=db
    )
    tables = result.basis.to_json()
    if output is Format.JSON:
        print_json(vars(result) | {"basis": tables})
    elif output is Format.CSV:
        keys = ((f"{section}.{key}", value) for section in tables for key, value in tables[section].items())
        print_rows([{"key": key, "value": value} for key, value in keys], output)
    else:
        print(result.toml, end="")
    lines = [f"Changed {each.key} from {each.before!r} to {each.after!r}." for each in result.changes]
    if new or recommended or from_run is not None:
        lines.append(f"Stored as the basis of {fund}." if result.is_new else "That is already on file.")
    why = f" Reason: {result.reason}" if result.reason else ""
    lines.append(f"Set by {result.set_by} on {result.set_at:%Y-%m-%d %H:%M} UTC, from {result.origin}.{why}")
    for line in (*lines, *(f"Warning: {each}" for each in result.warnings)):
        note(printable(line))
