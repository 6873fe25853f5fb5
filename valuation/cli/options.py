"""Options that many commands share."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None


def date_option(name: str, meaning: str) -> OptionInfo:
    option: OptionInfo = typer.Option(name, parser=parse_date, metavar="YYYY-MM-DD", help=meaning)
    return option


def runs_alone(context: typer.Context) -> bool:
    """Whether no subcommand follows. Options before one would be ignored, so they are refused."""
    if not context.invoked_subcommand:
        return True
    sources = (context.get_parameter_source(name) for name in context.params)
    if any(source and source.name != "DEFAULT" for source in sources):
        raise typer.BadParameter(f"put the options after {context.invoked_subcommand}.")
    return False


Db = Annotated[
    str | None,
    typer.Option("--db", help="Database file or SQLAlchemy URL. Default: VALUATION_DB, else ./valuation.db."),
]
Output = Annotated[Format, typer.Option("--format", help="How to print the result.")]
Date = Annotated[dt.date, date_option("--date", "The valuation date.")]
Fund = Annotated[str, typer.Option("--fund", help="The fund, as named in the transactions' buyer column.")]
BasisFile = Annotated[Path | None, typer.Option("--basis", help="A TOML file of assumptions.")]
Reason = Annotated[str | None, typer.Option("--reason", help="Why a date is restated or the basis changed.")]
RunId = Annotated[int | None, typer.Argument(metavar="[RUN]", help="A run's id. Default: the newest.")]
RunOption = Annotated[int | None, typer.Option("--run", help="A run's id. Default: the newest.")]
Chart = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the chart to an .svg file.")]
Sex = Annotated[str | None, typer.Option(help="female or male.")]
Face = Annotated[float | None, typer.Option(help="The death benefit, in dollars.")]
Smoker = Annotated[bool, typer.Option("--smoker", help="Use the table's smoker rates.")]
User = Annotated[
    str | None, typer.Option("--user", help="Who is acting. Default: VALUATION_USER, else the login name.")
]
