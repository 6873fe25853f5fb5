"""Every section of figures that a run stores. Amounts are the fund's share.

The store, `verify`, the report's templates and the API all follow these declarations.
"""

# ruff: noqa: RUF012  (pydantic copies a default for each record)

import datetime as dt
import functools
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, TypeAdapter

from valuation.book.basis import BasisChange
from valuation.experience.figures import Experience
from valuation.figures import FROM, Dollars, Figures, Months, Number, Rate, Ratio, Years
from valuation.forecast.figures import Liquidity
from valuation.spread.figures import Coefficients, FitFigures, StoredModel


class Headline(Figures):
    """A fund's chief totals. LE is weighted by face amount, and rates by fair value.

    `reported_curve_rate` is what the same marks imply on reported curves.
    """

    policies: int
    lives: int
    face_amount: Dollars
    fair_value: Dollars
    receivables: Dollars
    premiums_next_year: Dollars
    value_to_face: Ratio | None
    le_months: Months | None
    discount_rate: Rate | None
    reported_curve_rate: Rate | None = None


class Summary(Headline):
    """All the fund's totals. The service shows only the `Headline`: an age can give a birth date away."""

    fund: str
    date: dt.date
    net_benefit: Dollars
    model_value: Dollars
    value_unadjusted: Dollars
    adverse_selection: Dollars
    age: Years | None
    risk_free_rate: Rate | None
    spread: Rate | None
    curve_date: dt.date | None = None
    curve_origin: str | None = None
    receivable_policies: int


class Receivable(Figures):
    policy_id: str
    cause: str
    date: dt.date
    amount: Dollars


class ClaimMovements(Figures):
    """Receivables over the period. `interest` was paid on top of them, and is no part of the movement.

    `reinstated` is what an earlier release treated as settled, though it was paid short.
    """

    opening: Dollars
    reinstated: Dollars
    arisen: Dollars
    received: Dollars
    written_off: Dollars
    closing: Dollars
    interest: Dollars


class InputRange(Figures):
    """One unobservable input over the Level 3 policies, in that input's own unit (IFRS 13.93(d))."""

    input: str
    least: Number
    most: Number
    weighted: Number | None


class Group(Figures):
    """The policies that share a carrier, a level or the like."""

    name: str
    face_amount: Dollars
    fair_value: Dollars
    policies: int
    share_of_value: Ratio | None


class PolicyClass(Group):
    level_2: Dollars
    level_3: Dollars


class Transfer(Figures):
    """A policy that moved to `level` in the period."""

    policy_id: str
    level: int
    fair_value: Dollars
    level_reason: str


class Hierarchy(Figures):
    by_class: list[PolicyClass]
    by_level: list[Group]
    reasons: list[Group]
    transfers: list[Transfer]


class PremiumYear(Figures):
    """`scheduled` is what keeping every policy in force would cost; `expected` allows for deaths."""

    year: int
    scheduled: Dollars
    expected: Dollars


class Profile(Figures):
    by_le_year: list[Group]
    premiums: list[PremiumYear]
    by_carrier: list[Group]
    by_rating: list[Group]
    by_underwriter: list[Group]
    by_life: list[Group]


class Outcome(Figures):
    """The fund's value under another assumption, and its change from the fair value."""

    value: Dollars
    change: Dollars
    relative: Ratio | None


class LeShift(Figures):
    """One shift of every LE, with an outcome for each shift of the rates."""

    le: str
    cells: list[Outcome]


class DearerPremiums(Outcome):
    factor: Ratio


class Sensitivity(Figures):
    """How the fund's value answers to its unobservable inputs (IFRS 13.93(h))."""

    rate_shifts: list[Rate]
    grid: list[LeShift]
    premiums: DearerPremiums
    le_held_at_one_month: int  # policies


class UnderModel(Figures):
    """The fund under one adverse-selection model. `unavailable` says why there is no value."""

    model: str
    chosen: bool
    value: Dollars | None
    change: Dollars | None
    relative: Ratio | None
    gross_effect: Dollars | None
    unavailable: str | None
    flags: dict[str, int]  # the policies that the model could not treat in the ordinary way


class AdverseSelection(Figures):
    """The gross effect is at each policy's own rate; the net is against no adjustment on either side."""

    model: str
    value_unadjusted: Dollars
    gross_effect: Dollars
    gross_relative: Ratio | None
    value_without: Dollars | None
    net_effect: Dollars | None
    net_relative: Ratio | None
    policies_affected: int
    years_since_settlement: Years | None
    settlement_assumed: int  # policies
    models: list[UnderModel]


class SpreadHalfWidths(Figures):
    """Each source's half of the range under a fit on spreads."""

    coefficient_error: Dollars
    market_lag: Dollars
    deal_noise: Dollars
    total: Dollars


class PriceHalfWidths(Figures):
    """The same under a fit on prices. `deal_noise` is no part of the range: selling would add it."""

    level: Dollars
    slopes: Dollars
    total: Dollars
    deal_noise: Dollars


