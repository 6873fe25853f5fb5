"""The auditor's report: a stored run laid out, with nothing valued again."""

import datetime as dt

import pandas as pd

from valuation.book.basis import parse_basis
from valuation.closing.exception_wording import worded
from valuation.closing.figures import Sensitivity, Totals
from valuation.closing.results import CAUSE_LINES, REALISED_LINES
from valuation.reports.charts import close as charts
from valuation.reports.charts.fan import fan_chart
from valuation.reports.close import lists, wording
from valuation.reports.formats import long_date
from valuation.reports.pdf import Context, render_html, render_pdf
from valuation.reports.standalone import standalone
from valuation.selection.models import FLAGS as SELECTION_FLAGS
from valuation.spread.wording import NO_RANGE, rests_on, worded_calibration
from valuation.store.runs import StoredRun

_CAUSES_CHARTED = 7


def report_pdf(run: StoredRun, sources: pd.DataFrame) -> bytes:
    """`sources` are the files imported by the run's cut-off."""
    return render_pdf("close/report.html", report_context(run, sources))


def report_html(run: StoredRun, sources: pd.DataFrame) -> bytes:
    """The same report as a web page."""
    return standalone(render_html("close/report.html", report_context(run, sources)))


def report_context(run: StoredRun, sources: pd.DataFrame) -> Context:
    request, figures = run.header.request, run.close.figures
    year_start = figures.rollforward.ytd.start or dt.date.min
    basis = parse_basis(request.basis)
    return {
        **dict(figures),
        "calibration": worded_calibration(figures.calibration, basis.discount),
        "no_range": NO_RANGE,
        "rests_on": rests_on,
        "exceptions": worded(figures.exceptions, basis),
        "method_changes": [each for each in figures.method_changes if each.opening_date >= year_start],
        "title": "Fair value report",
        "subtitle": f"{request.fund}, at {long_date(request.date)}",
        "stamps": wording.stamps(run),
        "footer": f"Run {run.header.id} · seal {run.header.seal[:16]} · US dollars",
        "header": run.header,
        "request": request,
        "approval": run.approval,
        "basis": request.basis,
        "close": run.close,
        "sources": sources,
        "letters": lists.flag_letters(run.close),
        "cause_lines": CAUSE_LINES,
        "largest_gains": _largest_gains(figures.rollforward.month.all),
        "chief_sensitivities": _chief_sensitivities(figures.sensitivity),
        "selection_flags": SELECTION_FLAGS,
        "charts": charts,
        "fan_chart": fan_chart,
        "lists": lists,
        "wording": wording,
    }


def _largest_gains(totals: Totals) -> dict[str, float]:
    """Largest first. The smallest share a bar, so that the bars still add up to the gain."""
    lines = [line for line in ("lapses", *REALISED_LINES, *CAUSE_LINES) if totals.moved(line)]
    lines.sort(key=lambda line: -abs(totals.moved(line)))
    named = len(lines) if len(lines) <= _CAUSES_CHARTED else _CAUSES_CHARTED - 1
    bars = {wording.LINES[line]: totals.moved(line) for line in lines[:named]}
    if rest := lines[named:]:
        bars[f"{len(rest)} other causes"] = sum(totals.moved(line) for line in rest)
    return bars


def _chief_sensitivities(sensitivity: Sensitivity) -> dict[str, float]:
    by_le = {row.le: row.cells for row in sensitivity.grid}
    rate = sensitivity.rate_shifts.index
    return {
        "LEs 10% shorter": by_le["-10%"][rate(0)].change,
        "LEs 10% longer": by_le["+10%"][rate(0)].change,
        "Rates 1 point lower": by_le["base"][rate(-0.01)].change,
        "Rates 1 point higher": by_le["base"][rate(0.01)].change,
        "Premiums 10% higher": sensitivity.premiums.change,
    }
