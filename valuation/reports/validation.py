"""The model validation PDF."""

from pathlib import Path

from valuation.reports.charts import spread as charts
from valuation.reports.formats import long_date
from valuation.reports.pdf import write_pdf
from valuation.validation.figures import ValidationFigures


def write_validation(figures: ValidationFigures, path: Path) -> None:
    fund, source = figures.fund, figures.source
    context = {
        **dict(figures),
        "charts": charts,
        "title": "Spread model validation",
        "subtitle": (f"{fund.name}, " if fund else "") + long_date(figures.date),
        "stamps": ["SYNTHETIC"] if source.synthetic else [],
        "footer": f"Data to import batch {source.cutoff_batch} · Version {source.software_version}",
    }
    write_pdf("validation/report.html", context, path)
