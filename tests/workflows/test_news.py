"""What is learnt after a purchase must not hide in that purchase's yield or day-one offset."""

import pytest

import valuation
from valuation.fund.trades import price_trades
from valuation.fund.valuing import value_fund
from valuation.store.database import reading
from valuation.workflows.inputs import as_date, current_inputs
from valuation.workflows.withdrawing import withdraw

PUBLISHED = {"discount": {"method": "published"}, "simulation": {"trials": 100}}
POLICY = "policy_id,sex,birth_date,face_amount,annual_premium,cash_surrender_value,loan_balance,values_date\n"
TRADE = "transaction_id,policy_id,trade_date,price,market,buyer\nT4,N,2025-11-03,150000,{},Alpha\n"
SCHEDULE = "policy_id,due_date,amount\n" + "".join(f"N,2026-{month:02}-15,3000\n" for month in range(1, 13))


@pytest.fixture
def bought(desk):
    desk.send(
        **{
            "policies_n.csv": POLICY + "N,M,1945-03-10,1000000,18000,149000,0,2025-10-31\n",
            "le_reports_n.csv": "insured_id,underwriter,report_date,le_months\nN,North,2025-06-15,60\n",
            "transactions_n.csv": TRADE.format("secondary"),
        }
    )
    return desk


def yield_and_offset():
    with reading() as conn:
        inputs = current_inputs(conn, PUBLISHED)
    implied = price_trades(inputs, "2025-10-31", "2025-12-31")["implied_yield"].item()
    return implied, value_fund(inputs, "Alpha", as_date("2025-12-31")).offsets[-1]


def test_later_statements_and_schedules_leave_them_alone_but_a_correction_does_not(bought):
    before = yield_and_offset()
    assert before[1] > 0.1
    news = {
        "policies_1.csv": POLICY + "N,M,1945-03-10,1000000,18000,151000,0,2025-11-30\n",
        "policies_2.csv": POLICY + "N,M,1945-03-10,1000000,36000,251000,200000,2025-12-15\n",
        "premiums.csv": SCHEDULE,
        "transactions_2.csv": TRADE.format("tertiary"),
    }
    for name, text in news.items():
        bought.send(**{name: text})
        assert yield_and_offset() == pytest.approx(before), name
    tape = bought.folder / "policies_3.csv"
    tape.write_text(POLICY + "N,M,1945-03-10,900000,36000,251000,200000,2025-12-15\n")
    imported = valuation.import_files(tape)
    assert "Taken as news (face_amount)" in imported.notes[-1]
    assert yield_and_offset() == pytest.approx(before)
    withdraw(imported.batch, reason="The face was always 900,000")
    assert "Taken as a correction (face_amount)" in valuation.import_files(tape, correction=True).notes[-1]
    assert yield_and_offset()[0] < before[0] - 0.01


SMALLER = POLICY + "N,M,1945-03-10,800000,18000,149000,0,2025-10-31\n"
REPORT = "insured_id,underwriter,report_date,le_months\n"
CHANGES = {
    "face": ("policies_1.csv", SMALLER, "policy_changes"),
    "schedule": (
        "premiums.csv",
        SCHEDULE.replace("2026-01-15", "2025-11-15,3000\nN,2025-12-15,3000\nN,2026-01-15"),
        "premium_changes",
    ),
    "benefit": ("benefits.csv", "policy_id,date,death_benefit\nN,2027-01-01,700000\n", "policy_changes"),
    "le": ("le_reports_1.csv", REPORT + "N,North,2025-06-15,80\n", "corrections"),
    "second opinion": ("le_reports_1.csv", REPORT + "N,South,2025-07-15,90\n", "corrections"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_news_moves_the_mark_in_full_and_a_correction_is_as_if_always_so(bought, change):
    name, text, line = CHANGES[change]
    (file := bought.folder / name).write_text(text)
    valuation.run("Alpha", "2025-11-30", PUBLISHED)
    offset = yield_and_offset()[1]
    batch = valuation.import_files(file).batch
    assert yield_and_offset()[1] == pytest.approx(offset)
    valuation.run("Alpha", "2025-12-31", PUBLISHED)
    assert valuation.rollforward().policies.set_index("policy_id").loc["N", line] < -10_000
    withdraw(batch, reason="It was always so")
    valuation.import_files(file, correction=True)
    on_the_day = valuation.run("Alpha", "2025-11-03", PUBLISHED)
    marks = valuation.marks(on_the_day.run).set_index("policy_id")
    assert marks.loc["N", "fair_value"] == pytest.approx(150_000, abs=0.01)


def test_a_purchase_is_priced_by_the_first_batch_that_has_all_its_records(desk):
    desk.send(**{"policies_n.csv": POLICY + "N,M,1945-03-10,1000000,,,,\n"})
    desk.send(**{"transactions_n.csv": TRADE.format("secondary")})
    desk.send(**{"le_reports_n.csv": REPORT + "N,North,2025-06-15,60\n"})
    desk.send(**{"policies_1.csv": POLICY + "N,M,1945-03-10,1000000,18000,,,\n"})
    valuation.run("Alpha", "2025-11-03", PUBLISHED)
    assert valuation.marks().set_index("policy_id").loc["N", "fair_value"] == pytest.approx(150_000, abs=0.01)
    before = yield_and_offset()
    desk.send(**{"policies_2.csv": POLICY + "N,M,1945-03-10,1000000,48000,,,\n"})
    assert yield_and_offset() == pytest.approx(before)


def test_a_new_loan_lowers_the_mark_on_its_own_line(bought):
    valuation.run("Alpha", "2025-11-30", PUBLISHED)
    bought.send(**{"policies_1.csv": POLICY + "N,M,1945-03-10,1000000,18000,201000,200000,2025-12-15\n"})
    valuation.run("Alpha", "2025-12-31", PUBLISHED)
    lines = valuation.rollforward().policies.set_index("policy_id").loc["N"]
    assert (lines["corrections"], lines["policy_changes"] < -30_000) == (0, True)
    assert 0 < lines["day_one_run_off"] < 15_000
    assert valuation.explain("N").terms["loan"] == 200_000
