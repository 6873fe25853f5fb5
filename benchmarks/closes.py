"""A month's close and its audit pack, each step a whole process on the same files."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import Cost, Row, cost_of, shown
from benchmarks.sides import OURS, RELEASE, Side, require_same_marks

FIRST, SECOND = "2025-11-30", "2025-12-31"
_FUND, _PREPARER = ("--fund", "Demo"), ("--user", "preparer")


def _files(policies: int, folder: Path) -> Path:
    cost_of(sys.executable, "-m", "benchmarks.books", policies, files := folder / "files")
    return files


def _run(date: str) -> tuple[str, ...]:
    return ("run", *_FUND, "--date", date, *_PREPARER)


def close_and_pack(release: Side, policies: int, folder: Path) -> Iterator[Row]:
    steps = {
        "import": ("import", _files(policies, folder), *_PREPARER),
        "first run": _run(FIRST),
        "run": _run(SECOND),
        "approve": ("approve", "--user", "approver"),
        "PDF": ("report", "-o", folder / "report.pdf"),
        "pack": ("report", "-o", folder / "pack.zip"),
    }
    databases = {release: folder / "release.db", OURS: folder / "ours.db"}
    seconds = {
        (step, side): shown(f"{step}, {side.name}", side.cost_of(*arguments, db=db)).seconds
        for step, arguments in steps.items()
        for side, db in databases.items()
    }
    require_same_marks(release, *databases.values())

    def row(measure: str, target: float, *counted: str) -> Row:
        ours, theirs = (sum(seconds[step, side] for step in counted) for side in (OURS, release))
        return Row(measure, RELEASE, ours, theirs, target)

    whole = f"Import, second month's run, approve and PDF, {policies:,} policies"
    yield row(whole, 0.4, "import", "run", "approve", "PDF")
    yield row("That run alone", 1 / 3, "run")
    yield row("The audit pack", 0.4, "pack")


def large_run(release: Side, policies: int, folder: Path) -> Iterator[Row]:
    """A first valuation. Ours is of a migrated copy of the release's database."""
    theirs, ours = folder / "release.db", folder / "ours.db"
    release.cost_of("import", _files(policies, folder), *_PREPARER, db=theirs)
    OURS.cost_of("migrate", db=Path(shutil.copy(theirs, ours)))
    before = shown(f"run, {release.name}", release.cost_of(*_run(SECOND), db=theirs))
    now = shown("run, now", OURS.cost_of(*_run(SECOND), db=ours))
    require_same_marks(release, theirs, ours)
    yield Row(f"A run of {policies:,} policies", RELEASE, now.seconds, before.seconds, 1 / 4)


def recommended_close(policies: int, folder: Path) -> Iterator[Row]:
    """A new fund's first close, which takes the recommended basis."""
    files, db = _files(policies, folder), folder / "steps.db"
    steps = {
        "import": ("import", files, *_PREPARER),
        "run": _run(SECOND),
        "PDF": ("report", "-o", folder / "steps.pdf"),
    }
    costs: list[Cost] = [shown(step, OURS.cost_of(*arguments, db=db)) for step, arguments in steps.items()]
    close = ("close", files, *_FUND, "--date", SECOND, *_PREPARER, "-o", folder / "close.pdf")
    whole = shown("close", OURS.cost_of(*close, db=folder / "close.db"))
    yield Row(
        "`close` on the recommended basis",
        "Our import, run and PDF on the defaults",
        whole.seconds,
        sum(cost.seconds for cost in costs),
        1,
    )
