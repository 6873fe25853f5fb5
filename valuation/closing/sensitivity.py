"""How the fund's value answers to its unobservable inputs (IFRS 13.93(h))."""

from dataclasses import replace

import numpy as np

from valuation.arrays import Floats, total
from valuation.closing.figures import DearerPremiums, LeShift, Outcome, Sensitivity, UnderModel
from valuation.figures import fraction
from valuation.fund.discounting import Uncalibrated
from valuation.fund.marking import FLAG
from valuation.fund.valuing import FundValuation, MarkedFund, under_selections
from valuation.pricer.projection import Block
from valuation.pricer.survival import SHORTEST_LE_MONTHS, with_le_moved
from valuation.pricing.cash_flows import discount_factors, expected_net
from valuation.selection.models import FLAGS as SELECTION_FLAGS
from valuation.selection.settings import MODELS

# Each is a label, a factor on the LE and a number of months added to it.
LE_SHIFTS = (
    ("-10%", 0.9, 0),
    ("-8 months", 1.0, -8),
    ("-4 months", 1.0, -4),
    ("base", 1.0, 0),
    ("+4 months", 1.0, 4),
    ("+8 months", 1.0, 8),
    ("+10%", 1.1, 0),
)
RATE_SHIFTS = (-0.02, -0.01, 0.0, 0.01, 0.02)
PREMIUM_FACTOR = 1.1


def sensitivities(valuation: FundValuation) -> Sensitivity:
    """Each policy keeps its discount rate when its LE or premiums move. Floors and overrides hold."""
    rates, count = valuation.whole_policy_marks["discount_rate"].to_numpy(), len(valuation.held)
    grid, dearer = np.zeros((len(LE_SHIFTS), len(RATE_SHIFTS), count)), np.zeros(count)
    for rows, values in valuation.projection.each(lambda block: _stressed(block, rates[block.rows])):
        grid[:, :, rows], dearer[rows] = values
    return Sensitivity(
        rate_shifts=list(RATE_SHIFTS),
        grid=[
            LeShift(le=label, cells=[_outcome(valuation, total(valuation.as_marked(cell))) for cell in cells])
            for (label, _, _), cells in zip(LE_SHIFTS, grid, strict=True)
        ],
        premiums=DearerPremiums.taken_from(
            _outcome(valuation, total(valuation.as_marked(dearer))), factor=PREMIUM_FACTOR
        ),
        le_held_at_one_month=int((valuation.whole_policy_marks["le_months"] - 8 < SHORTEST_LE_MONTHS).sum()),
    )


def _stressed(block: Block, rates: Floats) -> tuple[Floats, Floats]:
    """The block's values by LE shift, rate shift and policy; and with dearer premiums."""
    factors = np.stack([discount_factors(rates + shift, block.flows.shape[1]) for shift in RATE_SHIFTS])
    grid = np.empty((len(LE_SHIFTS), len(RATE_SHIFTS), len(rates)))
    for row, (_, factor, months) in enumerate(LE_SHIFTS):
        flows = block.flows
        if (factor, months) != (1, 0):
            flows = expected_net(with_le_moved(block.reported, block.adjusted, factor, months), block.terms)
        grid[row] = block.floored(np.einsum("spt,pt->sp", factors, flows))
    flows = expected_net(block.adjusted, replace(block.terms, premiums=block.terms.premiums * PREMIUM_FACTOR))
    return grid, block.floored(np.einsum("pt,pt->p", factors[RATE_SHIFTS.index(0)], flows))


def selection_models(valuation: FundValuation) -> list[UnderModel]:
    """The fund under each adverse-selection model, recalibrated under that model too."""
    others = [model for model in MODELS if model != valuation.inputs.basis.adverse_selection.model]
    marked = dict(zip(others, under_selections(valuation, others), strict=True))
    return [_under_model(valuation, model, marked.get(model, valuation)) for model in MODELS]


def _under_model(valuation: FundValuation, model: str, other: MarkedFund) -> UnderModel:
    chosen = other is valuation
    if isinstance(other.model, Uncalibrated) or np.isnan(other.fair_values).any():
        why = getattr(other.model, "message", "Some policies cannot be valued under this model.")
        unknown = dict.fromkeys(("value", "change", "relative", "gross_effect"))
        return UnderModel(model=model, chosen=chosen, **unknown, unavailable=why, flags={})
    unadjusted = other.as_marked(other.whole_policy_marks["value_unadjusted"].to_numpy())
    return UnderModel.taken_from(
        _outcome(valuation, other.fair_value),
        model=model,
        chosen=chosen,
        gross_effect=total(other.fair_values - unadjusted),
        unavailable=None,
        flags=_selection_flags(other),
    )


def _selection_flags(valuation: MarkedFund) -> dict[str, int]:
    """How many policies the model could not treat in the ordinary way."""
    raised = {code: valuation.whole_policy_marks.get(FLAG + code) for code in SELECTION_FLAGS}
    return {code: int(rows.sum()) for code, rows in raised.items() if rows is not None and rows.any()}


def _outcome(valuation: FundValuation, value: float) -> Outcome:
    base = valuation.fair_value
    change = round(value - base, 2) + 0.0
    return Outcome(value=value, change=change, relative=fraction(change, base))
