"""Columns that were not read, and whose cells contradict what the others would be taken to mean."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

import numpy as np
import pandas as pd

from valuation.arrays import Bools
from valuation.book.kinds import POLICIES
from valuation.errors import Advice
from valuation.importing.files.sheets import as_text
from valuation.importing.findings import Findings
from valuation.importing.headings import heading, squashed
from valuation.importing.layout.forms import Form
from valuation.importing.values.columns import Column
from valuation.importing.values.parsing import parsed
from valuation.importing.values.words import ENDED

_WEIGHTS_AT_MOST = 1.05  # when they are rounded
_NAME_IT = "Name its field in <mapping>, or set it to ignore there"
_ENDED = "The column says that a policy has ended, and is not one that can be read"
_MAY_HAVE_ENDED = "A column that is not read says that a policy or a life has ended"
_DATE_IT = "Give a Date of Death or Lapse Date, or map the column to one or to ignore in <mapping>"
_PART = "The column seems to give a part of the policy, and the whole would be valued"
_HOLDER = re.compile(r"(?:portfolio|owner|entity|vehicle|sub ?fund|investor)(?: name)?")
_PORTION = re.compile(r"\b(?:alloc\w*|held|holding|portion|position|own)\b")
_BENEFIT = re.compile(r"(?:net )?death benefit|n?db")
_ENDING_DATES = ("death_date", "death_date2", "lapse_date", "surrender_date", "sale_date")
# A tape's column about one of these would change the value if it were understood.
_FEATURES = re.compile(
    r"\b(?:loans?|liens?|debt|riders?|adb|accelerated|retained|irrevocable|split|withdrawals?|decreasing"
    r"|increasing|(?:benefit|db) (?:option|type|schedule)|dbo|survivorship|joint|second to die|lives"
    r"|ownership|owned|financed|financing|endowment|paid up|dividends?|additions|pua|conversion"
    r"|surrender charge)\b"
)
_FOREIGN = re.compile(r"\b(?:currency|ccy|eur|gbp|chf|cad|aud|jpy)\b")
_FOREIGN_SIGN = re.compile(r"[€£¥]|\b(?:CA?|AU?)\$")
_NEUTRAL = re.compile(r"0{0,3}|no?|false|none|level|option[a1]|single(?:life)?|individual|usd")


@dataclass(frozen=True)
class _Clue:
    """A heading and a cell under it that matter, unless the sheet has a field in `covered_by`."""

    kinds: str
    heading: str
    cell: str
    cause: str
    remedy: str = _NAME_IT
    covered_by: str = ""
    refuses: bool = True


_CLUES = (
    _Clue(
        "policies",
        r"^(?!.*\b(?:not|never|ever|previously|spouse|verif|check|search|confirm))"
        r".*(?:\b(?:deceased|dead|died|matured|lapsed|dod)\b|date death|death date)",
        r"^(?:y|yes|true|x|deceased|dead|matured|lapsed)$|[1-9]",
        _ENDED,
        _DATE_IT,
    ),
    _Clue("policies", r"^(?:in ?force|active|alive|living)$", r"^(?:n|no|false|0)$", _ENDED, _DATE_IT),
    _Clue(
        "policies",
        r"",
        r"^(?:(?:insured|policy|life) \d? ?)?(?:deceased|dead|died|matured|lapsed|surrendered|rescinded|sold"
        r"|sell$|sale$)\b",
        _MAY_HAVE_ENDED,
        "Give the ending its date. In <mapping>, map the column to status to have that checked, or "
        "set it to ignore",
        refuses=False,
    ),
    _Clue(
        "policies",
        r"^(?:policy )?(?:maturity|expiry|expiration)$",
        r"[1-9]",
        "The column could be a maturity_age, a maturity_date or a death_date",
        covered_by="maturity_age maturity_date",
    ),
    _Clue(
        "policies",
        r"^(?:policy )?(?:termination date|date terminat\w+|terminated)$",
        r"[1-9]|^y(?:es)?$",
        _ENDED,
        "Map it to maturity_date, death_date, lapse_date or ignore in <mapping>",
        covered_by="maturity_age maturity_date",
    ),
    _Clue(
        "policies",
        r"smok|tobacco|\bclass\b",
        r"smok|tobacco|^(?:y|n|yes|no|s|ns)$",
        "The column seems to say who smokes, and is not read",
        "Map it to smoker in <mapping>, with its [words]",
        covered_by="smoker",
        refuses=False,
    ),
    _Clue(
        "policies le_reports",
        r"type|basis|measure|statistic",
        r"^(?:median|le ?50|le ?85)$",
        "The column says that an LE is not a mean, and is not read",
        "Map it to le_type in <mapping>",
        covered_by="le_type",
    ),
    _Clue(
        "policies",
        r"^(?:net |current )?(?:csv|cash (?:surrender )?value|surrender value)\b(?!.*date)",
        r"[1-9]",
        "The column seems to be the surrender value, and is not one that can be read",
        covered_by="cash_surrender_value",
    ),
    _Clue(
        "policies transactions",
        r"\b(?:share|stake|participation|fraction\w*)\b"
        r"|^(?:(?:fund|beneficial) )?interest$|^(?:fund|our) face",
        r"^(?!1$|100\b).*[1-9]",
        _PART,
        covered_by="share",
    ),
    _Clue(
        "policies le_reports transactions",
        r"^(?:le )?units?$",
        r"^y(?:ea)?rs?$",
        "A column of units is not read, and an LE would be taken as months",
        Advice(
            'Give every LE in months; or give --unit "HEADING=years" and set this column to ignore',
            "Give every LE in months; or choose years as their unit, and set this column to ignore",
            code="unit",
        ),
    ),
    _Clue(
        "premiums",
        r"^(?:check|cheque|wire|confirmation)(?: number| reference| id)?$",
        r"[1-9]",
        "The premiums seem to have been paid, and as a schedule they would replace the premiums to come",
        Advice(
            "Give --kind events, or set the column to ignore in a --mapping file if they are still due",
            "In the mapping say that the sheet holds events, or ignore the column if they are still due",
            code="kind",
        ),
    ),
    _Clue(
        "policies premiums",
        r"^(?:premium )?(?:due day|day due)$",
        r"^(?!0?1(?:st)?$)\d",
        "The due day is not read, so a premium given by its month alone is due on the 1st",
        "Give such premiums their full dates",
        covered_by="due_date",
        refuses=False,
    ),
    _Clue(
        "events",
        r"status|void|revers",
        r"void|revers|cancel|bounce|return|reject|fail|pending|unpaid|scheduled",
        "The ledger lists a payment that was not made",
        "In <mapping>, ignore the word under [words] to skip its rows, or the column to count them",
    ),
    _Clue(
        "events",
        r"descri|memo|narrat|detail|categor|purpose|particular|type",
        r"^(?!.*premium).*\b(?:fees?|death|claim|maturity|proceeds|surrender|purchase|sale|interest|loan)\b"
        r"|\b(?:opening|closing) balance|\b(?:brought|carried|balance) forward|\bb/f\b",
        "No column gives each payment's kind, and this one does not seem to be a premium",
        "Map the column to kind in <mapping>, with its [words], or set it to ignore there",
        covered_by="kind death_date",
    ),
)


def check_unmapped(form: Form) -> None:
    """Refuse or warn of each unmapped column that holds a clue to something that moves a value."""
    clues = [
        clue
        for clue in _CLUES
        if form.kind in clue.kinds.split() and not any(map(form.has, clue.covered_by.split()))
    ]
    bought_by_fund = form.options.fund and form.has("price") and not form.has("buyer")
    for at, head in form.unmapped():
        for clue in clues:
            if re.search(clue.heading, head.words) and not head.personal:
                _report(form, at, clue)
        if form.has("price") and not form.has("share") and _PORTION.search(head.words):
            _refuse_part_shares(form, at)
        if bought_by_fund and _HOLDER.fullmatch(head.words):
            _warn_of_several_holders(form, at)
        if form.kind == "premiums" and _BENEFIT.fullmatch(head.words):
            _warn_of_changing_benefit(form, at)


def refuse_policy_feature(form: Form, at: int) -> None:
    """Refuse a tape's ignored column if it is about a rider, a lien or the like, or is a field misspelt."""
    if form.kind != "policies":
        return
    head, absent = form.headings[at], [heading(name).key for name in POLICIES.columns if not form.has(name)]
    if _FEATURES.search(head.words) or get_close_matches(head.key, absent, n=1, cutoff=0.9):
        cause = "The column may change a policy's value, and is not one that can be read"
        _refuse_unless_neutral(form.column(at), cause, f"{_NAME_IT} to value without it")


