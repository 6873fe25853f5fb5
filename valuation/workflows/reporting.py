"""A stored run as a PDF report, a workbook or an audit pack."""

import os
import sys
from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.reports.pack import HTML_REPORT, extract_seal_of, has_html_report, write_pack
from valuation.reports.pango import MissingPangoError, install_advice
from valuation.store import books, runs, seals, withholding
from valuation.store.database import DbLocation, reading
from valuation.store.limits import limit_of, outside, unlimited
from valuation.text import did_you_mean
from valuation.workflows.explaining import reperform
from valuation.workflows.inputs import as_list
from valuation.workflows.packing import used_data

LARGEST_HOLDINGS = 10
_MOST_NAMED = 500  # their months must fit on one sheet


def report(
    run: int | None = None,
    output: str | os.PathLike[str] = "report.pdf",
    *,
    policies: Collection[str] = (),
    whole: bool = False,
    db: DbLocation = None,
) -> Path:
    """Write a run's .pdf report, .xlsx workbook or .zip audit pack, whole or not at all.

    The workbook reperforms the ten largest holdings and any named in `policies`. A pack holds only what the
    run used, with other funds' trades under aliases; a `whole` one has every record up to the run's cut-off.
    """
    path, named = Path(output), as_list(policies)
    kind = document_kind(path, named)
    with reading(db) as conn:
        stored = runs.load_run(conn, run)
        chosen = _reperformed(stored, named)
        _require_sealed(stored.header.id, db)
        if kind == ".zip" and whole and (limit := limit_of(conn)):
            raise outside(limit.funds)
        if kind != ".zip":
            sources = withholding.shown_sources(conn, stored.header.request.cutoff_batch)
            with replacing(path) as scratch:
                scratch.write_bytes(
                    _pdf(stored, sources) if kind == ".pdf" else _workbook(conn, stored, sources, chosen)
                )
            return path
    with nullcontext(db) if whole else used_data(stored.header.id, db) as data, reading(data) as conn:
        stored = replace(runs.load_run(conn, stored.header.id), approval=stored.approval)
        sources = books.read_sources(conn, stored.header.request.cutoff_batch)
        documents = {
            **_packed_report(stored, sources),
            "workbook.xlsx": _workbook(conn, stored, sources, chosen),
        }
        write_pack(conn, stored.header.id, documents, path, stored.approval)
    return path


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


def document_kind(path: Path, named: Collection[str] = ()) -> str:
    """The file's suffix, if it is one that can be written with these policies reperformed."""
    kind = path.suffix.lower()
    if kind not in (".pdf", ".xlsx", ".zip"):
        raise ValuationError(
            f"{path} does not say what to write. End its name with .pdf for the report, .xlsx for the "
            "workbook or .zip for the audit pack."
        )
    if named and kind == ".pdf":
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


def _require_sealed(run_id: int, db: DbLocation) -> None:
    """Every page carries the seal, which must not lend its weight to edited figures."""
    with reading(unlimited(db)) as conn:
        problems = seals.audit(conn, run_id)
    if problems:
        raise ValuationError(f"Run {run_id} no longer matches its seal, so nothing was written.", problems)


def _pdf(stored: runs.StoredRun, sources: pd.DataFrame) -> bytes:
    from valuation.reports.close.document import report_pdf

    return report_pdf(stored, sources)


def _packed_report(stored: runs.StoredRun, sources: pd.DataFrame) -> dict[str, bytes]:
    """The report by its name in a pack: the PDF, or without Pango a web page."""
    from valuation.reports.close.document import report_html

    try:
        return {"report.pdf": _pdf(stored, sources)}
    except MissingPangoError:
        return {HTML_REPORT: report_html(stored, sources)}


def _workbook(conn: Connection, stored: runs.StoredRun, sources: pd.DataFrame, chosen: list[str]) -> bytes:
    from valuation.reports.close.workbook import workbook

    book = withholding.shown_book(conn, books.read_book(conn, stored.header.request.cutoff_batch))
    workings = reperform(conn, stored.header, stored.close.marks, chosen) if chosen else []
    return workbook(stored, sources, book, workings)
