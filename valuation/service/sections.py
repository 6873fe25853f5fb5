"""Reading some sections of a run's stored figures."""

from collections.abc import Collection

from valuation.closing.figures import Sections
from valuation.store import closes, runs
from valuation.store.database import DbLocation, reading


def stored_figures(run: int, sections: Collection[str], db: DbLocation) -> Sections:
    with reading(db) as conn:
        return closes.load_figures(conn, runs.run_row(conn, run)["id"], sections)
