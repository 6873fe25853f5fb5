"""Evidence on mortality and adverse selection from the deaths on file."""

import os
from dataclasses import dataclass, replace
from typing import Any, get_args

import pandas as pd

from valuation.errors import Problem, ValuationError
from valuation.experience.cohort import Reports
from valuation.experience.estimators.credibility import Model, WeightedTerms, credibility
from valuation.experience.estimators.estimates import CONFIDENCE
from valuation.experience.estimators.findings import investigate
from valuation.experience.observation import Scope
from valuation.experience.studies import Sample, StudyDesign
from valuation.figures import records
from valuation.reports.exhibits import require_suffix, write_study, write_svg
from valuation.store.books import is_synthetic
from valuation.store.database import DbLocation, reading
from valuation.store.runs import list_runs
from valuation.workflows.inputs import BasisLike, DateLike, as_date, current_inputs, load_basis

__all__ = [
    "Study",
    "StudyDesign",
    "study_basis",
    "study_experience",
    "study_selection",
    "study_winners_curse",
]

File = str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Study:
    """`figures` is plain JSON, as the command prints it; docs/studies.md gives each kind's keys."""

    kind: str
    figures: dict[str, Any]

    def chart(self) -> str:
        """As SVG text."""
        from valuation.reports.charts.studies import STUDY_CHARTS

        return STUDY_CHARTS[self.kind](self.figures)


def study_experience(
    date: DateLike,
    design: StudyDesign | None = None,
    *,
    basis: BasisLike = None,
    chart: File = None,
    pdf: File = None,
    db: DbLocation = None,
) -> Study:
    """Actual against expected deaths. Any number of deaths will do: the intervals are exact."""
    _require_files(chart, pdf)
    sample, heading = _sample(date, design, basis, db)
    table, notes = sample.experience()
    model = sample.inputs.basis.adverse_selection.model
    figures = heading | {"model": model, "rows": records(table), "notes": heading["notes"] + notes}
    return _saved(Study("experience", figures), chart, pdf)


def study_selection(
    date: DateLike,
    design: StudyDesign | None = None,
    *,
    bandwidth_years: float = 1.0,
    basis: BasisLike = None,
    chart: File = None,
    pdf: File = None,
    db: DbLocation = None,
) -> Study:
    """Every estimate of selection that the deaths support. Raises `NoEstimateError` if they support none."""
    _require_files(chart, pdf)
    sample, heading = _sample(date, design, basis, db, _bandwidth_faults(bandwidth_years))
    findings = investigate(sample.exposure, bandwidth_years)
    weighted = WeightedTerms("proportional", findings.proportional, credibility(findings.proportional))
    figures = heading | _plain(findings.figures())
    figures |= {"bandwidth_years": bandwidth_years, "weighted": weighted.figures()}
    return _saved(Study("selection", figures), chart, pdf)


def study_winners_curse(
    date: DateLike,
    design: StudyDesign | None = None,
    *,
    trials: int = 5,
    seed: int = 0,
    bandwidth_years: float = 1.0,
    basis: BasisLike = None,
    chart: File = None,
    pdf: File = None,
    db: DbLocation = None,
) -> Study:
    """Could shopping for short LEs explain the deaths? Always against the LEs that the lives came with."""
    _require_files(chart, pdf)
    faults = _bandwidth_faults(bandwidth_years)
    if not 1 <= trials <= 100:
        faults.append(Problem("trials", f"{trials} is not from 1 to 100", "Give a number such as 5"))
    if seed < 0:
        faults.append(Problem("seed", "it is negative", "Give 0 or more"))
    sample, heading = _sample(date, replace(design or StudyDesign(), reports="first"), basis, db, faults)
    shopping = sample.winners_curse(trials, seed, bandwidth_years)
    figures = heading | {"seed": seed, "bandwidth_years": bandwidth_years} | _plain(vars(shopping))
    return _saved(Study("winners-curse", figures), chart, pdf)


def study_basis(
    date: DateLike,
    design: StudyDesign | None = None,
    *,
    model: Model = "proportional",
    basis: BasisLike = None,
    db: DbLocation = None,
) -> dict[str, Any]:
    """The fitted terms weighted against the published ones. `fragment` is their TOML table for a basis."""
    sample, heading = _sample(date, design, basis, db, _choice_faults("model", model, Model))
    terms = sample.weighted_terms(model)
    return heading | terms.figures() | {"fragment": sample.fragment(terms)}


def _sample(
    date: DateLike,
    design: StudyDesign | None,
    basis: BasisLike,
    db: DbLocation,
    faults: list[Problem] | None = None,
) -> tuple[Sample, dict[str, Any]]:
    """With the figures that head every study."""
    design = design or StudyDesign()
    if problems := _design_faults(design) + (faults or []):
        raise ValuationError("The study cannot be run as asked.", problems)
    day, assumed = as_date(date), load_basis(basis)
    with reading(db) as connection:
        inputs, synthetic = current_inputs(connection, assumed), is_synthetic(connection)
        funds_with_runs = tuple(list_runs(connection)["fund"].unique())
    sample = Sample.of(inputs, day, design, funds_with_runs)
    return sample, {
        "date": day.isoformat(),
        "funds": list(sample.funds),
        "reports": design.reports,
        "synthetic": synthetic,
        "confidence": CONFIDENCE,
        "population": records(sample.cohort.population),
        "notes": sample.notes,
    }


def _design_faults(design: StudyDesign) -> list[Problem]:
    faults = _choice_faults("lives", design.lives, Scope) + _choice_faults("reports", design.reports, Reports)
    if design.lag_months is not None and not 0 <= design.lag_months <= 60:
        faults.append(Problem("lag_months", "it is not from 0 to 60", "Give the mean delay in months"))
    if not 0 <= design.never_reported <= 0.5:
        faults.append(Problem("never_reported", "it is not from 0 to 0.5", "Give a fraction, 0.03 for 3%"))
    return faults


def _choice_faults(name: str, given: str, choices: Any) -> list[Problem]:
    known = get_args(choices)
    return (
        [] if given in known else [Problem(name, f"{given!r} is unknown", f"Choose from {', '.join(known)}")]
    )


def _bandwidth_faults(years: float) -> list[Problem]:
    return (
        [] if 0.25 <= years <= 10 else [Problem("bandwidth", "it is not from 0.25 to 10", "Give it in years")]
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return records(value) if isinstance(value, pd.DataFrame) else value


def _require_files(chart: File, pdf: File) -> None:
    require_suffix(chart, ".svg")
    require_suffix(pdf, ".pdf")


def _saved(study: Study, chart: File, pdf: File) -> Study:
    if chart is not None:
        write_svg(study.chart(), chart)
    if pdf is not None:
        write_study(study.kind, study.figures, study.chart(), pdf)
    return study
