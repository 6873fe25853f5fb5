"""A chart, or a study, as a file of its own."""

import os
from pathlib import Path

from valuation.errors import ValuationError
from valuation.experience.study_figures import StudyHeading
from valuation.files import replacing
from valuation.reports.formats import long_date

_TITLES = {
    "experience": "Actual against expected deaths",
    "selection": "Adverse selection study",
    "winners-curse": "Winner’s curse experiment",
}


def require_suffix(path: str | os.PathLike[str] | None, suffix: str) -> None:
    if path is not None and Path(path).suffix.lower() != suffix:
        raise ValuationError(f"{path} would be written as {suffix[1:].upper()}. End its name with {suffix}.")


def write_svg(svg: str, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(svg.encode())


def write_study(kind: str, figures: StudyHeading, svg: str, path: str | os.PathLike[str]) -> None:
    from valuation.reports.pdf import write_pdf

    context = {
        "title": _TITLES[kind],
        "subtitle": f"{', '.join(figures.funds) or 'Lives on file'}, to {long_date(figures.date)}",
        "stamps": ["SYNTHETIC"] if figures.synthetic else [],
        "study": figures,
        "drawing": svg,
    }
    write_pdf(f"studies/{kind}.html", context, Path(path))
