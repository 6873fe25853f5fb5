"""The table in docs/performance.md. Give the names of some groups of rows to measure only those."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from benchmarks import closes, importing, months, scale
from benchmarks.commands import Row
from benchmarks.sides import OURS, RELEASE, Side, install_release

GROUPS = ("close", "large", "recommended", "kernel", "import", "scale", "months")


def _kernel() -> list[Row]:
    """It prints its own rows, which are timed within one process."""
    subprocess.run([sys.executable, "-m", "benchmarks.kernel"], check=True)
    return []


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE}, to run with this interpreter")
    parser.add_argument("--trial", action="store_true", help="tiny books, only to see that it works")
    given = parser.parse_args()
    if unknown := set(given.groups).difference(GROUPS):
        parser.error(f"no group is named {min(unknown)}; choose from {', '.join(GROUPS)}")
    usual, large, huge = (30, 40, 80) if given.trial else (1_200, 10_000, 100_000)
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as scratch:

        @cache
        def release() -> Side:
            side = Side(RELEASE, given.release.resolve()) if given.release else install_release(Path(scratch))
            side.warm_up()
            return side

        measures: dict[str, Callable[[Path], Iterable[Row]]] = {
            "close": lambda folder: closes.close_and_pack(release(), usual, folder),
            "large": lambda folder: closes.large_run(release(), large, folder),
            "recommended": lambda folder: closes.recommended_close(usual, folder),
            "kernel": lambda _: _kernel(),
            "import": lambda folder: importing.against_pandas(large, folder),
            "scale": lambda folder: scale.growth(large, huge, folder),
            "months": lambda folder: months.ageing(*((30, 3) if given.trial else (300, 60)), folder),
        }
        OURS.warm_up()
        for group in given.groups or GROUPS:
            print(f"== {group}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                for row in measures[group](Path(folder)):
                    print(f"  {row}", flush=True)
                    rows.append(row)
    if rows:
        print("\n| Measure | Against | Seconds | Ratio | Target |\n|---|---|---|---|---|", *rows, sep="\n")


main()
