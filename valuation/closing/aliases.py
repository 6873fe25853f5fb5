"""Stand-ins for other funds' names and ids, in a run's figures and in sentences."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from valuation.closing.figures import Quote, RegressedTrade, Sections

Evidence = TypeVar("Evidence", RegressedTrade, Quote)

_NAMED_BY = {"transaction_id": "transaction_id", "policy_id": "policy_id", "source": "fund"}
# A bare number is a count or an amount, unless it follows one of these.
_BEFORE_AN_ID = re.compile(r"(policy|insured|transaction|trade|life|_id|of|from|,) $|['\"]$", re.IGNORECASE)


@dataclass(frozen=True)
class Aliases:
    """By column, what to show in place of each hidden value. `kept` are names that may contain one."""

    by_column: Mapping[str, Mapping[str, str]]
    kept: Collection[str] = ()

    def of(self, column: str, value: str) -> str:
        return self.by_column.get(column, {}).get(value, value)

    def hides(self, column: str, value: str | None) -> bool:
        return value in self.by_column.get(column, {})

    def in_text(self, text: str) -> str:
        """The text with an alias wherever a hidden value stands as a word."""
        if not (present := [value for value in self._all if value in text]):
            return text
        longest_first = sorted([*present, *self.kept], key=len, reverse=True)

        def shown(found: re.Match[str]) -> str:
            is_count = found[0].isdecimal() and not _BEFORE_AN_ID.search(text[: found.start()])
            return found[0] if is_count else self._all.get(found[0], found[0])

        return re.sub(rf"(?<!\w)(?:{'|'.join(map(re.escape, longest_first))})(?!\w)", shown, text)

    def in_figures(self, figures: Sections, *, prices: bool = True) -> Sections:
        """The sections that name others' policies, under the aliases and perhaps without their prices."""
        if "exceptions" in figures:
            exceptions = [
                each.replace(largest=[self.of("policy_id", name) for name in each.largest])
                for each in figures.exceptions
            ]
            figures = figures.replace(exceptions=exceptions)
        if "calibration" in figures:
            fit = figures.calibration
            listed = {
                name: [self._in_evidence(each, prices) for each in getattr(fit, name)]
                for name in ("trades", "quotes")
                if name in fit
            }
            figures = figures.replace(calibration=fit.replace(**listed))
        return figures

    def _in_evidence(self, row: Evidence, prices: bool) -> Evidence:
        values = dict(row)
        ids = {
            name: self.of(column, values[name])
            for name, column in _NAMED_BY.items()
            if self.hides(column, values.get(name))
        }
        if not ids:
            return row
        amounts = () if prices else values.keys() & {"price", "fitted_price"}
        excluded = row.excluded and self.in_text(row.excluded)
        return row.model_copy(update={**ids, **dict.fromkeys(amounts), "excluded": excluded})

    @cached_property
    def _all(self) -> dict[str, str]:
        return {value: alias for aliases in self.by_column.values() for value, alias in aliases.items()}
