"""A stored run as a PDF report, a note for the accounts, a workbook or an audit pack."""

import os
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.reports.close.comparatives import Comparatives, comparatives, last_year_end
from valuation.reports.pack import HTML_REPORT, extract_seal_of, has_html_report, write_pack
from valuation.reports.pango import MissingPangoError, install_advice
from valuation.store import books, runs, seals, withholding
from valuation.store.database import DbLocation, reading
from valuation.store.limits import limit_of, outside, unlimited
from valuation.text import did_you_mean
from valuation.workers import beside
from valuation.workflows.inputs import as_list
from valuation.workflows.openings import year_opening_of

LARGEST_HOLDINGS = 10
_MOST_NAMED = 500  # their months must fit on one sheet


def report(
    run: int | None = None,
    output: str | os.PathLike[str] = "report.pdf",
    *,
    policies: Collection[str] = (),
    whole: bool = False,
    note: bool = False,
    db: DbLocation = None,
) -> Path:
    """Write a run's .pdf report, .docx note, .xlsx workbook or .zip audit pack, whole or not at all.

    With `note`, a .pdf is the note for the financial statements, which a .docx always is.
    The workbook reperforms the ten largest holdings and any named in `policies`. A pack holds only what the
    run used, with other funds' trades under aliases; a `whole` one has every record up to the run's cut-off.
    """
    path, named = Path(output), as_list(policies)
    kind = document_kind(path, named, note=note)
    with reading(db) as conn:
        stored = runs.load_run(conn, run)
        chosen = _reperformed(stored, named)
        if kind == ".zip" and whole and (limit := limit_of(conn)):
            raise outside(limit.funds)
    with _sealed(stored, db) as require_sealed:
        with reading(db) as conn:
            prior = comparatives_of(conn, stored)
        if kind == ".zip":
            _pack(stored, prior, chosen, path, require_sealed, whole=whole, db=db)
            return path
        with replacing(path) as scratch, reading(db) as conn:
            sources = withholding.shown_sources(conn, stored.header.request.cutoff_batch)
            if kind == ".xlsx":
                content = _workbook(conn, stored, sources, chosen)
            elif kind == ".docx":
                content = _word(stored, prior)
            else:
                content = _note_pdf(stored, prior) if note else _pdf(stored, prior, sources)
            require_sealed()
            scratch.write_bytes(content)
    return path


def _pack(
    stored: runs.StoredRun,
    prior: Comparatives,
    chosen: list[str],
    path: Path,
    require_sealed: Callable[[], None],
    *,
    whole: bool,
    db: DbLocation,
) -> None:
    """The PDFs and the proof that the data is enough are made beside the rest, and waited for last."""
    from valuation.workflows.packing import require_enough, used_data

    run_id = stored.header.id
    with nullcontext() if whole else used_data(run_id, db) as trimmed:
        require_sealed()
        data = trimmed or (db if whole else unlimited(db))
        with reading(data) as conn:
            packed = replace(runs.load_run(conn, run_id), approval=stored.approval)
            sources = books.read_sources(conn, stored.header.request.cutoff_batch)
        with (
            beside(lambda: _packed_report(packed, prior, sources)) as reports,
            beside(lambda: require_enough(run_id, trimmed, db)) as proved,
            reading(data) as conn,
        ):

            def documents() -> Iterator[tuple[str, bytes]]:
                yield "note.docx", _word(packed, prior)
                yield "workbook.xlsx", _workbook(conn, packed, sources, chosen)
                yield from reports().items()
                proved()

            write_pack(conn, run_id, documents(), path, stored.approval)


def comparatives_of(conn: Connection, stored: runs.StoredRun) -> Comparatives:
    """From the run that the year opened from, and not from whichever is official now."""
    request = stored.header.request
    opening = year_opening_of(conn, request, last_year_end(request))
    return comparatives(stored, None if opening is None else runs.load_run(conn, opening))


def notes_on(path: Path) -> list[str]:
    """What the user should know of a file that `report` wrote."""
    if path.suffix.lower() != ".zip":
        return []
    notes = []
    if has_html_report(path):
        advice = install_advice(sys.platform)
        notes.append(f"Pango is missing, so the pack has the report as HTML, not PDF. {advice}.")
    if seal := extract_seal_of(path):
        notes.append(f"The pack holds only what the run used. Send its extract seal separately: {seal}")
    return notes


