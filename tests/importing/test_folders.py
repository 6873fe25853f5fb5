"""What else lies in a folder of data: other downloads, and the service's own output."""

import pytest
import xlsxwriter

from valuation.reports.authorship import AUTHOR
from valuation.workflows.importing import RefusedError, import_files

BILLS = 'Date,"4 WEEKS BANK DISCOUNT","4 WEEKS COUPON EQUIVALENT"\n11/25/2024,4.54,4.62'
PAR = "Date,1 Yr,5 Yr,10 Yr,30 Yr\n11/25/2024,4.3,4.2,4.3,4.4"
TRADES = "policy_id,trade_date,price,market\nP1,2023-06-30,210000,secondary"
OWN = "policy_id,trade_date,price,market,buyer\nP2,2023-06-30,90000,secondary,Alpha"


def test_bill_rates_beside_real_curves_are_left_out_with_a_warning(desk):
    desk.write(bills=BILLS, par=PAR)
    result = import_files(desk.folder, db=desk.db)
    assert [sheet.file for sheet in result.sheets] == ["par.csv"]
    assert [(each.cases, "bill rates" in each.cause) for each in result.warnings] == [(("bills.csv",), True)]
    assert len(desk.book().curves.rows) == 1


def test_bill_rates_are_refused_if_named_or_if_there_is_no_curve(desk):
    desk.write(bills=BILLS, policies=True)
    with pytest.raises(RefusedError, match="bill rates"):
        import_files(desk.folder, db=desk.db)
    with pytest.raises(RefusedError, match="bill rates"):
        desk.send(bills=BILLS, par=PAR)


def test_our_own_workbook_and_database_are_not_read(desk):
    desk.write(policies=True)
    with xlsxwriter.Workbook(desk.folder / "december.xlsx") as book:
        book.set_properties({"author": AUTHOR})
        book.add_worksheet().write_row(0, 0, ["policy_id", "fair_value"])
    result = import_files(desk.folder, db=desk.db)
    assert [sheet.file for sheet in result.sheets] == ["policies.csv"]
    assert [note for note in result.notes if "skipped" in note] == []


def test_a_guessed_fund_gets_trades_without_a_buyer_only_if_there_are_no_others(desk):
    guess = {"fund": "Alpha", "fund_is_a_guess": True}
    with pytest.raises(RefusedError, match=r"(?s)Alpha's or the market's.*trades\.csv"):
        desk.send(guess, policies=True, trades=TRADES, transactions=OWN)
    desk.send(guess, policies=True, trades=TRADES)
    assert desk.book().transactions.rows["buyer"].tolist() == ["Alpha"]


def test_a_guessed_fund_does_not_take_over_the_markets_trades_on_file(desk):
    desk.send(policies=True, trades=TRADES)
    with pytest.raises(RefusedError, match="names no buyer"):
        desk.send({"fund": "Alpha", "fund_is_a_guess": True}, trades=TRADES)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("quotes.csv", "Policy,Due Date,Amount,Source\nP1,2026-01-15,2000,Carrier", "premiums"),
        ("surrender quotes.csv", "Policy,Date,Source,CSV\nP1,2025-11-15,Carrier,9000", "policies"),
        ("quotes.txt", "Quote Date,Broker,Quoted Rate\n2025-12-15,B,13%", "policies"),
        ("opening values.csv", "Policy,As Of Date,CSV\nP1,2025-01-01,9000", "policies"),
        (
            "opening_values.csv",
            "fund,policy_id,date,fair_value,reason\nA,P1,2025-12-31,9000,Old",
            "overrides",
        ),
        ("opening values.txt", "Policy,Carrying amount\nP1,9000", "policies"),
    ],
)
def test_a_file_named_like_a_newer_kind_is_read_or_skipped_as_it_always_was(desk, name, text, kind):
    desk.write(policies=True)
    (desk.folder / name).write_text(text)
    result = import_files(desk.folder, dry_run=True, user="preparer", db=desk.db)
    assert {count.kind for count in result.counts} == {"policies", kind}
    assert ("named as quotes" in str(result.warnings)) == (name == "quotes.txt")
