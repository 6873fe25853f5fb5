"""The studies on 54,000 synthetic lives over 14 years: their peak memory, and the planted effect."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.commands import against, cost_of
from tests.generators.planted_lives import LAST, YEARS, Planted
from tests.generators.storing import store

# Every life enters in the first months, which gives the most exposure that this size allows.
PLANTED = Planted(54_000, intercept=-0.4650, trend=0.2127, entry_years=0.25)
TARGET_GB = 2
_PRINTING_TO_FILE = """
import contextlib, sys
from valuation.cli.app import main
with open(sys.argv[1], "w") as file, contextlib.redirect_stdout(file):
    main(sys.argv[2:])
"""


def _run(study: list[str], db: Path) -> dict[str, Any]:
    output, options = db.with_suffix(".json"), ["--date", LAST, "--db", db, "--format", "json"]
    cost = cost_of(sys.executable, "-c", _PRINTING_TO_FILE, output, *study, *options)
    against(f"{' '.join(study)} ({cost.cpu_seconds:.0f} s of CPU)", cost.gigabytes, TARGET_GB, "GB")
    return dict(json.loads(output.read_text()))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "study.db"
        store(PLANTED.book(), db)
        total = _run(["study"], db)["rows"][0]
        fit = _run(["study", "selection"], db)["proportional"]
        verdict = _run(["study", "winners-curse"], db)["verdict"]
    print(
        f"{total['lives']:,} lives over {YEARS} years: {12 * total['life_years']:,.0f} life-months and "
        f"{total['actual']:,.0f} deaths"
    )
    for term, planted in ("intercept", PLANTED.intercept), ("trend", PLANTED.trend):
        print(f"Cox {term} {fit[term]:.4f}, error {fit[f'{term}_error']:.4f} (planted: {planted})")
    print(verdict)


if __name__ == "__main__":
    main()
