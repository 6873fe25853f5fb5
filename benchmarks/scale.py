"""A whole `valuation run` of 100,000 policies against one of 10,000, in time and memory.

The fund's own purchases are in the calibration window, so the trades to price grow with it. Each size is
run twice: a first valuation, and the next month's, which also attributes the movement between the two.
That month's news is in a later batch, so the second run reads the book at two cut-offs.
"""

import datetime as dt
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.commands import VALUATION, Cost, against, cost_of

SMALL, LARGE = 10_000, 100_000
DATES = {"first run": dt.date(2025, 11, 30), "next month": dt.date(2025, 12, 31)}


def deliver(policies: int, after: dt.date | None, until: dt.date, db: Path) -> None:
    from benchmarks.books import news
    from tests.generators.storing import store
    from valuation.synthetic.fund import synthetic_fund

    store(news(synthetic_fund(policies).book, after, until), db)


def runs_of(policies: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        db, costs, before = Path(folder, "valuation.db"), {}, None
        for name, date in DATES.items():
            with ProcessPoolExecutor(1) as apart:  # so that this process stays small
                apart.submit(deliver, policies, before, date, db).result()
            before = date
            costs[name] = cost = cost_of(VALUATION, "run", "--fund", "Demo", "--date", date, "--db", db)
            print(
                f"  {policies:>7,} policies, {name:<11}{cost.seconds:7.1f} s "
                f"({cost.cpu_seconds:.1f} s of CPU){cost.gigabytes:6.2f} GB",
                flush=True,
            )
    return costs


def main() -> None:
    print("A whole run of a synthetic fund")
    small, large = runs_of(SMALL), runs_of(LARGE)
    for name in DATES:
        against(f"Time at {LARGE:,} against {SMALL:,}, {name}", large[name].seconds / small[name].seconds, 11)
    for policies, costs, limit in ((SMALL, small, 1), (LARGE, large, 2)):
        against(f"Memory at {policies:,}", max(cost.gigabytes for cost in costs.values()), limit, "GB")


if __name__ == "__main__":
    main()
