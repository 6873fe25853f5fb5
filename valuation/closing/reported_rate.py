"""The discount rate that the marks imply on reported curves, which is the figure that other funds publish."""

import numpy as np

from valuation.figures import weighted_mean
from valuation.fund.valuing import FundValuation
from valuation.pricing.cash_flows import expected_net
from valuation.pricing.yields import implied_yield


def reported_curve_rate(valuation: FundValuation) -> float | None:
    """Each mark's yield with no adverse-selection adjustment, weighted by fair value.

    A mark of nil, or one that no rate gives, has no weight.
    """
    values = valuation.fair_values
    whole, yields = np.where(values > 0, values / valuation.share, np.nan), np.full(len(values), np.nan)
    for block in valuation.projection:
        yields[block.rows] = implied_yield(expected_net(block.reported, block.terms), whole[block.rows])
    known = ~np.isnan(yields)
    return weighted_mean(yields[known], values[known])
