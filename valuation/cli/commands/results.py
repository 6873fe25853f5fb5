"""Commands that read a stored run: marks, explain, runs, compare."""

from typing import Annotated, Any

import typer

import valuation
from valuation.cli.options import Db, Format, Output, RunId, RunOption
from valuation.cli.output import MONEY, RATE, Formats, print_json, print_record, print_rows

commands = typer.Typer()

_MARKS = {
    "le_months": ".1f",
    **dict.fromkeys(("risk_free_rate", "spread", "discount_rate"), RATE),
    **dict.fromkeys(("value_unadjusted", "adverse_selection", "fair_value"), MONEY),
}
_RUN_COLUMNS = "run_id fund date status policies fair_value prepared_by approved_by reason"
_TERMS = {
    **dict.fromkeys(("face_amount", "death_benefit", "retained_benefit", "loan", "present_value"), MONEY),
    **dict.fromkeys(("floor", "override_value", "fair_value", "benefit_cap", "expected_benefit"), MONEY),
    **dict.fromkeys(("loan_rate", "discount_rate"), ".4%"),
    "years_since_settlement": ".2f",
}
_REPORTS = dict.fromkeys(("elapsed_months", "aged_le_months", "adjusted_le_months"), ".1f")
_CURVES = dict.fromkeys(("reported_survival", "survival", "death_probability", "discount_factor"), ".6f")


@commands.command()
def marks(run: RunId = None, output: Output = Format.TABLE, db: Db = None) -> None:
    """List a run's marks, a row a policy. CSV and JSON have every column."""
    from valuation.workflows.results import LEADING_MARK_COLUMNS

    columns = LEADING_MARK_COLUMNS if output is Format.TABLE else None
    print_rows(valuation.marks(run, db=db), output, _MARKS, columns)


@commands.command()
def explain(
    policy: Annotated[str, typer.Argument(help="The policy's id.")],
    run: RunOption = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """From source rows and LE reports to fair value. CSV gives the monthly cash flows."""
    found = valuation.explain(policy, run, db=db)
    flows = found.cash_flows
    if output is Format.JSON:
        return print_json(found)
    if output is Format.CSV:
        return print_rows(flows, output)
    print_record({"policy_id": policy, "fund": found.fund, "date": found.date, "run": found.run}, output)
    _section("Source records", found.sources.drop(columns=["record_id", "sha256"]))
    _section("LE reports", found.reports, _REPORTS | {"multiplier": ".4f", "weight": ".3f"})
    _section("Discount rate", found.rate, {"coefficient": ".6f", "value": ".6f", "contribution": ".4%"})
    # Every later month is worth less than half a cent; CSV and JSON keep them.
    shown = flows[(flows["present_value"].abs() >= 0.005)[::-1].cummax()[::-1]]
    money = dict.fromkeys(flows.columns.drop("month"), MONEY)
    _section("Monthly cash flows of the whole policy", shown, money | _CURVES)
    print("\nValue")
    print_record({name: value for name, value in found.terms.items() if value is not None}, output, _TERMS)
    if found.flags:
        print("\nFlags")
        print_record(found.flags, output)
    return None


def _section(title: str, rows: Any, formats: Formats | None = None) -> None:
    print(f"\n{title}")
    print_rows(rows, Format.TABLE, formats)


@commands.command()
def runs(
    fund: Annotated[str | None, typer.Option(help="Only this fund's.")] = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """List the stored runs."""
    print_rows(
        valuation.runs(fund, db=db), output, _MARKS, _RUN_COLUMNS.split() if output is Format.TABLE else None
    )


@commands.command()
def compare(
    first: Annotated[int, typer.Argument(help="A run's id.")],
    second: Annotated[int, typer.Argument(help="Another.")],
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """What differs between two runs: basis, files and marks."""
    found = valuation.compare(first, second, db=db)
    if output is Format.JSON:
        return print_json(found)
    if output is Format.TABLE:
        totals = {f"run {found.first}": found.first_value, f"run {found.second}": found.second_value}
        totals["change"] = found.change
        files = {"files between": ", ".join(found.files_between) or "none"}
        print_record(totals | files, output, dict.fromkeys(totals, MONEY))
        if found.basis_changes:
            _section("Basis", found.basis_changes)
        print()
    formats = {f"{name}_{side}": form for name, form in _MARKS.items() for side in ("first", "second")}
    return print_rows(found.policies, output, formats | {"change": MONEY})
