"""Adverse selection as a change to the hazard by time since settlement, whichever model the basis names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.selection import terms
from valuation.selection.sellers import Sellers
from valuation.selection.settings import Model, SelectionSettings

__all__ = ["FLAGS", "Adjusted", "Sellers", "adjust"]

FLAGS: Mapping[str, str] = {
    "selection_exempt": "An LE report comes from an underwriter that the basis exempts, and is not adjusted.",
    "selection_floored": "The additive term exceeds the insured's own hazard in some months, "
    "so the hazard is held at zero there.",
    "selection_unaffordable": "At the basis's wealth ratio the insured could not have paid the premiums to "
    "age 110, so she would have sold in any health and no adjustment is made.",
    "selection_breakdown": "No price that 1% of owners would accept clears the equilibrium model's market, "
    "so it cannot explain the sale and the published proportional adjustment is used instead.",
    "selection_backcast": "The policy was settled over a year before the LE report, so the equilibrium model "
    "ran the report's first hazard backwards at 9% a year.",
}


@dataclass(frozen=True)
class Adjusted:
    hazard: Floats
    flags: Mapping[str, Bools] = field(default_factory=dict)


def adjust(hazard: Floats, sellers: Sellers, settings: SelectionSettings) -> Adjusted:
    """Sellers' hazards from reported ones: rows x months from the valuation date, each integrated.

    The result lies between zero and the reported hazard, and a row's depends on that row alone.
    """
    if settings.model == "none" or not len(hazard):
        return Adjusted(hazard)
    sellers = replace(sellers, years_settled=np.maximum(sellers.years_settled, 0))
    adjusted = _MODELS[settings.model](hazard, sellers, settings)
    if not settings.exempt_underwriters:
        return adjusted
    names = {name.strip().casefold() for name in settings.exempt_underwriters}
    exempt = np.array([str(name).strip().casefold() in names for name in sellers.underwriter])
    flags = {code: rows & ~exempt for code, rows in adjusted.flags.items()}
    return Adjusted(np.where(exempt[:, None], hazard, adjusted.hazard), flags | {"selection_exempt": exempt})


def _mid_months(hazard: Floats, sellers: Sellers) -> Floats:
    """Years from settlement to the middle of each month."""
    return sellers.years_settled[:, None] + (np.arange(hazard.shape[1]) + 0.5) / 12


def _proportional(hazard: Floats, sellers: Sellers, settings: SelectionSettings) -> Adjusted:
    """The selection factor: each hazard times exp(min(0, a + b ln(1 + t))), t years after settlement.

    Bauer, Russ and Zhu (2020), Table A.2, column C.
    """
    adjusted = hazard.copy()
    wearing_off = adjusted[:, : terms.months_to_wear_off(settings)]
    wearing_off *= terms.hazard_ratio(_mid_months(wearing_off, sellers), settings)
    return Adjusted(adjusted)


def _additive(hazard: Floats, sellers: Sellers, settings: SelectionSettings) -> Adjusted:
    shifted = hazard + terms.excess_hazard(_mid_months(hazard, sellers), settings) / 12
    return Adjusted(np.maximum(shifted, 0), {"selection_floored": np.any(shifted < 0, axis=1)})


def _markov(hazard: Floats, sellers: Sellers, settings: SelectionSettings) -> Adjusted:
    ratio = settings.chain.hazard_ratio(settings.healthy_sellers, _mid_months(hazard, sellers))
    return Adjusted(hazard * ratio)


def _equilibrium(hazard: Floats, sellers: Sellers, settings: SelectionSettings) -> Adjusted:
    from valuation.selection import equilibrium  # loads scipy

    sold = equilibrium.settlements(sellers, settings)
    adjusted = hazard * equilibrium.hazard_ratio(hazard, sellers, sold, settings.frailty_variance)
    broken = sold.breaks_down
    adjusted[broken] = _proportional(hazard[broken], sellers.where(broken), SelectionSettings()).hazard
    backcast = sellers.years_settled - sellers.years_reported > 1
    flags = {
        "selection_unaffordable": sold.unaffordable,
        "selection_breakdown": broken,
        "selection_backcast": backcast & ~sold.unaffordable,
    }
    return Adjusted(adjusted, flags)


_MODELS: Mapping[Model, Callable[[Floats, Sellers, SelectionSettings], Adjusted]] = {
    "proportional": _proportional,
    "additive": _additive,
    "equilibrium": _equilibrium,
    "markov": _markov,
}
