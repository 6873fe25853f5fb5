"""A whole `valuation run` of a large book against one a tenth of its size, in time and memory.

The fund's own purchases are in the calibration window, so the trades to price grow with it. Each size is
run twice: a first valuation, and the next month's, which also attributes the movement between the two.
That month's news is in a later batch, so the second run reads the book at two cut-offs.
"""

import datetime as dt
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import Cost, Row, against, apart, shown
from benchmarks.sides import OURS

DATES = {"A first run": dt.date(2025, 11, 30), "The next month's run": dt.date(2025, 12, 31)}


def _deliver(policies: int, after: dt.date | None, until: dt.date, db: Path) -> None:
    from benchmarks.books import news
    from tests.generators.storing import store
    from valuation.synthetic.fund import synthetic_fund

    store(news(synthetic_fund(policies).book, after, until), db)


def _runs_of(policies: int, folder: Path) -> dict[str, Cost]:
    folder.mkdir()
    db, costs, before = folder / "valuation.db", {}, None
    for name, date in DATES.items():
        apart(_deliver, policies, before, date, db)
        cost = OURS.cost_of("run", "--fund", "Demo", "--date", date, "--user", "preparer", db=db)
        costs[name], before = shown(f"{name}, {policies:,}", cost), date
    shutil.rmtree(folder)
    return costs


def growth(few: int, many: int, folder: Path) -> Iterator[Row]:
    small, large = _runs_of(few, folder / "small"), _runs_of(many, folder / "large")
    against(f"  Memory at {many:,}", max(cost.gigabytes for cost in large.values()), 2, "GB")
    for name in DATES:
        measure = f"{name} of {many:,} policies ({large[name].gigabytes:.2f} GB)"
        yield Row(measure, f"{few:,} policies", large[name].seconds, small[name].seconds, 11)
