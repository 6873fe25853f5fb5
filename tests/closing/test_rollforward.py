"""Each change shows on its own line, and everything foots."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.generators.books import (
    DATE,
    FACE,
    FUND,
    book,
    curves,
    event,
    fixed,
    in_market,
    inputs,
    marks,
    policy,
    report,
    schedule,
    trade,
    value,
)
from valuation.closing import news
from valuation.closing.attribution import Attribution
from valuation.closing.closing import close
from valuation.closing.hierarchy import levels
from valuation.closing.openings import Opening
from valuation.closing.rollforward import roll_forward
from valuation.fund.valuing import value_fund

NOVEMBER = dt.date(2025, 11, 30)
ROWS = {
    "policies": [policy(), policy("Q", cash_surrender_value=10_000.0, values_date="2025-06-30")],
    "reports": [report(), report("Q", 60.0)],
    "trades": [trade(), trade("Q")],
    "schedules": [schedule(), schedule("Q")],
}


def opening(of_book, basis=None, date=NOVEMBER, before=None):
    given = inputs(of_book, basis)
    return Opening(1, date, 1, given, close(given, FUND, date, before))


def rolled(start, of_book, basis=None, date=DATE, period="month", scope="all"):
    closing = value_fund(inputs(of_book, basis), FUND, date)
    attribution = Attribution(start, closing, of_book) if start else None
    figures = roll_forward(closing, levels(closing)[0], attribution).figures[period][scope]
    cents = [round(100 * amount) for amount in (figures["opening"], *figures["movements"].values())]
    assert sum(cents) == round(100 * figures["closing"])
    return {line: amount for line, amount in figures["movements"].items() if amount}


def with_more(**more):
    return book(**{kind: [*ROWS.get(kind, ()), *more.pop(kind, ())] for kind in ROWS}, **more)


def edited(kind, **changes):
    return book(**ROWS | {kind: [ROWS[kind][0], ROWS[kind][1] | changes]})


def with_statement(**changes):
    """The book after a second batch that changes the second policy."""
    after = edited("policies", **changes).policies
    after = replace(after, rows=after.rows.assign(batch_id=[0, 2]), superseded=book(**ROWS).policies.rows[1:])
    return replace(book(**ROWS), policies=after)


def near(amount):
    return pytest.approx(amount, abs=0.021)


@pytest.fixture(scope="module")
def november():
    return opening(book(**ROWS))


@pytest.fixture(scope="module")
def ageing():
    return value(book(**ROWS)) - value(book(**ROWS), date=NOVEMBER)


@pytest.mark.parametrize(
    ("line", "december", "basis"),
    [
        ("le_updates", lambda: with_more(reports=[report(le_months=110.0, report_date="2025-12-10")]), None),
        ("premium_changes", lambda: with_more(schedules=[schedule(amount=3500.0, as_of="2025-12-10")]), None),
        ("premium_changes", lambda: with_more(schedules=[schedule(amount=3500.0, batch_id=2)]), None),
        (
            "policy_changes",
            lambda: with_statement(cash_surrender_value=9e5, values_date="2025-12-15"),
            None,
        ),
        ("basis", lambda: book(**ROWS), fixed(cash_flows={"collection_lag_months": 4})),
        ("basis", lambda: book(**ROWS), fixed(0.14)),
        ("basis", lambda: book(**ROWS), fixed(mortality={"table": "vbt2008-anb"})),
        (
            "overrides",
            lambda: with_more(
                overrides=[
                    {"fund": FUND, "policy_id": "Q", "date": DATE, "fair_value": 5.0, "reason": "A bid"}
                ]
            ),
            None,
        ),
    ],
)
def test_one_change_shows_on_its_own_line(november, ageing, line, december, basis):
    effect = value(december(), basis) - value(book(**ROWS))
    assert rolled(november, december(), basis) == {"ageing": near(ageing), line: near(effect)}


@pytest.mark.parametrize(
    "corrected", [("reports", {"le_months": 70.0}), ("policies", {"face_amount": 1.1e6})]
)
def test_a_corrected_input_shows_as_a_correction_of_the_opening_value(november, corrected):
    now = edited(corrected[0], **corrected[1])
    found = rolled(november, now)
    assert set(found) == {"corrections", "ageing"}
    assert found["corrections"] == near(value(now, date=NOVEMBER) - november.close.marks["fair_value"].sum())


@pytest.mark.parametrize(
    ("died", "line"), [("2025-12-05", "realised_gain"), ("2025-09-05", "late_reported_deaths")]
)
def test_a_death_realises_the_benefit_less_the_last_mark(november, died, line):
    found = rolled(november, with_more(events=[event("Q", "death", died)]))
    assert set(found) == {"maturities", line, "ageing"}
    assert (found["maturities"], found[line]) == (-FACE, near(FACE - november.close.marks["fair_value"][1]))


def test_a_death_reported_in_error_comes_back_as_a_correction():
    found = rolled(opening(with_more(events=[event("Q", "death", "2025-09-05")])), book(**ROWS))
    assert set(found) == {"maturities", "corrections", "ageing"}
    assert found["maturities"] == FACE


def test_cash_has_its_own_lines(november, ageing):
    mark = november.close.marks["fair_value"][1]
    paid = [event("P", "premium_paid", "2025-12-15", amount=3000.0)]
    assert rolled(november, with_more(events=paid)) == {"premiums_paid": 3000, "ageing": near(ageing - 3000)}
    assert rolled(november, with_more(events=[event("Q", "lapse", "2025-12-09")]))["lapses"] == -mark
    found = rolled(november, with_more(events=[event("Q", "surrender", "2025-12-09", amount=10_000.0)]))
    assert (found["surrenders"], found["realised_gain"]) == (-10_000, near(10_000 - mark))


@pytest.mark.parametrize("share", [1.0, 0.4])
def test_a_sale_realises_its_price_less_that_share_of_the_mark_and_is_looked_back_on(november, share):
    sold = with_more(trades=[trade("Q", 180_000.0, "2025-12-09", None, seller=FUND, share=share)])
    found, gain = rolled(november, sold), 180_000 - share * november.close.marks["fair_value"][1]
    assert set(found) == {"sales", "realised_gain", "ageing"}
    assert (found["sales"], found["realised_gain"]) == (-180_000, near(gain))
    assert close(inputs(sold), FUND, DATE, november).figures["look_back"]["difference"] == near(gain)


@pytest.mark.parametrize(
    ("late", "cash", "line"),
    [
        ({"trades": [trade("Q", 600_000.0, "2025-11-25", None, seller=FUND)]}, 600_000, "realised_gain"),
        ({"events": [event("Q", "lapse", "2025-11-20")]}, 0, "lapses"),
        (
            {
                "events": [event("Q", "death", "2025-11-20")],
                "trades": [trade("Q", 4e5, "2025-12-05", None, seller=FUND)],
            },
            400_000,
            "realised_gain",
        ),
    ],
)
def test_a_disposal_learnt_late_is_still_a_disposal(november, late, cash, line):
    found = rolled(november, with_more(**late))
    assert set(found) - {"sales"} == {line, "ageing"}
    assert found[line] == near(cash - november.close.marks["fair_value"][1])


def test_an_overridden_policy_leaves_at_the_value_reported():
    written_down = [
        {"fund": FUND, "policy_id": "Q", "date": NOVEMBER, "fair_value": 7.0, "reason": "Contested"}
    ]
    lapsed = with_more(events=[event("Q", "lapse", "2025-12-09")], overrides=written_down)
    found = rolled(opening(with_more(overrides=written_down)), lapsed)
    assert (set(found), found["lapses"]) == ({"lapses", "ageing"}, -7)


def test_a_policy_sold_and_bought_back_is_realised(november):
    trades = [trade("Q", 600_000.0, "2025-12-05", None, seller=FUND), trade("Q", 450_000.0, "2025-12-20")]
    found = rolled(november, with_more(trades=trades))
    assert found["realised_gain"] == near(600_000 - november.close.marks["fair_value"][1])
    assert found["new_purchases"] == near(marks(book(**ROWS))["fair_value"]["Q"] - 450_000)


def test_a_purchase_adds_its_price_and_its_gain_since(november, ageing):
    new = {
        "policies": [policy("N", paid_up=True)],
        "reports": [report("N")],
        "trades": [trade("N", 4e5, "2025-12-09")],
    }
    expected = {"purchases": 4e5, "new_purchases": near(value(book(**new)) - 4e5), "ageing": near(ageing)}
    assert rolled(november, with_more(**new)) == expected


def test_a_new_curve_moves_only_its_line_under_the_published_spread():
    basis = {"discount": {"method": "published"}}
    higher = with_more(zero_rates=curves() | {pd.Timestamp(DATE): {1.0: 0.05}})
    found = rolled(opening(book(**ROWS), basis), higher, basis)
    assert set(found) == {"ageing", "risk_free_curve"}
    assert found["risk_free_curve"] == near(value(higher, basis) - value(book(**ROWS), basis))


def test_with_no_news_only_what_time_moves_shows():
    recent = in_market(**ROWS | {"trades": [trade(), trade("Q", 250_000.0, "2025-08-20")]})
    assert set(rolled(opening(recent, {}), recent, {})) == {"ageing", "spread", "day_one_run_off"}


def test_the_year_adds_up_its_months_and_restarts_in_january():
    last_year = with_more(reports=[report(life, report_date="2024-06-15") for life in "PQ"])
    start = opening(last_year, date=dt.date(2024, 12, 31))
    middle = opening(last_year, before=start)
    year = close(inputs(last_year), FUND, DATE, middle).figures["rollforward"]["ytd"]
    months = [rolled(start, last_year, date=NOVEMBER), rolled(middle, last_year)]
    assert (year["from"], year["all"]["opening"]) == (
        "2024-12-31",
        start.close.figures["summary"]["fair_value"],
    )
    assert year["all"]["movements"]["ageing"] == near(sum(month["ageing"] for month in months))


def test_a_policy_that_stops_passing_the_level_2_test_transfers_in():
    basis = {
        "hierarchy": {"level_2": True, "min_underwriters": 1, "min_recent_trades": 5, "max_adjustment": 0.5}
    }
    reports = [report(report_date="2024-12-15"), report("Q", 60.0)]
    schedules = [schedule(name, amount=1500.0) for name in "PQ"]
    aged = in_market(**ROWS | {"reports": reports, "schedules": schedules})
    start = opening(aged, basis)
    end = close(inputs(aged, basis), FUND, DATE, start)
    assert (start.close.marks["level"].tolist(), end.marks["level"].tolist()) == ([2, 2], [3, 2])
    assert end.marks["level_reason"][0] == "LE report not fresh"
    assert rolled(start, aged, basis, scope="level_3") == {"transfers_in": end.marks["fair_value"][0]}


def test_projecting_only_the_policies_with_news_moves_no_line(monkeypatch):
    start = opening(book(**ROWS))
    dearer = schedule("Q", amount=4000.0, as_of="2025-12-10")
    reported = with_more(reports=[report(le_months=50.0, report_date="2025-12-15")], schedules=[dearer])
    after = replace(reported, policies=with_statement(face_amount=FACE / 2).policies)
    lines = rolled(start, after)
    assert {"ageing", "le_updates", "premium_changes", "policy_changes"} <= set(lines)
    monkeypatch.setattr(news, "_touched", lambda *given: np.ones(len(given[2]), dtype=bool))
    assert rolled(start, after) == lines


@pytest.mark.parametrize(("bought", "unknown"), [("2025-12-18", False), ("2025-06-30", True)])
def test_premiums_are_unknown_only_before_a_schedule_starts(bought, unknown):
    held = book([policy()], trades=[trade(trade_date=bought)], schedules=[schedule(first="2026-01-18")])
    codes = [each.code for each in close(inputs(held), FUND, DATE).figures.exceptions]
    assert ("premiums_unknown" in codes) == unknown
