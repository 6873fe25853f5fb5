"""Commands that make a month's run: calibrate, override, run, verify."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import valuation
from valuation.cli.causes import grouping_causes
from valuation.cli.options import BasisFile, Date, Db, Format, Fund, Output, Reason, User
from valuation.cli.output import MONEY, RATE, note, print_json, print_record, print_rows
from valuation.errors import ValuationError
from valuation.text import SYNTHETIC

commands = typer.Typer()

_MONEY = dict.fromkeys(("face_amount", "fair_value", "receivables"), MONEY)
_SHOWN_PROBLEMS = 40


@commands.command()
def run(
    fund: Fund,
    date: Date,
    basis: BasisFile = None,
    reason: Reason = None,
    trial: Annotated[
        bool, typer.Option("--trial", help="Only a trial: never approved, and never an opening.")
    ] = False,
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Recalibrate, mark every policy, and store a sealed run."""
    with grouping_causes():
        result = asdict(
            valuation.run(fund, date, basis, reason=reason, trial=trial, user=user, progress=note, db=db)
        )
    for finding in result["exceptions"]:
        count = finding["policies"]
        detail = f"{count:,} {'policy' if count == 1 else 'policies'}" if count else finding["meaning"]
        note(f"Exception: {finding['title']}: {detail}")
    if result["synthetic"]:
        note(SYNTHETIC)
    if output is not Format.JSON:
        result["exceptions"] = len(result["exceptions"])
    print_record(result, output, _MONEY)


@commands.command()
def calibrate(
    date: Date,
    basis: BasisFile = None,
    fund: Annotated[
        str | None, typer.Option(help="Whose stored basis to take, and whose last calibration to start from.")
    ] = None,
    trades: Annotated[bool, typer.Option("--trades", help="List the window's trades instead.")] = False,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Fit the spread model and show it."""
    fitted = valuation.calibrate(date, basis, fund=fund, db=db)
    figures, excluded = (
        fitted.figures,
        fitted.trades.dropna(subset="excluded")[["transaction_id", "excluded"]],
    )
    for line in (*figures["notes"], *[SYNTHETIC] * fitted.synthetic):
        note(line)
    counts = {"date": date, "n_used": fitted.n_used, "n_excluded": fitted.n_excluded}
    if trades:
        rates = dict.fromkeys(("implied_yield", "risk_free_rate", "spread", "fitted"), RATE)
        print_rows(fitted.trades, output, dict.fromkeys(fitted.coefficients, ".4f") | rates | _TRADE_FORMATS)
    elif output is Format.JSON:
        print_json(figures | counts | {"synthetic": fitted.synthetic, "excluded": excluded})
    else:
        terms = [
            {"term": name, "coefficient": value, "standard_error": figures["errors"].get(name)}
            for name, value in fitted.coefficients.items()
        ]
        if output is Format.TABLE:
            print_record(
                {"method": figures["label"], **counts, "r2": figures.get("r2")}, output, {"r2": ".3f"}
            )
            print()
        columns = ("term", "coefficient", "standard_error")
        print_rows(terms, output, dict.fromkeys(columns[1:], ".6f"), columns)
        for reason, count in excluded["excluded"].value_counts().head(10).items():
            note(f"Excluded {count}: {reason}")


_TRADE_FORMATS = {"price": MONEY, "le_months": ".1f"}


@commands.command()
def override(
    policy: Annotated[str, typer.Argument(help="The policy's id.")],
    fund: Fund,
    date: Date,
    reason: Annotated[str, typer.Option(help="Why. The report prints it.")],
    rate: Annotated[float | None, typer.Option(help="The discount rate, as a fraction.")] = None,
    value: Annotated[float | None, typer.Option(help="The fair value of the fund's share.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Withdraw the override on file.")] = False,
    user: User = None,
    db: Db = None,
) -> None:
    """Replace one policy's rate or value at one valuation date."""
    from valuation.workflows import overriding

    if remove and (rate, value) != (None, None):
        raise typer.BadParameter("--remove takes no --rate or --value.")
    if remove:
        batch = overriding.remove_override(policy, fund, date, reason=reason, user=user, db=db)
    else:
        batch = overriding.override(
            policy, fund, date, reason=reason, discount_rate=rate, fair_value=value, user=user, db=db
        )
    note(f"Stored as batch {batch}. Run {date} again to apply it." if batch else "That is already on file.")


@commands.command()
def verify(
    run: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help="A run's id or an audit pack. Default: the newest run."),
    ] = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Check a run's seals, recompute it, and name whatever differs."""
    found = valuation.verify(run if run is None else int(run) if run.isdecimal() else Path(run), db=db)
    result = asdict(found) | {"verified": found.ok}
    if output is not Format.JSON:
        result["problems"] = len(found.problems)
        note(f"Recomputed under edition {found.edition}: {', '.join(found.recomputed) or 'nothing'}.")
        del result["recomputed"], result["sealed_only"]
        if sealed_only := found.sealed_only:
            note(f"Checked against the seal only, as their code has since changed: {', '.join(sealed_only)}.")
        if found.extract_seal:
            note("The pack holds only what the run used. Compare both seals with those sent separately.")
        else:
            del result["extract_seal"]
    print_record(result, output, _MONEY)
    if not found.ok:
        more = " The first are below; --format json lists more." * (len(found.problems) > _SHOWN_PROBLEMS)
        raise ValuationError(f"Run {found.run} does not verify.{more}", found.problems[:_SHOWN_PROBLEMS])
