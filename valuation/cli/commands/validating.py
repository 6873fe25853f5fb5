"""`valuation backtest` and `valuation validate`."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal

import typer

import valuation
from valuation.cli.options import BasisFile, Chart, Date, Db, Format, Output, date_option
from valuation.cli.output import RATE, note, print_json, print_rows
from valuation.text import SYNTHETIC

commands = typer.Typer()

Rows = Literal["models", "months", "trades", "coefficients"]
_FORMATS = {
    **dict.fromkeys(("total_me", "total_mae", "error"), RATE),
    "r2": ".3f",
    "mae_ratio": ".2f",
    "n_used": ",",
}


@commands.command()
def backtest(
    first: Annotated[dt.date, date_option("--from", "The first trade date to price.")],
    last: Annotated[dt.date, date_option("--to", "The last trade date to price.")],
    basis: BasisFile = None,
    fund: Annotated[str | None, typer.Option(help="Take this fund's stored basis, if none is given.")] = None,
    window: Annotated[
        list[int] | None,
        typer.Option(metavar="MONTHS", help="Another window to try; repeat it. Default: 6, 12, 24 and 36."),
    ] = None,
    flat_rate: Annotated[
        float | None,
        typer.Option(help="As a fraction. Default: the basis's rate, else the first window's mean yield."),
    ] = None,
    fit_options: Annotated[
        bool, typer.Option("--fit-options", help="Also try the other ways of fitting.")
    ] = False,
    rows: Annotated[Rows, typer.Option(help="What to list.")] = "models",
    chart: Chart = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Price each month's trades with only what was known before it, and compare models."""
    result = valuation.backtest(
        first,
        last,
        basis,
        fund=fund,
        windows=window,
        flat_rate=flat_rate,
        fit_options=fit_options,
        chart=chart,
        db=db,
    )
    table = getattr(result, rows)
    formats = dict.fromkeys(table, ".4f" if rows == "coefficients" else ",.0f") | _FORMATS
    labelled = output is Format.TABLE and rows == "models"
    print_rows(table.drop(columns="label") if labelled else table, output, formats)
    if labelled:
        for model, label in zip(table["model"], table["label"], strict=True):
            note(f"{model}: {label}")
        note("An error is observed less modelled. total_me and total_mae are of the month's total.")
    for line in (*result.notes, *[SYNTHETIC] * result.synthetic):
        note(line)


@commands.command()
def validate(
    date: Date,
    first: Annotated[
        dt.date | None, date_option("--from", "The first trade date to study. Default: the earliest.")
    ] = None,
    fund: Annotated[str | None, typer.Option(help="Add this fund's value, and its range.")] = None,
    basis: BasisFile = None,
    path: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the evidence to a .pdf file.")
    ] = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Test the spread model on the trades on file, for an independent review."""
    result = valuation.validate(date, basis, start=first, fund=fund, output=path, db=db)
    if output is Format.JSON:
        print_json(result.figures)
    else:
        print_rows(result.checks, output)
    for line in (*result.notes, *[SYNTHETIC] * result.synthetic):
        note(line)
    if path is not None:
        note(f"Wrote {path}.")
