"""IFRS 13 fair value of life-settlement portfolios.

The names in `__all__` are the public API; every other module may change. Each loads when first used,
so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

from valuation.errors import CalibrationError, NotFoundError, Problem, ValuationError
from valuation.version import __version__

if TYPE_CHECKING:
    from valuation.workflows.accounts import journal, rollforward
    from valuation.workflows.assurance import approve, reject, verify
    from valuation.workflows.calibrating import calibrate
    from valuation.workflows.closing import run
    from valuation.workflows.explaining import explain
    from valuation.workflows.forecasting import cashflows, simulate, stress
    from valuation.workflows.fund_basis import basis
    from valuation.workflows.importing import import_files
    from valuation.workflows.layouts import layouts, map_columns
    from valuation.workflows.month_end import close
    from valuation.workflows.offer import offer
    from valuation.workflows.optimising import optimise
    from valuation.workflows.premium_calendar import calendar
    from valuation.workflows.query import query
    from valuation.workflows.quoting import price, what_if
    from valuation.workflows.reporting import report
    from valuation.workflows.results import compare, marks, runs
    from valuation.workflows.reviewing import review
    from valuation.workflows.study import study
    from valuation.workflows.validating import backtest, validate

# No name may be a subpackage's too: importing that would put the package in the function's place.
_WORKFLOWS = {
    "accounts": ["journal", "rollforward"],
    "assurance": ["approve", "reject", "verify"],
    "calibrating": ["calibrate"],
    "closing": ["run"],
    "explaining": ["explain"],
    "forecasting": ["cashflows", "simulate", "stress"],
    "fund_basis": ["basis"],
    "importing": ["import_files"],
    "layouts": ["layouts", "map_columns"],
    "month_end": ["close"],
    "offer": ["offer"],
    "optimising": ["optimise"],
    "premium_calendar": ["calendar"],
    "query": ["query"],
    "quoting": ["price", "what_if"],
    "reporting": ["report"],
    "results": ["compare", "marks", "runs"],
    "reviewing": ["review"],
    "study": ["study"],
    "validating": ["backtest", "validate"],
}

__all__ = [
    "CalibrationError", "NotFoundError", "Problem", "ValuationError", "__version__",
    "approve", "backtest", "basis", "calendar", "calibrate", "cashflows", "close", "compare", "explain",
    "import_files", "journal", "layouts", "map_columns",
    "marks", "offer", "optimise", "price", "query", "reject", "report", "review", "rollforward",
    "run", "runs", "simulate", "stress", "study", "validate", "verify", "what_if",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _WORKFLOWS.items():
            if name in names:
                return getattr(importlib.import_module(f"valuation.workflows.{module}"), name)
        raise AttributeError(f"module 'valuation' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
