import csv
import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest

import valuation
from tests.generators.storing import store
from tests.generators.varied_books import FIXED, FUND, book, inputs, policy, purchase, records, schedule
from valuation.deals.on_offer import overlaid
from valuation.forecast.premium_calendar import Span, list_premiums

TODAY = dt.date(2025, 1, 20)
MONTHLY = np.arange("2024-07", "2042-03", dtype="M8[M]").astype("M8[D]") + 14
ON_TIME = {f"2024-{month:02}-13": 1000.0 for month in range(7, 13)} | {"2025-01-13": 1000.0}


def on_file(paid=ON_TIME, *events, share=1.0, **terms):
    ledger = [{"policy_id": "A", "kind": "premium_paid", "date": day, "amount": paid[day]} for day in paid]
    return book(
        [policy("A", **{"annual_premium": None, **terms})],
        trades=[purchase("A", trade_date="2024-07-01", share=share)],
        events=[*ledger, *events],
        premiums=schedule("A", MONTHLY, [1000.0] * len(MONTHLY)),
    )


def listed(held, **span):
    return list_premiums(inputs(held), FUND, TODAY, {"A": 250_000.0}, Span(**span))


def owed(held, **span):
    return [
        (str(row.due_date), row.status, row.outstanding)
        for row in listed(held, **span).premiums
        if row.outstanding
    ]


def without(*days):
    return {day: amount for day, amount in ON_TIME.items() if day not in days}


def test_a_fund_that_pays_on_time_sees_only_the_next_ninety_days():
    assert owed(on_file()) == [(f"2025-0{month}-15", "due", 1000) for month in (2, 3, 4)]
    assert [len(owed(on_file(), days=days)) for days in (25, 26)] == [0, 1]


def test_a_missed_premium_is_not_hidden_by_the_next_and_has_its_days_of_grace():
    [missed] = listed(on_file(without("2024-12-13")), days=0).premiums
    assert (str(missed.due_date), missed.status, missed.value_at_risk) == ("2024-12-15", "overdue", 250_000)
    assert (str(missed.grace_ends), missed.grace_days_left) == ("2025-02-14", 25)
    term = on_file(without("2024-12-13"), policy_type="term")
    assert owed(term, days=0) == [("2024-12-15", "past_grace", 1000)]
    assert owed(term, days=0, grace_days=36)[0][1] == "overdue"  # its last day


@pytest.mark.parametrize(
    ("paid", "expected"),
    [
        (without("2024-11-13") | {"2024-12-29": 1000.0}, []),
        (ON_TIME | {"2025-01-13": 400.0}, [("2025-01-15", "overdue", 600)]),
        (ON_TIME | {"2025-01-13": 999.5}, []),
        ({"2024-07-10": 3000.0, "2024-10-10": 3000.0, "2025-01-10": 3000.0}, []),
        ({"2024-07-10": 6500.0}, [("2025-01-15", "overdue", 500)]),
        (without("2025-01-13") | {"2025-01-21": 1000.0}, [("2025-01-15", "overdue", 1000)]),
        (without("2024-07-13") | {"2024-06-20": 1000.0}, [("2024-07-15", "past_grace", 1000)]),
    ],
    ids=["late", "in part", "rounded", "by the quarter", "ahead", "after the date", "before the purchase"],
)
def test_payments_settle_premiums(paid, expected):
    assert owed(on_file(paid), days=0) == expected


def test_an_optimised_schedule_has_used_earlier_payments_and_makes_up_earlier_shortfalls():
    def optimised(held):
        later = schedule("A", MONTHLY[6:], [700.0] * len(MONTHLY[6:]))
        rows = later.rows.assign(as_of="2024-12-31", span_start="2024-12-31", origin="optimised")
        return overlaid(held, {"premiums": records("premiums", rows, later.lines)})

    assert owed(optimised(on_file({"2024-07-10": 12_000.0})), days=0) == [("2025-01-15", "overdue", 700)]
    short = optimised(on_file({"2024-07-13": 1000.0, "2025-01-13": 700.0}))
    assert owed(short, days=0) == [("2024-12-15", "overdue", 1000)]


def test_payments_from_before_a_schedule_do_not_pay_it_ahead():
    late = without("2024-12-13", "2025-01-13") | {"2024-12-22": 1000.0}
    held = replace(on_file(late), premiums=schedule("A", MONTHLY[6:], [1000.0] * len(MONTHLY[6:])))
    assert owed(held, days=30) == [("2025-01-15", "overdue", 1000), ("2025-02-15", "due", 1000)]
    assert "do not reach back to 2024-07-01" in listed(held).unknown[0].cause
    assert not listed(held, months_back=1).unknown


def test_nothing_is_owed_after_a_death_and_what_cannot_be_checked_is_named():
    assert not listed(on_file({}, {"policy_id": "A", "kind": "death", "date": "2025-01-02"})).premiums
    held = on_file()
    [problem] = listed(replace(held, premiums=held.premiums.where([False]))).unknown
    assert "no premium schedule" in problem.cause
    notes = " ".join(listed(on_file({"2024-07-13": 1000.0}), months_back=2).notes)
    assert "before 2024-11-20, which are not listed: 4" in notes


def test_a_level_premium_is_listed_as_an_estimate():
    held = on_file({}, annual_premium=12_000.0)
    rows = listed(replace(held, premiums=held.premiums.where([False])), days=15, months_back=0).premiums
    assert [(str(row.due_date), row.amount) for row in rows] == [("2025-01-31", 1000)]
    assert "a twelfth of annual_premium" in rows[0].notes


def test_the_command_counts_a_policys_value_once_and_the_funds_share(cli, tmp_path):
    store(on_file(without("2024-12-13", "2025-01-13"), share=0.5, carrier="=Weak"), tmp_path / "valuation.db")
    assert valuation.calendar(FUND, TODAY).value_at_risk == 200_000  # its price
    valuation.run(FUND, "2024-12-31", {"discount": FIXED["discount"] | {"day_one_run_off_months": 0}})
    arguments = ("calendar", "--fund", FUND, "--date", TODAY)
    found = json.loads(cli(*arguments, "--format", "json").out)
    assert (found["overdue"], found["due"], len(found["premiums"])) == (1000, 1500, 5)
    assert found["value_at_risk"] == valuation.marks()["fair_value"][0]
    rows = list(csv.DictReader(cli(*arguments, "--format", "csv").out.splitlines()))
    assert [(row["carrier"], row["grace_days_left"]) for row in rows[:2]] == [
        ("'=Weak", "25"),
        ("'=Weak", "56"),
    ]
    assert [cli(*arguments, *more).code for more in ([], ["--check"], ["--days", "-1"])] == [0, 1, 1]
