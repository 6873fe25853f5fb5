"""Where a close puts its report. It never replaces a file that the service did not write."""

import filecmp
import itertools
import os
import re
import shutil
import tempfile
from pathlib import Path

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.reports.authorship import is_unedited_document
from valuation.store.database import DbLocation
from valuation.workflows import reporting


def file_stem(fund: str, date: object, run: int) -> str:
    """A name for a run's documents that every file system takes."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", fund).strip("-")[:60] or "fund"
    return f"{name}-{date}-run-{run}"


def require_usable(output: Path) -> None:
    """Refuse before any work is done, rather than after the run."""
    reporting.document_kind(output)
    if not output.parent.is_dir():
        cause, remedy = "its folder does not exist", "Make the folder, or name another file"
    elif os.path.lexists(output) and not (_is_empty(output) or is_unedited_document(output)):
        cause = "it exists, and is not a report as this service left it"
        remedy = "Name another file, or move that one"
    else:
        return
    raise ValuationError("The report has nowhere to go.", [Problem(str(output), cause, remedy)])


def write_beside(run: int, wanted: Path, db: DbLocation) -> Path:
    """Write the report as `wanted`, or with a number after its name if another file has that."""
    numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
    with tempfile.TemporaryDirectory() as folder:
        written = reporting.report(run, Path(folder, wanted.name), db=db)
        path = next(
            path
            for path in itertools.chain([wanted], numbered)
            if not os.path.lexists(path) or (path.is_file() and filecmp.cmp(path, written, shallow=False))
        )
        if not path.exists():
            with replacing(path) as scratch:
                shutil.copyfile(written, scratch)
    return path


def _is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size
