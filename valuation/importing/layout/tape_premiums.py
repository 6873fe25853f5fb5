"""Premiums that a tape gives without a schedule: an amount with its mode, or a total for each calendar year.

Both are only summaries. `records/summaries.py` uses them for the policies that have nothing better.
"""

import numpy as np
import pandas as pd

from valuation.importing.headings import heading
from valuation.importing.layout.forms import Form
from valuation.importing.layout.premiums import read_calendar_years
from valuation.importing.layout.recognition import calendar_year_columns, grid_columns
from valuation.importing.layout.spellings import NEXT_DUE, calendar_year, is_modal_premium, mode_in
from valuation.importing.values.words import PAYMENTS_A_YEAR

_LOWEST_USUAL_PREMIUM = 0.012  # a year, over face


def modal_premiums(form: Form, row_ids: pd.DataFrame) -> pd.DataFrame | None:
    """Each policy's `amount`, `premium_mode` and next `due_date`; None if the tape gives no such premium."""
    if form.has("annual_premium") or grid_columns(form.table):
        return None
    amounts = form.columns.get("modal_premium") or [
        at for at, head in form.unmapped() if is_modal_premium(head)
    ]
    if len(amounts) != 1:
        return None
    own_mode = mode_in(form.headings[amounts[0]])
    if not (own_mode or form.has("premium_mode")):
        return None
    form.columns["modal_premium"] = amounts
    if not form.has("next_due_date"):
        form.columns["next_due_date"] = [at for at, head in form.unmapped() if head.key in NEXT_DUE][:1]
    # These columns were once left unread, so a cell that cannot be read must not stop an import.
    with form.leniently():
        rows = form.frame(["modal_premium", "premium_mode", "next_due_date"])
    due = rows["next_due_date"] if "next_due_date" in rows else np.datetime64("NaT", "s")
    form.labels["amount"] = form.labels["modal_premium"]
    premiums = row_ids.assign(amount=rows["modal_premium"], due_date=due)
    if own_mode and "premium_mode" in rows:  # a monthly figure that is paid otherwise is only a rate
        premiums["due_date"] = premiums["due_date"].where(rows["premium_mode"].fillna(own_mode) == own_mode)
    return premiums.assign(premium_mode=own_mode or rows["premium_mode"])[rows["modal_premium"].notna()]


def yearly_premiums(form: Form, row_ids: pd.DataFrame) -> pd.DataFrame | None:
    """The tape's premiums by calendar year. Years that are all past are a history of something."""
    columns = calendar_year_columns(form.table)
    if not columns or max(calendar_year(form.headings[at]) or 0 for at in columns) <= form.options.today.year:
        return None
    with form.leniently():
        return read_calendar_years(form, row_ids.join(form.frame(["premium_mode"]).filter(["premium_mode"])))


def check_annual_premium(form: Form, policies: pd.DataFrame) -> None:
    """Refuse an amount read as a year's, where its heading or its row says that it is an instalment."""
    if not form.columns.get("annual_premium"):
        return
    written = heading(form.heading_of("annual_premium").label)
    if any(word in written.words for word in ("annual", "year")) and not mode_in(written):
        return
    modes = pd.Series(mode_in(written) or "annual", policies.index)
    if form.has("premium_mode") and not mode_in(written):
        with form.leniently():
            modes = pd.Series(form.read("premium_mode"))
    often = (modes.map(PAYMENTS_A_YEAR) > 1) & (policies["annual_premium"] > 0)
    face = policies.get("face_amount", np.nan)
    small = ~(policies["annual_premium"] >= _LOWEST_USUAL_PREMIUM * face)
    sure = bool(mode_in(written)) or (is_modal_premium(written) and (often & small).any())
    (form.findings.refuse if sure else form.findings.warn)(
        policies[often],
        "annual_premium",
        "The premium is paid several times a year, and is read as the whole year's",
        "In <mapping>, map it to modal_premium; or, if it is the year's total, set the mode to ignore",
        (
            f"{amount:,.2f} {mode}"
            for amount, mode in zip(policies["annual_premium"][often], modes[often], strict=True)
        ),
    )
