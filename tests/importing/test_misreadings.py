"""Servicers' sheets that have a plausible wrong reading."""

import pytest

from tests.importing.books import payments
from tests.importing.test_sheets import rows

TAPE = "Policy,Sex,DOB,Face,{}\nP1,M,1941-03-15,1000000,{}"
TWO_REPORTS = [("AVS", "2024-01-15", 84), ("Fasano", "2024-03-15", 90)]


@pytest.mark.parametrize(
    ("headings", "cells", "reports"),
    [
        ("AVS LE,Date,Fasano LE,Date", "84,2024-01-15,90,2024-03-15", TWO_REPORTS),
        ("AVS,AVS Date,Fasano,Fasano Date", "84,2024-01-15,90,2024-03-15", TWO_REPORTS),
        ("Provider,LE,Date,Provider,LE,Date", "AVS,84,2024-01-15,Fasano,90,2024-03-15", TWO_REPORTS),
        ("AVS LE,LE Date,IRR at LE,Months Since LE,Value at LE", "84,2024-01-15,14,23,99", TWO_REPORTS[:1]),
        ("AVS LE Yr,LE As Of", "7,2024-01-15", TWO_REPORTS[:1]),
        ("AVS LE (years),AVS LE (months),AVS Date", "7.1,84,2024-01-15", TWO_REPORTS[:1]),
    ],
)
def test_each_report_gets_its_own_columns(desk, headings, cells, reports):
    read = desk.read(tape=TAPE.format(headings, cells))
    assert rows(read, "le_reports", "underwriter", "report_date", "le_months") == reports


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Date Matured", "2025-06-30", "has ended"),
        ("Deceased", "Y", "has ended"),
        ("In Force?", "No", "has ended"),
        ("Status,Insured Status", "Active,Deceased", "no death is on record"),
        ("Status,Insured Status", "Lapsed,Alive", "no lapse is on record"),
        ("Maturity", "100", "could be a maturity_age"),
        ("Status,Lapse Date", "In Grace,2025-06-30", "would write it off"),
        ("Lapse Date", "2099-06-30", "would write it off"),
        ("CSV as of 11/30/25", "5000", "seems to be the surrender value"),
        ("Interest %", "50%", "a part of the policy"),
        ("AVS LE,ISC LE,LE Date,Unit", "14,13,2024-01-15,Years", "column of units"),
    ],
)
def test_a_tapes_column_that_would_mislead_is_refused(desk, headings, cells, cause):
    assert cause in desk.refusal(tape=TAPE.format(headings, cells))


def test_headings_with_hints(desk):
    read = desk.read(
        tape=TAPE.format("Smoker (S/NS),Date of Death (if applicable),Deceased", "S,2025-06-30,Y")
    )
    assert read.column("policies", "smoker") == [True]
    assert rows(read, "events", "kind", "date") == [("death", "2025-06-30")]


def test_footnotes_with_marks_and_a_unit(desk):
    read = desk.read(tape=TAPE.format("Rate Class", "Smoker") + "\n\n(1),All amounts in thousands,,,")
    assert read.column("policies", "face_amount") == [1_000_000]
    assert "gives a unit" in read.warnings
    assert "who smokes" in read.warnings


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (
            "premiums",
            "Policy,Due,Amount,Mode\nP1,2026-01-01,1,Monthly\nP1,2031-01-01,2,Monthly",
            "their mode",
        ),
        ("premiums", "Policy,Policy Year,Policy Month,Premium\nP1,21,1,5\nP1,21,2,5", "several rows"),
        ("premiums", "Monthly premium by year\nPolicy,Year 21,Year 22\nP1,5,6", "one amount a year"),
        ("premiums", "Policy,Jan-26,Feb-26,Thereafter\nP1,5,5,9000", "'Thereafter'"),
        ("P1", "Date,Premium,,Date,Premium\n2026-01-01,5,,2026-02-01,5", "Two columns give due_date"),
        ("premiums paid", "Policy,Jan-25,Feb-25\nP1,5,5", "named as premiums paid"),
        ("account values", "Policy,Jan-25,Feb-25\nP1,5,5", "not to be of premiums"),
        ("grid", "Fair value by month\nPolicy,Jan-25,Feb-25\nP1,5,5", "not to be of premiums"),
        ("grid", "Fair value by month\nMonth,P1,P2\nJan-25,5,5\nFeb-25,5,5", "not to be of premiums"),
        ("matured", "Policy,Sex,DOB,Face\nP3,M,1941-03-15,100000", "no death is on record"),
        ("ledger", "Policy,Date Paid,Amount,Status\nP1,2025-01-15,5,Void", "was not made"),
        ("ledger", "Policy,Date,Description,Amount\nP1,2025-01-15,Servicing fee,5", "'Servicing fee'"),
        ("LEs", "Policy,LE Date,AVS LE,ISC LE,Type\nP1,2024-01-15,84,90,Median", "not a mean"),
    ],
)
def test_rows_that_are_not_what_they_seem_are_refused(desk, name, text, cause):
    assert cause in desk.refusal(policies=True, **{name: text})


