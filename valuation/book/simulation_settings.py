"""The basis's [simulation] table."""

from pydantic import Field

from valuation.settings import Section

# Under a hundred trials leave no 99th percentile; over this many, the monthly cash outgrows memory.
FEWEST_TRIALS, MOST_TRIALS = 100, 200_000
LARGEST_LE_ERROR = 0.5


class SimulationSettings(Section):
    trials: int = Field(
        default=2000,
        ge=FEWEST_TRIALS,
        le=MOST_TRIALS,
        description="How many futures are simulated for the premium reserve.",
    )
    seed: int = Field(default=1, ge=0, description="The same seed gives the same trials.")
    le_error: float = Field(
        default=0.0,
        ge=0,
        le=LARGEST_LE_ERROR,
        description="The standard deviation of each underwriter's error in LE: 0.1 is 10%.",
    )
