"""Commands of the second person: review, approve, reject."""

from dataclasses import asdict
from typing import Annotated

import typer

import valuation
from valuation.cli import reviewing
from valuation.cli.options import Db, Format, Output, RunId, User
from valuation.cli.output import MONEY, note, print_record, printable

commands = typer.Typer()

_MONEY = {"fair_value": MONEY}


@commands.command()
def review(run: RunId = None, output: Output = Format.TABLE, db: Db = None) -> None:
    """Show what changed in a run and why, before it is signed."""
    reviewing.present(valuation.review(run, db=db), output)


@commands.command()
def approve(
    run: RunId = None,
    acknowledge: Annotated[
        int | None, typer.Option(metavar="BATCH", help="Accept the newer data that `review` showed.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the review, and sign nothing.")] = False,
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Sign off a run as the fund's official one for its date."""
    if dry_run:
        review(run, output, db)
        note("Dry run: nothing was signed.")
        return
    signed = valuation.approve(run, acknowledge=acknowledge, user=user, db=db)
    for text in signed.warnings:
        note(
            printable(f"Warning: {text} The report discloses this; `[review] strict = true` would refuse it.")
        )
    for text in signed.acknowledged:
        note(printable(f"Acknowledged: {text}"))
    result = asdict(signed)
    if output is not Format.JSON:
        del result["warnings"], result["acknowledged"]
    print_record(result, output, _MONEY)


@commands.command()
def reject(
    run: Annotated[int, typer.Argument(help="The run's id.")],
    reason: Annotated[str, typer.Option(help="Why. Kept with the run, and printed in its report.")],
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Send a draft back. It can then never be approved."""
    rejected = valuation.reject(run, reason=reason, user=user, db=db)
    for later in rejected.later_drafts:
        note(f"Run {later} rests on it, so its date must be run again too.")
    result = asdict(rejected)
    if output is not Format.JSON:
        del result["later_drafts"]
    print_record(result, output, _MONEY)
