"""Evidence on mortality and adverse selection from the deaths on file."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

import pandas as pd

from valuation.errors import Problem, UsageError, ValuationError
from valuation.experience.cohort import Reports
from valuation.experience.estimators.credibility import Model, WeightedTerms, credibility
from valuation.experience.estimators.estimates import CONFIDENCE
from valuation.experience.estimators.findings import investigate
from valuation.experience.figures import ExperienceRow
from valuation.experience.observation import Scope
from valuation.experience.studies import Sample, StudyDesign
from valuation.experience.study_figures import (
    BasisStudy,
    ExperienceStudy,
    Population,
    SampleEffect,
    SampleExcess,
    SelectionStudy,
    StudyFigures,
    StudyHeading,
    WinnersCurseStudy,
)
from valuation.figures import frame_of
from valuation.reports.exhibits import require_suffix, write_study, write_svg
from valuation.store.database import DbLocation, reading
from valuation.store.runs import list_runs
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import on_file
from valuation.workflows.inputs import BasisLike, DateLike, FileLike, as_date, as_list, unmet

Kind = Literal["experience", "selection", "winners-curse", "basis"]
_OPTIONS = {
    "experience": {"reports", "chart", "output"},
    "selection": {"reports", "chart", "output", "bandwidth_years"},
    "winners-curse": {"chart", "output", "bandwidth_years", "trials", "seed"},
    "basis": {"reports", "model"},
}
_EVERY_OPTION = set().union(*_OPTIONS.values())


@dataclass(frozen=True, eq=False)
class Study(Result):
    """A study's main `table`, and the `population` of lives on file.

    `conclusion` is a test's finding, and `toml` the text of a basis study. `figures` is everything, as the
    command prints it in JSON.
    """

    kind: Kind
    date: dt.date
    funds: tuple[str, ...]
    synthetic: bool
    population: pd.DataFrame
    table: pd.DataFrame
    conclusion: str | None
    toml: str | None
    notes: tuple[str, ...]
    figures: StudyFigures = field(repr=False)


class _Found(NamedTuple):
    """What one kind of study finds. `caveats` are said before the notes."""

    figures: StudyFigures
    table: pd.DataFrame
    conclusion: str | None = None
    toml: str | None = None
    caveats: tuple[str, ...] = ()


def study(
    date: DateLike,
    kind: Kind = "experience",
    *,
    fund: str | Iterable[str] | None = None,
    lives: Scope = "followed",
    reports: Reports | None = None,
    lag_months: float | None = None,
    never_reported: float = 0.0,
    bandwidth_years: float | None = None,
    trials: int | None = None,
    seed: int | None = None,
    model: Model | None = None,
    basis: BasisLike = None,
    chart: FileLike | None = None,
    output: FileLike | None = None,
    db: DbLocation = None,
) -> Study:
    """Study the deaths to `date`. `kind` is "experience", "selection", "winners-curse" or "basis".

    `fund` is one or several. `output` names a PDF. An option that the kind does not use is refused.
    """
    named = {name for name, value in locals().items() if value is not None} & _EVERY_OPTION
    if unused := named - _OPTIONS.get(kind, named):
        raise UsageError(f"The {kind} study takes no {' or '.join(sorted(unused))}. Leave that out.")
    require_suffix(chart, ".svg")
    require_suffix(output, ".pdf")
    design = StudyDesign(tuple(as_list(fund)), lives, reports or "current", lag_months, never_reported)
    if kind == "winners-curse":  # shopping is for the LEs that the lives came with
        design = replace(design, reports="first")
    bandwidth, trials = 1.0 if bandwidth_years is None else bandwidth_years, 5 if trials is None else trials
    seed, model, day = seed or 0, model or "proportional", as_date(date)
    if problems := _faults(kind, design, bandwidth, trials, seed, model):
        raise ValuationError("The study cannot be run as asked.", problems)
    with reading(db) as conn:
        inputs, synthetic, notes = on_file(conn, basis, design.funds[0] if len(design.funds) == 1 else None)
        funds_with_runs = tuple(list_runs(conn)["fund"].unique())
    sample = Sample.of(inputs, day, design, funds_with_runs)
    heading = StudyHeading(
        date=day,
        funds=list(sample.funds),
        reports=design.reports,
        synthetic=synthetic,
        confidence=CONFIDENCE,
        population=Population.each_row(sample.cohort.population),
        notes=[*notes, *sample.notes],
    )
    if kind == "selection":
        found = _selection(sample, heading, bandwidth)
    elif kind == "winners-curse":
        found = _winners_curse(sample, heading, trials, seed, bandwidth)
    else:
        found = _basis(sample, heading, model) if kind == "basis" else _experience(sample, heading)
    figures = found.figures
    if chart is not None or output is not None:
        from valuation.reports.charts.studies import STUDY_CHARTS

        drawing = STUDY_CHARTS[kind](figures)
        if chart is not None:
            write_svg(drawing, chart)
        if output is not None:
            write_study(kind, figures, drawing, output)
    findings = found.table, found.conclusion, found.toml, (*found.caveats, *figures.notes)
    return Study(kind, day, sample.funds, synthetic, sample.cohort.population, *findings, figures)


def _experience(sample: Sample, heading: StudyHeading) -> _Found:
    """Actual against expected deaths. Any number of deaths will do: the intervals are exact."""
    table, notes = sample.experience()
    model, rows = sample.inputs.basis.adverse_selection.model, ExperienceRow.each_row(table)
    return _Found(
        ExperienceStudy.taken_from(heading, model=model, rows=rows, notes=heading.notes + notes), table
    )


def _selection(sample: Sample, heading: StudyHeading, bandwidth_years: float) -> _Found:
    """Every estimate of selection that the deaths support. Raises `NoEstimateError` if they support none."""
    findings = investigate(sample.exposure, bandwidth_years)
    weighted = WeightedTerms("proportional", findings.proportional, credibility(findings.proportional))
    found = SelectionStudy.taken_from(
        heading, findings.figures(), bandwidth_years=bandwidth_years, weighted=weighted.figures()
    )
    caveats = found.caveat, *found.declined.values()
    return _Found(found, frame_of(found.coefficients), found.conclusion, caveats=caveats)


def _winners_curse(
    sample: Sample, heading: StudyHeading, trials: int, seed: int, bandwidth_years: float
) -> _Found:
    """Whether shopping for short LEs could explain the deaths."""
    shopping = sample.winners_curse(trials, seed, bandwidth_years)
    figures = WinnersCurseStudy.taken_from(
        heading,
        seed=seed,
        bandwidth_years=bandwidth_years,
        scatter=shopping.scatter,
        trials=SampleEffect.each_row(shopping.trials),
        excess=None if shopping.excess is None else SampleExcess.each_row(shopping.excess),
        verdict=shopping.verdict,
    )
    return _Found(figures, shopping.trials, shopping.verdict)


def _basis(sample: Sample, heading: StudyHeading, model: Model) -> _Found:
    """The fitted terms weighted against the published ones, and their TOML table."""
    terms = sample.weighted_terms(model)
    figures = BasisStudy.taken_from(heading, terms.figures(), fragment=sample.fragment(terms))
    return _Found(figures, frame_of([terms.figures()]), toml=figures.fragment)


def _faults(
    kind: str, design: StudyDesign, bandwidth: float, trials: int, seed: int, model: str
) -> list[Problem]:
    def choice(name: str, given: str, choices: object) -> tuple[bool, str, str, str]:
        known = get_args(choices)
        return given in known, name, f"{given!r} is unknown", f"Choose from {', '.join(known)}"

    lag, never = design.lag_months or 0, design.never_reported
    return unmet(
        choice("kind", kind, Kind),
        choice("lives", design.lives, Scope),
        choice("reports", design.reports, Reports),
        choice("model", model, Model),
        (0 <= lag <= 60, "lag_months", "it is not from 0 to 60", "Give the mean delay in months"),
        (0 <= never <= 0.5, "never_reported", "it is not from 0 to 0.5", "Give a fraction, 0.03 for 3%"),
        (0.25 <= bandwidth <= 10, "bandwidth", "it is not from 0.25 to 10", "Give it in years"),
        (1 <= trials <= 100, "trials", f"{trials} is not from 1 to 100", "Give a number such as 5"),
        (seed >= 0, "seed", "it is negative", "Give 0 or more"),
    )
