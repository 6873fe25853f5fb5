"""No-lapse guarantees: a shadow account's balance, and its terms by policy year. None has a default."""

import pandas as pd

from valuation.book.kinds import SHADOW_ACCOUNTS, typed
from valuation.book.records import Records
from valuation.importing.findings import PLACE
from valuation.importing.records.intake import Intake, looked_up, stacked
from valuation.universal_life.account import HIGHEST_RATE

_KEY = list(SHADOW_ACCOUNTS.key)
_TIERS = (("target_premium", "excess_load"), ("interest_threshold", "excess_interest_rate"))
_BOUNDS = {
    "premium_load": 0.9,
    "excess_load": 0.9,
    "interest_rate": 0.25,
    "excess_interest_rate": 0.25,
    "discount_rate": 0.25,
    "monthly_rate_per_1000": round(1000 * HIGHEST_RATE + 0.005, 2),
    "end_age": 130,
}
_LOWEST_USUAL_PEAK = 0.1  # per 1,000 a month: the rate of a healthy life of about 40


def shadow_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    """The checked accounts, each with a line for every policy year from its first to its last."""
    rows = intake.require(stacked(SHADOW_ACCOUNTS, parts), *_KEY)
    rows = intake.without_outdated(SHADOW_ACCOUNTS, intake.with_known_policies(rows), _KEY)
    lines = pd.concat([typed(part, SHADOW_ACCOUNTS.lines) for part in parts], ignore_index=True)
    lines = _checked_lines(rows[[*_KEY, *PLACE]].join(lines), intake)
    rows = intake.merged(SHADOW_ACCOUNTS, rows)
    intake.require(rows, "balance", "end_age", "discount_rate")
    intake.require_positive(rows, "end_age", "death_benefit")
    intake.refuse_negative(rows, "paid_in_year")
    _check_bounds(rows, intake)
    rows["record_id"] = rows.index
    lines["record_id"] = looked_up(lines, rows, _KEY)["record_id"]
    return Records.of(SHADOW_ACCOUNTS, rows, lines.dropna(subset="record_id"))


def _checked_lines(lines: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    findings = intake.findings
    intake.require(lines, "premium_load", "monthly_charge", "monthly_rate_per_1000", "interest_rate")
    lines = intake.require(lines, "policy_year")
    intake.require_positive(lines, "policy_year")
    intake.refuse_negative(lines, "monthly_charge", "target_premium", "interest_threshold")
    _check_bounds(lines, intake)
    for tier in _TIERS:
        for given, other in (tier, tier[::-1]):
            half = lines[lines[given].notna() & lines[other].isna()]
            findings.refuse(half, other, f"A tier has its {given} and no {other}", "Give both, or neither")
    lines = intake.one_each(lines, [*_KEY, "policy_year"], SHADOW_ACCOUNTS.lines)
    lines = lines.sort_values([*_KEY, "policy_year"])
    accounts = lines.groupby(_KEY)
    skipped = lines[accounts["policy_year"].diff() > 1]
    findings.refuse(skipped, "policy_year", "The policy year before this is missing", "Give every year")
    peak = accounts["monthly_rate_per_1000"].transform("max")
    low = lines[(peak > 0) & (peak < _LOWEST_USUAL_PEAK)].drop_duplicates(_KEY)
    cause = "The rates are so low that they seem to be per dollar"
    findings.refuse(low, "monthly_rate_per_1000", cause, "Give them per 1,000 at risk, a month")
    return lines


def _check_bounds(rows: pd.DataFrame, intake: Intake) -> None:
    for name in rows.columns.intersection(list(_BOUNDS)):
        outside = rows[(rows[name] < 0) | (rows[name] > _BOUNDS[name])]
        intake.findings.refuse(outside, name, f"{name} is not from 0 to {_BOUNDS[name]}", "Correct it")
