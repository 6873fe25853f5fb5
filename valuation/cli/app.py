"""The `valuation` command."""

import atexit
import functools
import gc
import importlib
import os
import pkgutil
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from valuation.cli import commands
from valuation.cli.options import Db
from valuation.cli.output import note, use_utf8
from valuation.errors import UsageError, ValuationError
from valuation.version import __version__
from valuation.workers import allow_workers

TASKS = {
    "The monthly job": ["close", "review", "approve", "reject", "report"],
    "Getting started": ["demo", "templates"],
    "A close, step by step": ["import", "layouts", "withdraw", "ready", "basis", "override", "run"],
    "Reading and checking a run": ["marks", "explain", "rollforward", "journal", "runs", "compare", "verify"],
    "Buying and selling": ["price", "what-if", "offer", "optimise"],
    "Looking ahead": ["calendar", "cashflows", "simulate", "stress"],
    "Testing the model": ["calibrate", "backtest", "validate", "study", "published"],
    "The database": ["query", "batches", "history", "backup", "restore", "copy", "migrate"],
    "The web service": ["serve", "user", "token"],
}


class _ByTask(TyperGroup):
    """Lists the commands under their tasks, each with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        others = set(self.commands).difference(*TASKS.values())
        for task, names in {**TASKS, "Other commands": sorted(others)}.items():
            if rows := [(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names]:
                with formatter.section(task):
                    formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByTask,
    help="Fair value of life-settlement portfolios under IFRS 13.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.add_typer(importlib.import_module(f"{commands.__name__}.{_module.name}").commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _common(
    db: Db = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    if db:
        os.environ["VALUATION_DB"] = db


@functools.cache
def _command() -> Callable[..., object]:
    """The commands, built once however often a process calls `main`."""
    return typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # a process of our own, in which collecting garbage is a third of the start-up
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        allow_workers()
    use_utf8()
    try:
        _command()(arguments, prog_name="valuation")
    except ValuationError as error:
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        note(
            f"Error: {error.filename or 'output'}: {error.strerror or error}. Check the path and free space."
        )
        sys.exit(1)
