"""Every figure of a model validation, as the PDF lays it out and scripts read it.

Exhibits are those of Braun and Xu (2020).
"""

import datetime as dt
from typing import Annotated

from pydantic import ConfigDict, JsonValue

from valuation.figures import FROM, Dollars, Figures, Number, Rate, Ratio, Years
from valuation.spread.accuracy import PriceScore
from valuation.spread.choosing import Step
from valuation.spread.figures import Coefficients, FitFigures
from valuation.spread.holdout import HoldoutScore
from valuation.validation.alternatives import Alternative, FundUnderReview
from valuation.validation.backtest import ModelScore
from valuation.validation.checks import Check


class Source(Figures):
    cutoff_batch: int
    software_version: str
    synthetic: bool


class Candidate(Figures):
    """A `Regressor`, and why the trades cannot support it, if they cannot."""

    name: str
    symbol: str
    meaning: str
    risk: str
    source: str
    sign: int
    left_out: str | None


class Unpriced(Figures):
    reason: str
    n: int


class Moments(Figures):
    """One variable over the `n` trades for which it is known, in its own unit (Exhibit 3)."""

    variable: str
    n: int
    mean: Number
    median: Number
    min: Number
    max: Number
    std: Number


class GroupMeans(Figures):
    """The means of one group of trades (Exhibit 4). Ratios are to face amount."""

    grouping: str
    group: str
    n: int
    share: Ratio
    face_amount: Dollars
    price: Dollars
    price_ratio: Ratio
    premium_ratio: Ratio
    surrender_ratio: Ratio
    spread: Rate
    le_years: Years
    age: Years
    tenure: Years
    multiplier: Number


class MeanSpread(Figures):
    date: dt.date
    n: int
    spread: Rate


class Trades(Figures):
    """What the period's trades look like. `n_own` is None if no fund was named."""

    n: int
    n_own: int | None
    n_premiums_extended: int
    n_settlement_assumed: int
    n_related: int
    n_without_yield: int
    unpriced: list[Unpriced]
    moments: list[Moments]
    groups: list[GroupMeans]
    moving_average: list[MeanSpread]


class Term(Figures):
    term: str
    coefficient: Number
    error: Number
    p_value: Ratio
    standardised: Number
    vif: Number


class RiskShare(Figures):
    risk: str
    share: Ratio


class TermShare(RiskShare):
    term: str


class Influence(Figures):
    """One trade's pull on the regression (Exhibit 7)."""

    transaction_id: str
    trade_date: dt.date
    price: Dollars
    spread: Rate
    studentised: Number
    cooks_d: Number
    outlier: bool


class RegressionFigures(Figures):
    """Least squares on every regressor that the trades support (Exhibits 5 to 7)."""

    n: int
    see: Rate
    r2: Ratio
    adjusted_r2: Ratio
    bic: Number
    terms: list[Term]
    shares: list[TermShare]
    risks: list[RiskShare]
    n_outliers: int
    studentised_bound: Number
    cooks_bound: Number
    trades: list[Influence]


class SamplePeriod(Figures):
    sample: str
    first: dt.date
    last: dt.date
    n: int


class ForwardFigures(Figures):
    steps: list[Step]
    selected: list[str]


class LassoPoint(Figures):
    """The fit at one penalty, with a further key for each regressor's slope."""

    model_config = ConfigDict(extra="allow")

    penalty: Number
    variables: int
    r2: Ratio
    rmse: Rate
    cv_rmse: Rate


class LassoFigures(Figures):
    path: list[LassoPoint]
    penalty: Number
    selected: list[str]


class ModelledPrice(Figures):
    transaction_id: str
    price: Dollars
    model_price: Dollars


class HoldoutFigures(Figures):
    """Regressors selected, chosen and tested on successive thirds of the trades (Exhibits 9 to 12)."""

    periods: list[SamplePeriod]
    forward: ForwardFigures
    lasso: LassoFigures
    chosen: list[str]
    scores: list[HoldoutScore]
    test_prices: list[ModelledPrice]
    notes: list[str]


class SampleScore(PriceScore):
    sample: str


class RefitFigures(Figures):
    """One subsample's own fit (Exhibits 13 to 15). Where it has none, `problem` says why."""

    grouping: str
    group: str
    trades: int
    coefficients: Coefficients
    errors: Coefficients
    scores: list[SampleScore]
    problem: str | None


class MonthTotal(Figures):
    """A model's total for one month's trades. `error` is a fraction of the observed total."""

    model: str
    month: dt.date
    n: int
    price: Dollars
    model_price: Dollars
    error: Ratio


class FitOnEve(Figures):
    """The rolling model on a month's eve, with a further key for each coefficient."""

    model_config = ConfigDict(extra="allow")

    date: dt.date
    n_used: int


class BacktestFigures(Figures):
    models: list[ModelScore]
    months: list[MonthTotal]
    coefficients: list[FitOnEve]
    notes: list[str]


class MonthCovered(Figures):
    """A month's trades below and above their own ranges, and its total price with that total's range."""

    month: dt.date
    n: int
    below: int
    above: int
    price: Dollars
    low: Dollars
    high: Dollars


class Coverage(Figures):
    """Where the backtested trades fell against their 90% ranges."""

    n: int
    below: Ratio
    above: Ratio
    inside: Ratio
    totals_inside: int  # months
    months: list[MonthCovered]


class PublishedModel(Figures):
    """The basis's preset. Its coefficients are `comparable` only if it has the basis's regressors."""

    label: str
    vintage: str
    comparable: Coefficients


class PresetFigures(FitFigures):
    preset: str


class ValidationFigures(Figures):
    """A section that the trades cannot support is None, and `problems` says why."""

    start: Annotated[dt.date, FROM]
    date: dt.date
    checks: list[Check]
    limits: dict[str, int | float]
    problems: dict[str, str]
    basis: dict[str, dict[str, JsonValue]]
    regressors: list[Candidate]
    trades: Trades
    calibration: FitFigures | None
    regression: RegressionFigures | None
    holdout: HoldoutFigures | None
    refits: list[RefitFigures]
    backtest: BacktestFigures | None
    coverage: Coverage | None
    alternatives: list[Alternative]
    fund: FundUnderReview | None
    published: PublishedModel
    presets: list[PresetFigures]
    source: Source
