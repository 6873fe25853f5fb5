"""What is learnt after a purchase must not hide in that purchase's yield or day-one offset."""

import pytest

import valuation
from valuation.fund.trades import price_trades
from valuation.fund.valuing import value_fund
from valuation.store.database import reading
from valuation.workflows.inputs import as_date, current_inputs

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
    bought.send(**{"policies_3.csv": POLICY + "N,M,1945-03-10,900000,36000,251000,200000,2025-12-15\n"})
    assert yield_and_offset()[0] < before[0] - 0.01


def test_a_new_loan_lowers_the_mark_on_its_own_line(bought):
    valuation.run("Alpha", "2025-11-30", PUBLISHED)
    bought.send(**{"policies_1.csv": POLICY + "N,M,1945-03-10,1000000,18000,201000,200000,2025-12-15\n"})
    valuation.run("Alpha", "2025-12-31", PUBLISHED)
    lines = valuation.rollforward().policies.set_index("policy_id").loc["N"]
    assert (lines["corrections"], lines["policy_changes"] < -30_000) == (0, True)
    assert 0 < lines["day_one_run_off"] < 15_000
    assert valuation.explain("N").terms["loan"] == 200_000
