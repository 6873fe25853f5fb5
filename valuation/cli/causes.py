"""What stops a valuation, grouped by cause, so that a thousand policies with one fault take two lines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from valuation.cli.output import printable
from valuation.errors import Problem, ValuationError

_POLICY = "Policy "
_FEWEST_GROUPED, _MOST_NAMED = 3, 12
_WORDS_IN_COMMON = 0.5


def grouped_causes(problems: Iterable[Problem]) -> list[str]:
    """Lines to print: the fund's problems, then the policies', commonest first."""
    problems = list(problems)
    lines = [str(problem) for problem in problems if not problem.place.startswith(_POLICY)]
    groups = sorted(
        _alike(each for each in problems if each.place.startswith(_POLICY)), key=len, reverse=True
    )
    for group in groups:
        lines += map(str, group) if len(group) < _FEWEST_GROUPED else _summary(group)
    if any(len(group) > _MOST_NAMED for group in groups):
        lines.append("`valuation ready` with --format csv lists every policy.")
    return [f"  {printable(line)}" for line in lines]


@contextmanager
def grouping_causes() -> Iterator[None]:
    """Reword a refusal for the terminal."""
    try:
        yield
    except ValuationError as error:
        if not any(problem.place.startswith(_POLICY) for problem in error.problems):
            raise
        raise ValuationError("\n".join([error.message, *grouped_causes(error.problems)])) from None


def _alike(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Those with one remedy, and causes that differ only in particulars such as a date or an id."""
    by_remedy: dict[str, list[list[Problem]]] = defaultdict(list)
    for problem in problems:
        groups, words = by_remedy[problem.remedy], set(problem.cause.split())
        for group in groups:
            first = set(group[0].cause.split())
            if len(words & first) > _WORDS_IN_COMMON * max(len(words), len(first)):
                group.append(problem)
                break
        else:
            groups.append([problem])
    return [group for groups in by_remedy.values() for group in groups]


def _summary(group: Sequence[Problem]) -> list[str]:
    first, ids = group[0], list(dict.fromkeys(each.place.removeprefix(_POLICY) for each in group))
    which = "In each" if all(each.cause == first.cause for each in group) else f"In {ids[0]}, for example"
    more = f" and {len(ids) - _MOST_NAMED:,} more" * (len(ids) > _MOST_NAMED)
    return [
        f"{len(ids):,} {'policy' if len(ids) == 1 else 'policies'}: {', '.join(ids[:_MOST_NAMED])}{more}",
        f"  {which}, {first.cause}. {first.remedy}.",
    ]
