"""Small synthetic books, and an independent carrier that writes their illustrations."""

import datetime as dt

import numpy as np
import pandas as pd

from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.book.kinds import KINDS
from valuation.book.records import Book, Records
from valuation.fund.valuing import value_fund
from valuation.pricing.schedules import pack

DATE = "2024-12-31"
FUND = "Test Fund"
DAY = dt.date.fromisoformat(DATE)
RATE = 0.12
FIXED = {"discount": {"method": "fixed", "rate": RATE}}


def records(kind, rows, lines=None):
    return Records.of(KINDS[kind], pd.DataFrame(rows), None if lines is None else pd.DataFrame(lines))


def policy(policy_id, **terms):
    usual = {
        "insured_id": policy_id,
        "sex": "M",
        "smoker": False,
        "birth_date": "1942-03-10",
        "face_amount": 1_000_000.0,
        "policy_type": "universal",
        "issue_date": "2005-03-15",
        "maturity_age": 121,
        "premium_end_age": 100,
        "annual_premium": 36_000.0,
    }
    return {"policy_id": policy_id, **usual, **terms}


def report(insured_id, le_months=72.0, underwriter="AVS", **more):
    usual = {"underwriter": underwriter, "report_date": "2022-05-01", "le_months": le_months}
    return {"insured_id": insured_id, **usual, **more}


def purchase(policy_id, price=200_000.0, **more):
    usual = {"trade_date": "2022-06-30", "price": price, "market": "secondary", "buyer": FUND}
    return {"transaction_id": f"T-{policy_id}", "policy_id": policy_id, **usual, **more}


def schedule(policy_id, due, amounts):
    spans, runs = pack(np.zeros(len(due), np.int64), np.array(due, "M8[D]"), np.array(amounts, float))
    return records("premiums", spans.assign(policy_id=policy_id, edition=1), runs)


def book(policies, reports=None, trades=None, events=(), **others):
    lives = {row[key] for row in policies for key in ("insured_id", "insured2_id") if key in row}
    curves = [{"date": date} for date in ("2022-06-30", DATE)]
    points = {"record_id": [0, 1], "tenor_years": 1.0, "zero_rate": 0.04}
    return Book.of(
        policies=records("policies", policies),
        le_reports=records("le_reports", reports or [report(life) for life in sorted(lives)]),
        transactions=records("transactions", trades or [purchase(row["policy_id"]) for row in policies]),
        events=records("events", [{"occurrence": 1, **event} for event in events]),
        curves=records("curves", curves, points),
        **others,
    )


def inputs(on_file, **sections):
    return Inputs.of(on_file, parse_basis(FIXED | sections))


def valued(on_file, block_size=256, **sections):
    return value_fund(inputs(on_file, **sections), FUND, DAY, block_size)


def varied_book():
    """One policy of each feature that changes the cash flows."""
    policies = [
        policy("PLAIN"),
        policy("TWIN", insured_id="PLAIN", face_amount=500_000.0, annual_premium=12_000.0),
        policy("JOINT", insured2_id="SPOUSE", sex2="F", smoker2=False, birth_date2="1944-01-01"),
        policy("LOAN", loan_balance=90_000.0, loan_rate=0.05, values_date="2024-06-30", servicing_fee=600.0),
        policy("ENDOW", maturity_age=88, maturity_benefit=400_000.0),
        policy("HALF", retained_benefit=100_000.0),
        policy("DEAR", annual_premium=400_000.0),
        policy("DEAD"),
    ]
    lives = [row["policy_id"] for row in policies if row["policy_id"] != "TWIN"]
    reports = [report(life) for life in [*lives, "SPOUSE"]] + [report("PLAIN", 96.0, "Fasano")]
    trades = [purchase(row["policy_id"], share=0.5 if row["policy_id"] == "HALF" else 1) for row in policies]
    return book(policies, reports, trades, [{"policy_id": "DEAD", "date": "2024-11-20", "kind": "death"}])


def true_rate(policy_year):
    return 0.002 * 1.11 ** (policy_year - 20)


def carrier_month(value, premium, rate, *, increasing=False):
    """The value after deductions and at the close, on 1,000,000 of cover at the terms of `illustration`."""
    value += premium * 0.94 - 15
    benefit = 1_000_000 + (max(value, 0) if increasing else 0)
    value -= rate * max(benefit / 1.03 ** (1 / 12) - max(value, 0), 0)
    return value, value * 1.04 ** (1 / 12) if value > 0 else value


def ledger_lines(first=20, last=38, opening=60_000.0, step=12, increasing=False, first_month=0):
    lines, value = [], opening
    for year in range(first, last + 1):
        premium = round(11.5e6 * true_rate(year) * (1.15 if increasing else 1), -2)
        months = range(first_month if year == first else 0, 12)
        due = [month for month in months if month % step == 0]
        for month in months:
            paid = premium / len(due) if month in due else 0
            value = carrier_month(value, paid, true_rate(year), increasing=increasing)[1]
        lines.append(
            {
                "policy_year": year,
                "premium": premium,
                "death_benefit": 1e6 + (value if increasing else 0),
                "account_value": value,
                "surrender_value": value,
            }
        )
    return pd.DataFrame(lines)


def illustration(policy_id="UL", lines=None, **header):
    usual = {
        "as_of": "2024-04-01",
        "opening_value": 60_000.0,
        "crediting_rate": 0.04,
        "premium_load": 0.06,
        "monthly_charge": 15.0,
        "discount_rate": 0.03,
        "premium_mode": "annual",
        "account_value": 20_000.0,
        "account_date": "2024-09-30",
    }
    lines = ledger_lines() if lines is None else lines
    return records("illustrations", [{"policy_id": policy_id, **usual, **header}], lines.assign(record_id=0))
