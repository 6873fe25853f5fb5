"""Options that many commands share."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None


Db = Annotated[
    str | None,
    typer.Option("--db", help="Database file or SQLAlchemy URL. Default: VALUATION_DB, else ./valuation.db."),
]
Output = Annotated[Format, typer.Option("--format", help="How to print the result.")]
Date = Annotated[
    dt.date, typer.Option("--date", parser=parse_date, metavar="YYYY-MM-DD", help="The valuation date.")
]
Fund = Annotated[str, typer.Option("--fund", help="The fund, as named in the transactions' buyer column.")]
BasisFile = Annotated[Path | None, typer.Option("--basis", help="A TOML file of assumptions.")]
Reason = Annotated[str | None, typer.Option("--reason", help="Why a date is restated or the basis changed.")]
RunId = Annotated[int | None, typer.Argument(metavar="[RUN]", help="A run's id. Default: the newest.")]
User = Annotated[
    str | None, typer.Option("--user", help="Who is acting. Default: VALUATION_USER, else the login name.")
]