def refuse_foreign_currency(form: Form) -> None:
    """Refuse a column that names another currency, or whose amounts are headed with one."""
    for at, head in enumerate(form.headings):
        signed = at in form.readings and form.readings[at].field and _FOREIGN_SIGN.search(head.label)
        if signed or _FOREIGN.search(head.words):
            cause = "Amounts in a currency other than US dollars cannot be valued"
            remedy = "Convert them, or set the column to ignore in <mapping>"
            _refuse_unless_neutral(form.column(at), cause, remedy)


def _refuse_unless_neutral(column: Column, cause: str, remedy: str) -> None:
    """Refuse the first cell that says more than "none" or "the usual"."""
    usual = ("1", "a") if re.search(r"option|dbo|lives|type", column.heading.words) else ()
    neutral = column.where(
        lambda cell: (word := squashed(as_text(cell))) in usual or _NEUTRAL.fullmatch(word)
    )
    for case in islice(column.cases(column.present & ~neutral)[0], 1):
        column.findings.errors.add(cause, remedy, case)


def _refuse_part_shares(form: Form, at: int) -> None:
    """Refuse percentages that add up to more than the whole, and so are not weights in the portfolio."""
    column = form.column(at, Findings())
    if column.heading.unit == "percent" or column.where(lambda cell: as_text(cell).endswith("%")).any():
        shares = parsed(column, form.fields["share"])
        if np.nansum(shares[column.index]) > _WEIGHTS_AT_MOST and not (shares > 1).any():
            remedy = "Map it to share in <mapping>, or set it to ignore there"
            form.findings.errors.add(_PART, remedy, *column.cases(shares < 1))


