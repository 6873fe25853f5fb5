"""50,000 trials of a stored run of 1,200 synthetic policies, against drawing as many uniform numbers."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.generators.storing import store
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND, LAST
from valuation.workflows.closing import run
from valuation.workflows.forecasting import simulate

POLICIES, TRIALS = 1200, 50_000
TARGET_RATIO, TARGET_BYTES = 50, 10**9


def _drawing_seconds() -> float:
    """The best of three, into one reused row: the fastest way to draw them, and so the hardest to match."""
    random, row, seconds = np.random.default_rng(0), np.empty(TRIALS), []
    for _ in range(3):
        start = time.process_time()
        for _ in range(POLICIES):
            random.random(out=row)
        seconds.append(time.process_time() - start)
    return min(seconds)


def _close(db: Path) -> None:
    store(synthetic_fund(POLICIES).book, db)
    run(FUND, str(LAST), user="preparer", db=db)


def _measure(db: Path, le_error: float) -> None:
    """Everything that `valuation simulate` does, from reading the run to each trial's return and the fan."""
    start = time.process_time()
    found = simulate(trials=TRIALS, le_error=le_error, db=db)
    seconds, drawing = time.process_time() - start, _drawing_seconds()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"LE error {le_error:g}: {seconds:.1f} s of CPU, against {drawing:.2f} s to draw the numbers")
    print(f"  Ratio {seconds / drawing:.0f} (target: at most {TARGET_RATIO})")
    print(f"  Peak memory {peak / 1e9:.2f} GB (target: under {TARGET_BYTES / 1e9:g})")
    if not le_error:
        errors = abs(found.mean_value - found.unfloored_value) / found.standard_error
        print(f"  The mean is {errors:.2f} standard errors from the unfloored marks (target: under 3)")


def main() -> None:
    print(f"{TRIALS:,} trials of {POLICIES:,} synthetic policies", flush=True)
    # A fresh process for each step, so that each peak of memory is its own.
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        db = Path(folder) / "valuation.db"
        pool.submit(_close, db).result()
        for le_error in (0.0, 0.1):
            pool.submit(_measure, db, le_error).result()


if __name__ == "__main__":
    main()
