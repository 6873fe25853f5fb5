"""Every figure of each kind of study, as its PDF lays it out and the command prints it."""

import datetime as dt

from valuation.experience.figures import EffectFigures, ExperienceRow, WeightedFigures
from valuation.figures import Figures, Number, Ratio, Years


class Population(Figures):
    """The lives on file in one group, and why they are left out, if they are."""

    group: str
    left_out: str | None
    lives: int
    deaths_on_file: int
    deaths_counted: int


class StudyHeading(Figures):
    """What every study states. `reports` says which LE reports the expected deaths follow."""

    date: dt.date
    funds: list[str]
    reports: str
    synthetic: bool
    confidence: Ratio
    population: list[Population]
    notes: list[str]


class ExperienceStudy(StudyHeading):
    model: str
    rows: list[ExperienceRow]


class Coefficient(Figures):
    method: str
    term: str
    coefficient: Number
    error: Number
    low: Number
    high: Number
    p_value: Ratio


class Smoothed(Figures):
    """Settled lives' smoothed hazard, over the baseline and less the baseline a year, by time settled."""

    years: Years
    at_risk: Number  # lives
    multiplicative: Ratio
    additive: Number


class Excess(Smoothed):
    """With each curve's interval and running total."""

    multiplicative_low: Ratio
    multiplicative_high: Ratio
    multiplicative_cumulative: Number
    additive_low: Number
    additive_high: Number
    additive_cumulative: Number


class DurationRatio(Figures):
    """The hazard at one duration of settlement, over that at the longest."""

    duration: str
    deaths: int
    hazard_ratio: Ratio
    low: Ratio
    high: Ratio


class SchoenfeldTest(Figures):
    term: str
    chi_square: Number
    freedom: int
    p_value: Ratio


class Durations(Figures):
    """`p_value` tests that the ratios are all one."""

    ratios: list[DurationRatio]
    p_value: Ratio
    schoenfeld: list[SchoenfeldTest]


class SelectionEstimates(Figures):
    """Every estimate of selection that the deaths support. `declined` says why a part is None."""

    conclusion: str
    caveat: str
    proportional: EffectFigures
    poisson: EffectFigures | None
    additive: EffectFigures | None
    coefficients: list[Coefficient]
    excess: list[Excess] | None
    durations: Durations | None
    declined: dict[str, str]


class SelectionStudy(SelectionEstimates, StudyHeading):
    bandwidth_years: Years
    weighted: WeightedFigures


class SampleEffect(EffectFigures):
    """A fit to the deaths on file ("observed"), or to one trial."""

    sample: str


class SampleExcess(Smoothed):
    sample: str


class WinnersCurseStudy(StudyHeading):
    seed: int
    bandwidth_years: Years
    scatter: Number  # the standard deviation of ln multiplier around its prediction
    trials: list[SampleEffect]
    excess: list[SampleExcess] | None
    verdict: str


class BasisStudy(WeightedFigures, StudyHeading):
    """`fragment` is the terms' TOML table for a basis."""

    fragment: str


StudyFigures = ExperienceStudy | SelectionStudy | WinnersCurseStudy | BasisStudy
