"""A month's close in one step: import what is new, run, and write the report."""

import datetime as dt
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from sqlalchemy import Connection

from valuation.book.records import Book
from valuation.closing.closing import Progress
from valuation.errors import Problem, ValuationError
from valuation.fund.holdings import require_fund
from valuation.importing.files.paths import Files, PathLike
from valuation.importing.layout.mappings import MappingSource
from valuation.store import books, closes, runs
from valuation.store.bases import save_basis, stored_basis
from valuation.store.database import DbLocation, reading, writing
from valuation.store.faults import StoreError
from valuation.workflows import closing, report_files, reporting
from valuation.workflows.finding_basis import BasisSource, FoundBasis, find_basis, last_run_or_recommended
from valuation.workflows.fund_basis import RECOMMENDED_ORIGIN, origin_of
from valuation.workflows.identity import acting_user
from valuation.workflows.importing import ImportResult, import_files, is_own_output
from valuation.workflows.inputs import BasisLike, DateLike, as_date, load_basis, stated
from valuation.workflows.standing_run import standing_run


@dataclass(frozen=True)
class CloseResult(closing.RunResult):
    """The run that stands for the date, and its report.

    `is_new` if this call stored the run. `change` is from the opening run's value, and `gain` is the part
    of it that is not cash paid or received; a fund's first run has neither. `report` is None if none was
    asked for, or if `report_problems` kept it from being written.
    """

    is_new: bool
    status: Literal["draft", "approved"]
    prepared_by: str
    opening_date: dt.date | None
    change: float | None
    gain: float | None
    imported: ImportResult | None
    report: Path | None
    report_problems: tuple[Problem, ...]
    notes: tuple[str, ...]


def close(
    paths: Files = (),
    *,
    fund: str,
    date: DateLike,
    output: PathLike | Literal[False] | None = None,
    basis: BasisLike = None,
    reason: str | None = None,
    kind: str | None = None,
    mapping: MappingSource = None,
    date_order: str | None = None,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
    note: str | None = None,
    correction: bool = False,
    user: str | None = None,
    progress: Progress | None = None,
    import_progress: Progress | None = None,
    on_import: Callable[[ImportResult], None] | None = None,
    db: DbLocation = None,
) -> CloseResult:
    """Import what is new in `paths`, value `fund` at `date`, and write the report.

    `output` is a .pdf, .xlsx or .zip file; by default a PDF in the current folder, and with False, nothing.
    `reason` is as for `run`; `paths` and the options from `kind` to `correction` are as for `import_files`.
    `progress` hears of each step, `import_progress` of each file, and `on_import` of what was stored.
    """
    day, preparer, say = as_date(date), acting_user(user), progress or (lambda _: None)
    given, reason = None if basis is None else load_basis(basis), stated(reason)
    if output:
        report_files.require_usable(Path(output))
    imported = None
    if len(files := _data_files(paths, [basis, mapping], db)):
        say("Importing")
        imported = import_files(
            files,
            kind=kind,
            fund=fund,
            fund_is_a_guess=True,
            mapping=mapping,
            date_order=date_order,
            decimal=decimal,
            units=units,
            encoding=encoding,
            note=note,
            correction=correction,
            progress=import_progress,
            user=preparer,
            db=db,
        )
        if on_import:
            on_import(imported)
    try:
        run_id, is_new, notes = _run(fund, day, given, origin_of(basis), reason, preparer, say, db)
    except ValuationError as error:
        if imported and imported.batch:
            # A connection that was lost at the commit leaves it open whether the run is stored.
            then = ", but the run met a fault" if isinstance(error, StoreError) else "; no run was stored"
            kept = f"The import stands, as batch {imported.batch}{then}."
            raise type(error)(f"{kept} {error.message}", error.problems) from None
        raise
    return _reported(run_id, is_new, notes, imported, output, say, db)


def _data_files(
    paths: Files, settings: list[object], db: DbLocation
) -> list[PathLike | pd.DataFrame] | Mapping[str, pd.DataFrame]:
    """What to import: not the database, reports and settings files, which a shell's `*` sweeps up."""
    if isinstance(paths, Mapping):
        return paths
    named = [paths] if isinstance(paths, str | os.PathLike | pd.DataFrame) else paths
    others = {Path(each).resolve() for each in settings if isinstance(each, str | os.PathLike)}
    return [
        each
        for each in named
        if isinstance(each, pd.DataFrame)
        or not (Path(each).resolve() in others or is_own_output(Path(each), db))
    ]


