"""Sheets that list a record a row: events, quotes, benefits, illustrations and overrides."""

import re

import numpy as np
import pandas as pd

from valuation.importing.headings import heading
from valuation.importing.layout.forms import Form
from valuation.importing.layout.le_reports import warn_of_years
from valuation.importing.layout.premiums import name_policy_after_sheet
from valuation.importing.layout.recognition import own_name
from valuation.importing.values.words import CLAIM, PAID

_FEWEST_OUTFLOWS = 3


def read_events(form: Form) -> pd.DataFrame:
    rows = form.frame(form.fields)
    if "kind" not in rows:
        kind = _kind_of_sheet(form)
        rows["kind"] = kind
        form.findings.note(f"{form.table.sheet.title}: every payment is read as a {kind.replace('_', ' ')}")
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
        form.findings.note(
            f"{form.table.sheet.title}: every premium is negative, so each is read as money paid out"
        )
    return rows


def _kind_of_sheet(form: Form) -> str:
    """What the payments are, on a sheet with no column that says."""
    words = f"{heading(own_name(form.table.sheet)).words} {form.heading_of('amount').words}"
    if "premium" in words:
        return PAID
    if "surrender" in words:
        return "surrender"
    return CLAIM if form.has("death_date") or re.search(r"claim|death|matur|proceeds", words) else PAID


def read_quotes(form: Form) -> pd.DataFrame:
    """A row a quote."""
    quotes = form.frame(form.fields)
    if form.columns.get("le_months"):
        warn_of_years(form, quotes, "le_months", form.columns["le_months"][0])
    return quotes


def read_list(form: Form) -> pd.DataFrame:
    name_policy_after_sheet(form)
    rows = form.frame(form.fields)
    return rows.assign(fund=form.options.fund) if form.kind == "overrides" and "fund" not in rows else rows
