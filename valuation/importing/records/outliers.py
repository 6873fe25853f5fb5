"""Amounts that are far from last month's or from the rest of the book, as a wrong unit would make them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.book.records import Book, Records
from valuation.dates import days, month_of
from valuation.errors import Advice
from valuation.importing.findings import Findings, times
from valuation.importing.records.intake import looked_up

_FAR = 8.0  # times; under 12, so that a month's amount for a year's is caught though it has changed a little
_FAR_FACE = 50.0  # faces differ tenfold in any book
_DEVIATIONS = 4.0
_FEWEST_OTHERS = 4
_LARGEST_USUAL_FACE = 100e6
_MAD_TO_DEVIATION = 1.4826
_REMEDY = Advice(
    'Check it and its unit: a month for a year, cents, or thousands (--unit "HEADING=thousands")',
    "Check it and its unit: a month for a year, cents, or thousands",
    code="unit",
)


def warn_of_outliers(sent: Mapping[str, Records], book: Book, stored: Book, findings: Findings) -> None:
    """Warn of each face, premium and price in `sent` that is out of scale. `book` includes them."""
    policies = book.policies.rows
    face = policies["face_amount"]
    if "policies" in sent:
        before = looked_up(policies, stored.policies.rows, ["policy_id"])
        for name, size, far in (
            ("face_amount", face, _FAR_FACE),
            ("annual_premium", policies["annual_premium"] / face, _FAR),
        ):
            _against_file(policies, name, policies[name], before[name], findings)
            _against_book(policies, name, size.where(policies[name] != before[name]), size, far, findings)
        large = (face > _LARGEST_USUAL_FACE) & (face != before["face_amount"])
        findings.warn(policies[large], "face_amount", "The face amount is over 100 million", _REMEDY)
    if "transactions" in sent:
        trades = book.transactions.rows
        paid = looked_up(trades, stored.transactions.rows, ["transaction_id"])["price"]
        size = (
            trades["price"]
            / trades["share"].fillna(1)
            / looked_up(trades, policies, ["policy_id"])["face_amount"]
        )
        _against_file(trades, "price", trades["price"], paid, findings)
        _against_book(trades, "price", size.where(trades["price"] != paid), size, _FAR_FACE, findings)
    if "premiums" in sent and len(sent["premiums"].rows):
        _check_schedules(sent["premiums"], book, stored.premiums, findings)


def _check_schedules(sent: Records, book: Book, stored: Records, findings: Findings) -> None:
    rows = sent.rows
    start = month_of(days(rows["span_start"])) + 1
    end = np.minimum(month_of(days(rows["span_end"])), start + 11)
    latest = looked_up(rows, stored.rows[::-1], ["policy_id"])
    covered = (latest["span_start"] <= rows["span_start"]) & (month_of(days(latest["span_end"])) >= end)
    earlier = _due(stored, latest["record_id"].where(covered, -1).to_numpy(np.int64), start, end)
    due = _due(sent, rows["record_id"].to_numpy(), start, end)
    _against_file(rows, "policy_id", pd.Series(due), pd.Series(earlier), findings, "year's premiums")
    schedules = book.premiums.rows
    start, end = month_of(days(schedules["span_start"])) + 1, month_of(days(schedules["span_end"]))
    # The mean of the whole schedule, since an optimised one may begin with years of holiday.
    yearly = (
        12
        * _due(book.premiums, schedules["record_id"].to_numpy(), start, end)
        / np.maximum(end - start + 1, 1)
    )
    size = yearly / looked_up(schedules, book.policies.rows, ["policy_id"])["face_amount"]
    _against_book(schedules, "policy_id", size, size, _FAR, findings, "premium")


def _due(schedules: Records, record_ids: Ints, start: Ints, end: Ints) -> Floats:
    """What each of these schedules has due from its month `start` to its month `end`."""
    owner, lines = schedules.lines_of(record_ids)
    first, step, count, amount = (
        schedules.lines[name].to_numpy()[lines]
        for name in ("first_month", "step_months", "payments", "amount")
    )
    earliest = np.maximum(np.ceil((start[owner] - first) / step), 0)
    latest = np.minimum(np.floor((end[owner] - first) / step), count - 1)
    return np.bincount(owner, amount * np.maximum(latest - earliest + 1, 0), len(record_ids)).astype(float)


def _against_file(
    rows: pd.DataFrame, column: str, now: pd.Series, before: pd.Series, findings: Findings, what: str = ""
) -> None:
    ratio = now.where(now > 0) / before.where(before > 0)
    far = (ratio >= _FAR) | (ratio <= 1 / _FAR)
    details = (
        f"{new:,.2f}, {times(new / old)} the {old:,.2f} on file"
        for new, old in zip(now[far], before[far], strict=True)
    )
    findings.warn(rows[far], column, f"Far from what is on file: the {what or column}", _REMEDY, details)


def _against_book(
    rows: pd.DataFrame,
    column: str,
    judged: pd.Series,
    sizes: pd.Series,
    far: float,
    findings: Findings,
    what: str = "",
) -> None:
    """Warn of the `judged` that are both `far` times and several deviations from the median of `sizes`."""
    logs = np.log(sizes[(sizes > 0) & np.isfinite(sizes)].to_numpy(np.float64))
    if len(logs) <= _FEWEST_OTHERS:
        return
    middle = np.median(logs)
    bound = np.exp(max(np.log(far), _DEVIATIONS * _MAD_TO_DEVIATION * np.median(np.abs(logs - middle))))
    ratio = judged.where(judged > 0) / np.exp(middle)
    odd = (ratio >= bound) | (ratio <= 1 / bound)
    measure = "" if column == "face_amount" else " for its face amount"
    details = (f"{times(each)} the book's median{measure}" for each in ratio[odd])
    findings.warn(rows[odd], column, f"Far from the rest of the book: the {what or column}", _REMEDY, details)
