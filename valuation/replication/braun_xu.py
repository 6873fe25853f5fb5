"""The life expectancies of Braun and Xu's (2020) Exhibit 2: a male non-smoker of 75 on the 2015 VBT."""

from collections.abc import Iterator

import numpy as np

from valuation.mortality.hazards import annual_hazard, mean_years
from valuation.mortality.rates import Mortality
from valuation.mortality.settings import CLASSES, MortalitySettings
from valuation.replication.figure import Figure


def exhibit_2() -> Iterator[Figure]:
    settings = MortalitySettings.model_validate({})
    life = np.array([CLASSES.index("male_nonsmoker")]), np.array([75]), np.array([2015])
    rates = Mortality.load(settings).annual_rates(*life)
    for multiplier, published in (1.0, 15.1), (3.0, 9.9):
        ours = float(mean_years(annual_hazard(rates, np.array([multiplier]), settings))[0])
        yield Figure(
            "Braun and Xu, Exhibit 2", f"LE in years, multiplier {multiplier:g}", published, ours, 0.05
        )
