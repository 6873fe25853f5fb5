"""Small synthetic books, written as plain rows."""

import datetime as dt
from functools import cache

import numpy as np
import pandas as pd

from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.book.kinds import KINDS
from valuation.book.records import Book, Records
from valuation.closing.closing import mark_table
from valuation.fund.valuing import value_fund
from valuation.pricing.schedules import pack

DATE = dt.date(2025, 12, 31)
FUND = "Alpha"
FACE = 1_000_000.0


def fixed(rate=0.12, selection="none", **sections):
    return {
        "discount": {"method": "fixed", "rate": rate},
        "adverse_selection": {"model": selection},
        **sections,
    }


def policy(policy_id="P", **terms):
    usual = {
        "insured_id": policy_id,
        "sex": "M",
        "smoker": False,
        "birth_date": "1945-03-10",
        "face_amount": FACE,
    }
    return {"policy_id": policy_id, **usual, "policy_type": "other", **terms}


def report(insured_id="P", le_months=84.0, underwriter="North", report_date="2025-06-15", **more):
    named = {"insured_id": insured_id, "underwriter": underwriter}
    return {**named, "report_date": report_date, "le_months": le_months, **more}


def trade(policy_id="P", price=200_000.0, trade_date="2023-06-30", buyer=FUND, **more):
    named = {"transaction_id": f"{policy_id} {trade_date}", "policy_id": policy_id, "market": "secondary"}
    return {**named, "trade_date": trade_date, "price": price, "buyer": buyer, **more}


def event(policy_id, kind, date, **more):
    return {"policy_id": policy_id, "kind": kind, "date": date, "occurrence": 1, **more}


def schedule(policy_id="P", first="2023-01-15", payments=300, amount=3000.0, every=1, **header):
    """`amount` is one figure, or one a payment."""
    due = list(_due_dates(first, payments, every))
    return {"policy_id": policy_id, "due": due, "amounts": np.broadcast_to(amount, payments), **header}


@cache
def _due_dates(first, payments, every):
    return [pd.Timestamp(first) + pd.DateOffset(months=every * n) for n in range(payments)]


def curves(rate=0.04, first="2020-12-31", last="2026-12-31"):
    return {date: {1.0: rate} for date in pd.date_range(first, last, freq="ME")}


def book(policies, reports=None, trades=None, schedules=(), events=(), zero_rates=None, **rows):
    """Unless told otherwise each life has the usual report and the fund bought each policy."""
    lives = sorted({each[key] for each in policies for key in ("insured_id", "insured2_id") if key in each})
    rows |= {
        "policies": policies,
        "le_reports": [report(life) for life in lives] if reports is None else reports,
        "transactions": [trade(each["policy_id"]) for each in policies] if trades is None else trades,
        "events": events,
    }
    records = {kind: Records.of(KINDS[kind], pd.DataFrame(list(each))) for kind, each in rows.items()}
    return Book.of(**records, premiums=_premiums(schedules), curves=_curves(zero_rates or curves()))


def _premiums(schedules):
    if not schedules:
        return Records.of(KINDS["premiums"])
    owner = np.concatenate([np.full(len(each["due"]), n) for n, each in enumerate(schedules)])
    due = np.concatenate([np.array(each["due"], "M8[D]") for each in schedules])
    spans, runs = pack(owner, due, np.concatenate([each["amounts"] for each in schedules]).astype(float))
    headers = pd.DataFrame([{"batch_id": 0, **each} for each in schedules]).drop(columns=["due", "amounts"])
    editions = (headers.groupby("policy_id").cumcount() + 1).where(
        pd.isna(headers.get("as_of", pd.Series(np.nan, headers.index))), 0
    )
    return Records.of(KINDS["premiums"], pd.concat([headers, spans], axis=1).assign(edition=editions), runs)


def _curves(by_date):
    points = [
        {"record_id": n, "tenor_years": tenor, "zero_rate": rate}
        for n, curve in enumerate(by_date.values())
        for tenor, rate in curve.items()
    ]
    return Records.of(KINDS["curves"], pd.DataFrame({"date": list(by_date)}), pd.DataFrame(points))


def inputs(of_book, basis=None):
    return Inputs.of(of_book, parse_basis(fixed() if basis is None else basis))


def valued(of_book, basis=None, date=DATE, **options):
    return value_fund(inputs(of_book, basis), FUND, date, **options)


def marks(of_book, basis=None, date=DATE, **options):
    return mark_table(valued(of_book, basis, date, **options)).set_index("policy_id")


def value(of_book, basis=None, date=DATE):
    return valued(of_book, basis, date).fair_value


def market(count=70, seed=1):
    """The rows of trades between others over 2023 to 2025, at prices of a plausible size."""
    random = np.random.default_rng(seed)
    rows = {"policies": [], "reports": [], "trades": [], "schedules": []}
    for n in range(count):
        name, le = f"M{n:03}", float(random.integers(36, 130))
        day = str(np.datetime64("2023-06-01") + int(n * 940 / count))
        premium = float(random.integers(800, 2500))
        price = FACE * 1.14 ** (-le / 12) * random.uniform(0.9, 1.1) - 0.55 * le * premium
        kind = "tertiary" if n % 3 == 0 else "secondary"
        rows["policies"].append(policy(name, premium_end_age=100))
        rows["reports"].append(report(name, le, report_date=day))
        rows["trades"].append(trade(name, round(max(price, 40_000), 2), day, None, market=kind))
        rows["schedules"].append(schedule(name, payments=23, amount=12 * premium, every=12))
    return rows


def in_market(count=70, **own):
    """A book of the fund's own rows and a market."""
    others = market(count)
    return book(**{**own, **{kind: [*rows, *own.get(kind, ())] for kind, rows in others.items()}})
