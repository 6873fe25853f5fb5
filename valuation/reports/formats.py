"""Figures as an annual report prints them: negatives in brackets, and n/a for what is unknown."""

import datetime as dt
import math
from decimal import ROUND_HALF_UP, Decimal

UNKNOWN = "n/a"
# Spelt out because strftime follows the locale.
_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def number(value: float | None, places: int = 0, unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    shown = Decimal(str(value))
    if abs(value) < 1e15:  # beyond this a float has no decimals to round
        shown = shown.quantize(Decimal(10) ** -places, ROUND_HALF_UP)
    text = f"{abs(shown):,.{places}f}{unit}"
    return f"({text})" if shown < 0 else text


def money(amount: float | None) -> str:
    """To the cent, so that printed rows add up to printed totals. Nil is a dash."""
    return "–" if amount == 0 else number(amount, 2)


def dollars(amount: float) -> str:
    """For a sentence that gives the sign in words."""
    return f"${number(abs(amount), 2)}"


def percent(fraction: float | None, places: int = 1) -> str:
    return number(None if fraction is None else 100 * fraction, places, "%")


def short_money(amount: float | None) -> str:
    """For sentences and chart labels: 1,534,000 reads 1.53m."""
    for size, unit, places in ((1e9, "bn", 2), (1e6, "m", 2), (1e3, "k", 1)):
        if amount is not None and abs(amount) >= size:
            return number(amount / size, places, unit)
    return number(amount)


def p_value(probability: float | None) -> str:
    return "<0.001" if probability is not None and probability < 0.001 else number(probability, 3)


def long_date(date: dt.date | str | None) -> str:
    """31 December 2025, from a date or ISO text."""
    if date is None:
        return UNKNOWN
    day = dt.date.fromisoformat(date[:10]) if isinstance(date, str) else date
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}"


def counted(count: int, one: str, many: str | None = None) -> str:
    """1 policy, 1,200 policies."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"
