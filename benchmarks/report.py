"""The complete PDF of 1,200 policies against WeasyPrint on a bare table, and of 10,000 against that.

Each side is a whole process, so `valuation report` also pays for starting, reading the run and checking its
seal. The synthetic fund has long carrier names and a previous month to roll forward from.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.commands import VALUATION, Cost, against, cost_of

SMALL, LARGE, COLUMNS = 1_200, 10_000, 10
_LONG_NAME = " Mutual Life Insurance and Annuity Company of North America"
_ITSELF = (sys.executable, "-m", "benchmarks.report")


def close_fund(policies: str, db: str) -> None:
    from dataclasses import replace

    from tests.generators.storing import store
    from valuation.synthetic.fund import synthetic_fund
    from valuation.workflows.closing import run

    book = synthetic_fund(int(policies)).book
    rows = book.policies.rows.assign(carrier=book.policies.rows["carrier"] + _LONG_NAME)
    store(replace(book, policies=replace(book.policies, rows=rows)), Path(db))
    for date in ("2025-11-30", "2025-12-31"):
        run("Demo", date, user="preparer", db=db)


def bare_table() -> None:
    import weasyprint

    cells = ("".join(f"<td>{(row + 1) * (n + 7):,}</td>" for n in range(COLUMNS)) for row in range(SMALL))
    weasyprint.HTML(string=f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>").write_pdf()


def _shown(label: str, cost: Cost) -> Cost:
    print(
        f"  {label:<34}{cost.seconds:7.1f} s ({cost.cpu_seconds:.1f} s of CPU){cost.gigabytes:6.2f} GB",
        flush=True,
    )
    return cost


def report_of(policies: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "valuation.db")
        cost_of(*_ITSELF, "close_fund", policies, db)
        cost = cost_of(VALUATION, "report", "--db", db, "-o", db.with_suffix(".pdf"))
    return _shown(f"The report, {policies:,} policies", cost)


def main() -> None:
    print("The complete PDF of a synthetic fund")
    small = report_of(SMALL)
    bare = _shown(f"A bare table, {SMALL:,} by {COLUMNS}", cost_of(*_ITSELF, "bare_table"))
    large = report_of(LARGE)
    against(f"CPU time at {SMALL:,} against the bare table", small.cpu_seconds / bare.cpu_seconds, 1.5)
    against(
        f"CPU time at {LARGE:,} against {SMALL:,}",
        large.cpu_seconds / small.cpu_seconds,
        round(LARGE / SMALL, 1),
    )
    against(f"Memory at {LARGE:,}", large.gigabytes, 1, "GB")


if __name__ == "__main__":
    name, *arguments = sys.argv[1:] or ["main"]
    {"main": main, "close_fund": close_fund, "bare_table": bare_table}[name](*arguments)
