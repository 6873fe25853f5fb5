"""IFRS 13 fair value of life-settlement portfolios.

The names in `__all__` are the public API; every other module may change. Each loads when first used,
so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from valuation.errors import CalibrationError, NotFoundError, Problem, ValuationError
from valuation.version import __version__

if TYPE_CHECKING:
    from valuation.workflows.assurance import approve, verify
    from valuation.workflows.calibrating import calibrate
    from valuation.workflows.closing import run
    from valuation.workflows.explaining import explain
    from valuation.workflows.fund_basis import basis
    from valuation.workflows.importing import import_files
    from valuation.workflows.month_end import close
    from valuation.workflows.query import query
    from valuation.workflows.reporting import report
    from valuation.workflows.results import marks, rollforward

_WORKFLOWS = {
    "approve": "assurance",
    "basis": "fund_basis",
    "calibrate": "calibrating",
    "close": "month_end",
    "explain": "explaining",
    "import_files": "importing",
    "marks": "results",
    "query": "query",
    "report": "reporting",
    "rollforward": "results",
    "run": "closing",
    "verify": "assurance",
}

__all__ = [
    "CalibrationError",
    "NotFoundError",
    "Problem",
    "ValuationError",
    "__version__",
    "approve",
    "basis",
    "calibrate",
    "close",
    "explain",
    "import_files",
    "marks",
    "query",
    "report",
    "rollforward",
    "run",
    "verify",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _WORKFLOWS:
            raise AttributeError(f"module 'valuation' has no attribute {name!r}")
        return getattr(importlib.import_module(f"valuation.workflows.{_WORKFLOWS[name]}"), name)
