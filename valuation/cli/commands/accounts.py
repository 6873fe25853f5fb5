"""`valuation rollforward` and `journal`."""

from typing import Annotated

import typer

import valuation
from valuation.cli.options import BasisFile, Db, Format, Output, RunId
from valuation.cli.output import MONEY, note, print_json, print_record, print_rows

commands = typer.Typer()
YearToDate = Annotated[bool, typer.Option("--ytd", help="For the financial year to date.")]
Since = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="From the fund's official run of this date.")
]


@commands.command()
def rollforward(
    run: RunId = None,
    ytd: YearToDate = False,
    since: Since = None,
    level_3: Annotated[
        bool, typer.Option("--level-3", help="Level 3 policies only, with transfers.")
    ] = False,
    by_policy: Annotated[bool, typer.Option("--by-policy", help="One row a policy.")] = False,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """The movement in fair value since the fund's previous valuation."""
    _require_one_period(ytd, since)
    rolled = valuation.rollforward(run, year_to_date=ytd, since=since, level_3=level_3, db=db)
    for line in rolled.notes:
        note(line)
    lines = {"opening": rolled.opening, **rolled.movements, "closing": rolled.closing}
    if by_policy:
        return print_rows(rolled.policies, output, dict.fromkeys(lines, MONEY))
    if output is Format.JSON:
        return print_json({name: value for name, value in vars(rolled).items() if name != "policies"})
    if output is Format.TABLE:
        print(f"Run {rolled.run}, from {rolled.start or 'inception'} to {rolled.end}\n")
    print_rows(
        [{"line": line, "amount": amount} for line, amount in lines.items()], output, {"amount": MONEY}
    )
    if output is Format.TABLE:
        gains = {"realised": rolled.realised, "unrealised_on_held": rolled.unrealised_on_held}
        print()
        print_record(gains, output, dict.fromkeys(gains, MONEY))
    return None


@commands.command()
def journal(
    run: RunId = None,
    ytd: YearToDate = False,
    since: Since = None,
    basis: BasisFile = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """The period's accounting entries. CSV is for a ledger system."""
    _require_one_period(ytd, since)
    posted = valuation.journal(run, year_to_date=ytd, since=since, basis=basis, db=db)
    for line in posted.notes:
        note(line)
    columns = ["date", "account", "debit", "credit", "memo"] if output is Format.TABLE else None
    print_rows(posted.entries, output, {"debit": MONEY, "credit": MONEY}, columns)


def _require_one_period(ytd: bool, since: str | None) -> None:
    if ytd and since:
        raise typer.BadParameter("Give --ytd or --from, and not both.")
