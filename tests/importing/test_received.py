"""The files of `received.py`, and their near relations. Each refusal's remedy is followed."""

import sqlite3
from contextlib import closing

import pytest

from tests.importing.books import payments, read
from tests.importing.looks import Page, write_xlsb
from tests.importing.received import RECEIVED, write
from tests.importing.test_sheets import rows
from valuation.importing.options import Options
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import synthetic_fund
from valuation.workflows.importing import RefusedError, import_files
from valuation.workflows.tapes import read_offers

ALPHA = {"fund": "Alpha"}
PAGED = RECEIVED["paged-report-with-a-currency"].files["tape.csv"]
# The files that leave something to the user: the one cause given, and the mapping and files that settle it.
ASKED_ABOUT = {
    "active-and-matured-sheets": (
        "such as Maturity Date, map that to death_date",
        {"Maturity Date": "death_date", "Date Received": "claim_date", "Proceeds Received": "claim_amount"},
        {},
    ),
    "sex-and-smoking-in-a-class": (
        "A term policy has no maturity",
        {"Rate Class": "smoker"},
        {"terms.csv": "policy_id,maturity_age\nA300,95"},
    ),
    "net-benefit-beside-its-loan": (
        "already net",
        {"Loan Balance": "ignore", "Retained Death Benefit": "ignore"},
        {},
    ),
    "one-life-of-two-has-died": (
        "no death is on record",
        {},
        {"deaths.csv": "Policy Number,Date of Death 2\nA100,2025-08-19"},
    ),
    "payments-with-a-void": ("was not made", {"words": {"Void": "ignore"}}, {}),
    "paged-report-with-a-currency": (
        "other than US dollars",
        {},
        {"tape.csv": PAGED.replace('CAD,"2,000,000.00"', 'USD,"1,460,000.00"')},
    ),
}


@pytest.mark.parametrize("name", RECEIVED)
def test_a_file_gives_what_a_careful_reader_takes_from_it(desk, name):
    received, options = RECEIVED[name], {"user": "preparer", "db": desk.db}
    if received.on_file:
        import_files(write(desk.folder, received.on_file), **options)
    cause, mapping, more = ASKED_ABOUT.get(name, ("", {}, {}))
    if cause:
        with pytest.raises(RefusedError, match=cause) as refused:
            import_files(write(desk.folder, received.files), **ALPHA, **options)
        assert len(refused.value.findings) == 1
    import_files(write(desk.folder, received.files | more), mapping=mapping, **ALPHA, **options)
    with closing(sqlite3.connect(desk.db)) as conn:
        for query, records in received.records.items():
            assert sorted(conn.execute(f"select {query}"), key=str) == sorted(records, key=str)


@pytest.mark.parametrize(
    ("cell", "died", "warned"),
    [
        ("Deceased 8/19/25", "", True),
        ("Sold", "", True),
        ("Deceased", "2025-08-19", False),
        ("Salem", "", False),
    ],
)
def test_an_ending_is_noticed_under_any_heading(desk, cell, died, warned):
    found = desk.read(tape=f"Policy,Sex,DOB,Face,DOD,Remarks\nP1,M,1941-03-15,1000000,{died},{cell}")
    assert ("has ended" in found.warnings) == warned


@pytest.mark.parametrize(
    ("heading", "buy", "sell"), [("B/S", "B", "S"), ("Transaction Type", "Purchase", "Sale")]
)
def test_a_sale_is_not_read_as_a_purchase(desk, heading, buy, sell):
    trades = f"""
        Fund,Policy,Date,Price,Market,{heading}
        Beta,P1,2024-01-15,200000,S,{buy}
        Beta,P1,2025-01-15,260000,T,{sell}
    """
    found = desk.read(policies=True, trades=trades)
    assert rows(found, "transactions", "buyer", "seller") == [("Beta", None), (None, "Beta")]


def test_s_alone_is_the_secondary_market(desk):
    found = desk.read(ALPHA, policies=True, trades="Policy,Date,Price,Market\nP1,2024-01-15,200000,S")
    assert rows(found, "transactions", "buyer", "market") == [("Alpha", "secondary")]


@pytest.mark.parametrize("sides", ["Debit,Credit", "Credit,Debit"])
def test_the_side_that_premiums_are_on_is_money_out(desk, sides):
    ledger = f"""
        Policy,Date,Type,{sides}
        P1,2025-01-20,Premium,3100,
        P1,2025-02-20,Premium,3100,
        P1,2025-02-25,Premium,,400
        P2,2025-03-01,Death,,
        P2,2025-04-15,Claim,,500000
    """
    found = desk.read(policies=True, ledger=ledger)
    assert found.column("events", "amount") == [3100, 3100, -400, None, 500000]
    assert "read as a refund" in found.warnings


def test_a_posting_date_gives_way_to_the_payments_own(desk):
    ledger = "Policy,Post Date,Effective Date,Type,Amount\nP1,2025-01-22,2025-01-20,Premium,3100"
    assert desk.read(policies=True, ledger=ledger).column("events", "date") == ["2025-01-20"]


