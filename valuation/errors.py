"""The errors a user can mend, each with its place, cause and remedy."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault. `place` is a file, row and column, or a policy."""

    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}."


class ValuationError(Exception):
    """Bad data or a failed check. The message lists every problem found."""

    def __init__(self, message: str, problems: Iterable[Problem] = ()) -> None:
        self.message = message
        self.problems = tuple(problems)
        super().__init__("\n".join([message, *(f"  {problem}" for problem in self.problems)]))


class UsageError(ValuationError):
    """Arguments that do not go together. A command exits with 2."""


class NotFoundError(ValuationError):
    """The fund, run, policy or record asked for is not on file."""


class CalibrationError(ValuationError):
    """The trades on file cannot support the spread model."""
