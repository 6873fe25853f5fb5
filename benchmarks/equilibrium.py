"""A run under the equilibrium model against the default run, on one synthetic fund."""

import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.commands import against
from tests.generators.storing import store
from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.fund.valuing import value_fund
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND, LAST
from valuation.workflows.closing import run

POLICIES, DATE, TARGET = 1200, LAST.item(), 5
# An insured who cannot afford the premiums needs no market solved, so wealth is the costly case.
BASES: dict[str, dict[str, Any]] = {
    "default": {},
    "equilibrium": {"adverse_selection": {"model": "equilibrium"}},
    "equilibrium, wealth ratio 5": {"adverse_selection": {"model": "equilibrium", "wealth_ratio": 5}},
}


def _seconds(inputs: Inputs, stored: Path) -> tuple[float, float]:
    """Of CPU: a whole run into a fresh copy of the database, and the calibration and marks alone."""
    db = shutil.copyfile(stored, stored.with_name("copy.db"))
    start = time.process_time()
    run(FUND, DATE, inputs.basis, user="preparer", db=db)
    middle = time.process_time()
    value_fund(inputs, FUND, DATE)
    return middle - start, time.process_time() - middle


def main() -> None:
    book = synthetic_fund(POLICIES).book
    cases = {name: Inputs.of(book, parse_basis(basis)) for name, basis in BASES.items()}
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder) / "book.db"
        store(book, stored)
        _seconds(cases["default"], stored)  # the first run also pays for loading libraries
        timings = {name: _seconds(inputs, stored) for name, inputs in cases.items()}
    default_run, default_marks = timings.pop("default")
    print(f"Default run of {POLICIES:,} synthetic policies: {default_run:.1f} s of CPU")
    for name, (whole, marks) in timings.items():
        against(f"{name}, against the default run", whole / default_run, TARGET)
        # Every run also values the fund under all five models, which narrows that ratio.
        print(f"  its calibration and marks alone: {marks / default_marks:.2f} times")


if __name__ == "__main__":
    main()