@pytest.mark.parametrize(
    "text",
    [
        ",2026,,2027\nPolicy,Nov,Dec,Jan\nP1,1,2,3",
        "Month #,Date,P1\n1,2026-11-01,1\n2,2026-12-01,2\n3,2027-01-01,3",
        "Premium schedule for policy P1\nDue Date,Amount\n2026-11-01,1\n2026-12-01,2\n2027-01-01,3",
        "Policy,Due,Amount,Mode\nP1,2026-11-01,1,Monthly\nP1,2026-12-01,2,Monthly\nP1,2027-01-01,3,Monthly",
    ],
)
def test_more_layouts_of_one_schedule(desk, text):
    assert payments(desk.read(policies=True, premiums=text).book) == [
        ("P1", "2026-11-01", 1),
        ("P1", "2026-12-01", 2),
        ("P1", "2027-01-01", 3),
    ]


def test_an_extracts_years_count_from_its_trade(desk):
    read = desk.read(
        market="Policy,Trade Date,Issue Date,Age,Sex,Face,LE,Price,Year 1,Year 2\n"
        "M1,2024-03-15,2005-01-20,82,M,1000000,84,200000,10,11"
    )
    assert payments(read.book) == [("M1", "2024-03-16", 10), ("M1", "2025-03-16", 11)]


def test_a_list_of_deaths_gives_claims_and_not_premiums(desk):
    read = desk.read(
        policies=True,
        deaths="Policy,Date of Death,Date Paid,Amount\nP1,2025-06-30,2025-08-30,1001000\nP2,2025-07-31,,",
    )
    assert rows(read, "events", "policy_id", "kind", "date", "amount") == [
        ("P1", "death", "2025-06-30", None),
        ("P2", "death", "2025-07-31", None),
        ("P1", "claim_paid", "2025-08-30", 1_001_000),
    ]


def test_a_list_of_sales_is_not_of_purchases(desk):
    read = desk.read(
        {"fund": "Alpha"},
        policies=True,
        purchases="Policy,Purchase Date,Price,Market\nP1,2024-02-15,200000,secondary",
        sales="Policy,Sale Date,Price,Market\nP1,2025-08-30,300000,tertiary",
    )
    assert rows(read, "transactions", "buyer", "seller") == [("Alpha", None), (None, "Alpha")]


def test_a_tape_of_several_portfolios_is_pointed_out(desk):
    tape = TAPE.format("Portfolio,Purchase Date,Cost", "Fund I,2024-02-15,200000")
    tape += "\nP2,F,1944-02-29,500000,Fund II,2024-02-15,90000"
    assert "several holders" in desk.read({"fund": "Alpha"}, tape=tape).warnings


def test_a_grid_may_describe_its_policies(desk):
    read = desk.read(policies=True, grid="Policy,P1,P2\nFace Value,1000000,500000\nJan-26,1,\nFeb-26,,2")
    assert payments(read.book) == [("P1", "2026-01-01", 1), ("P2", "2026-02-01", 2)]


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Issue Date", "003299", "Not a date"),
        ("CSV (€)", "5000", "other than US dollars"),
        ("Mortality Rating,LE Date", "+150%,2024-01-15", "extra over standard"),
        ("Extra Mortality,LE Date", "150%,2024-01-15", "extra over standard"),
        ("Status,Matured On", "Active,2025-06-30", "has ended"),
        ("Date of Death,Lapsed", ",Y", "has ended"),
        ("Termination Date", "2025-06-30", "has ended"),
    ],
)
def test_a_cell_that_would_mislead_is_refused(desk, headings, cells, cause):
    assert cause in desk.refusal(tape=TAPE.format(headings, cells))


@pytest.mark.parametrize(
    ("headings", "cells", "report"),
    [
        ("AVS LE,AVS Date,Mortality Rating", "84,2024-01-15,250%", (84, None, 2.5)),
        ("AVS LE,LE Date,LE Rating", "84,2024-01-15,250", (84, None, 2.5)),
        ("AVS LE,LE Date,Mortality Improvement,LE Spread", "84,2024-01-15,1%,30", (84, None, None)),
        ("AVS LE (50th percentile),AVS Date", "84,2024-01-15", (84, "median", None)),
    ],
)
def test_one_provider_gives_one_report(desk, headings, cells, report):
    read = desk.read(tape=TAPE.format(headings, cells))
    assert rows(read, "le_reports", "underwriter", "le_months", "le_type", "multiplier") == [("AVS", *report)]


@pytest.mark.parametrize(
    ("title", "face"),
    [
        ("Face amounts in thousands", "Face"),
        ("Tape", "Face (in $ thousands)"),
        ("Tape", "Face (000 omitted)"),
    ],
)
def test_the_faces_unit_is_its_own(desk, title, face):
    read = desk.read(tape=f"{title}\nPolicy,Sex,DOB,{face},CSV,Jan-26,Feb-26\nP1,M,1941-03-15,1250,900,5,")
    assert rows(read, "policies", "face_amount", "cash_surrender_value") == [(1_250_000, 900)]
    assert payments(read.book) == [("P1", "2026-01-01", 5)]


