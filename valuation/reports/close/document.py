"""The auditor's report: a stored run laid out, with nothing valued again."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from valuation.book.basis import parse_basis
from valuation.closing.exception_wording import worded
from valuation.closing.results import CAUSE_LINES, REALISED_LINES
from valuation.reports.charts import close as charts
from valuation.reports.charts.fan import fan_chart
from valuation.reports.close import lists, wording
from valuation.reports.formats import long_date
from valuation.reports.pdf import render_html, render_pdf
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


def report_context(run: StoredRun, sources: pd.DataFrame) -> dict[str, Any]:
    request, figures = run.header.request, run.close.figures
    for totals in (
        figures["rollforward"][period][part] for period in ("month", "ytd") for part in ("all", "level_3")
    ):
        totals["movements"].setdefault("method", 0.0)
    basis = parse_basis(request.basis)
    return {
        **figures,
        "calibration": worded_calibration(figures["calibration"], basis.discount),
        "no_range": NO_RANGE,
        "rests_on": rests_on,
        "exceptions": worded(figures["exceptions"], basis),
        "method_changes": [
            change
            for change in figures.get("method_changes", ())
            if change["opening_date"] >= (figures["rollforward"]["ytd"]["from"] or "")
        ],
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
        "largest_gains": _largest_gains(figures["rollforward"]["month"]["all"]["movements"]),
        "chief_sensitivities": _chief_sensitivities(figures["sensitivity"]),
        "selection_flags": SELECTION_FLAGS,
        "charts": charts,
        "fan_chart": fan_chart,
        "lists": lists,
        "wording": wording,
    }


def _largest_gains(movements: Mapping[str, float]) -> dict[str, float]:
    """Largest first. The smallest share a bar, so that the bars still add up to the gain."""
    lines = [line for line in ("lapses", *REALISED_LINES, *CAUSE_LINES) if movements[line]]
    lines.sort(key=lambda line: -abs(movements[line]))
    named = len(lines) if len(lines) <= _CAUSES_CHARTED else _CAUSES_CHARTED - 1
    bars = {wording.LINES[line]: movements[line] for line in lines[:named]}
    if rest := lines[named:]:
        bars[f"{len(rest)} other causes"] = sum(movements[line] for line in rest)
    return bars


def _chief_sensitivities(sensitivity: Mapping[str, Any]) -> dict[str, float]:
    by_le = {row["le"]: row["cells"] for row in sensitivity["grid"]}
    rate = sensitivity["rate_shifts"].index
    return {
        "LEs 10% shorter": by_le["-10%"][rate(0)]["change"],
        "LEs 10% longer": by_le["+10%"][rate(0)]["change"],
        "Rates 1 point lower": by_le["base"][rate(-0.01)]["change"],
        "Rates 1 point higher": by_le["base"][rate(0.01)]["change"],
        "Premiums 10% higher": sensitivity["premiums"]["change"],
    }
