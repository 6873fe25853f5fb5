"""The auditor's report: a stored run laid out, with nothing valued again."""

import pandas as pd

from valuation.book.basis import parse_basis
from valuation.closing.exception_wording import worded
from valuation.closing.figures import Totals
from valuation.closing.results import CAUSE_LINES, REALISED_LINES
from valuation.reports.charts import close as charts
from valuation.reports.charts.fan import fan_chart
from valuation.reports.close import disclosures, lists, wording
from valuation.reports.close.comparatives import Comparatives, last_year_end
from valuation.reports.close.note import note
from valuation.reports.formats import long_date
from valuation.reports.pdf import Context, render_html, render_pdf
from valuation.reports.standalone import standalone
from valuation.selection.models import FLAGS as SELECTION_FLAGS
from valuation.spread.wording import NO_RANGE, rests_on, worded_calibration
from valuation.store.runs import StoredRun

_CAUSES_CHARTED = 7


def report_pdf(run: StoredRun, prior: Comparatives, sources: pd.DataFrame) -> bytes:
    """`sources` are the files imported by the run's cut-off."""
    return render_pdf("close/report.html", report_context(run, prior, sources))


def report_html(run: StoredRun, prior: Comparatives, sources: pd.DataFrame) -> bytes:
    """The same report as a web page."""
    return standalone(render_html("close/report.html", report_context(run, prior, sources)))


def note_pdf(run: StoredRun, prior: Comparatives) -> bytes:
    return render_pdf("close/note.html", vars(note(run, prior)))


def report_context(run: StoredRun, prior: Comparatives, sources: pd.DataFrame) -> Context:
    request, figures = run.header.request, run.close.figures
    basis = parse_basis(request.basis)
    return {
        **dict(figures),
        "calibration": worded_calibration(figures.calibration, basis.discount),
        "no_range": NO_RANGE,
        "rests_on": rests_on,
        "exceptions": worded(figures.exceptions, basis),
        "method_changes": wording.changes_of_the_year(figures),
        "title": "Fair value report",
        "subtitle": f"{request.fund}, at {long_date(request.date)}",
        "stamps": wording.stamps(run),
        "footer": wording.footer(run),
        "run": run,
        "prior": prior,
        "last_year": prior.figures,
        "year_end": last_year_end(request),
        "timing": basis.cash_flows.timing,
        "header": run.header,
        "request": request,
        "approval": run.approval,
        "rejection": run.rejection,
        "concerns": run.concerns,
        "basis": request.basis,
        "close": run.close,
        "sources": sources,
        "letters": lists.flag_letters(run.close),
        "cause_lines": CAUSE_LINES,
        "largest_gains": _largest_gains(figures.rollforward.month.all),
        "chief_sensitivities": disclosures.chief_sensitivities(figures.sensitivity),
        "selection_flags": SELECTION_FLAGS,
        "charts": charts,
        "fan_chart": fan_chart,
        "disclosures": disclosures,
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
