"""An error as the service tells it: in its own words, and with like problems in groups."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from pydantic import BaseModel, Field

from valuation.errors import Problem, on_page
from valuation.service.access import Actor

MOST_PROBLEMS = 200
# What stops a run. Each policy's cause names its own dates, so these are grouped by code.
BLOCKERS = {
    "no_curve": "A risk-free curve is missing",
    "no_calibration": "The spread model cannot be fitted",
    "no_le_report": "An insured has no LE report",
    "unusable_le": "An LE cannot be used",
    "underwriter_weights": "The basis gives an underwriter no weight",
    "unknown_carrier": "The basis names a carrier that is not on file",
    "unknown_underwriter": "The basis names an underwriter that is not on file",
    "no_premiums": "A policy has no premiums",
    "premium_gap": "A policy’s premiums have a gap",
    "incomplete_terms": "A policy’s terms are incomplete",
    "unknown_regressor": "The spread model lacks an input",
    "implausible_spread": "The model’s spread gives no plausible value",
    "claim_without_death": "A claim was paid, but no death is on file",
    "conflicting_events": "A policy’s events are incomplete or conflict",
    "conflicting_trades": "A policy’s trades do not add up",
    "excessive_override": "An override is above the policy’s benefit",
    "stray_override": "An override is of a policy that is not held",
}


class Group(NamedTuple):
    """Problems of one kind. `size` also counts those that are not listed."""

    title: str
    code: str
    size: int
    problems: list[Problem]


class Failure(BaseModel):
    """The one shape of every error."""

    code: str
    message: str
    problems: list[Problem] = Field(
        default=[], description="A problem's `code`, if it has one, names its remedy."
    )
    unlisted: dict[str, int] = Field(
        default={}, description="Of too many problems, how many are left out, by code."
    )

    @classmethod
    def of(cls, code: str, message: str, problems: Iterable[Problem] = ()) -> "Failure":
        """Of too many problems, a few of each kind are listed, so that a common one hides no other."""
        kinds = list(_by_kind(problems).values())
        count = sum(map(len, kinds))
        each = count if count <= MOST_PROBLEMS else max(1, MOST_PROBLEMS // len(kinds))
        kept = [problem for alike in kinds for problem in alike[:each]][:MOST_PROBLEMS]
        unlisted = Counter(one.code for alike in kinds for one in alike) - Counter(one.code for one in kept)
        left = f" {count - len(kept):,} more are not listed." if unlisted else ""
        failure = cls(code=code, message=on_page(message) + left, problems=kept, unlisted=dict(unlisted))
        return failure.worded(on_page)

    def worded(self, word: Callable[[str], str]) -> "Failure":
        problems = [
            replace(each, place=word(each.place), cause=word(each.cause), remedy=word(each.remedy))
            for each in self.problems
        ]
        return self.model_copy(update={"message": word(self.message), "problems": problems})

    def shown_to(self, reader: Actor) -> "Failure":
        return self.worded(reader.shown)

    def groups(self) -> list[Group]:
        return [
            Group(BLOCKERS.get(kind, kind), alike[0].code, len(alike) + self.unlisted.get(kind, 0), alike)
            for kind, alike in _by_kind(self.problems).items()
        ]


def _by_kind(problems: Iterable[Problem]) -> dict[str, list[Problem]]:
    kinds: dict[str, list[Problem]] = {}
    for problem in problems:
        kinds.setdefault(problem.code if problem.code in BLOCKERS else problem.cause, []).append(problem)
    return kinds
