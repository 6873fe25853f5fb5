"""Testing the spread model on the trades on file. Nothing is stored."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from valuation.fund.holdings import require_fund
from valuation.reports.charts.spread import coefficient_paths
from valuation.reports.exhibits import require_suffix, write_svg
from valuation.reports.validation import write_validation
from valuation.spread.published import comparable_coefficients, preset
from valuation.spread.variants import WINDOWS
from valuation.store import books, closes, runs
from valuation.store.database import DbLocation, reading
from valuation.validation import backtest as backtesting
from valuation.validation import findings as validation
from valuation.validation.figures import validation_figures
from valuation.version import __version__
from valuation.workflows.finding_basis import find_basis
from valuation.workflows.inputs import BasisLike, DateLike, as_date, current_inputs


@dataclass(frozen=True, eq=False)
class BacktestResult(backtesting.Backtest):
    synthetic: bool
    basis_note: str | None = None


@dataclass(frozen=True, eq=False)
class ValidationResult:
    """`figures` is everything that the PDF shows, as plain JSON."""

    checks: list[dict[str, str]]  # check, outcome, finding
    figures: dict[str, Any]
    synthetic: bool
    basis_note: str | None = None


def backtest(
    first: DateLike,
    last: DateLike,
    basis: BasisLike = None,
    *,
    fund: str | None = None,
    windows: Sequence[int] | None = None,
    flat_rate: float | None = None,
    fit_options: bool = False,
    chart: str | os.PathLike[str] | None = None,
    db: DbLocation = None,
) -> BacktestResult:
    """Price each trade from `first` to `last` with the model of the eve of its month, and with its rivals.

    `windows` are the other window lengths to try, in months. `chart` names an .svg file for the
    coefficients' paths. `fund` says whose stored basis to take, and whose related parties it lists.
    """
    require_suffix(chart, ".svg")
    start, end = as_date(first), as_date(last)
    benchmarks = backtesting.BenchmarkModels(WINDOWS if windows is None else windows, flat_rate, fit_options)
    with reading(db) as conn:
        found = find_basis(conn, basis, fund)
        inputs, synthetic = current_inputs(conn, found.basis), books.is_synthetic(conn)
    if fund is not None:
        require_fund(inputs.book, fund)
    tested = backtesting.backtest(inputs, start, end, benchmarks, fund)
    if chart is not None:
        settings = inputs.basis.discount
        title = "The rolling model's coefficients" + ", on synthetic data" * synthetic
        published = comparable_coefficients(settings), preset(settings).label
        write_svg(coefficient_paths(tested.coefficients, *published, title), chart)
    return BacktestResult(**vars(tested), synthetic=synthetic, basis_note=found.note)


def validate(
    date: DateLike,
    basis: BasisLike = None,
    *,
    first: DateLike | None = None,
    fund: str | None = None,
    path: str | os.PathLike[str] | None = None,
    db: DbLocation = None,
) -> ValidationResult:
    """Gather the evidence for a review of the spread model, from the trades of `first` to `date`.

    `fund` adds that fund's value, under each way of fitting and as a 90% range, and its stored basis
    serves if none is given. `path` names the PDF.
    """
    require_suffix(path, ".pdf")
    day, start = as_date(date), None if first is None else as_date(first)
    with reading(db) as conn:
        found = find_basis(conn, basis, fund)
        inputs, synthetic = current_inputs(conn, found.basis), books.is_synthetic(conn)
        source = {"cutoff_batch": books.latest_batch(conn), "software_version": __version__}
        if fund is not None and (previous := runs.opening_run(conn, fund, day)):
            calibration = closes.load_figures(conn, previous, ["calibration"])["calibration"]
            inputs = replace(inputs, prior=calibration["coefficients"] or None)
    figures = validation_figures(validation.validate(inputs, day, start, fund))
    figures["source"] = source | {"synthetic": synthetic}
    if path is not None:
        write_validation(figures, Path(path))
    return ValidationResult(figures["checks"], figures, synthetic, found.note)
