"""What the spread model, and a fund's value, would be at one date under each other way of fitting it."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from valuation.book.inputs import Inputs
from valuation.closing.figures import FundRange, NoRange
from valuation.closing.uncertainty import fund_ranges
from valuation.errors import ValuationError
from valuation.figures import Dollars, Figures, Rate, fraction
from valuation.fund.discounting import SpreadModel, spread_model
from valuation.fund.valuing import FundValuation, value_fund
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.variants import ROLLING, WINDOWS, variants
from valuation.spread.wording import NO_RANGE
from valuation.validation.comparables import as_published, with_discount


def _fitting(inputs: Inputs) -> Inputs:
    """The same inputs with the spread fitted to trades, whatever method the basis chooses."""
    return with_discount(inputs, method="hedonic", rate=None)


def calibration(
    inputs: Inputs, date: dt.date, trades: pd.DataFrame, fund: str | None
) -> Calibration | PriceCalibration:
    """The fit that a close would use, if its basis fitted one."""
    model = spread_model(_fitting(inputs), date, trades, fund)
    assert isinstance(model, Calibration | PriceCalibration)
    return model


def _choices(inputs: Inputs) -> dict[str, Inputs]:
    basis, settings = inputs.basis, _fitting(inputs).basis.discount
    fits = {ROLLING: settings, **variants(settings, WINDOWS, options=True)}
    bases = {name: basis.model_copy(update={"discount": fit}) for name, fit in fits.items()}
    bases["published"] = as_published(basis)
    return {name: replace(inputs, basis=each) for name, each in bases.items()}


@dataclass(frozen=True)
class Alternative:
    """Where it cannot be fitted, or cannot value the fund, `problem` says why."""

    model: str
    coefficients: dict[str, float] = field(default_factory=dict)
    n_used: int | None = None
    prior_weight: float | None = None
    fair_value: float | None = None
    relative: float | None = None  # the change from the value on the basis
    problem: str | None = None


def alternatives(
    inputs: Inputs, date: dt.date, trades: pd.DataFrame, valuation: FundValuation | None
) -> Iterator[Alternative]:
    """`trades` are priced, and reach back over the longest window."""
    for name, choice in _choices(inputs).items():
        try:
            if name == "credibility_previous" and not inputs.prior:
                raise ValuationError("It needs a fund whose previous run was calibrated to trades.")
            found = _fitted(name, spread_model(choice, date, trades, valuation.fund if valuation else None))
            if valuation:
                value, base = value_fund(choice, valuation.fund, date).fair_value, valuation.fair_value
                found = replace(found, fair_value=value, relative=fraction(value - base, base))
        except ValuationError as error:
            found = Alternative(name, problem=str(error.problems[0]) if error.problems else error.message)
        yield found


def _fitted(name: str, model: SpreadModel) -> Alternative:
    if isinstance(model, PriceCalibration):
        return Alternative(name, model.coefficients, model.n_used, model.weights.prior)
    if not isinstance(model, Calibration):
        return Alternative(name, model.figures().coefficients)
    blend = model.fit.credibility
    return Alternative(name, model.coefficients, model.n_used, blend.prior_weight if blend else None)


class MarkRange(Figures):
    policy_id: str
    discount_rate: Rate
    value_low: Dollars
    fair_value: Dollars
    value_high: Dollars


class FundUnderReview(Figures):
    """A fund's value on the basis under review, with its 90% range and each mark's."""

    name: str
    fair_value: Dollars
    range: FundRange | NoRange
    marks: list[MarkRange]

    @classmethod
    def of(cls, valuation: FundValuation) -> Self:
        ranges = fund_ranges(valuation)
        marks = pd.DataFrame(
            {
                "policy_id": valuation.held.index,
                "discount_rate": valuation.whole_policy_marks["discount_rate"].to_numpy(),
                "value_low": ranges.value_low,
                "fair_value": valuation.fair_values,
                "value_high": ranges.value_high,
            }
        )
        shown = ranges.figures if ranges.figures.available else ranges.figures.replace(reason=NO_RANGE)
        return cls(
            name=valuation.fund, fair_value=valuation.fair_value, range=shown, marks=MarkRange.each_row(marks)
        )