def test_a_day_that_two_periods_share_is_paid_once(desk):
    periods = "Policy,From,To,Monthly Premium\nP1,2026-01-31,{},100\nP1,2026-03-31,2026-04-30,110"
    assert payments(desk.read(policies=True, premiums=periods.format("2026-03-31")).book) == [
        ("P1", "2026-01-31", 100),
        ("P1", "2026-02-28", 100),
        ("P1", "2026-03-31", 110),
        ("P1", "2026-04-30", 110),
    ]
    for end, cause in (("2026-04-15", "after the next begins"), ("2025-12-31", "before it"), ("", "missing")):
        assert cause in desk.refusal(policies=True, premiums=periods.format(end))


def test_a_second_level_premium_is_not_dropped_in_silence(desk):
    found = desk.read(policies=True, billing="Policy,Mode,Premium\nP1,Monthly,3100\nP1,Monthly,3300")
    assert "several premiums" in found.warnings


@pytest.mark.parametrize("born", ["3/15/1941 / 6/18/1943", "1941-03-15; 1943-06-18", "3/15/41\n6/18/43"])
def test_two_lives_in_one_cell(desk, born):
    found = desk.read(tape=f'Policy,Sex,Smoker,DOB,Face\nP1,Male/Female,NS/S,"{born}",1000000')
    assert rows(found, "policies", "sex", "smoker", "birth_date", "sex2", "smoker2", "birth_date2") == [
        ("M", False, "1941-03-15", "F", True, "1943-06-18")
    ]
    assert "second death" in found.warnings


def test_a_title_on_every_page_is_no_caption(desk):
    page = "Policy Inventory\nPolicy,Sex,DOB,Face\n{},M,1941-03-15,1000000\n"
    assert desk.read(tape=page.format("P1") + page.format("P2")).column("policies", "policy_id") == [
        "P1",
        "P2",
    ]


@pytest.mark.parametrize(
    ("heading", "second", "born"), [("DOB", 31215, "1985-06-17"), ("birth_date", 22244, "1960-11-24")]
)
def test_young_insureds_serial_dates_are_read_with_a_warning(desk, heading, second, born):
    found = desk.read(tape=f"Policy,Sex,{heading},Face\nP1,M,31541,1000000\nP2,F,{second},500000")
    assert found.column("policies", "birth_date") == ["1986-05-09", born]
    assert "without their slashes" in found.warnings


def test_a_folders_xlsb_is_read_unless_it_is_a_copy_or_no_data(desk):
    desk.write(policies=True)
    schedule = {"Premiums": Page([["Policy", "Due Date", "Premium"], ["P1", "2026-01-20", 3100]])}
    write_xlsb(desk.folder / "premiums.xlsb", schedule)
    (desk.folder / "model.xlsb").write_bytes(b"PK\x03\x04 cut short")
    found = read(desk.folder)
    assert payments(found.book) == [("P1", "2026-01-20", 3100)]
    assert "model.xlsb" in found.warnings
    desk.write(premiums="policy_id,due_date,amount\nP1,2026-01-20,3200")
    assert payments(read(desk.folder).book) == [("P1", "2026-01-20", 3200)]


def test_a_young_insureds_premium_is_small_for_a_reason(desk):
    book = "".join(f"P{n},M,194{n}-03-15,1000000,{50000 + 1000 * n}\n" for n in range(6))
    for born, warned in (("1986", False), ("1943", True)):
        tape = f"Policy,Sex,DOB,Face,Annual Premium\n{book}P9,M,{born}-03-15,1000000,2000"
        assert ("Far from" in desk.read(tape=tape).warnings) == warned


def test_a_low_price_that_others_run_down_to_is_no_outlier(desk):
    for low, warned in (((40000, 12000, 3000), False), ((240000, 220000, 3000), True)):
        prices = enumerate([*range(250000, 290000, 5000), *low])
        trades = "".join(f"P1,2024-01-{day + 10},{price},tertiary\n" for day, price in prices)
        found = desk.read(policies=True, trades=f"policy_id,trade_date,price,market\n{trades}")
        assert ("Far from" in found.warnings) == warned


def test_a_clean_book_has_nothing_out_of_scale(tmp_path):
    files = write_files(synthetic_fund(3), tmp_path)
    assert "Far from" not in read(*(tmp_path / path for path in files.book)).warnings


def test_a_tape_on_offer_is_read_as_its_layout_was_confirmed(desk):
    tape = "Ref Code,Sex,DOB,Cover\n{},M,1941-03-15,750"
    mapping = {"columns": {"Ref Code": "policy_id", "Cover": "face_amount"}, "units": {"Cover": "thousands"}}
    desk.send({"mapping": mapping}, tape=tape.format("P1"))
    records, _, _ = read_offers(desk.write(offer=tape.format("P7")), Options(), desk.book(), desk.db)
    assert records["policies"].rows[["policy_id", "face_amount"]].to_numpy().tolist() == [["P7", 750_000]]
