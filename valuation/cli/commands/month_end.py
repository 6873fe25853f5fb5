"""`valuation close`."""

import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import valuation
from valuation.cli import importing
from valuation.cli.causes import grouping_causes
from valuation.cli.options import BasisFile, Date, Db, Format, Fund, Output, Reason, User
from valuation.cli.output import note, print_json, print_record, printable
from valuation.errors import ValuationError
from valuation.text import SYNTHETIC

if TYPE_CHECKING:
    from valuation.workflows.importing import ImportResult
    from valuation.workflows.month_end import CloseResult

commands = typer.Typer()

_EXCEPTIONS_SHOWN = 4
_LISTS = ("imported", "report_problems", "notes")  # which a CSV row has no room for
_WIDTH = 100


@commands.command()
def close(
    fund: Fund,
    date: Date,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files, workbooks or folders to import.")
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .pdf, .xlsx or .zip. Default: a PDF named for the run."
        ),
    ] = None,
    basis: BasisFile = None,
    reason: Reason = None,
    kind: importing.Kind = None,
    mapping: importing.MappingFile = None,
    date_order: importing.DateOrder = None,
    decimal: importing.DecimalMark = None,
    unit: importing.Units = None,
    encoding: importing.Encoding = None,
    remark: importing.Remark = None,
    correction: importing.Correction = False,
    user: User = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Import what is new, run the valuation and write the report."""
    units, when_slow = importing.units_from(unit), importing.when_slow()
    with grouping_causes(), importing.listing_refusals():
        result = valuation.close(
            paths or (),
            fund=fund,
            date=date,
            output=file,
            basis=basis,
            reason=reason,
            kind=kind,
            mapping=mapping,
            date_order=date_order,
            decimal=decimal,
            units=units,
            encoding=encoding,
            note=remark,
            correction=correction,
            user=user,
            progress=note,
            import_progress=when_slow,
            on_import=_account_for,
            db=db,
        )
    for line in (*result.notes, *[SYNTHETIC] * result.synthetic):
        note(printable(line))
    _present(result, output, _next_step(result, db))
    if result.report_problems:
        message = f"Run {result.run} is stored, but its report was not written."
        raise ValuationError(message, result.report_problems)


def _account_for(imported: "ImportResult") -> None:
    for count in imported.counts:
        if count.added or count.changed:
            columns = f" ({', '.join(count.changed_columns)})" * bool(count.changed_columns)
            note(
                f"  {count.kind}: {count.added:,} added"
                + f", {count.changed:,} changed{columns}" * bool(count.changed)
            )
    importing.remark_on(imported)


def _present(result: "CloseResult", output: Format, next_step: str) -> None:
    if output is Format.JSON:
        print_json(asdict(result) | {"next_step": next_step})
    elif output is Format.CSV:
        row = {each.name: getattr(result, each.name) for each in fields(result) if each.name not in _LISTS}
        print_record(row | {"exceptions": len(result.exceptions)}, output)
    else:
        print(*map(printable, _summary(result, next_step)), sep="\n")


def _summary(result: "CloseResult", next_step: str) -> Iterator[str]:
    restating = f", restating run {result.restates_run}" * bool(result.restates_run)
    yield ""
    yield f"{result.fund} at {result.date}: run {result.run}, {result.status}{restating}"
    held = f"{_policies(result.policies)} of ${result.face_amount:,.0f} face"
    yield f"Fair value   ${result.fair_value:,.2f} for {held}"
    if result.receivables:
        yield f"Receivables  ${result.receivables:,.2f}, beside that"
    if result.change is None or result.gain is None:
        yield "Change       none to show: there is no earlier valuation"
    else:
        yield (
            f"Change       {_signed(result.change)} since {result.opening_date}: "
            f"{_signed(result.gain)} of gain or loss, "
            f"{_signed(result.change - result.gain)} of purchases, premiums and proceeds"
        )
    yield f"Report       {result.report or 'not written'}"
    yield from _exceptions(result)
    yield ""
    yield f"Next: {next_step}"


def _exceptions(result: "CloseResult") -> Iterator[str]:
    """The largest, and every one about the fund as a whole."""
    ranked = result.exceptions
    shown = [
        each for at, each in enumerate(ranked) if at < _EXCEPTIONS_SHOWN or each["share_of_value"] is None
    ]
    yield ""
    if not shown:
        yield "There are no review exceptions."
        return
    yield ("To review" + f", {len(shown)} of {len(ranked)} in the report" * (len(shown) < len(ranked)) + ":")
    for each in shown:
        detail = each["meaning"] + (f" Effect: {_signed(each['effect'])}." if each["effect"] else "")
        if each["share_of_value"] is not None:
            detail = f"{_policies(each['policies'])}, {each['share_of_value']:.0%} of the value"
        yield from textwrap.wrap(
            f"{each['title']}: {detail}", _WIDTH, initial_indent="- ", subsequent_indent="  "
        )


def _next_step(result: "CloseResult", db: str | None) -> str:
    # A URL may hold a password, so it is not repeated.
    where = "" if db is None else f" --db {'URL' if '://' in db else shlex.quote(db)}"
    if result.report_problems:
        return "mend what stopped the report, and close again. The run will not be repeated."
    if result.status == "approved":
        return f"give the auditor the pack: valuation report {result.run} -o pack.zip{where}"
    approve = f"valuation approve {result.run}{where}"
    return f"read the report, then have someone other than {result.prepared_by} run: {approve}"


def _policies(count: int) -> str:
    return f"{count:,} {'policy' if count == 1 else 'policies'}"


def _signed(dollars: float) -> str:
    return f"{'-' if round(dollars, 2) < 0 else '+'}${abs(dollars):,.2f}"