def _run(
    fund: str,
    date: dt.date,
    given: BasisLike,
    origin: str,
    reason: str | None,
    user: str,
    say: Progress,
    db: DbLocation,
) -> tuple[int, bool, list[str]]:
    """The run's id, whether it is new, and what was said about it."""
    with reading(db) as conn:
        require_fund(Book.of(transactions=books.read_records(conn, "transactions")), fund)
        found = find_basis(conn, given, fund, last_run_or_recommended(date))
    if found.source is BasisSource.RECOMMENDED:  # before the run, so that `ready` explains a blocked one
        with writing(db) as conn:
            found = _keep_recommended(conn, fund, date, user)
    with reading(db) as conn:
        standing, listed = standing_run(conn, fund, date, found, reason), runs.list_runs(conn, fund)
        stores_given = found.source is BasisSource.GIVEN and _stores_given(conn, fund, found)
    notes: list[str] = []

    def on_storing(conn: Connection) -> int | None:
        """Under the write lock: another close may have made the run, and the basis goes in with it."""
        nonlocal standing
        if not standing and not runs.list_runs(conn, fund).equals(listed):
            standing = standing_run(conn, fund, date, found, reason)
        if found.source is BasisSource.GIVEN:
            notes.extend(_keep_given(conn, fund, found, origin, reason, user))
        return standing.run if standing else None

    if standing:
        run_id = standing.run
        with writing(db) if stores_given else reading(db) as conn:
            on_storing(conn)
    else:
        run_id = closing.run_on(fund, date, found, reason, user, say, db, on_storing=on_storing).run
    first = standing.note if standing else found.note
    return run_id, not standing, [first, *notes] if first else notes


def _keep_recommended(conn: Connection, fund: str, date: dt.date, user: str) -> FoundBasis:
    """Store the recommended basis, unless the fund has just come by another."""
    found = find_basis(conn, None, fund, last_run_or_recommended(date))
    if found.source is BasisSource.RECOMMENDED:
        reason = "The fund's first close"
        save_basis(
            conn, fund, found.basis, origin=RECOMMENDED_ORIGIN, user=user, reason=reason, by_close=True
        )
    return found


def _stores_given(conn: Connection, fund: str, found: FoundBasis) -> bool:
    """Whether the next close is to keep this basis: not if someone chose the fund's own with `basis`."""
    if stored := stored_basis(conn, fund):
        return stored.set_by_close and stored.basis != found.basis
    return runs.list_runs(conn, fund).empty


def _keep_given(
    conn: Connection, fund: str, found: FoundBasis, origin: str, reason: str | None, user: str
) -> list[str]:
    if _stores_given(conn, fund, found):
        reason = reason or "Given to a close"
        save_basis(conn, fund, found.basis, origin=origin, user=user, reason=reason, by_close=True)
        return [f"The basis given is now stored as that of {fund}."]
    if (stored := stored_basis(conn, fund)) and stored.basis != found.basis:
        return [
            f"The next close goes back to the basis that {stored.set_by} stored for {fund}. "
            "To keep this one, store it with `valuation basis --set`."
        ]
    return []


def _reported(
    run_id: int,
    is_new: bool,
    notes: list[str],
    imported: ImportResult | None,
    output: PathLike | Literal[False] | None,
    say: Progress,
    db: DbLocation,
) -> CloseResult:
    with reading(db) as conn:
        result, request = closing.result_of(conn, run_id), runs.load_header(conn, run_id).request
        is_approved = runs.load_approval(conn, run_id) is not None
        month = closes.load_figures(conn, run_id, ["rollforward"]).rollforward.month
    report: Path | None = None
    problems: tuple[Problem, ...] = ()
    if output is not False:
        say("Writing the report")
        name = report_files.file_stem(result.fund, result.date, run_id) + "-draft" * (not is_approved)
        report, problems = _write(run_id, output, Path(f"{name}.pdf"), db)
    opened, totals = month.start, month.all
    return CloseResult(
        **vars(result),
        is_new=is_new,
        status="approved" if is_approved else "draft",
        prepared_by=request.prepared_by,
        opening_date=opened,
        change=round(totals.closing - totals.opening, 2) if opened else None,
        gain=totals.gain if opened else None,
        imported=imported,
        report=report,
        report_problems=problems,
        notes=(*notes, *(reporting.notes_on(report) if report else ())),
    )


def _write(
    run_id: int, output: PathLike | None, default: Path, db: DbLocation
) -> tuple[Path | None, tuple[Problem, ...]]:
    """The run is stored by now, so a missing Pango or a full disk must not hide it."""
    try:
        if output:
            report_files.require_usable(Path(output))  # again, since the run took time
            return reporting.report(run_id, output, db=db), ()
        return report_files.write_beside(run_id, default, db), ()
    except ValuationError as error:
        return None, error.problems or (Problem("Report", error.message.rstrip("."), "Mend that"),)
    except OSError as error:  # of a scratch file
        place, cause = error.filename or "Report", error.strerror or str(error)
        return None, (Problem(place, cause, "Check that the folder for temporary files has space"),)
