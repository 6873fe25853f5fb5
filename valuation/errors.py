"""The errors a user can mend, each with its place, cause and remedy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self


class Advice(str):
    """Text as the command line words it, with a `code` for its remedy and, if they differ, a page's words."""

    code: str
    on_page: str

    def __new__(cls, text: str, on_page: str = "", *, code: str = "") -> Self:
        advice = super().__new__(cls, text)
        advice.code, advice.on_page = code, on_page or text
        return advice

    def after(self, cause: str) -> "Advice":
        """A whole message: the sentence `cause`, and then this remedy."""
        return Advice(f"{cause} {self}.", f"{cause} {self.on_page}.", code=self.code)


def to_verify(run: int) -> Advice:
    """The remedy when a run does not recompute."""
    return Advice(
        f"Run `valuation verify {run}` to see what differs",
        f"Press Verify on the review page of run {run} to see what differs",
        code="verify",
    )


def on_page(text: str) -> str:
    """The text for someone who has no command line."""
    return text.on_page if isinstance(text, Advice) else text


@dataclass(frozen=True)
class Problem:
    """One fault. `place` is a file, row and column, or a policy. `code` is its remedy's `Advice`'s."""

    place: str
    cause: str
    remedy: str
    code: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if isinstance(self.remedy, Advice) and not self.code:
            object.__setattr__(self, "code", self.remedy.code)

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


class ForbiddenError(ValuationError):
    """The user's role, or their limit to some funds, does not allow it."""


class CalibrationError(ValuationError):
    """The trades on file cannot support the spread model."""
