"""What is reported of deaths against LEs, and of the adverse selection that they show."""

from valuation.figures import Figures, Number, Ratio, Years


class ExperienceRow(Figures):
    """One group's deaths, by number or in dollars of face as `measure` says. Ratios are actual over expected.

    Those named `allowed` allow for deaths not yet reported, and those named `basis` are after the basis's
    adverse-selection model.
    """

    by: str
    measure: str
    group: str
    lives: int
    life_years: Years
    actual: Number
    expected: Number
    ratio: Ratio | None
    low: Ratio | None
    high: Ratio | None
    unreported: Number
    allowed_ratio: Ratio | None
    allowed_low: Ratio | None
    allowed_high: Ratio | None
    basis_expected: Number
    basis_ratio: Ratio | None
    basis_low: Ratio | None
    basis_high: Ratio | None


class EffectFigures(Figures):
    """What settlement does to the hazard: to its logarithm, or under "lin-ying" to the hazard a year.

    `constant` is the intercept of a fit without the trend, and `p_value` is against no effect at all.
    """

    method: str
    intercept: Number
    intercept_error: Number
    trend: Number
    trend_error: Number
    p_value: Ratio
    constant: Number
    constant_error: Number
    deaths: int
    pattern: str


class WeightedFigures(Figures):
    """The book's own settlement terms, blended by `credibility` with the published ones."""

    model: str
    credibility: Ratio
    intercept: Number
    trend: Number
    own_intercept: Number
    own_trend: Number
    published_intercept: Number
    published_trend: Number


class SelectionFound(EffectFigures):
    """The proportional effect of settlement on a fund's own lives."""

    reason: None
    settled_lives: int
    unsettled_lives: int
    conclusion: str
    caveat: str
    weighted: WeightedFigures


class NoEstimate(Figures):
    """In place of figures that the data cannot support."""

    reason: str


class ExperienceTable(Figures):
    """Actual against expected deaths. `reason` says why there are no rows."""

    confidence: Ratio
    model: str
    reason: str | None
    rows: list[ExperienceRow]
    notes: list[str]


class Experience(ExperienceTable):
    """The section that a run stores."""

    selection: SelectionFound | NoEstimate
