"""Amounts that are far from last month's or from the rest of the book, as a wrong unit would make them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.book.in_force import youngest_birth
from valuation.book.records import Book, Records
from valuation.dates import days, month_of
from valuation.errors import Advice
from valuation.importing.findings import Findings, times
from valuation.importing.records.intake import looked_up

_FAR = 8.0  # times; under 12, so that a month's amount for a year's is caught though it has changed a little
_FAR_FACE = 50.0  # faces differ tenfold in any book
_AGEING = 0.08  # a year: the cost of insurance follows mortality, which doubles in eight or nine years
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
            odd = _far_out(size, far)
            if name == "annual_premium":
                odd &= _far_for_age(size, policies, 0)
            _warn(policies, name, size, odd & (policies[name] != before[name]), findings)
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
        odd = _far_out(size, _FAR_FACE)
        _warn(trades, "price", size, _apart(size, odd) & (trades["price"] != paid), findings)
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
    policies = looked_up(schedules, book.policies.rows, ["policy_id"])
    size = yearly / policies["face_amount"]
    odd = _far_out(size, _FAR) & _far_for_age(size, policies, (start + end) // 2)
    _warn(schedules, "policy_id", size, odd, findings, "premium")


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


def _known(sizes: pd.Series) -> pd.Series:
    return sizes.where((sizes > 0) & np.isfinite(sizes))


def _far_out(sizes: pd.Series, far: float) -> pd.Series:
    """Whether each is both `far` times and several deviations from the median."""
    logs = pd.Series(np.log(_known(sizes)), sizes.index)
    if logs.count() <= _FEWEST_OTHERS:
        return pd.Series(False, sizes.index)
    distance = (logs - logs.median()).abs()
    return distance.ge(max(np.log(far), _DEVIATIONS * _MAD_TO_DEVIATION * distance.median()))


def _far_for_age(premiums: pd.Series, policies: pd.DataFrame, month: Ints | int) -> pd.Series:
    """Whether each premium is far out once the insured's age in `month` is allowed for."""
    born = youngest_birth(policies)
    age = np.where(np.isnat(born), np.nan, (month - month_of(born)) / 12)
    return _far_out(premiums * np.exp(-_AGEING * age), _FAR)


def _apart(prices: pd.Series, odd: pd.Series) -> pd.Series:
    """The `odd` prices, but for low ones that the others run down to without a break.

    A price is the benefit's value less the premiums', so a large book has every price down to nothing.
    """
    ordered = _known(prices).dropna().sort_values()
    low = ordered[ordered <= ordered.median()]
    breaks = low[low.shift(-1) >= _FAR * low]
    apart: pd.Series = odd & ((prices > ordered.median()) | (prices <= breaks.max()))
    return apart


def _warn(
    rows: pd.DataFrame, column: str, sizes: pd.Series, odd: pd.Series, findings: Findings, what: str = ""
) -> None:
    measure = "" if column == "face_amount" else " for its face amount"
    if odd.any():
        ratios = sizes[odd] / _known(sizes).median()
        details = (f"{times(each)} the book's median{measure}" for each in ratios)
        findings.warn(
            rows[odd], column, f"Far from the rest of the book: the {what or column}", _REMEDY, details
        )
