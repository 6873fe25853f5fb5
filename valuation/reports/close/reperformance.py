"""Sheets of live formulas that rebuild marks from their monthly survival, cash flows and rates.

The formulas restate the pricer on purpose: they are what lets an auditor check it without running it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from xlsxwriter.utility import xl_col_to_name

from valuation.fund.explanation import Workings
from valuation.reports.close.sheets import FIRST_ROW, Formula, Sheets

_MARKS = {
    "policy_id": "text",
    "fair_value": "money",
    "stored_fair_value": "money",
    "difference": "money",
    "discount_rate": "rate",
    "present_value": "money",
    "cap": "money",
    "floor": "money",
    "share": "number",
    "override_value": "money",
    "override_reason": "long_text",
}
_RATES = {
    "policy_id": "text",
    "term": "long_text",
    "coefficient": "chance",
    "value": "chance",
    "contribution": "rate",
}
_MONTHS = {
    "policy_id": "text",
    "month": "integer",
    "calendar_month": "text",
    "survival": "chance",
    "premium": "money",
    "fee": "money",
    "death_benefit": "money",
    "maturity_benefit": "money",
    "death_probability": "chance",
    "expected_income": "money",
    "expected_outgo": "money",
    "discount_factor": "chance",
    "present_value": "money",
}
# Only in a workbook that has a capped policy, and after the other columns.
_CAP_TERMS = {"benefit_cap": "money", "recovery": "rate", "recovery_lag_months": "integer"}
_CAP_MONTHS = dict.fromkeys(
    ("promised_benefit", "claims_on_life", "death_recovery", "maturity_recovery"), "money"
)
_CAP_NOTE = (
    " Under a carrier's cap, the promised benefit is cut by the cap over the claims on the life, and a share"
    " of the rest is recovered after the recovery's lag."
)


@dataclass(frozen=True)
class _Placed:
    """A policy's row of Reperformance, and its rows of the other two sheets."""

    steps: Workings
    row: int
    rates: range
    months: range


def add_reperformance(sheets: Sheets, workings: Sequence[Workings], stored: "pd.Series[float]") -> None:
    """`stored` is the run's fair value by policy."""
    placed = list(_placed(workings))
    capped = any(steps.terms["benefit_cap"] is not None for steps in workings)
    marks, months = (_MARKS | _CAP_TERMS, _MONTHS | _CAP_MONTHS) if capped else (_MARKS, _MONTHS)
    sheets.add(
        "Reperformance",
        "Blue cells are live formulas. Fair value is the share held of the greater of the whole policy's "
        "present value, up to any cap, and its floor, unless a value was imposed by override.",
        marks,
        (_mark(marks, each, stored[each.steps.policy_id]) for each in placed),
    )
    sheets.add(
        "Rates",
        "A policy's contributions add up to its discount rate, which is effective annual.",
        _RATES,
        (row for each in placed for row in _rate_terms(each)),
    )
    sheets.add(
        "Cash flows",
        "Whole policies. Survival is to the start of the month, after adverse selection. Death benefits are "
        "net of loans and retained benefit, and are received after the month's end and the collection lag. "
        "Under exact timing, an amount due between two monthly points is split between them."
        + (_CAP_NOTE if capped else ""),
        months,
        (row for each in placed for row in _months(months, each)),
    )


def _placed(workings: Sequence[Workings]) -> Iterator[_Placed]:
    rates = months = range(FIRST_ROW)
    for row, steps in enumerate(workings, FIRST_ROW):
        rates = range(rates.stop, rates.stop + len(steps.rate))
        months = range(months.stop, months.stop + len(steps.cash_flows))
        yield _Placed(steps, row, rates, months)


def _letters(columns: Mapping[str, str]) -> dict[str, str]:
    return {name: xl_col_to_name(column) for column, name in enumerate(columns)}


_MARK, _RATE, _MONTH = map(_letters, (_MARKS | _CAP_TERMS, _RATES, _MONTHS | _CAP_MONTHS))


def _row(
    columns: Mapping[str, str], row: int, values: Mapping[Any, Any], formulas: Mapping[str, str]
) -> list[Any]:
    """In a formula, {name} is that column's cell in this row."""
    cells = {name: f"{letter}{row}" for name, letter in _letters(columns).items()}
    return [
        Formula("=" + formulas[name].format_map(cells), values[name])
        if name in formulas
        else values.get(name)
        for name in columns
    ]


