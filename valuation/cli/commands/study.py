"""`valuation study`, and the studies under it."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import valuation
from valuation.cli.options import BasisFile, Chart, Db, Format, Output, date_option, runs_alone
from valuation.cli.output import note, print_json, print_record, print_rows

if TYPE_CHECKING:
    from valuation.workflows.study import Study

commands = typer.Typer()
studies = typer.Typer(subcommand_metavar="[selection|winners-curse|basis]")
commands.add_typer(studies, name="study")

Lives = Literal["held", "followed", "all"]
Reports = Literal["current", "first"]
Model = Literal["proportional", "additive"]
_DATE = date_option("--date", "The last day of exposure.")
Date = Annotated[dt.date, _DATE]
Funds = Annotated[list[str] | None, typer.Option("--fund", help="Repeat for several. Default: all of ours.")]
Whose = Annotated[Lives, typer.Option("--lives", help="Whose deaths would reach the file.")]
Which = Annotated[Reports, typer.Option("--reports", help="Follow new LE reports, or keep those at entry.")]
Lag = Annotated[float | None, typer.Option(help="The mean delay in reporting a death. Default: estimated.")]
Never = Annotated[float, typer.Option(help="The fraction of deaths that are never reported.")]
Bandwidth = Annotated[float, typer.Option(metavar="YEARS", help="Of the smoothed excess hazards.")]
Pdf = Annotated[Path | None, typer.Option("-o", "--pdf", metavar="FILE", help="Write the study as a PDF.")]

_RATIOS = ["ratio", "low", "high", "allowed_ratio", "allowed_low", "allowed_high", "basis_ratio"]
_TERMS = ["method", "intercept", "intercept_error", "trend", "trend_error", "p_value"]
_TERMS += ["constant", "deaths", "pattern"]
_FORMATS = {
    **dict.fromkeys(_RATIOS, ".1%"),
    **dict.fromkeys([*_TERMS[1:5], "constant", "coefficient", "error", "additive"], ".5f"),
    **dict.fromkeys(("p_value", "hazard_ratio", "multiplicative", "chi_square"), ".3f"),
    **dict.fromkeys(("life_years", "years", "at_risk"), ",.1f"),
}


@studies.callback(invoke_without_command=True)
def study(
    context: typer.Context,
    date: Annotated[dt.date | None, _DATE] = None,
    fund: Funds = None,
    lives: Whose = "followed",
    reports: Which = "current",
    lag_months: Lag = None,
    never_reported: Never = 0.0,
    chart: Chart = None,
    pdf: Pdf = None,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Actual against expected deaths; under it, tests of adverse selection."""
    if not runs_alone(context):
        return
    if date is None:
        raise typer.BadParameter("give --date, the last day of exposure.")
    found = valuation.study(
        date,
        fund=fund,
        lives=lives,
        reports=reports,
        lag_months=lag_months,
        never_reported=never_reported,
        basis=basis,
        chart=chart,
        output=pdf,
        db=db,
    )
    if _as_tables(found, output):
        columns = ["by", "group", "lives", "life_years", "actual", "expected", *_RATIOS]
        for measure, size in (("count", ",.1f"), ("face", ",.0f")):
            rows = found.table[found.table["measure"] == measure]
            _section(f"Deaths by {measure}", rows, columns, actual=size, expected=size)
    _print_notes(found)


@studies.command()
def selection(
    date: Date,
    fund: Funds = None,
    lives: Whose = "followed",
    reports: Which = "current",
    lag_months: Lag = None,
    never_reported: Never = 0.0,
    bandwidth: Bandwidth = 1.0,
    chart: Chart = None,
    pdf: Pdf = None,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Estimate adverse selection from the deaths on file."""
    found = valuation.study(
        date,
        "selection",
        fund=fund,
        lives=lives,
        reports=reports,
        lag_months=lag_months,
        never_reported=never_reported,
        bandwidth_years=bandwidth,
        basis=basis,
        chart=chart,
        output=pdf,
        db=db,
    )
    if _as_tables(found, output):
        figures = found.figures.to_json()
        fits = {
            fit["method"]: fit for name in ("proportional", "poisson", "additive") if (fit := figures[name])
        }
        _section("Settlement terms", list(fits.values()), _TERMS)
        _section("Coefficients", found.table, low=".5f", high=".5f")
        if excess := figures["excess"]:
            _section(
                "Smoothed excess hazard", excess[5::12], ["years", "at_risk", "multiplicative", "additive"]
            )
        if durations := figures["durations"]:
            title = f"Hazard by years since settlement (all equal: p = {durations['p_value']:.3f})"
            _section(title, durations["ratios"], low=".3f", high=".3f")
            _section("Schoenfeld test of that model", durations["schoenfeld"])
        print(found.conclusion)
    _print_notes(found)


@studies.command("winners-curse")
def winners_curse(
    date: Date,
    fund: Funds = None,
    lives: Whose = "followed",
    lag_months: Lag = None,
    never_reported: Never = 0.0,
    trials: Annotated[int, typer.Option(help="How many samples to simulate.")] = 5,
    seed: Annotated[int, typer.Option(help="The same seed gives the same samples.")] = 0,
    bandwidth: Bandwidth = 1.0,
    chart: Chart = None,
    pdf: Pdf = None,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Tell shopping for short LEs, which persists, from private information, which wears off."""
    found = valuation.study(
        date,
        "winners-curse",
        fund=fund,
        lives=lives,
        lag_months=lag_months,
        never_reported=never_reported,
        trials=trials,
        seed=seed,
        bandwidth_years=bandwidth,
        basis=basis,
        chart=chart,
        output=pdf,
        db=db,
    )
    if _as_tables(found, output):
        title = f"Settlement terms (ln multiplier scatters by {found.figures['scatter']:.3f})"
        _section(title, found.table, ["sample", *_TERMS])
        print(found.conclusion)
    _print_notes(found)


@studies.command("basis")
def basis_fragment(
    date: Date,
    model: Annotated[Model, typer.Option(help="Which terms to fit.")] = "proportional",
    fund: Funds = None,
    lives: Whose = "followed",
    reports: Which = "current",
    lag_months: Lag = None,
    never_reported: Never = 0.0,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """Print the fitted terms, weighted against the published ones, as TOML for a basis."""
    found = valuation.study(
        date,
        "basis",
        fund=fund,
        lives=lives,
        reports=reports,
        lag_months=lag_months,
        never_reported=never_reported,
        model=model,
        basis=basis,
        db=db,
    )
    if output is Format.TABLE:
        print(found.toml, end="")
    elif output is Format.JSON:
        print_json(found.figures)
    else:
        row = {
            key: x
            for key, x in found.figures.to_json().items()
            if key != "fragment" and not isinstance(x, list)
        }
        print_record(row, output)
    _print_notes(found)


def _as_tables(found: "Study", output: Format) -> bool:
    """Print JSON, or the main table as CSV. Otherwise start the tables, for the caller to go on."""
    if output is Format.JSON:
        print_json(found.figures)
    elif output is Format.CSV:
        print_rows(found.table, output)
    else:
        _section("Lives on file", found.population)
    return output is Format.TABLE


def _section(title: str, rows: object, columns: list[str] | None = None, **formats: str) -> None:
    print(title)
    print_rows(rows, Format.TABLE, _FORMATS | formats, columns)
    print()


def _print_notes(found: "Study") -> None:
    funds = [f"Funds: {', '.join(map(repr, found.funds))}."] if found.funds else []
    for sentence in (*funds, *found.notes, *["The data are synthetic."] * found.synthetic):
        note(sentence)
