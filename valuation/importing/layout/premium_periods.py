"""Premiums given a row a period: an amount that is due at its mode from one date to another."""

import numpy as np
import pandas as pd

from valuation.arrays import ranges
from valuation.dates import add_months, days, month_of
from valuation.importing.layout.forms import Form
from valuation.importing.layout.spellings import mode_in
from valuation.importing.values.words import PAYMENTS_A_YEAR

_NEEDED = ["start_date", "end_date", "premium_mode", "amount"]


def read_periods(form: Form) -> pd.DataFrame:
    """A row a payment, from each period's start to its end. A day that two periods share is the later's."""
    periods = _checked(form, form.frame(["policy_id", "as_of", *_NEEDED]))
    start, end = days(periods["start_date"]), days(periods["end_date"])
    step = 12 // periods["premium_mode"].map(PAYMENTS_A_YEAR).to_numpy(np.int64)
    row, number = ranges(np.zeros(len(periods), np.int64), (month_of(end) - month_of(start)) // step + 1)
    due = add_months(start[row], number * step[row])
    handed_over = (periods["next_start"] == periods["end_date"]).to_numpy()[row]
    kept = (due < end[row]) | ((due == end[row]) & ~handed_over)
    payments: pd.DataFrame = periods.iloc[row[kept]].assign(due_date=due[kept].astype("datetime64[s]"))
    form.labels["due_date"] = form.heading_of("start_date").label
    form.note("each amount is one payment, due at its mode from its start date up to and on its end date")
    return payments.reset_index(drop=True)


def _checked(form: Form, periods: pd.DataFrame) -> pd.DataFrame:
    """The periods that can be read, each with the start of its schedule's next."""
    refuse, written = form.findings.refuse, form.heading_of("amount")
    own_mode = mode_in(written) or "annual" * written.words.startswith("annual")
    if "premium_mode" not in periods:
        periods["premium_mode"] = own_mode
    for name in _NEEDED:
        refuse(periods[periods[name].isna()], name, "A required value is missing", "Fill it in")
    periods = periods.dropna(subset=_NEEDED).sort_values("start_date", kind="stable")
    if own_mode:
        cause = f"The premium is headed as {own_mode}, and is paid at another mode"
        remedy = "If it is each payment, map its column to amount in <mapping>; else give the payments"
        refuse(periods[periods["premium_mode"] != own_mode], "premium_mode", cause, remedy)
    schedules = periods.groupby([name for name in ("policy_id", "as_of") if name in periods], dropna=False)
    periods = periods.assign(next_start=schedules["start_date"].shift(-1))
    backwards = periods["end_date"] < periods["start_date"]
    overlapping = periods["end_date"] > periods["next_start"]
    for wrong, cause in ((backwards, "ends before it starts"), (overlapping, "ends after the next begins")):
        refuse(periods[wrong], "end_date", f"The period {cause}", "Correct one of the dates")
    return periods[~backwards]
