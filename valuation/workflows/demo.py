"""A synthetic fund taken from its files to its report, by the steps that a manager would take."""

import datetime as dt
import filecmp
import hashlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from valuation.closing.closing import Progress
from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.store import books, official, runs
from valuation.store.database import DbLocation, reading
from valuation.store.location import locate
from valuation.synthetic.files import DemoFiles, write_files
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND
from valuation.workflows.assurance import approve
from valuation.workflows.month_end import close

FEWEST_POLICIES, MOST_POLICIES = 3, 100_000
CLOSES = (dt.date(2025, 10, 31), dt.date(2025, 11, 30), dt.date(2025, 12, 31))
PREPARER, REVIEWER = "preparer", "reviewer"


@dataclass(frozen=True, eq=False)
class Demo:
    """The demo fund, with a row of `runs` a month. `database` holds no password. `is_new` if one was run."""

    fund: str
    folder: Path
    database: str
    runs: pd.DataFrame
    is_new: bool
    report: Path | None


def demo(
    folder: str | os.PathLike[str] = "demo",
    policies: int = 300,
    *,
    pdf: bool = True,
    progress: Progress | None = None,
    db: DbLocation = None,
) -> Demo:
    """Write a synthetic fund's files, import them, close three months and render the last one's report.

    The database is `db`, else `VALUATION_DB`, else `valuation.db` in the folder. Nothing is added to one
    that holds other data, and no file is overwritten. A second call does only what the first left undone.
    """
    if not FEWEST_POLICIES <= policies <= MOST_POLICIES:
        raise ValuationError(f"The demo fund can hold from {FEWEST_POLICIES} to {MOST_POLICIES:,} policies.")
    folder, say = Path(folder), progress or (lambda _: None)
    db = db or os.environ.get("VALUATION_DB") or folder / "valuation.db"
    say(f"Writing a SYNTHETIC fund of {policies:,} policies")
    with tempfile.TemporaryDirectory() as scratch:
        files = write_files(synthetic_fund(policies), Path(scratch))
        closed = _months_closed(db, {_sha256(Path(scratch, path)) for path in (*files.book, files.late)})
        if CLOSES[-1] in closed and (folder / files.basis).exists():
            Path(scratch, files.basis).unlink()  # the runs have their own, which an older release chose
        _place(Path(scratch), folder)
    if is_new := CLOSES[-1] not in closed:
        for date in CLOSES:
            _close(date, closed.get(date), folder, files, say, db)
    with reading(db) as conn:
        listed = runs.list_runs(conn, FUND)
    listed = listed[listed["date"].dt.date.isin(CLOSES)].drop_duplicates("date").reset_index(drop=True)
    report = _render(int(listed["run_id"].iloc[-1]), folder, is_new, say, db) if pdf else None
    return Demo(FUND, folder, str(locate(db)), listed, is_new, report)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _months_closed(db: DbLocation, own_files: Collection[str]) -> dict[dt.date, int]:
    """The first run of each date. A finished demo may since have been added to, as it needs nothing more."""
    with reading(db, missing_ok=True) as conn:
        sources, batches = books.read_sources(conn), books.latest_batch(conn)
        listed = runs.list_runs(conn, FUND).drop_duplicates("date")
    closed = dict(zip(listed["date"].dt.date, listed["run_id"].tolist(), strict=True))
    own = sources["sha256"].isin(own_files)
    finished = set(own_files) <= set(sources["sha256"]) and CLOSES[-1] in closed
    if not finished and not (own.all() and sources["batch_id"].nunique() == batches):
        raise ValuationError(
            f"The database {locate(db)} holds data other than this demo's, and synthetic data must not be "
            "mixed with it. Nothing was changed. Give a new folder, or a new database with --db."
        )
    return closed if finished else {date: run_id for date, run_id in closed.items() if date != CLOSES[-1]}


def _place(written: Path, folder: Path) -> None:
    """Copy what is missing, unless that would replace a file or put synthetic ones among the user's."""
    paths = sorted(path.relative_to(written) for path in written.rglob("*") if path.is_file())
    missing = [path for path in paths if not os.path.lexists(folder / path)]
    problems = [
        Problem(
            str(folder / path), "it is not the file that this demo writes", "Move it, or give a new folder"
        )
        for path in paths
        if path not in missing
        and not ((folder / path).is_file() and filecmp.cmp(folder / path, written / path, False))
    ]
    if any(path.parent.name == "files" for path in missing):
        problems += [
            Problem(
                str(path), "it would be imported with the synthetic files", "Move it, or give a new folder"
            )
            for path in sorted(folder.glob("files/[!.]*"))
            if path.relative_to(folder) not in paths
        ]
    if problems:
        raise ValuationError(
            f"{folder} holds other files, or a demo of another size. Nothing was changed.", problems
        )
    for path in missing:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / path) as scratch:
            shutil.copyfile(written / path, scratch)


def _close(
    date: dt.date, run_id: int | None, folder: Path, files: DemoFiles, say: Progress, db: DbLocation
) -> None:
    """Close and approve a month. The last hears of a late death, and is left for the user to approve."""
    if run_id is None:
        arrived = {CLOSES[0]: files.book, CLOSES[-1]: (files.late,)}.get(date, ())
        say(f"Closing {date}" + f", with {', '.join(path.name for path in arrived)}" * bool(arrived))
        paths, basis = [folder / path for path in arrived], folder / files.basis
        run_id = close(paths, fund=FUND, date=date, basis=basis, output=False, user=PREPARER, db=db).run
    with reading(db) as conn:
        approved = official.approved_run(conn, FUND, date)
    if date != CLOSES[-1] and approved is None:
        say(f"Verifying and approving {date}")
        approve(run_id, user=REVIEWER, db=db)


def _render(run_id: int, folder: Path, is_new: bool, say: Progress, db: DbLocation) -> Path:
    """Write the report, unless it is there. Beside one that cannot be this run's, it takes a number."""
    from valuation.workflows.reporting import report

    def numbered(number: int) -> Path:
        return folder / ("synthetic-report.pdf" if number == 1 else f"synthetic-report-{number}.pdf")

    free = next(number for number in itertools.count(1) if not os.path.lexists(numbered(number)))
    if free > 1 and not is_new:
        return numbered(free - 1)
    say("Rendering the report")
    report(run_id, numbered(free), db=db)
    return numbered(free)
