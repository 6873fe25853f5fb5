"""What a cell's number format says of its value: `0%`, `#,##0,` (shown in thousands), `0.0 "yrs"`."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

BUILT_IN = {9: "0%", 10: "0.00%"}  # of Excel's numbered formats, the only ones that bear on a value

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+(?:\.\d*)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_SCALING_COMMAS = re.compile(r"[0#?](,+)(?![0#?,])")
_FOREIGN = re.compile(r"[€£¥₹₩]|\b(?:EUR|GBP|CHF|CAD|AUD|JPY)\b")
_UNIT_WORD = re.compile(r"[a-z]+|[%×]")


class NumberFormat(NamedTuple):
    """A cell shows its value over `divisor`, or as a percentage, with a `suffix` such as `k` or `yrs`."""

    percent: bool = False
    divisor: float = 1.0
    suffix: str = ""
    foreign_currency: str = ""


PLAIN = NumberFormat()


class _Section(NamedTuple):
    condition: tuple[str, float] | None
    format: NumberFormat


def bears_on_value(code: str) -> bool:
    return any(section.format != PLAIN for section in _sections(code))


def format_of(code: str, value: float) -> NumberFormat:
    """The first section of the code whose condition the value meets. Those for its sign are taken alike."""
    for condition, found in _sections(code):
        if condition is None or _COMPARISONS[condition[0]](value, condition[1]):
            return found
    return PLAIN


@lru_cache(maxsize=1000)
def _sections(code: str) -> tuple[_Section, ...]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    read = [_section(tokens) for tokens in sections]
    last = next((at for at, section in enumerate(read) if section.condition is None), len(read))
    return tuple(read[: last + 1])


def _section(tokens: list[str]) -> _Section:
    stated = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = (stated[1], float(stated[2])) if stated else None
    tokens = ["0" if token.lower() == "general" else token for token in tokens]
    bare = "".join(token if len(token) == 1 else " " for token in tokens)  # a letter for each token
    last_digit = max(map(bare.rfind, "0#?"))
    if last_digit < 0 or re.search(r"(?i)[dmyhs]", bare):  # text, a date or a time
        return _Section(condition, PLAIN)
    after = "".join(token for token in tokens[last_digit + 1 :] if token[0] not in "[_*%")
    suffix = _UNIT_WORD.search(after.replace("\\", "").lower())
    currency = _FOREIGN.search("".join(token for token in tokens if token[0] not in "_*").replace("\\", ""))
    commas = sum(map(len, _SCALING_COMMAS.findall(bare)))
    found = NumberFormat(
        "%" in bare, 1000.0 ** min(commas, 5), suffix[0] if suffix else "", currency[0] if currency else ""
    )
    return _Section(condition, found)
