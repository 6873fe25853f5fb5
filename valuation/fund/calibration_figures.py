"""A spread model's figures, with what the book holds that the model left out."""

from valuation.book.inputs import Inputs
from valuation.book.related_parties import among_related, unknown_related
from valuation.fund.discounting import SpreadModel
from valuation.spread.calibration import Calibration
from valuation.spread.figures import FitFigures
from valuation.spread.price_calibration import PriceCalibration


def calibration_figures(model: SpreadModel, inputs: Inputs, fund: str | None) -> FitFigures:
    """The figures without sentences: see `worded_calibration`. `inputs` are `known_at` the model's date."""
    related = 0
    if isinstance(model, Calibration | PriceCalibration):
        related = int(among_related(inputs, fund, model.trades).sum())
    return model.figures().replace(
        n_related=related,
        unknown_related=unknown_related(inputs),
        n_quotes_ignored=0 if isinstance(model, PriceCalibration) else len(inputs.book.quotes.rows),
        fund_named=fund is not None,
    )
