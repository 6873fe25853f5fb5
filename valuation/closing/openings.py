"""Where a close's period and its financial year begin."""

import datetime as dt
from dataclasses import dataclass

from valuation.book.inputs import Inputs
from valuation.closing.results import Close
from valuation.fund.holdings import Holdings

# The figures that a close carries forward. The others are not read, since some list every trade.
OPENING_SECTIONS = ("summary", "rollforward", "look_back", "history", "method_changes", "take_on")


@dataclass(frozen=True, eq=False)
class Opening:
    """An earlier valuation: its results, and the inputs as they stood for it.

    With no `run_id`, its marks are the opening values with which the fund was taken on.
    """

    run_id: int | None
    date: dt.date
    cutoff_batch: int
    inputs: Inputs
    close: Close


@dataclass(frozen=True, eq=False)
class Year:
    """How a close reaches its year to date.

    The opening run's year is `carried` on if it began from the same valuation. Otherwise the year is rolled
    forward in one step from `opening`, which is None for inception. A carried year needs its opening
    `position` only to split the gain on a policy that was sold in part.
    """

    start: dt.date | None
    carried: bool = False
    opening: Opening | None = None
    position: Holdings | None = None

    @classmethod
    def rolled_from(cls, opening: Opening | None) -> "Year":
        return cls(opening.date if opening else None, opening=opening)

    @classmethod
    def continuing(cls, opening: Opening | None, year_end: dt.date) -> "Year":
        """The year that follows on from `opening`, where no year end has been restated."""
        if opening is None or opening.run_id is None or opening.date <= year_end:
            return cls.rolled_from(opening)
        return cls(opening.close.figures.rollforward.ytd.start, carried=True)
