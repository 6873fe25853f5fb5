"""The words that people put in a column of categories, each with what it stands for."""

from valuation.importing.headings import squashed

EXTRACT_ID = "market"  # begins the ids made for an extract that has none
PAID, CLAIM = "premium_paid", "claim_paid"
DATED_STATUSES = "dated statuses"  # the part of a tape that gives endings where no record does
# Where one import gives a date in several ways, the first of these is kept.
SUPPLIED, FEDERAL_RESERVE, PAR = ORIGINS = (
    "zero rates as supplied",
    "Federal Reserve zero curve",
    "bootstrapped par yields",
)


def _words(**meanings: str) -> dict[str, str]:
    return {
        squashed(word): meaning for meaning, all_ in meanings.items() for word in (meaning, *all_.split("|"))
    }


_YES, _NO = "y|true|t|1|1.0|x", "n|false|f|0|0.0|none"
YES_NO = _words(yes=_YES, no=_NO)
ORDERLY = _words(yes=_YES, no=_NO, unknown="not known|unk|unsure|unclear|tbd|not available") | {
    "?": "unknown"
}
SEXES = _words(M="male|man", F="female|woman")
_RATE_CLASSES = "|standard|std|standard plus|preferred|pref|preferred plus|preferred best|super preferred"


def _in_any_class(habits: str) -> str:
    return "|".join(f"{rated} {habit}" for rated in _RATE_CLASSES.split("|") for habit in habits.split("|"))


SMOKERS = _words(
    yes=f"{_YES}|s|smoking|tobacco user|current|current smoker|"
    + _in_any_class("sm|smk|smoker|tobacco|tob|nicotine"),
    no=f"{_NO}|non|non-smoking|never|never smoked|snt|pnt|"
    + _in_any_class("ns|nsm|nt|non-smoker|non-tobacco|non-tob|no tobacco|non-nicotine"),
)
POLICY_TYPES = _words(
    universal="ul|universal life|gul|guaranteed ul|guaranteed universal life|iul|indexed ul"
    "|indexed universal life"
    "|vul|variable ul|variable universal life|caul|nlg ul|flexible premium adjustable life",
    whole="wl|whole life|whole of life|ordinary life",
    term="term life|level term|convertible term|conv term|term convertible|renewable term|tl|art|yrt|"
    + "|".join(f"{n} year term|{n} yr term|term {n}|t{n}" for n in (10, 15, 20, 25, 30)),
    other="group|group life|variable life|vl",
    survivorship="sul|survivorship ul|survivorship universal life|joint ul|sgul|siul|svul",
)
MARKETS = _words(secondary="sec|s|2|2nd|secondary market", tertiary="ter|tert|t|3|3rd|tertiary market")
LE_TYPES = _words(mean="average|mean le", median="le50|50|p50|median le", p85="le85|85|85th|85th percentile")
LE_UNITS = _words(months="month|mos|mo|mths|m", years="year|yrs|yr|y")
SIDES = _words(buy="b|bought|purchase|purchased|acquisition", sell="s|sold|sale|disposal")
EVENTS = _words(
    premium_paid="premium|premium payment|paid premium",
    death="died|deceased|insured died",
    claim_paid="claim|claim received|death claim paid|death benefit received|death benefit paid|proceeds",
    claim_written_off="written off|write off|claim write off",
    lapse="lapsed",
    surrender="surrendered",
)
MODES = _words(
    monthly="m|month|12",
    quarterly="q|quarter|4",
    semiannual="s|sa|semi-annually|half-yearly|2",
    annual="a|annually|yearly|1",
)
PAYMENTS_A_YEAR = {"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1}
# A status under which a fund no longer holds a policy, and the record that must bear it out.
ENDINGS = {
    "death": r"matur|deceas|dead|death|died|claim",
    "lapse": r"(?<!no.)lapsed|^lapse$|terminat|cancel|resci|inactive|not in.?force",
    "surrender": r"surrender",
    "sale": r"\bsold|disposed",
}
ENDED = "|".join(ENDINGS.values())
