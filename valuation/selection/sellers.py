"""What the adverse-selection models know of each life."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from valuation.arrays import Bools, Floats


@dataclass(frozen=True)
class Sellers:
    """The insureds, with a row an LE report. Times run to the valuation date, and `age` is exact then."""

    years_settled: Floats
    years_reported: Floats
    age: Floats
    underwriter: NDArray[np.generic]
    annual_hazard: Floats  # rows x years since the report; the last column holds for ever
    premium_rate: Floats  # the next year's premiums over face

    def where(self, keep: Bools) -> "Sellers":
        return Sellers(*(np.asarray(getattr(self, each.name))[keep] for each in fields(self)))
