"""`valuation calendar`."""

import datetime as dt
from typing import Annotated

import typer

import valuation
from valuation.cli.options import Db, Format, Fund, Output, date_option
from valuation.cli.output import MONEY, note, plain, print_json, print_rows, printable

commands = typer.Typer()

_FORMATS = dict.fromkeys(("amount", "outstanding", "value_at_risk"), MONEY) | {"share": ".0%"}


@commands.command()
def calendar(
    fund: Fund,
    date: Annotated[dt.date | None, date_option("--date", "The day to look from. Default: today.")] = None,
    days: Annotated[int, typer.Option(help="How far to look ahead.")] = 90,
    months_back: Annotated[int, typer.Option(help="How far to look back for unpaid premiums.")] = 12,
    grace_days: Annotated[
        int | None, typer.Option(help="Default: 61 for universal life, and 31 for other policies.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 if a premium is overdue or cannot be checked.")
    ] = False,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """List the premiums that fall due next, and those due and not paid."""
    found = valuation.calendar(fund, date, days=days, months_back=months_back, grace_days=grace_days, db=db)
    if output is Format.JSON:
        shown = plain(found)
        shown["premiums"] = shown.pop("rows")
        print_json(shown)
    else:
        print_rows(found.premiums, output, _FORMATS)
    for remark in (*(f"Not checked in full: {problem}" for problem in found.unknown), *found.notes):
        note(printable(remark))
    note(
        f"Overdue at {found.date}: {found.overdue:,.2f}, on policies worth {found.value_at_risk:,.2f}. "
        f"Due in {found.days:,} days: {found.due:,.2f}."
    )
    if check and (found.policies_overdue or found.unknown):
        raise typer.Exit(1)
