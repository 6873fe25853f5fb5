"""`valuation published`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from valuation.cli.options import Format, Output
from valuation.cli.output import note, print_rows

if TYPE_CHECKING:
    import pandas as pd

commands = typer.Typer()


@commands.command()
def published(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder with R's bladder2.csv and bmt.txt, or the HMD's USA files."
        ),
    ] = None,
    output: Output = Format.TABLE,
) -> None:
    """Print the papers' figures beside ours. Fails if a required one is out of tolerance."""
    from valuation.workflows.published import published_figures

    result = published_figures(data)
    figures = result.figures
    print_rows(
        [readable(row) for _, row in figures.iterrows()] if output is Format.TABLE else figures, output
    )
    missed = figures[~figures["met"]]
    note(f"{len(figures) - len(missed)} of {len(figures)} met; {missed['required'].sum()} required missed.")
    if result.missing_data:
        note(f"Figures that need {', '.join(result.missing_data)} are left out. See --data.")
    if missed["required"].any():
        raise typer.Exit(1)


def readable(row: "pd.Series[Any]") -> dict[str, str]:
    """A figure's row as text. Dollars, percentages and coefficients share the columns."""
    size = ",.0f" if abs(row["published"]) >= 1000 else ".3f" if abs(row["published"]) >= 1 else ".7f"
    gap = ".2%" if row["relative"] else size
    return {
        "source": row["source"],
        "figure": row["name"],
        "published": format(row["published"], size),
        "ours": format(row["ours"], size),
        "difference": format(row["difference"], "+" + gap),
        "tolerance": format(row["tolerance"], gap),
        "required": "yes" if row["required"] else "no",
        "result": "met" if row["met"] else "missed",
    }
