"""Tapes, grids and the other kinds of sheet."""

import pytest

from tests.importing.books import payments, read
from tests.importing.writers import write_workbook
from valuation.workflows.importing import RefusedError


def rows(read, kind, *names):
    return list(zip(*(read.column(kind, name) for name in names), strict=True))


def test_a_tape_with_reports_a_purchase_and_endings(desk):
    read = desk.read(
        {"fund": "Alpha"},
        tape="Case Reference,Gender,DOB,Face,AVS LE50,AVS Date,LE 2,LE Provider 2,LE 2 Date,"
        "Mortality Rating 2,Blended LE,Acquisition Date,Acquisition Cost,Ownership %,Status,Date of Death,"
        "Date Sold,Sale Price\n"
        "P1,M,1941-03-15,1000000,84,2024-01-15,90,Other,2024-01-20,250%,87,2024-02-15,200000,50%,"
        "Matured,2025-06-30,,\n"
        "P2,F,1944-02-29,500000,N/A,,100,Third,2023-12-20,,100,2024-02-20,90000,100%,Sold,,2025-03-31,120000",
    )
    assert rows(
        read, "le_reports", "insured_id", "underwriter", "report_date", "le_months", "le_type", "multiplier"
    ) == [
        ("P1", "AVS", "2024-01-15", 84, "median", None),
        ("P1", "Other", "2024-01-20", 90, None, 2.5),
        ("P2", "Third", "2023-12-20", 100, None, None),
    ]
    assert rows(read, "transactions", "policy_id", "price", "market", "buyer", "seller", "share") == [
        ("P1", 200_000, "secondary", "Alpha", None, 0.5),
        ("P2", 90_000, "secondary", "Alpha", None, 1),
        ("P2", 120_000, "tertiary", None, "Alpha", 1),
    ]
    assert rows(read, "events", "policy_id", "kind", "date") == [("P1", "death", "2025-06-30")]
    assert "does not give the market" in read.warnings
    assert read.columns["Blended LE"].field is None


def test_a_status_needs_a_record_to_bear_it_out(desk):
    assert "no lapse is on record" in desk.refusal(
        tape="Policy,Sex,DOB,Face,Status\nP1,M,1941-03-15,100000,Lapsed"
    )


def test_a_header_of_two_rows(desk):
    read = desk.read(
        tape="""
            ,,,,AVS,,21st,
            Policy,Sex,DOB,Face,LE,Date,LE,Date
            P1,M,1941-03-15,1000000,84,2024-01-15,90,2024-01-20
        """
    )
    assert rows(read, "le_reports", "underwriter", "le_months") == [("AVS", 84), ("21st", 90)]


def test_each_life_of_a_joint_policy_has_its_own_reports(desk):
    lives = "Policy,Face,Type,Sex 1,DOB 1,Sex 2,DOB 2,{}\nJ1,1000000,SUL,M,1941-03-15,F,1944-02-29,{}"
    read = desk.read(
        tape=lives.format("Insured 1 AVS LE,Insured 2 AVS LE,AVS Date,DOD 2", "84,120,2024-01-15,2025-01-15")
    )
    assert rows(read, "le_reports", "insured_id", "le_months") == [("J1", 84), ("J1-2", 120)]
    assert rows(read, "events", "insured_id", "date") == [("J1-2", "2025-01-15")]
    refusal = desk.refusal(tape=lives.format("AVS LE,AVS Date,DOD", "84,2024-01-15,2025-01-15"))
    assert refusal.count("which of the policy's lives") == 2


def test_a_tape_on_offer_gives_its_asking_prices(desk):
    read = desk.read(
        tape="Policy,Sex,DOB,Face,Asking Price\nP1,M,1941-03-15,1000000,$250000\nP2,M,1941-03-15,100000,"
    )
    assert (read.asking_prices, len(read.book.transactions.rows)) == ({"P1": 250_000}, 0)


def test_an_extract_with_numbered_months_and_no_ids(desk):
    read = desk.read(
        {"fund": "Alpha"},
        extract="Trade Date,Age,Sex,Face,LE,Price,Market,Month 1,Month 2,Month 3\n"
        "2025-03-14,82,F,1000000,84,200000,tertiary,100,,120",
    )
    assert rows(read, "policies", "birth_date") == [("1943-03-14",)]
    assert rows(read, "transactions", "le_months", "buyer") == [(84, None)]
    assert [payment[1:] for payment in payments(read.book)] == [("2025-03-15", 100), ("2025-05-01", 120)]


