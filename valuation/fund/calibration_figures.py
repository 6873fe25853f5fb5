"""A spread model's figures, with what the book holds that the model left out."""

from dataclasses import asdict, dataclass
from typing import Any

from valuation.book.inputs import Inputs
from valuation.book.related_parties import among_related, unknown_related
from valuation.fund.discounting import SpreadModel
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration
from valuation.spread.wording import without_words


@dataclass(frozen=True)
class LeftOut:
    n_related: int  # trades within the fit's reach
    unknown_related: list[str]
    n_quotes_ignored: int
    fund_named: bool


def left_out(model: SpreadModel, inputs: Inputs, fund: str | None) -> LeftOut:
    """`inputs` must be `known_at` the model's date."""
    related = 0
    if isinstance(model, Calibration | PriceCalibration):
        related = int(among_related(inputs, fund, model.trades).sum())
    return LeftOut(
        n_related=related,
        unknown_related=unknown_related(inputs),
        n_quotes_ignored=0 if isinstance(model, PriceCalibration) else len(inputs.book.quotes.rows),
        fund_named=fund is not None,
    )


def calibration_figures(model: SpreadModel, inputs: Inputs, fund: str | None) -> dict[str, Any]:
    """Without sentences: see `worded_calibration`."""
    return without_words(model.figures()) | asdict(left_out(model, inputs, fund))
