"""Carriers' ratings as A.M. Best, S&P, Fitch and Moody's spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from valuation.arrays import Floats

A_RATED, BELOW_A, NOT_RATED = "A-rated", "Below A", "Not rated"

_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-"))  # dashes and the minus sign
_AGENCY = re.compile(r"A\.? ?M\.? ?BEST|\bAMB\b|\bBEST\b|S ?& ?P|STANDARD (&|AND) POOR'?S|FITCH|MOODY'?S")
# A.M. Best's descriptors, outlooks, and its financial size category in Roman numerals.
_REMARK = re.compile(
    r"\b(SUPERIOR|EXCELLENT|(VERY |EXTREMELY )?STRONG|GOOD|FAIR|MARGINAL|WEAK|POOR|STABLE|POSITIVE|NEGATIVE"
    r"|DEVELOPING|OUTLOOK|[IVX]{1,4})\b"
)
_MODIFIER = r"(U|PI|G|P|R|S)?"  # under review, public information, group, pooled, reinsured, syndicate
_CLASSES = (
    (NOT_RATED, re.compile(r"NR-?\d?|NOTRATED|UNRATED|NORATING|WR|WD")),
    (A_RATED, re.compile(rf"(A\+\+|A{{1,3}}[+-]?|AA?[123]){_MODIFIER}")),
    (BELOW_A, re.compile(rf"([BC]\+\+|(B{{1,3}}|C{{1,3}})[+-]?|[BC]A{{0,2}}[123]?|[DEFRS]|SD){_MODIFIER}")),
)


def _class_of_grade(text: str) -> str | None:
    grade = re.sub(r"[\s:()]", "", text)
    return next((name for name, pattern in _CLASSES if pattern.fullmatch(grade)), None)


@lru_cache(maxsize=1024)
def _class_of(rating: str) -> str | None:
    """Of several ratings ("A+ / AA-"), the class that all the rated ones agree on."""
    text = rating.upper().translate(_SIGNS).replace("MINUS", "-").replace("PLUS", "+")
    grades = re.split(r"[/,;]", _REMARK.sub("", _AGENCY.sub("", text)))
    classes = {_class_of_grade(grade) for grade in grades if grade.strip(" ():")}
    if len(classes) > 1:
        classes.discard(NOT_RATED)
    return classes.pop() if len(classes) == 1 else None


def rating_class(ratings: Iterable[object]) -> "pd.Series[str]":
    """A-rated, Below A or Not rated; NaN for a blank, an unreadable rating, or agencies that disagree."""
    spelt = pd.Series(list(ratings), dtype="str")
    return spelt.map({rating: _class_of(rating) for rating in spelt.dropna().unique()}).astype("str")


def a_rated(ratings: Iterable[object]) -> Floats:
    """Braun and Xu's RT: 1 for A- or better, 0 for lower or stated to be unrated, NaN when unknown."""
    codes, spellings = pd.factorize(np.array(list(ratings), dtype=object))
    classes = [_class_of(str(spelling)) for spelling in spellings]
    rated = [np.nan if name is None else float(name == A_RATED) for name in classes]
    return np.array([*rated, np.nan])[codes]
