"""Each case's premiums, and the day on which one carrier raises them."""

import numpy as np
import pandas as pd

from valuation.arrays import ranges
from valuation.book.kinds import PREMIUMS
from valuation.book.records import Records
from valuation.dates import add_months, day_of, days, month_of, on_day
from valuation.pricing.schedules import pack
from valuation.synthetic.population import PREMIUM_END_AGE
from valuation.synthetic.showcase import LAST, REPRICING_CARRIER

REPRICED_ON = LAST - 26
INCREASE = 0.18
_DEAREST_RATE = 0.25
_BLOCK = 10_000


def is_repriced(cases: pd.DataFrame) -> "pd.Series[bool]":
    raised = (cases["carrier"] == REPRICING_CARRIER) & (cases["policy_type"] == "universal")
    return raised & (cases["trade_date"] < REPRICED_ON)


def payments(cases: pd.DataFrame, until: np.datetime64 | None = None) -> pd.DataFrame:
    """Premiums from the trade on, rising on each policy anniversary. `case` is a position in `cases`."""
    issued, step = days(cases["issue_date"]), cases["premium_step"].to_numpy()
    traded, issue_month = days(cases["trade_date"]), month_of(issued)
    day = np.minimum(day_of(issued), 28)
    elapsed = month_of(traded) - issue_month + (day <= day_of(traded))
    first = -(-elapsed // step)
    end = np.fmin(add_months(days(cases["birth_date"]), 12 * PREMIUM_END_AGE), days(cases["maturity_date"]))
    end_month = month_of(end if until is None else np.minimum(end, until + 1))
    case, number = ranges(first, np.maximum(-(-(end_month - issue_month) // step) - first, 0))
    month = number * step[case]
    growth = (1 + cases["premium_growth"].to_numpy()[case]) ** (month // 12 - (elapsed // 12)[case])
    rate = np.minimum(cases["premium_rate"].to_numpy()[case] * growth, _DEAREST_RATE)
    return pd.DataFrame(
        {
            "case": case,
            "due_date": on_day(issue_month[case] + month, day[case]),
            "amount": (rate * (cases["face_amount"].to_numpy() * step / 12)[case]).round(),
        }
    )


def raised(due: pd.DataFrame) -> "pd.Series[float]":
    return (due["amount"] * (1 + INCREASE)).round().where(due["due_date"] > REPRICED_ON, due["amount"])


def schedules(cases: pd.DataFrame, repriced: pd.DataFrame | None = None) -> Records:
    """The schedules that the buyers saw, and the carrier's new ones for the `repriced` cases."""
    owners = cases.assign(as_of=cases["trade_date"], is_new=False)
    if repriced is not None:
        owners = pd.concat([owners, repriced.assign(as_of=REPRICED_ON, is_new=True)], ignore_index=True)
    parts = []
    for start in range(0, len(owners), _BLOCK):
        block = owners.iloc[start : start + _BLOCK]
        due = payments(block)
        is_new = block["is_new"].to_numpy()[due["case"]]
        due = due.assign(amount=due["amount"].mask(is_new, raised(due)))[
            ~is_new | (due["due_date"] > REPRICED_ON)
        ]
        parts.append(pack(start + due["case"].to_numpy(), days(due["due_date"]), due["amount"].to_numpy()))
    spans, runs = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
    headers = owners[["policy_id", "as_of"]].iloc[spans["record_id"]].reset_index(drop=True)
    return Records.of(PREMIUMS, spans.join(headers).assign(edition=0), runs)
