"""Numbers as people type them in a form: 250,000, $1.5m, 12% or 7y 3m."""

import math
import re
from functools import partial
from typing import Annotated, Literal

from pydantic import BeforeValidator

from valuation.importing.values.numerals import numeral

Quantity = Literal["dollars", "fraction", "months", "number"]

# The suffixes that each quantity may have, and an example.
_READINGS: dict[Quantity, tuple[dict[str, float], str]] = {
    "dollars": ({"thousands": 1e3, "millions": 1e6}, "250,000 or 1.5m"),
    "fraction": ({"percent": 0.01, "factor": 1}, "0.12 or 12%"),
    "months": ({"months": 1, "years": 12}, "87 or 7y 3m"),
    "number": ({}, "2,000 or 81.5"),
}
_POINT_FOR_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}\.\d{3}\D*")


def read_number(text: str, quantity: Quantity) -> float:
    """The number, with a point as its decimal mark. A `ValueError` says how to write it."""
    found, (scales, example) = numeral(text.strip()), _READINGS[quantity]
    if math.isnan(found.point) or (found.unit and found.unit not in scales):
        raise ValueError(f"{text[:40]!r} cannot be read. Write it like {example}")
    if quantity == "dollars" and not found.unit and _POINT_FOR_THOUSANDS.fullmatch(text):
        raise ValueError(f"{text!r} could be {found.point:g} or {found.comma:,.0f}. Write it like {example}")
    return float(f"{found.point * scales.get(found.unit, 1):.15g}")


def _read(given: object, quantity: Quantity) -> object:
    return read_number(given, quantity) if isinstance(given, str) else given


Amount = Annotated[float, BeforeValidator(partial(_read, quantity="dollars"))]
Fraction = Annotated[float, BeforeValidator(partial(_read, quantity="fraction"))]
Months = Annotated[float, BeforeValidator(partial(_read, quantity="months"))]
Number = Annotated[float, BeforeValidator(partial(_read, quantity="number"))]
Count = Annotated[int, BeforeValidator(partial(_read, quantity="number"))]
