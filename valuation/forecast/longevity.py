"""A scenario's shock to survival."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.forecast.deaths import Life
from valuation.forecast.scenarios import Scenario
from valuation.pricer.projection import Block
from valuation.pricer.survival import with_le_moved

_TAIL_THAT_MATTERS = 0.01


def shocked_survival(block: Block, scenario: Scenario) -> Block:
    """An LE shock moves the policy's curve, as the report's sensitivities do.

    Confined to some underwriters it moves only their reports, before the blend. So does a mortality factor.
    """
    move = scenario.le_factor, scenario.le_months
    if scenario.moves_policy_le:
        return replace(block, adjusted=with_le_moved(block.reported, block.adjusted, *move))
    if not scenario.moves_le and scenario.mortality_factor == 1:
        return block
    curves, adjusted = block.curves, block.curves.adjusted.copy()
    names = curves.reports["underwriter"]
    rows = np.flatnonzero(names.isin(scenario.underwriters or names))
    if scenario.moves_le:
        adjusted[rows] = with_le_moved(curves.reported[rows], adjusted[rows], *move)
    else:
        adjusted[rows] **= scenario.mortality_factor
    return replace(block, adjusted=curves.blend(adjusted), curves=replace(curves, adjusted=adjusted))


def cut_short(survival: Floats) -> Bools:
    """Where a shock keeps lives going past the end of the unshocked projection."""
    return np.asarray(np.where(survival > 0, survival, 1).min(axis=1) > _TAIL_THAT_MATTERS)


def as_one_life(lives: Sequence[Life], survival: Floats) -> Life:
    """A policy's lives as one, for drawing from the policy's own curve once that has been reshaped."""
    weights: dict[str, float] = {}
    for life in lives:
        for underwriter, weight in life.underwriters.items():
            weights[underwriter] = weights.get(underwriter, 0.0) + weight / len(lives)
    return Life(" & ".join(life.insured_id for life in lives), survival, weights)
