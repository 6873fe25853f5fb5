"""A fund's 60th monthly run against its second, with each month's news imported before its run."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.books import news
from benchmarks.commands import VALUATION, against, cost_of
from tests.generators.storing import store
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND, LAST
from valuation.workflows.closing import run

POLICIES = 300
RUNS = 60
TARGET = 1.3
# So that the calibration window is full from the first run.
_MONTHS_BEFORE = 12
_REPEATS = 3


def main() -> None:
    book = synthetic_fund(POLICIES, months=_MONTHS_BEFORE + RUNS).book
    dates = pd.date_range(end=LAST, periods=RUNS, freq="ME").date
    with tempfile.TemporaryDirectory() as name:
        folder, held = Path(name), {}
        db = folder / "valuation.db"
        for number, date in enumerate(dates, 1):
            store(news(book, dates[number - 2] if number > 1 else None, date), db)
            if number in (2, RUNS):
                shutil.copy(db, folder / f"before-{number}.db")
            held[number] = run(FUND, date, user="preparer", db=db).policies
        costs = {2: [], RUNS: []}
        for turn in range(_REPEATS):
            for number, taken in costs.items():
                copy = shutil.copy(folder / f"before-{number}.db", folder / f"{number}-{turn}.db")
                taken.append(
                    cost_of(VALUATION, "run", "--fund", FUND, "--date", dates[number - 1], "--db", copy)
                )
    print(f"Monthly runs of a synthetic fund, best of {_REPEATS}")
    best = {number: min(taken) for number, taken in costs.items()}
    for number, cost in best.items():
        print(f"  run {number:>2}, {held[number]} policies{cost.seconds:7.2f} s ({cost.cpu_seconds:.2f} CPU)")
    against(f"Run {RUNS} against run 2", best[RUNS].seconds / best[2].seconds, TARGET)


if __name__ == "__main__":
    main()
