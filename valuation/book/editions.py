"""Editions of the method, and the superseded rules that are kept only to reperform stored runs.

Any change that can move a calibration or a mark on the same data and basis needs a new edition. To make
one, give `Edition` a field whose default is the new rule, and list the old value in `_SUPERSEDED`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from valuation.errors import ValuationError


@dataclass(frozen=True)
class Edition:
    """The rules in which editions differ. The defaults are the newest edition's."""

    number: int = 2
    least_spread: float = 0.0  # of the model, before any offset
    terms_as_bought: bool = True  # a past deal is priced on the terms of its day, and later changes are news
    premium_on_purchase_day: bool = True  # an offset counts it, as a trade's yield does
    zeros_are_blanks: bool = True  # when a schedule is extended
    extend_to_stated_end: bool = True  # however short the gap, if a payment would fall in it
    capped_at_benefit: bool = True  # whatever the offset


NEWEST = Edition()


class _Superseded(NamedTuple):
    rule: str  # a field of `Edition`
    last_edition: int
    value: float | bool


_SUPERSEDED = (
    _Superseded("least_spread", 1, -math.inf),
    _Superseded("terms_as_bought", 1, False),
    _Superseded("premium_on_purchase_day", 1, False),
    _Superseded("zeros_are_blanks", 1, False),
    _Superseded("extend_to_stated_end", 1, False),
    _Superseded("capped_at_benefit", 1, False),
)


def edition(number: int) -> Edition:
    """The rules that a run of this edition was made under."""
    if number not in range(1, NEWEST.number + 1):
        raise ValuationError(
            f"The run is of edition {number} of the method, and this release knows up to {NEWEST.number}. "
            "Upgrade the software."
        )
    rules = replace(NEWEST, number=number)
    for old in sorted(_SUPERSEDED, key=lambda old: -old.last_edition):
        if number <= old.last_edition:
            rules = replace(rules, **{old.rule: old.value})  # type: ignore[arg-type]
    return rules


def rule_changes(older: Edition, newer: Edition) -> Iterator[tuple[str, Edition]]:
    """Each rule that differs, and the method once it and those before it have changed."""
    for rule in dict.fromkeys(old.rule for old in _SUPERSEDED):
        if getattr(older, rule) != getattr(newer, rule):
            older = replace(older, **{rule: getattr(newer, rule)})
            yield rule, older