class SpreadNoise(Figures):
    """How far one deal may be struck from the model's spread. Only a fit on spreads has a `lag`."""

    trades: int
    deviation: Rate
    low: Rate
    high: Rate
    lag: Rate | None = None


class FundRange(Figures):
    """The range of the fund's value. One that would leave the mark out is `stretched` to reach it."""

    available: Literal[True]
    confidence: Ratio
    fair_value: Dollars
    low: Dollars
    high: Dollars
    centre: Dollars
    stretched: bool
    half_widths: SpreadHalfWidths | PriceHalfWidths
    spread_noise: SpreadNoise
    sum_of_lows: Dollars
    sum_of_highs: Dollars
    mark_percentile: Ratio | None = None  # under a fit on spreads
    fit: str = "spreads"
    spread_error: Rate | None = None  # under a fit on prices: the standard deviation of the fund's spread


class NoRange(Figures):
    """For a fixed rate or a published model, which leave no residuals to measure."""

    available: Literal[False]
    reason: str | None = None


class Trade(Figures):
    """A trade within the fit's reach. `fitted` is the model's spread, and `excluded` why it was not used."""

    transaction_id: str
    policy_id: str
    trade_date: dt.date
    own: bool
    price: Dollars | None
    fitted_price: Dollars | None
    le_months: Months | None
    implied_yield: Rate | None
    risk_free_rate: Rate | None
    spread: Rate | None
    fitted: Rate | None
    weight: Ratio  # over the mean of those used
    used: bool
    excluded: str | None
    influence: Ratio | None = None  # under a fit on prices: its weight in the level


class RegressedTrade(Trade):
    """With a further key for each of the basis's regressors."""

    model_config = ConfigDict(extra="allow")


class Quote(Figures):
    """A price for a policy, or a rate. `influence` is its weight in the level of spreads."""

    date: dt.date
    source: str
    kind: str
    policy_id: str | None
    rate: Rate | None
    price: Dollars | None
    le_months: Months | None
    standard_error: Rate | None
    spread: Rate | None
    fitted: Rate | None
    influence: Ratio
    used: bool
    excluded: str | None


class PriceErrors(Figures):
    """Prices paid less the model's, over the trades used."""

    mean_error: Dollars
    mean_absolute_error: Dollars
    r2: Ratio
    fitted_over_observed: Ratio


class CalibrationEvidence(FitFigures):
    """The spread model, with the trades and quotes behind it."""

    regressors: list[str]
    prior: Coefficients | None  # the previous run's, where the basis shrinks towards them
    n_window: int = 0
    n_not_orderly: int = 0
    n_own: int = 0
    own_share: Ratio | None = None
    n_premiums_extended: int = 0
    n_settlement_assumed: int = 0
    price_fit: PriceErrors | None = None
    trades: list[RegressedTrade] = []
    quotes: list[Quote] = []


class Purchase(Figures):
    """A recent purchase. `gain` is what the model alone would have booked on the day."""

    policy_id: str
    purchase_date: dt.date
    price: Dollars
    model_value: Dollars
    gain: Dollars


class OffsetPurchase(Purchase):
    """One held at its price by an offset to the spread. `effect` is what that moves today."""

    calibrated_at: dt.date | None
    offset: Rate
    remaining: Rate
    effect: Dollars


class DayOneGain(Purchase):
    """One that could be given no offset, and why."""

    reason: str


class DayOne(Figures):
    run_off_months: int
    offsets: list[OffsetPurchase]
    effect: Dollars
    gains: list[DayOneGain]
    gain: Dollars


class Override(Figures):
    """A mark that the fund imposed. An imposed value has no `override_rate`."""

    policy_id: str
    model_value: Dollars
    fair_value: Dollars
    model_rate: Rate | None
    override_rate: Rate | None
    effect: Dollars
    reason: str


class Sale(Figures):
    """A sale against the same share of its last mark, plus the premiums paid since."""

    transaction_id: str
    policy_id: str
    trade_date: dt.date
    price: Dollars
    share: Ratio
    mark_date: dt.date
    whole_mark: Dollars
    held: Ratio  # at the last mark
    mark: Dollars
    premiums: Dollars
    difference: Dollars
    relative: Ratio | None


class LookBack(Figures):
    """The last year's sales, and the totals of those that had a mark."""

    start: Annotated[dt.date, FROM]
    sales: list[Sale]
    sales_never_marked: int
    price: Dollars
    mark: Dollars
    premiums: Dollars
    difference: Dollars
    relative: Ratio | None


class Totals(Figures):
    """`opening` plus the `movements` is `closing`. A run has only the lines that its release knew."""

    opening: Dollars
    movements: dict[str, Dollars]
    closing: Dollars
    realised: Dollars
    unrealised: Dollars
    unrealised_on_policies_held: Dollars
    gain: Dollars

    def moved(self, line: str) -> float:
        return self.movements.get(line, 0.0)


class Period(Figures):
    """The roll-forward since `start`, or since inception if that is None."""

    start: Annotated[dt.date | None, FROM]
    all: Totals
    level_3: Totals


class Move(Figures):
    policy_id: str
    opening: Dollars
    closing: Dollars
    gain: Dollars
    chief_cause: str