def test_a_blank_in_a_grid_is_no_payment_from_its_first_month(desk):
    read = desk.read(policies=True, premiums="Policy,Jan-26,Feb-26,Mar-26,Apr-26\nP1,,-,30,0\nP2,,,,")
    assert payments(read.book) == [("P1", "2026-03-01", 30), ("P1", "2026-04-01", 0)]
    assert read.column("premiums", "span_start") == ["2025-12-01"]
    assert "no payment for this policy" in read.warnings


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ("Policy,2026-01,2026-02,2026-03\nP1,10,TBD,10", "unknown, which is not the same as none"),
        ("Policy,2026-01,2026-02,2026-13,2026-04\nP1,10,10,10,10", "not a month"),
        ("Policy,2026-01,2026-02,2026-02\nP1,10,10,10", "this month twice"),
        ("Policy,Year,Premium\nP1,226,10", "Not a policy year"),
        ("Policy,Date,Monthly Premium\nP1,2026-01-01,10\nP1,2027-01-01,12", "not that far apart"),
    ],
)
def test_a_doubtful_premium_is_never_read_as_free_cover(desk, grid, cause):
    assert cause in desk.refusal(policies=True, premiums=grid)


def test_policy_years_run_from_the_anniversary(desk):
    read = desk.read(
        policies=True, premiums="Policy,Policy Year,Premium,Mode\nP1,21,1200,\nP2,19,1000.01,Quarterly"
    )
    assert payments(read.book) == [
        ("P1", "2025-06-20", 1200),
        ("P2", "2026-01-31", 250.01),
        ("P2", "2026-04-30", 250),
        ("P2", "2026-07-31", 250),
        ("P2", "2026-10-31", 250),
    ]


def test_a_sheet_for_each_policy(desk):
    sheets = {
        "P1": [["Due Date", "Premium"], ["2026-01-01", 10]],
        "Other": [["Policy: P2"], ["As of 2025-12-15"], ["Due Date", "Premium"], ["2026-01-01", 20]],
    }
    found = read(*desk.write(policies=True), write_workbook(desk.folder / "streams.xlsx", sheets))
    assert rows(found, "premiums", "policy_id", "as_of") == [("P1", None), ("P2", "2025-12-15")]


