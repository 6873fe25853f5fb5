"""A whole run under `fit = "prices"` against one under the default, and the memory of 100,000 trades.

Both sides are timed in CPU seconds, turn about, and the least of each counts.
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.commands import VALUATION, against, cost_of

DATE = "2025-12-31"
REPEATS = {40: 5, 1_200: 3}  # by the number of policies
MANY_POLICIES = 100_000
FITS = ("spreads", "prices")


def store(policies: int, db: Path) -> None:
    from benchmarks.books import store_fund

    store_fund(policies, db)


def cpu_seconds(policies: int, repeats: int) -> dict[str, float]:
    """Of the run alone: starting the program would flatter the ratio."""
    from valuation.workflows.closing import run

    with tempfile.TemporaryDirectory() as folder:
        store(policies, db := Path(folder, "valuation.db"))
        least = dict.fromkeys(FITS, float("inf"))
        for fit in FITS * repeats:
            start = time.process_time()
            run("Demo", DATE, {"discount": {"fit": fit}}, user="benchmark", db=db)
            least[fit] = min(least[fit], time.process_time() - start)
    return least


def memory() -> None:
    """Every purchase is evidence here, since the window is widened to hold them all."""
    with tempfile.TemporaryDirectory() as folder:
        db, basis = Path(folder, "valuation.db"), Path(folder, "basis.toml")
        with ProcessPoolExecutor(1) as apart:  # so that this process stays small
            apart.submit(store, MANY_POLICIES, db).result()
        basis.write_text('[discount]\nfit = "prices"\nwindow_months = 240\n')
        cost = cost_of(VALUATION, "calibrate", "--date", DATE, "--basis", basis, "--db", db)
    print(f"  calibrate took {cost.cpu_seconds:.0f} s of CPU")
    against(f"Memory to fit every trade of a fund of {MANY_POLICIES:,} policies", cost.gigabytes, 2, "GB")


def main() -> None:
    print("The fit on prices")
    memory()
    for policies, repeats in REPEATS.items():
        least = cpu_seconds(policies, repeats)
        print(f"  {policies:,} policies: {least['prices']:.1f} s of CPU against {least['spreads']:.1f} s")
        against(
            f"A run of {policies:,} policies against the default", least["prices"] / least["spreads"], 1.2
        )


if __name__ == "__main__":
    main()
