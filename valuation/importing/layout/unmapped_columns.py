"""Columns that were not read, and whose cells contradict what the others would be taken to mean."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Bools
from valuation.importing.files.sheets import as_text
from valuation.importing.layout.forms import Form
from valuation.importing.values.numerals import is_unknown
from valuation.importing.values.words import ENDINGS

_NAME_IT = "Name its field in a --mapping file, or set it to ignore there"
_ENDED = "The column says that a policy has ended, and is not one that can be read"
_DATE_IT = "Give a Date of Death or Lapse Date, or map the column to one or to ignore in a --mapping file"
_HOLDER = re.compile(r"(?:portfolio|owner|entity|vehicle|sub ?fund|investor)(?: name)?")
_BENEFIT = re.compile(r"(?:net )?death benefit|n?db")
_ENDING_DATES = ("death_date", "death_date2", "lapse_date", "surrender_date", "sale_date")


@dataclass(frozen=True)
class _Sign:
    """A heading and a cell under it that matter, unless the sheet has one of the fields in `covered_by`."""

    kinds: tuple[str, ...]
    heading: str
    cell: str
    covered_by: tuple[str, ...]
    cause: str
    remedy: str = _NAME_IT
    refuses: bool = True


_SIGNS = (
    _Sign(
        ("policies",),
        r"^(?!.*\b(?:not|never|ever|previously|spouse|verif|check|search|confirm))"
        r".*(?:\b(?:deceased|dead|died|matured|lapsed|dod)\b|date death|death date)",
        r"^(?:y|yes|true|x|deceased|dead|matured|lapsed)$|[1-9]",
        (),
        _ENDED,
        _DATE_IT,
    ),
    _Sign(
        ("policies",),
        r"^(?:in ?force|active|alive|living)$",
        r"^(?:n|no|false|0)$",
        (),
        _ENDED,
        _DATE_IT,
    ),
    _Sign(
        ("policies",),
        r"^(?:policy )?(?:maturity|expiry|expiration)$",
        r"[1-9]",
        ("maturity_age", "maturity_date"),
        "The column could be a maturity_age, a maturity_date or a death_date",
    ),
    _Sign(
        ("policies",),
        r"^(?:policy )?(?:termination date|date terminat\w+|terminated)$",
        r"[1-9]|^y(?:es)?$",
        ("maturity_age", "maturity_date"),
        _ENDED,
        "Map it to maturity_date, death_date, lapse_date or ignore in a --mapping file",
    ),
    _Sign(
        ("policies",),
        r"smok|tobacco|\bclass\b",
        r"smok|tobacco|^(?:y|n|yes|no|s|ns)$",
        ("smoker",),
        "The column seems to say who smokes, and is not read",
        "Map it to smoker in a --mapping file, with its [words]",
        refuses=False,
    ),
    _Sign(
        ("policies", "le_reports"),
        r"type|basis|measure|statistic",
        r"^(?:median|le ?50|le ?85)$",
        ("le_type",),
        "The column says that an LE is not a mean, and is not read",
        "Map it to le_type in a --mapping file",
    ),
    _Sign(
        ("policies",),
        r"^(?:net |current )?(?:csv|cash (?:surrender )?value|surrender value)\b(?!.*date)",
        r"[1-9]",
        ("cash_surrender_value",),
        "The column seems to be the surrender value, and is not one that can be read",
    ),
    _Sign(
        ("policies", "transactions"),
        r"\b(?:share|stake|participation|fraction\w*)\b"
        r"|^(?:(?:fund|beneficial) )?interest$|^(?:fund|our) face",
        r"^(?!1$|100\b).*[1-9]",
        ("share",),
        "The column seems to give a part of the policy, and the whole would be valued",
    ),
    _Sign(
        ("policies", "le_reports", "transactions"),
        r"^(?:le )?units?$",
        r"^y(?:ea)?rs?$",
        (),
        "A column of units is not read, and an LE would be taken as months",
        'Give every LE in months; or give --unit "HEADING=years" and set this column to ignore',
    ),
    _Sign(
        ("premiums",),
        r"^(?:check|cheque|wire|confirmation)(?: number| reference| id)?$",
        r"[1-9]",
        (),
        "The premiums seem to have been paid, and as a schedule they would replace the premiums to come",
        "Give --kind events, or set the column to ignore in a --mapping file if they are still due",
    ),
    _Sign(
        ("policies", "premiums"),
        r"^(?:premium )?(?:due day|day due)$",
        r"^(?!0?1(?:st)?$)\d",
        ("due_date",),
        "The due day is not read, so a premium given by its month alone is due on the 1st",
        "Give such premiums their full dates",
        refuses=False,
    ),
    _Sign(
        ("events",),
        r"status|void|revers",
        r"void|revers|cancel|bounce|return|reject|fail|pending|unpaid|scheduled",
        (),
        "The ledger lists a payment that was not made",
        "Remove the row, or set the column to ignore in a --mapping file to count it",
    ),
    _Sign(
        ("events",),
        r"descri|memo|narrat|detail|categor|purpose|particular|type",
        r"^(?!.*premium).*\b(?:fees?|death|claim|maturity|proceeds|surrender|purchase|sale|interest|loan)\b"
        r"|\b(?:opening|closing) balance|\b(?:brought|carried|balance) forward|\bb/f\b",
        ("kind", "death_date"),
        "No column gives each payment's kind, and this one does not seem to be a premium",
        "Map the column to kind in a --mapping file, with its [words], or set it to ignore there",
    ),
)


def check_unread(form: Form) -> None:
    """Call it once the form has been read."""
    signs = [sign for sign in _SIGNS if form.kind in sign.kinds and not any(map(form.has, sign.covered_by))]
    for at, head in form.unclaimed():
        for sign in signs:
            if re.search(sign.heading, head.words):
                _report(form, at, sign)
        if (
            form.options.fund
            and form.has("price")
            and not form.has("buyer")
            and _HOLDER.fullmatch(head.words)
        ):
            _warn_of_several_holders(form, at)
        if form.kind == "premiums" and _BENEFIT.fullmatch(head.words):
            _warn_of_changing_benefit(form, at)


def _warn_of_changing_benefit(form: Form, at: int) -> None:
    column, ids = form.column(at), form.columns.get("policy_id")
    policy = form.table.codes(ids[0]) if ids else np.zeros(len(column.index), np.int32)
    rows = np.flatnonzero(column.present[column.index])
    if (pd.Series(column.index[rows]).groupby(policy[rows]).nunique() > 1).any():
        form.findings.warnings.add(
            "The death benefit changes along the schedule, and is not read from a sheet of premiums",
            "To value the changes, give them on a sheet of benefits",
            form.table.sheet.place(form.table.header + 1, column.heading.label),
        )


def _warn_of_several_holders(form: Form, at: int) -> None:
    column = form.column(at)
    if column.present.sum() > 1:
        form.findings.warnings.add(
            f"The column names several holders, and every policy is read as {form.options.fund}'s",
            "If they are different funds, withdraw the batch and map the column to buyer in a --mapping file",
            form.table.sheet.place(form.table.header + 1, column.heading.label),
        )


def _ended(form: Form) -> Bools:
    """The rows with the date of an ending, or with a status that is checked against the records."""
    ended = np.zeros(len(form.table.rows), bool)
    for name in (*_ENDING_DATES, "status"):
        for column in map(form.column, form.columns.get(name, ())):
            says = column.where(lambda cell: re.search("|".join(ENDINGS.values()), as_text(cell).lower()))
            ended |= (says if name == "status" else column.present)[column.index]
    return ended


def _report(form: Form, at: int, sign: _Sign) -> None:
    column = form.column(at)
    telling = column.where(lambda cell: not is_unknown(cell) and re.search(sign.cell, as_text(cell).lower()))
    if sign.cause == _ENDED and telling.any():  # it matters only on the rows that nothing else ends
        column = column.on_rows(~_ended(form))
    tally = form.findings.errors if sign.refuses else form.findings.warnings
    tally.add(sign.cause, sign.remedy, *column.cases(telling))