@pytest.mark.parametrize("formula", [("=1/0", None, "#DIV/0!"), ("=A1", None, "#REF!")])
def test_an_error_cell_in_a_workbook_is_not_a_blank(desk, formula):
    import xlsxwriter

    with xlsxwriter.Workbook(desk.folder / "premiums.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["Policy", "2026-01", "2026-02", "2026-03"])
        sheet.write_row(1, 0, ["P1", 10, None, 10])
        sheet.write_formula(1, 2, *formula)
    with pytest.raises(RefusedError, match=r"(?s)spreadsheet error.*row 2, column 2026-02"):
        read(*desk.write(policies=True), desk.folder / "premiums.xlsx")


def test_an_illustration_under_its_terms(desk):
    read = desk.read(
        policies=True,
        illustration="""
            Policy Number,P1
            As of,2025-12-01
            Crediting Rate,4.25%
            Premium Load,8%
            Account Value,"$62,700"
            Account Value Date,2025-12-01

            Policy Year,Age,Premium Outlay,Death Benefit,Account Value,Surrender Value
            22,85,50000,1000000,61000,60000
            21,84,48000,1000000,63000,62000
        """,
    )
    assert rows(
        read, "illustrations", "policy_id", "as_of", "crediting_rate", "premium_load", "account_value"
    ) == [("P1", "2025-12-01", 0.0425, 0.08, 62_700)]
    assert read.book.illustrations.lines[["policy_year", "account_value"]].to_numpy().tolist() == [
        [21, 63_000],
        [22, 61_000],
    ]


def test_benefits_and_overrides(desk):
    overrides = "fund,policy_id,date,discount_rate,fair_value,reason\nAlpha,P1,2025-12-31,22%,{},Contested"
    read = desk.read(
        policies=True,
        benefits="Policy,Effective Date,Death Benefit\nP1,2030-01-01,900000",
        overrides=overrides.format(""),
    )
    assert rows(read, "benefits", "date", "death_benefit") == [("2030-01-01", 900_000)]
    assert rows(read, "overrides", "discount_rate", "reason") == [(0.22, "Contested")]
    assert "and not both" in desk.refusal(policies=True, overrides=overrides.format(5))


def test_a_folder_is_read_whole_and_says_what_it_skips(desk):
    folder = desk.folder / "december"
    folder.mkdir()
    desk.write(policies=True)[0].rename(folder / "policies.csv")
    for name in ("README.txt", "letter.pdf", "~$tape.xlsx", ".hidden.csv"):
        (folder / name).write_text("Policy, sex and face are in the other file.\n")
    found = read(folder)
    assert [note.split(":")[0] for note in sorted(found.notes.splitlines())] == ["README.txt", "letter.pdf"]
    assert not found.synthetic
    (folder / "SYNTHETIC").touch()
    assert read(folder).synthetic


def test_a_name_or_a_title_marks_synthetic_data(desk):
    table = "Policy,Sex,DOB,Face,Carrier\nP1,M,1941-03-15,100000,Synthetic Life"
    assert (
        desk.read(SYNTHETIC_tape=table).synthetic and desk.read(tape=f"# Synthetic data\n{table}").synthetic
    )
    assert not desk.read(tape=table).synthetic


def test_units_in_a_title_or_in_a_row_of_their_own(desk):
    read = desk.read(
        tape="Policy,Sex,DOB,Face,LE,LE Date,Issue Date\n,,,$000,(years),,\n"
        "P1,M,1941-03-15,750,7,2025-01-15,2005-06-20",
        premiums="Premiums ($ in thousands)\nPolicy,Date,Premium\nP1,2026-01-01,1.5",
        more_premiums="Face: $1.5 million\nPolicy,Date,Premium\nP1,2026-02-01,1600",
    )
    assert (read.column("policies", "face_amount"), read.column("le_reports", "le_months")) == (
        [750_000],
        [84],
    )
    assert [amount for *_, amount in payments(read.book)] == [1500, 1600]


@pytest.mark.parametrize(
    "grid", ["Policy Year,P1,P2\n21,100,\n22,110,200", "By policy year\nPolicy,21,22\nP1,100,110\nP2,,200"]
)
def test_a_grid_of_policy_years(desk, grid):
    read = desk.read(policies=True, premiums=grid)
    assert payments(read.book) == [
        ("P1", "2025-06-20", 100),
        ("P1", "2026-06-20", 110),
        ("P2", "2029-01-31", 200),
    ]


def test_a_preamble_that_describes_the_policy(desk):
    preamble = "Policy Number,P1\nInsured,Insured A\nGender,M\nDOB,1941-03-15\nFace,1000000\n"
    read = desk.read(
        policies=True, stream=f"{preamble}\nDate,Amount\n2026-01-01,10\n2026-01-16,20\n2026-02-01,30"
    )
    assert [amount for *_, amount in payments(read.book)] == [10, 20, 30]


@pytest.mark.parametrize("date", ["Date", "Sale Date", "Settlement Date", "Purchase Date"])
def test_what_an_extract_may_call_its_trade_date(desk, date):
    read = desk.read(deals=f"{date},Age,Sex,Face,LE,Price\n2025-03-14,82,F,1000000,84,200000")
    assert rows(read, "transactions", "trade_date", "le_months") == [("2025-03-14", 84)]


def test_an_earlier_report_is_not_another_underwriter(desk):
    read = desk.read(
        tape="Policy,Sex,DOB,Face,Prior AVS LE,Prior AVS Date,AVS LE,AVS Date,Mortality Table,ITM LE,ITM "
        "Date\n"
        "P1,M,1941-03-15,750000,90,2024-06-15,84,2025-01-15,2015,,2025-01-15"
    )
    assert rows(read, "le_reports", "underwriter", "le_months") == [("AVS", 90), ("AVS", 84)]
    assert "a date and no LE" in read.warnings


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("NDB,Loan", "800000,50000", "net benefit is not the face amount less"),
        ("Status,Maturity Date", "Matured,2024-06-30", "no death is on record"),
        ("Purchase Date,Cost,Month 1,Month 2", "2021-06-30,100000,10,10", "months are numbered"),
        ("Currency", "EUR", "other than US dollars"),
    ],
)
def test_a_tape_that_would_be_valued_wrongly(desk, columns, cells, cause):
    assert cause in desk.refusal(tape=f"Policy,Sex,DOB,Face,{columns}\nP1,M,1941-03-15,1000000,{cells}")