def _warn_of_changing_benefit(form: Form, at: int) -> None:
    column, ids = form.column(at), form.columns.get("policy_id")
    policy = form.table.codes(ids[0]) if ids else np.zeros(len(column.index), np.int32)
    rows = np.flatnonzero(column.present[column.index])
    if (pd.Series(column.index[rows]).groupby(policy[rows]).nunique() > 1).any():
        cause = "The death benefit changes along the schedule, and is not read from a sheet of premiums"
        form.warn(cause, "To value the changes, give them on a sheet of benefits", column.heading.label)


def _warn_of_several_holders(form: Form, at: int) -> None:
    column = form.column(at)
    if column.present.sum() > 1:
        form.warn(
            f"The column names several holders, and every policy is read as {form.options.fund}'s",
            "If they are different funds, withdraw the batch and map the column to buyer in <mapping>",
            column.heading.label,
        )


def _ended(form: Form) -> Bools:
    """The rows with the date of an ending, or with a status that is checked against the records."""
    ended = np.zeros(len(form.table.rows), bool)
    for name in (*_ENDING_DATES, "status"):
        for column in map(form.column, form.columns.get(name, ())):
            says = column.where(lambda cell: re.search(ENDED, as_text(cell).lower()))
            ended |= (says if name == "status" else column.present)[column.index]
    return ended


def _report(form: Form, at: int, clue: _Clue) -> None:
    column = form.column(at)
    telling = column.where(lambda cell: re.search(clue.cell, as_text(cell).lower())) & column.present
    if clue.cause in (_ENDED, _MAY_HAVE_ENDED) and telling.any():  # on the rows that nothing else ends
        column = column.on_rows(~_ended(form))
    tally = form.findings.errors if clue.refuses else form.findings.warnings
    tally.add(clue.cause, clue.remedy, *column.cases(telling))
