"""The data of an audit pack: only what its run used, and proved to be enough."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection

from valuation.closing.closing import REVISIONS
from valuation.closing.usage import Usage, usage_of
from valuation.errors import Advice, ValuationError
from valuation.store import runs
from valuation.store.database import DbLocation, reading
from valuation.store.limits import unlimited
from valuation.store.location import Extract
from valuation.store.resealing import trimmed_extract
from valuation.workflows.assurance import verify
from valuation.workflows.inputs import run_inputs
from valuation.workflows.openings import Openings, load_openings


@contextmanager
def used_data(run_id: int, db: DbLocation) -> Iterator[Extract | None]:
    """A temporary database with only what the run used; None if it used all there was."""
    with tempfile.TemporaryDirectory(prefix="valuation-pack-") as folder:
        with reading(unlimited(db)) as conn:
            trimmed = trimmed_extract(conn, run_id, _usage(conn, run_id), Path(folder) / "pack.db")
        yield trimmed


def require_enough(run_id: int, trimmed: Extract | None, db: DbLocation) -> None:
    """Reperform the run from the trimmed data. One that never verified gets its pack, which shows why."""
    if trimmed and (problems := verify(run_id, db=trimmed).problems) and verify(run_id, db=unlimited(db)).ok:
        cause = (
            f"Run {run_id} could not be reperformed from its own records alone, which is a fault in the "
            "software, so nothing was written."
        )
        remedy = Advice(
            "With --whole the pack has every fund's records",
            "The service's operator can write a pack with every fund's records",
        )
        raise ValuationError(remedy.after(cause), problems)


def _usage(conn: Connection, run_id: int) -> Usage:
    request, inputs = runs.load_header(conn, run_id).request, run_inputs(conn, run_id)
    openings = []
    if request.revisions.get("rollforward", 1) == REVISIONS.get("rollforward", 1):  # or it rests on its seal
        opening, year = load_openings(conn, Openings.of(request), inputs, request.fund, request.date)
        openings = [each for each in (opening, None if year.opening is opening else year.opening) if each]
    return usage_of(inputs, request.fund, request.date, openings)