def document_kind(path: Path, named: Collection[str] = (), *, note: bool = False) -> str:
    """The file's suffix, if it is one that can be written with these policies reperformed."""
    kind = path.suffix.lower()
    if kind not in (".pdf", ".docx", ".xlsx", ".zip"):
        raise ValuationError(
            f"{path} does not say what to write. End its name with .pdf for the report, .docx for the "
            "note, .xlsx for the workbook or .zip for the audit pack."
        )
    if note and kind not in (".pdf", ".docx"):
        raise ValuationError(f"The note cannot be written as {path}. End its name with .pdf or .docx.")
    if named and kind in (".pdf", ".docx"):
        raise ValuationError(
            "Policies are reperformed in the workbook. Write an .xlsx or a .zip, or name none."
        )
    if len(set(named)) > _MOST_NAMED:
        raise ValuationError(f"A workbook reperforms at most {_MOST_NAMED} named policies. Write several.")
    return kind


def _reperformed(stored: runs.StoredRun, named: Collection[str]) -> list[str]:
    values = stored.close.marks.set_index("policy_id")["fair_value"]
    if unknown := [policy_id for policy_id in named if policy_id not in values.index]:
        cause = f"run {stored.header.id} does not mark it"
        raise ValuationError(
            "Only a policy that the run marks can be reperformed.",
            (Problem(f"Policy {name!r}", cause, did_you_mean(name, values.index)) for name in unknown),
        )
    return list(dict.fromkeys([*named, *values.nlargest(LARGEST_HOLDINGS).index]))


@contextmanager
def _sealed(stored: runs.StoredRun, db: DbLocation) -> Iterator[Callable[[], None]]:
    """Check the seals while the document is made. Call what this gives before anything is written."""
    with beside(lambda: _require_sealed(stored.header, db)) as require_sealed:
        try:
            yield require_sealed
        except Exception:
            require_sealed()  # edited data can fail in any way, and the edit is what to report
            raise


def _require_sealed(header: runs.RunHeader, db: DbLocation) -> None:
    """Every page carries the seal, which must not lend its weight to edited figures."""

    def require(run_id: int) -> None:
        if problems := seals.audit(conn, run_id):
            message = f"Run {run_id} no longer matches its seal, so nothing was written."
            raise ValuationError(message, problems)

    with reading(unlimited(db)) as conn:
        require(header.id)
        # The first release's runs do not name the run that their year opened from, so the audit missed it.
        opening = year_opening_of(conn, header.request, last_year_end(header.request))
        if opening is not None and opening not in runs.runs_needed(conn, header.id):
            require(opening)


def _pdf(stored: runs.StoredRun, prior: Comparatives, sources: pd.DataFrame) -> bytes:
    from valuation.reports.close.document import report_pdf

    return report_pdf(stored, prior, sources)


def _note_pdf(stored: runs.StoredRun, prior: Comparatives) -> bytes:
    from valuation.reports.close.document import note_pdf

    return note_pdf(stored, prior)


def _word(stored: runs.StoredRun, prior: Comparatives) -> bytes:
    from valuation.reports.close.note import note
    from valuation.reports.word import word_file

    return word_file(note(stored, prior), stored.header.created_at)


def _packed_report(stored: runs.StoredRun, prior: Comparatives, sources: pd.DataFrame) -> dict[str, bytes]:
    """The PDFs by their names in a pack, or without Pango the report as a web page."""
    from valuation.reports.close.document import report_html

    try:
        return {"report.pdf": _pdf(stored, prior, sources), "note.pdf": _note_pdf(stored, prior)}
    except MissingPangoError:
        return {HTML_REPORT: report_html(stored, prior, sources)}


def _workbook(conn: Connection, stored: runs.StoredRun, sources: pd.DataFrame, chosen: list[str]) -> bytes:
    from valuation.reports.close.workbook import workbook
    from valuation.workflows.explaining import reperform

    book = withholding.shown_book(conn, books.read_book(conn, stored.header.request.cutoff_batch))
    workings = reperform(conn, stored.header, stored.close.marks, chosen) if chosen else []
    return workbook(stored, sources, book, workings)