def test_what_is_read_past_is_pointed_out(desk):
    title = "Amounts in EUR\n$ in thousands except premiums\nLEs are medians\n"
    warnings = desk.read(
        tape=title + TAPE.format("Status,LE,LE Date", "Expired,84,2024-01-15"),
        premiums="Policy,Due Date,Premium,NDB\nP1,2026-01-20,5,900\nP1,2027-01-20,5,600",
    ).warnings
    for cause in ("another currency", "an exception", "medians", "not a known one", "benefit changes"):
        assert cause in warnings


def test_a_name_that_begins_like_a_total_is_a_policy(desk):
    read = desk.read(tape="Carrier,Policy,Sex,DOB,Face\nTotal Life,P1,M,1941-03-15,90000\nTotal,,,,90000")
    assert read.column("policies", "policy_id") == ["P1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Policy: P1\nMode: Monthly\nDate,Premium\n2026-01-20,5\n2027-01-20,6", "their mode"),
        ("Cumulative premiums\nPolicy,Jan-26,Feb-26\nP1,5,10", "'cumulative'"),
        ("Policy,Payment Date,Amount,Check #\nP1,2025-01-20,5,1001", "seem to have been paid"),
        ("Policy,Date Paid,Memo,Amount\nP1,2025-01-20,Balance brought forward,5", "not seem to be a premium"),
    ],
)
def test_payments_that_are_not_what_they_seem_are_refused(desk, text, cause):
    assert cause in desk.refusal(policies=True, premiums=text)


def test_sheets_of_premiums_may_continue_but_not_rival_each_other(desk):
    grid, level = "Policy,Jan-26,Feb-26\nP1,5,5", "Policy,Due Date,Premium\nP1,{},60"
    assert "same months" in desk.refusal(policies=True, grid=grid, level=level.format("2026-01-20"))
    assert len(payments(desk.read(policies=True, grid=grid, level=level.format("2026-03-20")).book)) == 3


def test_payments_are_a_ledger_where_the_user_or_a_heading_says_so(desk):
    read = desk.read(
        {"mapping": {"sheets": {"payments": "events"}}},
        policies=True,
        payments="Policy,Payment Date,Amount\nP1,2025-01-20,5",
        premiums="Policy,Date,Premium Paid\nP2,2025-01-20,6",
    )
    assert rows(read, "events", "kind", "amount") == [("premium_paid", 5), ("premium_paid", 6)]


def test_a_tape_corrects_its_sale_and_is_doubted_for_ageing_its_le(desk):
    tape = TAPE.format(
        "Purchase Date,Cost,Sale Date,Sale Price,LE,LE Date", "2024-02-15,9000,{},9500,{},1/15/24"
    )
    desk.send({"fund": "Alpha"}, tape=tape.format("2025-06-15", 84))
    result = desk.send({"fund": "Alpha"}, tape=tape.format("2025-06-16", 83))
    assert sorted(desk.book().transactions.rows["trade_date"].astype("str")) == ["2024-02-15", "2025-06-16"]
    assert "shorter than the one on file" in str(result.warnings)


@pytest.mark.parametrize(("second", "doubted"), [("22944", True), ("16131", False)])
def test_serial_numbers_that_all_spell_dates_are_doubted(desk, second, doubted):
    result = desk.send(tape=f"Policy,Sex,DOB,Face\nP1,M,12345,1000000\nP2,F,{second},500000")
    assert ("without their slashes" in str(result.warnings)) == doubted


@pytest.mark.parametrize(
    ("headings", "cells", "doubted"),
    [
        ("AVS LE,LE Date,House LE", "84,2024-01-15,61", True),
        ("AVS LE,LE Date,Fasano LE", "84,2024-01-15,61", False),
        ("AVS LE,AVS Date,House LE,House Date", "84,2024-01-15,61,2024-02-15", False),
    ],
)
def test_an_unfamiliar_provider_with_no_date_of_its_own_is_doubted(desk, headings, cells, doubted):
    result = desk.send(tape=TAPE.format(headings, cells))
    assert ("read as the LE of a provider" in str(result.warnings)) == doubted


def test_a_corrected_trade_in_an_extract_without_ids_is_pointed_out(desk):
    extract = "Trade Date,Age,Sex,Face,LE,Price,Market\n2025-03-14,{},M,1000000,84,{},Secondary"
    warnings = [
        str(desk.send(extract=extract.format(age, price)).warnings)
        for age, price in ((81, 210000), (83, 250000), (82, 210000))
    ]
    assert ["same date and price" in text for text in warnings] == [False, False, True]


@pytest.mark.parametrize(("day", "doubted"), [("20", True), ("1", False)])
def test_a_due_day_beside_a_grid_is_pointed_out(desk, day, doubted):
    result = desk.send(policies=True, premiums=f"Policy,Due Day,Jan-26,Feb-26\nP1,{day},5,5")
    assert ("due day is not read" in str(result.warnings)) == doubted
