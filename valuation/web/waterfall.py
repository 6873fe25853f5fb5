"""A waterfall as the rows of a table, so that it reads at any width and to a screen reader."""

from itertools import accumulate
from typing import NamedTuple

from valuation.service.sign_off import CAUSES, Bridge

_THINNEST = 0.8  # percent of the width, so that a small step still shows


class Bar(NamedTuple):
    """`left` and `width` are percentages. The scale spans the running totals, and need not start at zero."""

    name: str
    amount: float
    left: float
    width: float
    tone: str


def waterfall(bridge: Bridge, first: str, last: str) -> list[Bar]:
    """The two values are ticks and not bars, since a bar would be read as starting from zero."""
    totals = list(accumulate((step.amount for step in bridge.steps), initial=bridge.before))
    low, span = min(totals), (max(totals) - min(totals)) or 1.0

    def bar(name: str, amount: float, start: float, end: float, tone: str) -> Bar:
        left, right = sorted((100 - _THINNEST) * (each - low) / span for each in (start, end))
        return Bar(name, amount, round(left, 2), round(right - left + _THINNEST, 2), tone)

    steps = [
        bar(CAUSES[step.cause], step.amount, start, end, "teal" if step.amount > 0 else "amber")
        for step, start, end in zip(bridge.steps, totals, totals[1:], strict=False)
    ]
    opening = bar(first, bridge.before, totals[0], totals[0], "navy")
    return [opening, *steps, bar(last, bridge.after, totals[-1], totals[-1], "navy")]
