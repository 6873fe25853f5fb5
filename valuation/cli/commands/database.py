"""Commands that look after the database: migrate, backup, restore, copy."""

from typing import TYPE_CHECKING, Annotated

import typer

from valuation.cli.options import Db, Format, Output
from valuation.cli.output import note, print_record
from valuation.errors import ValuationError

if TYPE_CHECKING:
    from valuation.workflows.database import Copy

commands = typer.Typer()


@commands.command()
def migrate(output: Output = Format.TABLE, db: Db = None) -> None:
    """Create the database, or bring it up to this release's schema."""
    from valuation.workflows import database

    print_record(database.migrate(db=db), output)


@commands.command()
def backup(
    file: Annotated[str, typer.Argument(help="A file that does not exist yet.")],
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Write the whole database to one file, and check its seals."""
    from valuation.workflows import database

    _present(database.backup(file, db=db), output)


@commands.command()
def restore(
    file: Annotated[str, typer.Argument(help="A file that `backup` wrote.")],
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Fill a new or empty database from a backup."""
    from valuation.workflows import database

    _present(database.restore(file, db=db), output)


@commands.command()
def copy(
    target: Annotated[str, typer.Argument(help="The file or URL of a new or empty database.")],
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Copy the database to another, such as from SQLite to PostgreSQL."""
    from valuation.workflows import database

    _present(database.copy(target, db=db), output)


def _present(copied: "Copy", output: Format) -> None:
    shown = {name: value for name, value in vars(copied).items() if name not in ("left_out", "problems")}
    print_record(shown | {"seals_whole": not copied.problems}, output)
    if copied.left_out:
        note(f"Warning: these tables are not the product's and were left out: {', '.join(copied.left_out)}.")
    if copied.problems:
        raise ValuationError(f"The copy was made, but {copied.source} had been edited.", copied.problems)
