"""McCarthy (2004) prints formulas and no figures, so his formulas are set beside a simulated chain."""

from collections.abc import Iterator

import numpy as np

from valuation.arrays import Ints
from valuation.replication.figure import Figure
from valuation.selection.markov import Chain
from valuation.selection.settings import SelectionSettings

_LIVES, _YEARS, _RATE = 10**9, 300, 0.04
_SOURCE = "McCarthy, formula beside simulation"


def formulas() -> Iterator[Figure]:
    settings = SelectionSettings()
    chain, discount = settings.chain, (1 + _RATE) ** -np.arange(1.0, _YEARS + 1)
    for state, start, formula in zip(("healthy", "unhealthy"), (1, 0), chain.annuities(_RATE), strict=True):
        paid = _simulate(chain, start).sum(axis=1) @ discount / _LIVES
        yield Figure(_SOURCE, f"equation 2: annuity at 4%, {state}", formula, float(paid), 0.001, True)
    alive = _simulate(chain, settings.healthy_sellers)
    for years in 1, 5:
        formula = float(chain.healthy_share(settings.healthy_sellers, np.array(years)))
        share = alive[years - 1, 0] / alive[years - 1].sum()
        yield Figure(_SOURCE, f"equation 15: healthy share, year {years}", formula, share, 0.001)
    yield Figure(
        _SOURCE, "Appendix A: steady state", chain.steady_state, alive[39, 0] / alive[39].sum(), 0.001
    )


def _simulate(chain: Chain, healthy_share: float) -> Ints:
    """The numbers healthy and unhealthy at each year's end."""
    random = np.random.default_rng(0)
    chances = np.column_stack([chain.transitions, [chain.healthy_mortality, chain.unhealthy_mortality]])
    alive = [np.rint(_LIVES * np.array([healthy_share, 1 - healthy_share])).astype(np.int64)]
    for _ in range(_YEARS):
        alive.append(random.multinomial(alive[-1], chances).sum(axis=0)[:2])
    return np.array(alive[1:])
