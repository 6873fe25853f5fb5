"""The `query` command."""

import textwrap
from typing import Annotated

import typer

import valuation
from valuation.cli.options import Db, Format, Output
from valuation.cli.output import note, print_json, print_rows
from valuation.errors import ValuationError

commands = typer.Typer()


@commands.command()
def query(
    sql: Annotated[
        str | None,
        typer.Argument(metavar="[SQL]", help="One SELECT statement, or a ready-made query's name."),
    ] = None,
    schema: Annotated[bool, typer.Option("--schema", help="List the views and their columns.")] = False,
    ready_made: Annotated[bool, typer.Option("--list", help="List the ready-made queries.")] = False,
    run: Annotated[
        int | None, typer.Option(help="The run for a ready-made query. Default: the newest.")
    ] = None,
    max_rows: Annotated[
        int | None, typer.Option(min=1, help="Stop after this many. Default: 1000000.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="Stop after this long.")] = 60,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Run read-only SQL, or a ready-made query."""
    from valuation.workflows import query as queries

    if (sql is not None) + schema + ready_made != 1:
        raise typer.BadParameter("Give one of SQL, --schema and --list.")
    if ready_made:
        print_rows([{"name": name, "shows": each.title} for name, each in queries.QUERIES.items()], output)
    elif sql is None:
        _print_schema(output, db)
    else:
        limit = max_rows or queries.MAX_ROWS
        if sql.replace("-", "").replace("_", "").isalpha():
            result = queries.named_query(sql, run, max_rows=limit, timeout_seconds=timeout, db=db)
        elif run is None:
            result = valuation.query(sql, max_rows=limit, timeout_seconds=timeout, db=db)
        else:
            raise typer.BadParameter("--run is for a ready-made query. In SQL, write WHERE run_id = ...")
        # Unless asked for, part of a result must not pass for the whole.
        if result.truncated and max_rows is None:
            raise ValuationError(f"The result has over {limit:,} rows. Narrow the query, or give --max-rows.")
        print_rows(result.rows, output, columns=result.columns)
        if result.truncated:
            note(f"Warning: the result was cut at {limit:,} rows.")


def _print_schema(output: Format, db: str | None) -> None:
    from valuation.workflows.query import schema

    views = schema(db=db)
    if output is Format.JSON:
        print_json(views)
    elif output is Format.CSV:
        print_rows([{"view": view.name, "column": name} for view in views for name in view.columns], output)
    else:
        for view in views:
            print(f"{view.name}: {view.description}")
            print(textwrap.indent(textwrap.fill(", ".join(view.columns), 96), "    "))
