"""`valuation layouts`."""

from dataclasses import asdict
from typing import Annotated

import typer

from valuation.cli import importing
from valuation.cli.options import Db, Format, Output, User
from valuation.cli.output import note, print_json, print_rows

commands = typer.Typer()


@commands.command()
def layouts(
    layout: Annotated[int | None, typer.Argument(metavar="[LAYOUT]", help="One layout's number.")] = None,
    fund: Annotated[str | None, typer.Option("--fund", help="Only those that bear on this fund.")] = None,
    ignore: Annotated[
        list[str] | None,
        typer.Option("--ignore", metavar="HEADING", help="Mark a column as not needed. May be repeated."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="HEADING=FIELD", help="Name a column's field. May be repeated."),
    ] = None,
    unit: importing.Units = None,
    forget: Annotated[bool, typer.Option("--forget", help="Drop all that was confirmed for it.")] = False,
    user: User = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """List the layouts of imported sheets, or say how one's columns are to be read."""
    from valuation.workflows import layouts as workflows

    columns = importing.pairs_from(column, "--map") | dict.fromkeys(ignore or (), "ignore")
    if layout is None:
        if columns or unit or forget:
            raise typer.BadParameter("Give the number of the layout to change.", param_hint="LAYOUT")
        found = workflows.layouts(fund, db=db)
        rows = [
            {"layout": each.layout, "sheet": each.sheet, "kind": each.kind, "funds": ", ".join(each.funds)}
            | {"unread": ", ".join(one.heading for one in each.columns if one.unread)}
            for each in found
        ]
        return print_json([*map(asdict, found)]) if output is Format.JSON else print_rows(rows, output)
    if columns or unit or forget:
        units = importing.units_from(unit)
        shown = workflows.map_columns(layout, columns, units=units, forget=forget, user=user, db=db)
        note("Later imports use this. To read a newly mapped column now, import its file again.")
    else:
        shown = workflows.find_layout(layout, db=db)
    rows = [
        {"heading": each.heading, "read_as": each.field, "mapped_to": each.mapped_to, "unit": each.unit}
        | {"unread": ", ".join(each.examples) * each.unread}
        for each in shown.columns
    ]
    return print_json(asdict(shown)) if output is Format.JSON else print_rows(rows, output)
