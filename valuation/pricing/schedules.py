"""Premium schedules as runs of equal payments."""

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints, ranges
from valuation.dates import day_of, month_end, month_of, on_day

_LONGEST_INTERVAL = 12
_DAYS = 32


def pack(schedule: Ints, due: Dates, amount: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Payments, in any order, to a span a schedule and its runs. Both frames name it in `record_id`.

    The payment interval is the shorter of the first two gaps and at most a year, so that a premium
    holiday after the first payment is not also assumed before it.
    """
    due = due.astype("datetime64[D]")
    if not _in_order(schedule, due):
        order = np.lexsort((due, schedule))
        schedule, due, amount = schedule[order], due[order], amount[order]
    opens = np.diff(schedule, prepend=schedule[:1] - 1) != 0
    first = np.flatnonzero(opens)
    last = first + np.diff(first, append=len(due)) - 1
    month, day = _month_and_day(due, opens)
    gap = np.where(opens, 0, np.diff(month, prepend=0))
    interval = _interval(gap, first, last)
    spans = pd.DataFrame(
        {
            "record_id": schedule[first],
            "span_start": on_day(month[first] - interval, day[first]),
            "span_end": due[last],
            "interval_months": interval,
        }
    )
    repeats = (gap > 0) & (amount == np.roll(amount, 1)) & (day == np.roll(day, 1))
    start = np.flatnonzero(~repeats | (np.roll(repeats, 1) & (gap != np.roll(gap, 1))))
    payments = np.diff(start, append=len(due))
    runs = pd.DataFrame(
        {
            "record_id": schedule[start],
            "first_month": month[start],
            "day": day[start],
            "step_months": np.where(payments > 1, np.roll(gap, -1)[start], 1),
            "payments": payments,
            "amount": amount[start],
        }
    )
    return spans, runs


def _in_order(schedule: Ints, due: Dates) -> bool:
    step = np.diff(schedule)
    return bool(np.all((step > 0) | ((step == 0) & (due[1:] >= due[:-1]))))


def _month_and_day(due: Dates, opens: np.ndarray) -> tuple[Ints, Ints]:
    """A month's last day counts as the schedule's usual day if later, so 28 February joins the 31sts."""
    if not len(due):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    calendar = np.arange(due.min(), due.max() + 1)  # far fewer days than payments
    position = (due - calendar[0]).astype(np.int64)
    day = day_of(calendar)[position]
    usual = np.maximum.reduceat(day, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    return month_of(calendar)[position], np.where((month_end(calendar) == calendar)[position], usual, day)


def _interval(gap: Ints, first: Ints, last: Ints) -> Ints:
    steps = np.append(np.flatnonzero(gap > 0), [len(gap), len(gap)])
    padded = np.append(gap, _LONGEST_INTERVAL)
    nearest = np.searchsorted(steps, first)
    gaps = [
        np.where(at <= last, padded[at], _LONGEST_INTERVAL) for at in (steps[nearest], steps[nearest + 1])
    ]
    return np.asarray(np.minimum(np.minimum(*gaps), _LONGEST_INTERVAL))


def unpack(
    runs: pd.DataFrame, lines: Ints, after: Ints | None = None, until: Ints | None = None
) -> tuple[Ints, Ints, Floats]:
    """Each payment of these runs: the position of its run in `lines`, its day key and its amount.

    `after` and `until` are day keys for each run, and leave only the payments due between them.
    """
    month, day, step, payments = (
        runs[name].to_numpy()[lines].astype(np.int64)
        for name in ("first_month", "day", "step_months", "payments")
    )
    first, stride = month * _DAYS + day, step * _DAYS

    def due_by(day_keys: Ints) -> Ints:
        return np.clip(
            (np.clip(day_keys, first - 1, first + payments * stride) - first) // stride + 1, 0, payments
        )

    skipped = np.zeros(len(lines), np.int64) if after is None else due_by(after)
    run, number = ranges(skipped, np.maximum((payments if until is None else due_by(until)) - skipped, 0))
    number *= stride[run]
    return run, first[run] + number, runs["amount"].to_numpy()[lines][run]


def day_key(dates: Dates) -> Ints:
    """Orders days without a calendar: a payment is due by a date if its day key is no greater."""
    return month_of(dates) * _DAYS + np.where(month_end(dates) == dates, 31, day_of(dates))


def key_month(day_keys: Ints) -> Ints:
    return day_keys // _DAYS


def months_later(day_keys: Ints, months: Ints | int) -> Ints:
    return day_keys + months * _DAYS


def key_date(day_keys: Ints) -> Dates:
    return on_day(day_keys // _DAYS, day_keys % _DAYS)
