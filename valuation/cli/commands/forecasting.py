"""Commands about the future of a stored run's fund: cashflows, simulate and stress."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import valuation
from valuation.cli.options import Chart, Db, Format, Output, RunId, RunOption
from valuation.cli.output import MONEY, RATE, note, print_sections

if TYPE_CHECKING:
    from valuation.workflows.forecasting import AboutRun

commands = typer.Typer()

Trials = Annotated[int | None, typer.Option(help="Of the simulation, 100 to 200,000. Default: the basis's.")]


class CashSection(StrEnum):
    YEARS = "years"
    MONTHS = "months"
    PREMIUMS_DUE = "premiums_due"
    RETURN_TO_DATE = "return_to_date"


class SimulationSection(StrEnum):
    DISTRIBUTION = "distribution"
    RESERVES = "reserves"
    FAN = "fan"


_DOLLARS = """
    benefits receivables premiums fees net cumulative premiums_if_all_survive premium amount
    purchases premiums_paid sales claims surrenders fair_value gain
    unfloored_value mean_value standard_error reserve_95 reserve_99 value cash_needed reserve low high
    p1 p5 p25 p50 p75 p95 p99 change premiums_next_year
"""
_FORMATS = {
    **dict.fromkeys(_DOLLARS.split(), MONEY),
    **dict.fromkeys(("irr", "return", "relative"), RATE),
    "confidence": ".0%",
    "share": ".1%",
    "multiple": ".3f",
}


def _about(result: "AboutRun") -> dict[str, object]:
    note(f"Run {result.run}: {result.fund} at {result.date}.{' The data is synthetic.' * result.synthetic}")
    return {name: getattr(result, name) for name in ("run", "fund", "date", "synthetic")}


@commands.command()
def cashflows(
    run: RunId = None,
    show: Annotated[CashSection | None, typer.Option(help="Print this table alone.")] = None,
    due_months: Annotated[int, typer.Option(help="How many months of premiums due to list.")] = 3,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Expected cash flows, the premiums due next, and the return to date."""
    cash = valuation.cashflows(run, due_months=due_months, db=db)
    about, sections = _about(cash), {section.value: getattr(cash, section) for section in CashSection}
    if output is not Format.JSON:
        sections["return_to_date"] = {name: x for name, x in cash.return_to_date if name != "notes"}
    print_sections(about, sections, ["years", "return_to_date"], show, output, _FORMATS)
    for sentence in cash.return_to_date.notes if show in (None, CashSection.RETURN_TO_DATE) else ():
        note(sentence)


@commands.command()
def simulate(
    run: RunId = None,
    trials: Trials = None,
    seed: Annotated[int | None, typer.Option(help="Default: the run's.")] = None,
    le_error: Annotated[
        float | None, typer.Option(help="Each underwriter's error in LE, such as 0.1. Default: the run's.")
    ] = None,
    chart: Chart = None,
    show: Annotated[SimulationSection | None, typer.Option(help="Print this table alone.")] = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Monte Carlo of the fund's cash flows: its value, return and premium reserve."""
    found = valuation.simulate(run, trials=trials, seed=seed, le_error=le_error, chart=chart, db=db)
    sections: dict[str, object] = {section.value: getattr(found, section) for section in SimulationSection}
    summary = _about(found) | {name: value for name, value in vars(found).items() if name not in sections}
    if output is not Format.JSON:
        sections["summary"] = summary
    if output is Format.TABLE:
        sections["reserves"] = found.reserves.astype({"months": "str"}).fillna({"months": "all"})
    print_sections(summary, sections, ["summary", "distribution", "reserves"], show, output, _FORMATS)
    note("The reserves assume that every claim is kept to pay premiums.")
    if found.receivables:
        note(
            f"They count on the {found.receivables:,.2f} already receivable arriving after the collection "
            "lag, however old the claims."
        )


@commands.command()
def stress(
    scenarios: Annotated[
        Path, typer.Argument(metavar="FILE", help="A TOML file with a table for each scenario.")
    ],
    run: RunOption = None,
    trials: Trials = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """The fund's value and premium reserve under named scenarios."""
    found = valuation.stress(scenarios, run, trials=trials, db=db)
    print_sections(_about(found), {"scenarios": found.scenarios}, ["scenarios"], None, output, _FORMATS)
