"""The two sides of a comparison: this tree, and the first release."""

import csv
import io
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.commands import Cost, cost_of

RELEASE = "8c41b90"
ROOT = Path(__file__).parents[1]
_COMMAND = "from valuation.cli.app import main; main()"
_WARM_UP = """
import importlib, pkgutil, alembic.command, statsmodels.api, weasyprint, valuation
for module in pkgutil.walk_packages(valuation.__path__, "valuation."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print(valuation.__file__)
"""


@dataclass(frozen=True)
class Side:
    """A source tree, and the interpreter that runs it."""

    name: str
    source: Path
    python: Path = Path(sys.executable)

    @property
    def _environment(self) -> dict[str, str]:
        kept = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        return kept | {"PYTHONPATH": str(self.source)}

    def cost_of(self, *arguments: object, db: Path) -> Cost:
        return cost_of(self.python, "-Pc", _COMMAND, *arguments, "--db", db, environment=self._environment)

    def _printed(self, script: str, *arguments: object) -> str:
        command = [self.python, "-Pc", script, *map(str, arguments)]
        return subprocess.check_output(command, env=self._environment, text=True)

    def warm_up(self) -> None:
        """Compile every module, so that neither side pays for it."""
        if not Path(found := self._printed(_WARM_UP).strip()).is_relative_to(self.source):
            raise SystemExit(f"{self.name} is loaded from {found}, not from {self.source}.")

    def marks(self, db: Path) -> dict[str, float]:
        """The newest run's."""
        rows = csv.DictReader(io.StringIO(self._printed(_COMMAND, "marks", "--format", "csv", "--db", db)))
        return {row["policy_id"]: float(row["fair_value"]) for row in rows}


OURS = Side("now", ROOT)


def install_release(folder: Path) -> Side:
    """From git history, into an environment of its own."""
    source, python = folder / RELEASE, folder / "venv" / "bin" / "python"
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        raise SystemExit(f"{RELEASE} is not in this clone. Run `git fetch --unshallow`, or give --release.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")
    subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    return Side(RELEASE, source.resolve(), python)


def require_same_marks(release: Side, theirs: Path, ours: Path) -> None:
    """Edition 2 may move a mark. The release's own run must then verify here, under edition 1."""
    before, now = release.marks(theirs), OURS.marks(ours)
    if not now or before.keys() != now.keys():
        raise SystemExit("The two sides mark different policies, so their times cannot be compared.")
    moves = {policy: move for policy in now if (move := round(now[policy] - before[policy], 2))}
    if not moves:
        print(f"  All {len(now):,} marks are the same.")
        return
    OURS.cost_of("verify", db=Path(shutil.copy(theirs, ours.with_name("verified.db"))))
    most = max(moves, key=lambda policy: abs(moves[policy]))
    overall = sum(moves.values()) / sum(before.values())
    print(
        f"  Under edition 1 all {len(now):,} marks are the same. Edition 2 moves {len(moves):,} of them: the "
        f"total by {overall:+.4%}, and {most} most, by ${moves[most]:+,.2f}."
    )
