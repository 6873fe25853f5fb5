"""A fund's 60th monthly run against its second, with each month's news imported before its run.

The news includes a statement for every policy held, so by the end most of the policies' rows are superseded.
"""

import datetime as dt
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.books import news
from benchmarks.commands import VALUATION, against, cost_of
from tests.generators.storing import store
from valuation.book.inputs import Inputs
from valuation.book.kinds import POLICIES as POLICY_RECORDS
from valuation.book.records import Book, Records
from valuation.fund.holdings import holdings
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND, LAST
from valuation.workflows.closing import run

POLICIES = 300
RUNS = 60
TARGET = 1.3
# So that the calibration window is full from the first run.
_MONTHS_BEFORE = 12
_REPEATS = 3


def statements(book: Book, date: dt.date) -> Book:
    """The held policies again, with a newer surrender value. Those that accrue from that date are spared."""
    policies, held = book.policies.rows, holdings(Inputs.of(book), FUND, date).held.index
    level = policies[["return_of_premium", "loan_balance"]].isna().all(axis=1)
    own = policies[policies["policy_id"].isin(held) & level]
    stated = own.assign(values_date=date, cash_surrender_value=float(date.toordinal() % 1000))
    return Book.of(policies=Records.of(POLICY_RECORDS, stated))


def main() -> None:
    book = synthetic_fund(POLICIES, months=_MONTHS_BEFORE + RUNS).book
    dates = pd.date_range(end=LAST, periods=RUNS, freq="ME").date
    with tempfile.TemporaryDirectory() as name:
        folder, held = Path(name), {}
        db = folder / "valuation.db"
        for number, date in enumerate(dates, 1):
            store(news(book, dates[number - 2] if number > 1 else None, date), db)
            store(statements(book, date), db)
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