def _sum(sheet: str, letter: str, rows: range) -> str:
    return f"SUM('{sheet}'!{letter}{rows[0]}:{letter}{rows[-1]})"


def _mark(columns: Mapping[str, str], placed: _Placed, stored: float) -> list[Any]:
    terms = placed.steps.terms
    values = dict(terms) | {
        "policy_id": placed.steps.policy_id,
        "stored_fair_value": stored,
        "cap": placed.steps.cap,
        "difference": round(terms["fair_value"] - stored, 2),
    }
    formulas = {  # MIN passes over a blank cap
        "fair_value": "IF(ISNUMBER({override_value}),{override_value},"
        "ROUND({share}*MAX(MIN({present_value},{cap}),{floor}),2))",
        "difference": "ROUND({fair_value}-{stored_fair_value},2)",
        "discount_rate": _sum("Rates", _RATE["contribution"], placed.rates),
        "present_value": _sum("Cash flows", _MONTH["present_value"], placed.months),
    }
    if terms["benefit_cap"] is not None and placed.steps.cap is not None:
        formulas["cap"] = _largest_benefit(placed.months)
    return _row(columns, placed.row, values, formulas)


def _largest_benefit(rows: range) -> str:
    """With its recovery. It is live so that it follows an edit of the carrier's cap."""
    paid, recovered, matured, matured_late = (
        f"'Cash flows'!{_MONTH[name]}{rows[0]}:{_MONTH[name]}{rows[-1]}"
        for name in ("death_benefit", "death_recovery", "maturity_benefit", "maturity_recovery")
    )
    return f"MAX(SUMPRODUCT(MAX({paid}+{recovered})),SUM({matured},{matured_late}))"


def _rate_terms(placed: _Placed) -> Iterator[list[Any]]:
    terms = placed.steps.rate.assign(policy_id=placed.steps.policy_id).to_dict("records")
    for row, term in zip(placed.rates, terms, strict=True):
        yield _row(
            _RATES, row, term, {} if pd.isna(term["value"]) else {"contribution": "{coefficient}*{value}"}
        )


def _months(columns: Mapping[str, str], placed: _Placed) -> Iterator[list[Any]]:
    months = placed.steps.cash_flows.assign(policy_id=placed.steps.policy_id).to_dict("records")
    delay = 1 + placed.steps.terms["lag_months"]
    for row, month in zip(placed.months, months, strict=True):
        formulas = {
            "expected_income": "{maturity_benefit}*{survival}",
            "expected_outgo": "({premium}+{fee})*{survival}",
            "discount_factor": f"(1+Reperformance!${_MARK['discount_rate']}${placed.row})^(-{{month}}/12)",
            "present_value": "({expected_income}-{expected_outgo})*{discount_factor}",
        }
        if row + delay in placed.months:  # the last rows only collect earlier deaths' benefits
            formulas["death_probability"] = f"{{survival}}-{_MONTH['survival']}{row + 1}"
        if (died := row - delay) in placed.months:
            formulas["expected_income"] += _product("death_benefit", "death_probability", died)
        if (late := placed.steps.terms["recovery_lag_months"]) is not None:
            formulas |= _capped_benefit(placed.row)
            if (died := row - delay - late) in placed.months:
                formulas["expected_income"] += _product("death_recovery", "death_probability", died)
            if (matured := row - late) in placed.months:
                formulas["expected_income"] += _product("maturity_recovery", "survival", matured)
        yield _row(columns, row, month, formulas)


def _product(amount: str, chance: str, row: int) -> str:
    return f"+{_MONTH[amount]}{row}*{_MONTH[chance]}{row}"


def _capped_benefit(mark_row: int) -> dict[str, str]:
    cap, recovery = (f"Reperformance!${_MARK[name]}${mark_row}" for name in ("benefit_cap", "recovery"))
    return {
        "death_benefit": f"{{promised_benefit}}*IF({{claims_on_life}}>{cap},{cap}/{{claims_on_life}},1)",
        "death_recovery": f"({{promised_benefit}}-{{death_benefit}})*{recovery}",
    }
