"""Sheets that list a record a row: events, quotes, benefits, illustrations, overrides and opening values."""

import re

import numpy as np
import pandas as pd

from valuation.importing.layout.forms import Form
from valuation.importing.layout.le_reports import warn_of_years
from valuation.importing.layout.premiums import name_policy_after_sheet
from valuation.importing.values.words import CLAIM, PAID

_FEWEST_OUTFLOWS = 3
_SIDES = ["debit", "credit"]


def read_events(form: Form) -> pd.DataFrame:
    """A row an event. A sheet of claims with dates of death gives the deaths too."""
    rows = form.frame(name for name in form.fields if name not in _SIDES or not form.has("amount"))
    if "kind" not in rows:
        kind = _kind_of_sheet(form)
        rows["kind"] = kind
        form.note(f"every payment is read as a {kind.replace('_', ' ')}")
    if sides := [form.labels[name] for name in _SIDES if name in rows]:
        rows["amount"], form.labels["amount"] = _net_of_sides(rows), " or ".join(sides)
    if "paid_date" in rows:
        rows["date"] = rows["paid_date"].fillna(rows["date"]) if "date" in rows else rows["paid_date"]
        form.labels.setdefault("date", form.labels["paid_date"])
    if "death_date" in rows and not form.has("kind") and (rows["kind"] == CLAIM).all():
        claims = rows[rows[["date", "amount"]].notna().any(axis=1)].drop(
            columns="reported_date", errors="ignore"
        )
        deaths = rows[rows["death_date"].notna()].assign(kind="death", amount=np.nan)
        rows = pd.concat([deaths, claims], ignore_index=True)
    if "death_date" in rows:
        rows["date"] = rows["death_date"].where(rows["kind"] == "death").fillna(rows["date"])
    paid = rows["kind"] == PAID
    if "amount" in rows and paid.sum() >= _FEWEST_OUTFLOWS and (rows["amount"][paid] < 0).all():
        rows["amount"] = rows["amount"].mask(paid, -rows["amount"])
        form.note("every premium is negative, so each is read as money paid out")
    return rows


def _net_of_sides(rows: pd.DataFrame) -> pd.Series:
    """Each amount, negative if it runs against its kind, as a refund does.

    A bank debits a premium and a cash book credits it, so the side that most premiums are on is money out.
    """
    sides = rows.reindex(columns=_SIDES).items()
    debit, credit = (side if (side > 0).any() else -side for _, side in sides)  # a side may be in brackets
    net = debit.sub(credit, fill_value=0) * np.where(rows["kind"] == PAID, 1, -1)
    return -net if np.sign(net).sum() < 0 else net


def _kind_of_sheet(form: Form) -> str:
    """What the payments are, on a sheet with no column that says."""
    words = f"{form.sheet.name_words} {form.heading_of('amount').words}"
    if "premium" in words:
        return PAID
    if "surrender" in words:
        return "surrender"
    return CLAIM if form.has("death_date") or re.search(r"claim|death|matur|proceeds", words) else PAID


def read_with_le(form: Form) -> pd.DataFrame:
    """The rows of a sheet of quotes or trades, whose LEs may have been meant as years."""
    rows = form.frame(name for name in form.fields if name != "price_of_face" or not form.has("price"))
    if form.columns.get("le_months"):
        warn_of_years(form, rows, form.columns["le_months"][0])
    return rows


def read_list(form: Form) -> pd.DataFrame:
    name_policy_after_sheet(form)
    rows = form.frame(form.fields)
    of_a_fund = form.kind in ("overrides", "opening_values")
    return rows.assign(fund=form.options.fund) if of_a_fund and "fund" not in rows else rows
