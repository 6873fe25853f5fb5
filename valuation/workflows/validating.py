"""Testing the spread model on the trades on file. Nothing is stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from valuation.reports.charts.spread import coefficient_paths
from valuation.reports.exhibits import require_suffix, write_svg
from valuation.reports.validation import write_validation
from valuation.spread.published import comparable_coefficients, preset
from valuation.spread.variants import WINDOWS
from valuation.store import books, closes, official
from valuation.store.database import DbLocation, reading
from valuation.validation import backtest as backtesting
from valuation.validation import findings as validation
from valuation.validation.figures import Source, ValidationFigures
from valuation.validation.summary import validation_figures
from valuation.version import __version__
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import on_file
from valuation.workflows.inputs import BasisLike, DateLike, FileLike, as_date


@dataclass(frozen=True, eq=False)
class BacktestResult(backtesting.Backtest, Result):
    """Each model's errors, and their detail. An error is the observed price less the model's."""

    synthetic: bool


@dataclass(frozen=True, eq=False)
class ValidationResult(Result):
    """The `checks`, each with its outcome and finding. `figures` is all that the PDF shows."""

    checks: pd.DataFrame
    synthetic: bool
    notes: tuple[str, ...]
    figures: ValidationFigures = field(repr=False)


def backtest(
    start: DateLike,
    end: DateLike,
    basis: BasisLike = None,
    *,
    fund: str | None = None,
    windows: Sequence[int] | None = None,
    flat_rate: float | None = None,
    fit_options: bool = False,
    chart: FileLike | None = None,
    db: DbLocation = None,
) -> BacktestResult:
    """Price each trade from `start` to `end` with the model of its month's eve, and with benchmark models.

    `windows` are other window lengths to try, in months. `fund` gives the stored basis and related parties.
    """
    require_suffix(chart, ".svg")
    first, last = as_date(start), as_date(end)
    benchmarks = backtesting.BenchmarkModels(WINDOWS if windows is None else windows, flat_rate, fit_options)
    with reading(db) as conn:
        inputs, synthetic, notes = on_file(conn, basis, fund)
    tested = backtesting.backtest(inputs, first, last, benchmarks, fund)
    if chart is not None:
        settings = inputs.basis.discount
        title = "The rolling model's coefficients" + ", on synthetic data" * synthetic
        published = comparable_coefficients(settings), preset(settings).label
        write_svg(coefficient_paths(tested.coefficients, *published, title), chart)
    return BacktestResult(**vars(replace(tested, notes=(*notes, *tested.notes))), synthetic=synthetic)


def validate(
    date: DateLike,
    basis: BasisLike = None,
    *,
    start: DateLike | None = None,
    fund: str | None = None,
    output: FileLike | None = None,
    db: DbLocation = None,
) -> ValidationResult:
    """Gather the evidence for a review of the spread model, from the trades of `start` to `date`.

    `fund` gives the stored basis, and adds its value under each way of fitting. `output` names a PDF.
    """
    require_suffix(output, ".pdf")
    day, first = as_date(date), None if start is None else as_date(start)
    with reading(db) as conn:
        inputs, synthetic, notes = on_file(conn, basis, fund)
        source = Source(
            cutoff_batch=books.latest_batch(conn), software_version=__version__, synthetic=synthetic
        )
        if fund is not None and (previous := official.opening_run(conn, fund, day)):
            calibration = closes.load_figures(conn, previous, ["calibration"]).calibration
            inputs = replace(inputs, prior=calibration.coefficients or None)
    figures = validation_figures(validation.validate(inputs, day, first, fund), source)
    if output is not None:
        write_validation(figures, Path(output))
    return ValidationResult(pd.DataFrame(map(vars, figures.checks)), synthetic, notes, figures)