class RollForwardTotals(Figures):
    opening_run: int | None
    month: Period
    ytd: Period
    largest_moves: list[Move]


class BasisChanges(Figures):
    """`effects` are by section of the basis, on the policies held throughout the period."""

    changes: list[BasisChange]
    effects: dict[str, Dollars]


class MethodChange(Figures):
    """One changed rule that moved the fund's value, and its effect at the opening date."""

    rule: str
    opening_date: dt.date
    from_edition: int
    to_edition: int
    policies: int
    effect: Dollars


class TakenOn(Figures):
    """A policy's last reported value against ours. At `implied_rate`, the two would agree."""

    policy_id: str
    reported: Dollars
    fair_value: Dollars
    difference: Dollars
    discount_rate: Rate
    implied_rate: Rate | None


class TakeOn(Figures):
    """The values that the fund came with, against ours at their date: a change of technique (IFRS 13.66)."""

    date: dt.date
    policies: int
    not_compared: int  # policies that could not be valued at that date
    reported: Dollars
    difference: Dollars
    largest: list[TakenOn]


class ReviewException(Figures):
    """Something that a reviewer should look into. `largest` names the chief policies that it concerns.

    `figures` are those that its sentence quotes, and `effect` is on the fund's value, were it acted on.
    """

    code: str
    title: str = ""  # with `meaning`, made by `worded`; only format 1 stored them
    meaning: str = ""
    figures: dict[str, int | float | None] = {}
    effect: Dollars | None
    policies: int | None
    fair_value: Dollars | None
    share_of_value: Ratio | None
    largest: list[str]
    columns: list[str] = []  # the headings that it concerns, of imported sheets

    @classmethod
    def of(cls, code: str, effect: float | None = None, **figures: float) -> Self:
        """One about the fund as a whole."""
        return cls(
            code=code,
            figures=dict(figures),
            effect=effect,
            policies=None,
            fair_value=None,
            share_of_value=None,
            largest=[],
        )


class Valued(Figures):
    date: dt.date
    policies: int
    fair_value: Dollars


class CarrierShift(Figures):
    """The change in fair value, had one of a carrier's inputs been `value`."""

    input: str
    value: Number
    change: Dollars


class CarrierExposure(Figures):
    """A failing or weak carrier's terms, and the fund's policies and claims with it.

    `adjustment` is the fair value less that with a sound carrier. `claims_cut` is since inception.
    """

    name: str
    benefit_cap: Dollars | None
    recovery: Ratio
    recovery_lag_months: int
    from_date: dt.date | None
    extra_spread: Rate
    names_on_file: list[str]
    policies: int
    not_worth_premiums: int
    promised_benefit: Dollars
    expected_benefit: Dollars
    fair_value: Dollars
    adjustment: Dollars
    shifts: list[CarrierShift]
    receivables: Dollars
    late_recoveries: Dollars
    claims_cut: Dollars


class Subtotal(Figures):
    """The marks of one carrier that have one flag. A blank for either means any."""

    carrier: str
    flag: str
    policies: int
    face_amount: Dollars
    prior_value: Dollars
    fair_value: Dollars


class Departure(Figures):
    """A policy that moved in the run's period, and is no longer held."""

    policy_id: str
    prior_value: Dollars = Field(description="US dollars: what it opened the period at.")


class Departed(Figures):
    """All the policies that left in the run's period, and the largest of them."""

    policies: int
    prior_value: Dollars
    largest: list[Departure]


class Subtotals(Figures):
    """What the pages would otherwise sum from every row. `most_moved` are policy ids, by their gains."""

    held: list[Subtotal]
    left: Departed
    policies_moved: int
    most_moved: list[str]


class Sections(Figures):
    """A run's figures, each section under the name that the store and the templates know it by."""

    summary: Summary
    receivables: list[Receivable]
    inputs: list[InputRange]
    sensitivity: Sensitivity
    uncertainty: FundRange | NoRange
    spread_model: StoredModel
    calibration: CalibrationEvidence
    day_one: DayOne
    adverse_selection: AdverseSelection
    profile: Profile
    experience: Experience
    liquidity: Liquidity
    overrides: list[Override]
    carriers: list[CarrierExposure] = []

    # These rest on the opening run.
    hierarchy: Hierarchy
    basis_changes: BasisChanges
    method_changes: list[MethodChange] = []  # of earlier periods too
    take_on: TakeOn | None = None  # in the financial year of the take-on
    rollforward: RollForwardTotals
    claims: ClaimMovements | None = None
    look_back: LookBack
    exceptions: list[ReviewException]
    history: list[Valued]
    subtotals: Subtotals | None = None

    @classmethod
    def some(cls, **sections: Any) -> Self:
        """Only these sections, each a record or its JSON. Reading another raises AttributeError."""
        return cls.model_construct(**{name: _reader(name)(each) for name, each in sections.items()})

    def replace(self, **changes: Any) -> Self:
        return self.some(**{name: getattr(self, name) for name in self.given} | changes)


@functools.cache
def _reader(section: str) -> Any:
    return TypeAdapter(Sections.__annotations__[section]).validate_python
