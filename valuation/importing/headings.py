"""A heading as written, and reduced to plain words and a unit so that it can be compared."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_LONGEST = 120
_SHORT_FOR = (
    "number no num nbr nr|amount amt|date dt|reference ref|value val|premium prem|policy pol|mortality mort"
    "|multiplier mult|acquisition acq|balance bal|id identifier|transaction txn|year yr|insured insureds"
)
_IN_FULL = {short: word for word, *shorts in map(str.split, _SHORT_FOR.split("|")) for short in shorts}
YEARS_AND_MONTHS = r"\b(?:in )?y(?:(?:ea)?rs?|y)?\W+(?:and )?m(?:m|os?|(?:on)?ths?)?\b"
_UNITS = {
    "thousands": (
        r"(?:\bin )?(?:\$ ?|(?<![\d,.]))['’]?000['’]?s?\b(?: omitted)?"
        r"|\b(?:in (?:\$ ?|usd )?)?thousands?\b|(?:\$|usd) ?k\b|\(k\)"
    ),
    "millions": r"\b(?:in (?:\$ ?|usd )?)?millions?\b|(?:\$|usd) ?m[mn]?\b",
    "percent": r"%|\b(?:in )?(?:percent|percentage|pct)\b|(?<=50|85)(?:th)? percentile",
    "months": (
        rf"{YEARS_AND_MONTHS}|(?<=.)\b(?:in )?(?:months|mos?|mths?)\b"
        r"|\(month\)|(?<=\ble )\(m\)|^months(?= le$)"
    ),
    "years": r"(?<=.)\b(?:in )?(?:years|yrs)\b|\((?:year|yr|y)\)|(?<=\ble )yr$|^years(?= le$)",
    "mdy": r"\bmm?\W?dd?\W?yy(?:yy)?\b",
    "dmy": r"\bdd?\W?mm?\W?yy(?:yy)?\b",
    "": (
        r"\b(?:in )?(?:usd|us\$|dollars)|\byyyy\W?mm\W?dd\b|\b(?:y/n|yes/no|m/f|sm?/ns|ns/sm?)\b"
        r"|\bif (?:any|applicable|known|deceased)\b"
    ),
}
_PERSONAL = re.compile(
    r"\b(?:ssn|ss number|social security|tax id|tin|surname|address|phone|email)\b"
    r"|^(?:(?:insured|first|last|middle|full|given|client|owner|patient|life|second|primary|name|\d) ?)+$"
)


@dataclass(frozen=True)
class Heading:
    """A column's heading: its `label` as written, and its `words`, lower-case, in full and unitless."""

    label: str
    words: str
    unit: str = ""

    @property
    def key(self) -> str:
        return self.words.replace(" ", "")

    @property
    def net(self) -> bool:
        return self.key.startswith(("net", "ndb"))

    @property
    def personal(self) -> bool:
        return bool(_PERSONAL.search(self.words))


@lru_cache(maxsize=50_000)
def heading(label: str) -> Heading:
    """Reduce a label to its words and its unit: `Face Amt ($000)` is `face amount`, in thousands."""
    text = unicodedata.normalize("NFKD", label[:_LONGEST]).encode("ascii", "ignore").decode()
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=LE)(?=[A-Z][a-z])|_", " ", text).lower()
    text = re.sub(r"^\s*#(?=\s*[a-z])", "", text)
    text = re.sub(r"(?<=[a-z]{2})(months|years)$", r" \1", text)
    unit = ""
    for name, pattern in _UNITS.items():
        text, found = re.subn(pattern, " ", text)
        unit = unit or (name if found else "")
    words = re.findall(r"[a-z]+|\d+", re.sub(r"'s\b", "s", text.replace("#", " number ")))
    return Heading(
        label, " ".join(_IN_FULL.get(word, word) for word in words if word not in ("of", "the")), unit
    )


def squashed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())
