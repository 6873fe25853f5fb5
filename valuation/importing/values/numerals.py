"""Numbers as people type them: `$1,250,000.00`, `1.250.000,00`, `(500)`, `250%`, `1.5M`, `7y 3m`."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from valuation.arrays import Floats
from valuation.importing.files.sheets import Cell

POINT, COMMA = ".", ","
_UNKNOWN_WORDS = "n/a|na|n.a.|#n/a|#na|<na>|nan|nat|null|none|nd|tbd|unknown|not available|not applicable"
_UNKNOWN = frozenset(f"{_UNKNOWN_WORDS}||?|\\n|.|-|--|---|–|—|−|$-|$ -".split("|"))

_SUFFIXES = {
    "percent": "% pct percent",
    "factor": "x ×",
    "thousands": "k",
    "millions": "m mm mn mil million",
    "months": "mo mos mth mths month months",
    "years": "y yr yrs year years",
}
UNIT_OF = {suffix: unit for unit, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_YEARS_AND_MONTHS = re.compile(
    r"(\d\d?) ?y(?:ea)?r?s?\.?[ ,/+&-]*(?:and )?(0?\d|1[01]) ?m(?:os?|(?:on)?ths?)?\.?"
)
_CURRENCY = re.compile(r"us\$|usd|\$")
_TYPED = re.compile(r"([-+]?) ?(\d[\d.,' ’_]*?|[.,]\d+)(e[-+]?\d{1,3})? ?([a-z%×]*)\.?(-?)", re.ASCII)
_WITH = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ’_]\d{{2,3}})*[{other}' ’_]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}
_DIGITS_ONLY = {
    mark: str.maketrans(mark, ".", other + "' ’_") for mark, other in ((POINT, COMMA), (COMMA, POINT))
}
_AMOUNT = r"\d{1,15}\.\d\d?"
_PLAIN = re.compile(_AMOUNT, re.ASCII).fullmatch
_ALL_PLAIN = re.compile(rf"(?:{_AMOUNT} )*+", re.ASCII).fullmatch
_AT_ONCE = 500
_WHOLE = re.compile(r"\d{1,15}", re.ASCII).fullmatch


class Numeral(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; NaN where it cannot be."""

    point: float
    comma: float
    unit: str = ""


_NOT_A_NUMBER = Numeral(math.nan, math.nan)


def is_unknown(value: Cell) -> bool:
    return isinstance(value, str) and value.lower() in _UNKNOWN


def plain_amounts(values: list[Cell]) -> Floats:
    """The value of each cell such as 1234.56, and NaN for the others. Most of a large file is these."""
    amounts = np.empty(len(values))
    for at in range(0, len(values), _AT_ONCE):
        some = values[at : at + _AT_ONCE]
        amounts[at : at + _AT_ONCE] = (
            list(map(float, some))
            if _all_plain(some)
            else [float(value) if type(value) is str and _PLAIN(value) else math.nan for value in some]
        )
    return amounts


def _all_plain(values: list[Cell]) -> bool:
    try:
        text = " ".join(cast(list[str], values))
    except TypeError:
        return False
    return text.count(" ") < len(values) and bool(_ALL_PLAIN(f"{text} "))


def numeral(value: Cell) -> Numeral:
    if not isinstance(value, str):
        return Numeral(value, value) if math.isfinite(value) else _NOT_A_NUMBER
    if _PLAIN(value):
        return Numeral(float(value), math.nan)
    if _WHOLE(value):
        return Numeral(float(value), float(value))
    text = _CURRENCY.sub("", value.lower()).replace("−", "-").replace("–", "-").strip()
    if period := _YEARS_AND_MONTHS.fullmatch(text):
        months = 12.0 * int(period[1]) + int(period[2])
        return Numeral(months, months, "months")
    bracketed = text.startswith("(") and text.endswith(")")
    if len(text) > 60 or not (match := _TYPED.fullmatch(text[1:-1].strip() if bracketed else text)):
        return _NOT_A_NUMBER
    before, digits, exponent, suffix, after = match.groups(default="")
    if suffix and suffix not in UNIT_OF:
        return _NOT_A_NUMBER
    sign = -1 if bracketed or "-" in (before, after) else 1
    point, comma = (sign * _value(digits.strip(), exponent, mark) for mark in (POINT, COMMA))
    return Numeral(point, comma, UNIT_OF.get(suffix, ""))


def _value(digits: str, exponent: str, mark: str) -> float:
    if not _WITH[mark].fullmatch(digits):
        return math.nan
    value = float(digits.translate(_DIGITS_ONLY[mark]) + exponent)
    return value if math.isfinite(value) else math.nan


def decimal_marks(numerals: Iterable[Numeral]) -> set[str]:
    """The marks that at least one of these can only be read with."""
    return {
        COMMA if math.isnan(point) else POINT
        for point, comma, _ in numerals
        if math.isnan(point) != math.isnan(comma)
    }
