"""`valuation optimise`."""

from typing import Annotated, Literal

import typer

import valuation
from valuation.cli.options import BasisFile, Date, Db, Format, Output, User
from valuation.cli.output import MONEY, RATE, note, print_json, print_rows

commands = typer.Typer()

Mode = Literal["monthly", "quarterly", "annual"]
Detail = Literal["months", "years", "rates"]
_DOLLARS = (
    "account_value first_premium premiums_next_year illustrated_next_year paid premium cost_of_insurance"
    " shadow_value guarantee_value premiums_value"
)
_FORMATS = dict.fromkeys(_DOLLARS.split(), MONEY) | {"monthly_rate_per_1000": ".5f", "discount_rate": RATE}
_OF_SHADOW_ACCOUNTS = ["guarantee_value", "premiums_value", "discount_rate"]


@commands.command()
def optimise(
    date: Date,
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="POLICY", help="Default: all in force with an illustration or a shadow account."
        ),
    ] = None,
    fund: Annotated[str | None, typer.Option(help="Only the policies that this fund holds.")] = None,
    mode: Annotated[Mode, typer.Option(help="How often to pay.")] = "monthly",
    buffer_months: Annotated[float, typer.Option(help="Months of deductions to keep in the account.")] = 1.0,
    buffer: Annotated[float, typer.Option(help="Dollars to keep on top of those.")] = 0.0,
    rate: Annotated[
        float | None, typer.Option(help="Discounts a shadow account's premiums. Default: its last mark's.")
    ] = None,
    basis: BasisFile = None,
    skip_faulty: Annotated[
        bool, typer.Option("--skip-faulty", help="Go on without any faulty ledger.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
    show: Annotated[
        Detail | None, typer.Option(help="Print the accounts by month or year, or the solved rates.")
    ] = None,
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Find and store the least premiums of universal-life policies."""
    found = valuation.optimise(
        date,
        policies or (),
        fund=fund,
        mode=mode,
        buffer_months=buffer_months,
        buffer=buffer,
        rate=rate,
        basis=basis,
        skip_faulty=skip_faulty,
        dry_run=dry_run,
        user=user,
        db=db,
    )
    if show:
        print_rows(
            {"months": found.months, "years": found.years, "rates": found.rates}[show](), output, _FORMATS
        )
    elif output is Format.JSON:
        print_json({"date": date, "batch": found.batch, "policies": found.policies, "skipped": found.skipped})
    else:
        hidden = ["notes", *([] if found.policies["premiums_value"].notna().any() else _OF_SHADOW_ACCOUNTS)]
        print_rows(found.policies.drop(columns=hidden * (output is Format.TABLE)), output, _FORMATS)
    for policy_id, said in zip(found.policies["policy_id"], found.policies["notes"], strict=True):
        if said:
            note(f"Policy {policy_id}: {said}.")
    for problem in found.skipped:
        note(f"Skipped: {problem}")
    if found.batch:
        note(f"Stored as batch {found.batch}. A run of {date} or later will use these premiums.")
    else:
        note("Nothing was stored." if dry_run else "These premiums are already on file.")
