"""A fund's 60th monthly run against the second of a young fund that holds as many policies.

Each month's news is imported before its run. It includes a statement for every policy held, so by the
end most of the policies' rows are superseded. Both timed runs are for a December.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import Row, apart, shown
from benchmarks.sides import OURS

_MONTHS_BEFORE = 16  # a synthetic fund has at least 18, and the calibration window is then full
_REPEATS = 3


def _all_but_the_last_run(policies: int, runs: int, db: Path) -> None:
    import pandas as pd

    from benchmarks.books import news, statements
    from tests.generators.storing import store
    from valuation.synthetic.fund import synthetic_fund
    from valuation.synthetic.showcase import FUND, LAST
    from valuation.workflows.closing import run

    book, before = synthetic_fund(policies, months=_MONTHS_BEFORE + runs).book, None
    for date in pd.date_range(end=LAST, periods=runs, freq="ME").date:
        store(news(book, before, date), db)
        store(statements(book, date), db)
        if date != LAST:
            run(FUND, date, user="preparer", db=db)
        before = date


def ageing(policies: int, runs: int, folder: Path) -> Iterator[Row]:
    costs = {2: [], runs: []}
    for number in costs:
        apart(_all_but_the_last_run, policies, number, folder / f"{number}.db")
    for turn in range(_REPEATS):
        for number, taken in costs.items():
            db = Path(shutil.copy(folder / f"{number}.db", folder / f"{number}-{turn}.db"))
            taken.append(OURS.cost_of("run", "--fund", "Demo", "--date", "2025-12-31", "--user", "me", db=db))
    second, last = (shown(f"run {number}", min(taken)).seconds for number, taken in costs.items())
    yield Row(f"Monthly run {runs} of a fund of {policies} policies", "Its second", last, second, 1.3)
