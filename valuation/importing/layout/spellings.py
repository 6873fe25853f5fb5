"""Which field, LE report, month or tenor a heading names."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from valuation.importing.headings import Heading, heading
from valuation.importing.layout.fields import FIELDS, LE_REPORT, LIFE, SECOND_LIFE
from valuation.importing.options import Options
from valuation.importing.values.columns import Field
from valuation.importing.values.dates import DateReading, read_date
from valuation.importing.values.numerals import numeral

_SECOND = re.compile(
    r"\b(?:(?:insured|life) (?:number )?2|(?:second|2 nd|secondary|joint) (?:insured|life)|spouse)\b"
)
_FIRST = re.compile(r"\b(?:(?:insured|life) (?:number )?1|(?:first|1 st|primary) (?:insured|life)|insured)\b")
_PERIOD = re.compile(r"(?:premium )?(?:(policy year|year|py|y)|month|m) (\d{1,4})(?: premium)?")
_CALENDAR_YEAR = re.compile(r"(?:premiums? )?(?:cy |calendar year )?(20\d\d)(?: premiums?)?")
_MODAL_PREMIUM = re.compile(
    r"(?:(?:current|next|planned|scheduled|billed|modal|monthly|quarterly|semi ?annual) )*premium"
    r"(?: amount| payment)?(?: monthly| quarterly| per month| per quarter)?"
)
_MODES = {"monthly": r"\bmonth", "quarterly": r"\bquarter", "semiannual": r"semiannual"}
NEXT_DUE = frozenset(
    {"nextdue", "nextduedate", "nextpremiumdue", "nextpremiumduedate", "nextpremiumdate", "duedate"}
    | {"premiumduedate", "nextpaymentdate", "nextpaymentdue", "nextpaymentduedate"}
)
# Beside "LE", these words mark a figure worked out from the reports, and not a report.
_DERIVED = frozenset(
    {"average", "avg", "blended", "blend", "weighted", "remaining", "aged", "adjusted", "rolled", "implied"}
    | {"longest", "shortest", "max", "min", "combined", "age", "joint", "count", "number"}
    | {"table", "valuation", "model", "std", "dev", "sd", "stressed", "extension", "change", "difference"}
    | {"since", "elapsed", "used", "left", "past", "beyond", "expiry", "expiration", "vs"}
    | {"irr", "yield", "return", "npv", "pv", "price", "cost", "fee", "premium", "premiums"}
    | {"breakeven", "break", "probability", "variance", "range", "band", "bucket", "next"}
    | {"final", "fund", "selected", "assumed", "applied"}
    | {"improvement", "improvements", "spread", "duration", "charge", "charges", "expense"}
)
# In "Median LE (50%)" one word says what the other does, and neither names a provider.
_RESTATING = {"median_le": ("median", "med", "50")}
# A tape may head a column of LEs with the provider's name alone.
PROVIDERS = frozenset({"avs", "21st", "21stservices", "itm21st", "fasano", "emsi", "isc", "lsi", "lapetus"})


class Spelling(NamedTuple):
    """The field that a heading names, and the heading's rank among that field's spellings."""

    field: Field
    rank: int
    fallback: bool = False


class Report(NamedTuple):
    """One of a tape's LE reports: its life (0 if unsaid) and its name (`avs`, `2` or nothing)."""

    life: int
    name: str


class ReportColumn(NamedTuple):
    """The report that a column belongs to, and its field."""

    report: Report
    field: Field


@cache
def _spellings(kind: str) -> Mapping[str, Spelling]:
    found: dict[str, Spelling] = {}
    for field in LE_REPORT if kind == "report" else FIELDS[kind]:
        for rank, spelling in enumerate(filter(None, (field.name, *field.spellings.split("|")))):
            found.setdefault(heading(spelling).key, Spelling(field, rank))
        for rank, spelling in enumerate(filter(None, field.fallbacks.split("|"))):
            found.setdefault(heading(spelling).key, Spelling(field, rank, fallback=True))
    return found


def field_name(kind: str, head: Heading) -> str:
    """The name of the field that a heading spells, or nothing."""
    return found.field.name if (found := field_of(kind, head)) else ""


@lru_cache(maxsize=100_000)
def field_of(kind: str, head: Heading) -> Spelling | None:
    """The field of a kind that a heading spells. On a tape it may say which life it is about."""
    known = _spellings(kind)
    if head.key in known or kind != "policies":
        return known.get(head.key)
    life, rest = split_life(head.words)
    if not life and (numbered := re.fullmatch(r"(.+) ([12])", rest)):
        life, rest = int(numbered[2]), numbered[1]
    rest = rest.replace(" ", "")
    found = known.get(f"insured{rest}") or known.get(rest)
    if not (life and found and found.field.name in (*(field.name for field in LIFE), "death_date", "status")):
        return None
    if life == 1 or found.field.name == "status":
        return found
    return known[heading(SECOND_LIFE.get(found.field.name, "death_date2")).key]


