"""What a heading says: its words, its unit, and the field it names."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import cache, lru_cache

from valuation.importing.headings import Heading, heading
from valuation.importing.layout.fields import FIELDS, LE_REPORT, LIFE, SECOND_LIFE
from valuation.importing.values.columns import Field
from valuation.importing.values.dates import Reading, read_date

_SECOND = re.compile(
    r"\b(?:(?:insured|life) (?:number )?2|(?:second|2 nd|secondary|joint) (?:insured|life)|spouse)\b"
)
_FIRST = re.compile(r"\b(?:(?:insured|life) (?:number )?1|(?:first|1 st|primary) (?:insured|life)|insured)\b")
_PERIOD = re.compile(r"(?:premium )?(?:(policy year|year|py|y)|month|m) (\d{1,4})(?: premium)?")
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
# A tape may head a column of LEs with the provider's name alone.
PROVIDERS = frozenset({"avs", "21st", "21stservices", "itm21st", "fasano", "emsi", "isc", "lsi", "lapetus"})


Spellings = Mapping[str, tuple[Field, int]]


def _spellings(fields: tuple[Field, ...]) -> Spellings:
    found: dict[str, tuple[Field, int]] = {}
    for field in fields:
        for rank, spelling in enumerate(filter(None, (field.name, *field.spellings.split("|")))):
            found.setdefault(heading(spelling).key, (field, rank))
    return found


@cache
def spellings(kind: str) -> Spellings:
    """Each key of a kind with its field and its rank among that field's spellings."""
    return _spellings(LE_REPORT if kind == "report" else FIELDS[kind])


@lru_cache(maxsize=100_000)
def field_of(kind: str, head: Heading) -> tuple[Field, int] | None:
    known = spellings(kind)
    if head.key in known or kind != "policies":
        return known.get(head.key)
    life, rest = split_life(head.words)
    if not life and (numbered := re.fullmatch(r"(.+) ([12])", rest)):
        life, rest = int(numbered[2]), numbered[1]
    rest = rest.replace(" ", "")
    found = known.get(f"insured{rest}") or known.get(rest)
    if not (life and found and found[0].name in (*(field.name for field in LIFE), "death_date")):
        return None
    return found if life == 1 else known[heading(SECOND_LIFE.get(found[0].name, "death_date2")).key]


def split_life(words: str) -> tuple[int, str]:
    """Which insured a heading is about, 0 if it does not say, and its other words."""
    for life, pattern in ((2, _SECOND), (1, _FIRST)):
        if pattern.search(words):
            return life, " ".join(pattern.sub("", words).split())
    return 0, words


@lru_cache(maxsize=50_000)
def report_field(head: Heading) -> tuple[tuple[int, str], Field] | None:
    """For a tape's LE columns: the life and the report (`avs`, `2` or nothing), and the field.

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
            if found := spellings("report").get("".join(words[start : start + length])):
                others = [
                    word for word in words[:start] + words[start + length :] if word not in ("le", "report")
                ]
                if "date" in others and found[0].type == "months":
                    continue
                return (life, " ".join(others + numbers)), found[0]
    if "date" in words:
        others = [word for word in words if word not in ("date", "le", "report")]
        return (life, " ".join(others + numbers)), spellings("report")["reportdate"][0]
    return None


def period_of(head: Heading) -> tuple[str, int] | None:
    """`Year 3` or `Month 14`, over a column of premiums."""
    match = _PERIOD.fullmatch(head.words)
    return ("year" if match[1] else "month", int(match[2])) if match else None


def month_label(head: Heading) -> str:
    return re.sub(r"(?i)^prem(?:iums?)?[\s_:-]*|[\s_]*prem(?:iums?)?$", "", head.label)


@lru_cache(maxsize=50_000)
def is_month(head: Heading) -> bool:
    reading = read_date(month_label(head), "future", dt.date.min, months=True)
    return reading != Reading() and all(date is None or date.year >= 1980 for date in reading)


_TENOR = re.compile(r"(?:bc )?(\d{1,2}(?:\.\d+)?)[ -]?(?:(m|mo|mos|months?)|y|yr|yrs|years?)(?: ?\(?%\)?)?")
_SERIES = re.compile(r"(?:dgs|sveny)(\d{1,2})(mo)?")


def tenor_of(head: Heading) -> float | None:
    """In years: Treasury's `3 Mo`, FRED's `DGS10` or the Federal Reserve's `SVENY05`."""
    label = head.label.lower().replace("_", " ")
    match = _TENOR.fullmatch(label) or _SERIES.fullmatch(label)
    return float(match[1]) / (12 if match[2] else 1) or None if match else None


@lru_cache(maxsize=50_000)
def is_known(head: Heading) -> bool:
    """Whether the heading stands by itself. A quote's `Source` does not: it may lie under `LE`."""
    return any(field_of(kind, head) for kind in FIELDS if kind != "quotes") or tenor_of(head) is not None