def split_life(words: str) -> tuple[int, str]:
    """Which insured a heading is about, 0 if it does not say, and its other words."""
    for life, pattern in ((2, _SECOND), (1, _FIRST)):
        if pattern.search(words):
            return life, " ".join(pattern.sub("", words).split())
    return 0, words


@lru_cache(maxsize=50_000)
def report_field(head: Heading) -> ReportColumn | None:
    """The report and field of one of a tape's LE columns.

    The longest run of words that spells a field is the field, and the rest names the report.
    """
    life, rest = split_life(head.words)
    words = re.sub(r"\ble (\d) (50|85)\b", r"le \2 \1", rest).split()
    if _DERIVED.intersection(words) or len(words) > 7 or re.search(r"\b(?:at|to) le\b", rest):
        return None
    if "".join(words) in PROVIDERS:
        words.append("le")
    if "as" in words and "le" in words:  # LE As Of
        words = [*(word for word in words if word not in ("as", "date")), "date"]
    numbers = [word for word in words if len(word) == 1 and word.isdigit()]
    words = [word for word in words if word not in numbers]
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length, -1, -1):
            if found := _spellings("report").get("".join(words[start : start + length])):
                restating = ("le", "report", *_RESTATING.get(found.field.name, ()))
                others = [word for word in words[:start] + words[start + length :] if word not in restating]
                if "date" in others and found.field.type == "months":
                    continue
                return ReportColumn(Report(life, " ".join(others + numbers)), found.field)
    if "date" in words:
        others = [word for word in words if word not in ("date", "le", "report")]
        return ReportColumn(
            Report(life, " ".join(others + numbers)), _spellings("report")["reportdate"].field
        )
    return None


def period_of(head: Heading) -> tuple[str, int] | None:
    """The unit and number of `Year 3` or `Month 14`, over a column of premiums."""
    match = _PERIOD.fullmatch(head.words)
    return ("year" if match[1] else "month", int(match[2])) if match else None


def duration_of(head: Heading) -> int | None:
    """The number over a select table's column, however it is written: `2`, `2.0` or `2E+00`."""
    number = next((each for each in numeral(head.label)[:2] if not math.isnan(each)), math.nan)
    return int(number) if float(number).is_integer() and number >= 0 else None


def calendar_year(head: Heading) -> int | None:
    """The year of `2026`, `CY2026` or `2026 Premium`."""
    match = _CALENDAR_YEAR.fullmatch(head.words)
    return int(match[1]) if match else None


def is_modal_premium(head: Heading) -> bool:
    """Whether the heading is that of one payment: `Premium Amount` or `Monthly Premium`."""
    return bool(_MODAL_PREMIUM.fullmatch(head.words))


def mode_in(head: Heading) -> str:
    """The mode that a premium's heading names, if it is less than a year."""
    words = f"{head.words} {'monthly' * (head.unit == 'months')}".replace("semi annual", "semiannual")
    return next((mode for mode, pattern in _MODES.items() if re.search(pattern, words)), "")


def month_label(head: Heading) -> str:
    return re.sub(r"(?i)^prem(?:iums?)?[\s_:-]*|[\s_]*prem(?:iums?)?$", "", head.label)


@lru_cache(maxsize=50_000)
def is_month(head: Heading) -> bool:
    reading = read_date(month_label(head), "future", dt.date.min, months=True)
    return reading != DateReading() and all(date is None or date.year >= 1980 for date in reading)


_TENOR = re.compile(r"(?:bc )?(\d{1,2}(?:\.\d+)?)[ -]?(?:(m|mo|mos|months?)|y|yr|yrs|years?)(?: ?\(?%\)?)?")
_SERIES = re.compile(r"(?:dgs|sveny)(\d{1,2})(mo)?")


def tenor_of(head: Heading) -> float | None:
    """The tenor in years of Treasury's `3 Mo`, FRED's `DGS10` or the Federal Reserve's `SVENY05`."""
    label = head.label.lower().replace("_", " ")
    match = _TENOR.fullmatch(label) or _SERIES.fullmatch(label)
    return float(match[1]) / (12 if match[2] else 1) or None if match else None


@lru_cache(maxsize=50_000)
def is_known(head: Heading) -> bool:
    """Whether the heading stands by itself. A quote's `Source` does not: it may lie under `LE`."""
    kinds = FIELDS.keys() - {"quotes", "shadow_accounts", "improvement_scales"}
    return any(field_of(kind, head) for kind in kinds) or tenor_of(head) is not None


def is_heading(label: str, options: Options) -> bool:
    """Whether a cell, split by a separator that is only being tried, is a known heading or a month."""
    head = options.heading(label.strip())
    return not re.search(r"[\t;|]", label) and (is_known(head) or is_month(head))
