"""Headings and values as people type them."""

import datetime as dt
import math

import pytest

from tests.importing.books import read
from valuation.errors import ValuationError
from valuation.importing.headings import heading
from valuation.importing.layout.mappings import options_from
from valuation.importing.layout.spellings import field_of, report_field
from valuation.importing.values.dates import read_date
from valuation.importing.values.numerals import numeral

TODAY = dt.date(2026, 6, 30)


@pytest.mark.parametrize(
    ("field", "labels"),
    [
        ("policy_id", "Policy #|POLICY NUMBER|Case Reference|policy_no.|PolicyID|Pol. No"),
        ("birth_date", "DOB|D.O.B.|Date of Birth|Insured DOB|Insured's Birth Date|DOB 1|DOB (mm/dd/yyyy)"),
        ("birth_date2", "DOB 2|Insured 2 DOB|Second Insured Date of Birth|birth_date2"),
        ("sex", "Gender|Sex (M/F)"),
        ("smoker", "Tobacco|Smoker?|Smoking Status"),
        ("face_amount", "Face|Face Value|Basic Face|Death Benefit|Face Amt ($)|Face ($000s)"),
        ("cash_surrender_value", "CSV|Cash Surrender Value"),
        ("trade_date", "Acquisition Date|Purchase Dt"),
        ("price", "Acquisition Cost|Purchase Price (USD)|Cost"),
        ("death_date", "Date of Death|DOD"),
    ],
)
def test_the_trades_spellings(field, labels):
    assert {field_of("policies", heading(label))[0].name for label in labels.split("|")} == {field}


@pytest.mark.parametrize(
    ("label", "report", "field"),
    [
        ("LE", "", "le_months"),
        ("LE50", "", "median_le"),
        ("Mean LE", "", "mean_le"),
        ("AVS LE (mos)", "avs", "le_months"),
        ("AVS Date", "avs", "report_date"),
        ("21st LE Date", "21 st", "report_date"),
        ("LE 2", "2", "le_months"),
        ("LE Provider 2", "2", "underwriter"),
        ("Mortality Rating", "", "multiplier"),
    ],
)
def test_le_columns_name_their_report(label, report, field):
    (_, name), found = report_field(heading(label))
    assert (name, found.name) == (report, field)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("$1,250,000.00", 1_250_000, math.nan),
        ("1.250.000,00", math.nan, 1_250_000),
        ("1 250 000", 1_250_000, 1_250_000),
        ("1'250'000.5", 1_250_000.5, math.nan),
        ("(500)", -500, -500),
        ("$ (500.25)", -500.25, math.nan),
        ("1,250", 1250, 1.25),
        ("1.25E+06", 1_250_000, math.nan),
        ("12,34,56", math.nan, math.nan),
        ("1O00", math.nan, math.nan),
        ("€500", math.nan, math.nan),
        ("inf", math.nan, math.nan),
    ],
)
def test_numbers_under_each_decimal_mark(text, point, comma):
    assert numeral(text)[:2] == pytest.approx((point, comma), nan_ok=True)


@pytest.mark.parametrize(
    "typed",
    [
        "15-Mar-1941",
        "15-Mar-41",
        "March 15, 1941",
        "3/15/41",
        "1941-03-15 00:00:00",
        "19410315",
        "15050",
        15050.0,
    ],
)
def test_one_birthday_typed_many_ways(typed):
    assert read_date(typed, "birth", TODAY).mdy == dt.date(1941, 3, 15)


def test_a_two_digit_year_depends_on_what_it_dates():
    years = [read_date("3/15/41", era, TODAY).mdy.year for era in ("birth", "past", "future")]
    assert years == [1941, 1941, 2041]
    assert read_date("3/15/25", "birth", TODAY).mdy.year == 1925
    assert read_date("3/15/25", "past", TODAY).mdy.year == 2025


def tape(column, *cells, separator=","):
    defaults = {"Policy": None, "Sex": "M", "DOB": "1941-03-15", "Face": "1000000"}
    defaults = {name: cell for name, cell in defaults.items() if not column.startswith(name)}
    rows = [[*defaults, column]] + [
        [*(cell or f"P{at}" for cell in defaults.values()), typed] for at, typed in enumerate(cells)
    ]
    return "\n".join(separator.join(row) for row in rows)


def test_the_whole_column_decides_day_or_month_first(desk):
    assert desk.read(tape=tape("DOB", "03/04/1941", "25/04/1941")).column("policies", "birth_date") == [
        "1941-04-03",
        "1941-04-25",
    ]
    assert "as in the rest of its column" in desk.refusal(tape=tape("DOB", "04/25/1941", "25/04/1941"))


def test_an_ambiguous_order_is_asked_for(desk):
    text = tape("DOB", "03/04/1941", "05/06/1942")
    assert "--date-order dmy" in desk.refusal(tape=text)
    assert desk.read({"date_order": "mdy"}, tape=text).column("policies", "birth_date") == [
        "1941-03-04",
        "1942-05-06",
    ]


def test_an_ambiguous_decimal_mark_is_asked_for(desk):
    text = tape("Face", "250.000", "475.000", separator=";")
    assert "--decimal comma" in desk.refusal(tape=text)
    assert desk.read({"decimal": "comma"}, tape=text).column("policies", "face_amount") == [250_000, 475_000]


def test_units_come_from_the_heading_the_cell_or_the_user(desk):
    assert desk.read(tape=tape("Face ($000)", "1250", "1.5M")).column("policies", "face_amount") == [
        1_250_000,
        1_500_000,
    ]
    assert "meant in thousands" in desk.read(tape=tape("Face", "1250")).warnings
    assert desk.read({"units": {"Face": "thousands"}}, tape=tape("Face", "1250")).column(
        "policies", "face_amount"
    ) == [1_250_000]


def reports(column, *cells):
    rows = [f"L1,U{at},2025-01-15,{cell}" for at, cell in enumerate(cells)]
    return "\n".join([f"Insured ID,LE Provider,LE Date,{column}", *rows])


def test_an_le_in_years(desk):
    found = desk.read(policies=True, les=reports("LE (years)", "7", "6.5"))
    assert (found.column("le_reports", "le_months"), found.warnings) == ([84, 78], "")
    found = desk.read(policies=True, les=reports("LE", "7", "84"))
    assert found.column("le_reports", "le_months") == [7, 84]
    assert "meant as years" in found.warnings and "row 2" in found.warnings and "row 3" not in found.warnings


@pytest.mark.parametrize("cells", [("250%", "1.5"), ("250", "150"), ("2.5x", "1.5")])
def test_a_multiplier_as_a_percentage_or_a_factor(desk, cells):
    found = desk.read(policies=True, les=reports("Mortality Rating", *cells))
    assert found.column("le_reports", "multiplier") == [2.5, 1.5]


def test_a_multiplier_that_could_be_either_is_asked_for(desk):
    assert "Mortality Rating=percent" in desk.refusal(
        policies=True, les=reports("Mortality Rating", "2.5", "150", "300")
    )


def test_ids_keep_their_zeros_and_are_matched_without_them(desk):
    found = desk.read(
        policies="policy_id,sex,birth_date,face_amount\n00123,M,1941-03-15,1000000",
        premiums="policy_id,due_date,amount\n123,2026-01-01,10",
    )
    assert found.column("premiums", "policy_id") == ["00123"]
    assert "'123' is read as '00123'" in found.notes


def test_names_and_social_security_numbers_reach_no_table(desk):
    result = desk.send(
        tape="Policy,Insured Name,SSN,Sex,DOB,Face\nP1,Insured Zed,000-12-3456,M,1941-03-15,1000000"
    )
    ignored = {column.heading: column.note for column in result.sheets[0].columns if column.field is None}
    assert ignored == dict.fromkeys(["Insured Name", "SSN"], "personal, never stored")
    stored = b"".join(path.read_bytes() for path in desk.folder.glob("desk.db*"))
    assert b"1941-03-15" in stored and b"Zed" not in stored and b"3456" not in stored.replace(b"23456", b"")
    refusal = desk.refusal(tape=tape("Insured ID", "000-12-3456"))
    assert "social security number" in refusal and "3456" not in refusal


def test_a_mapping_covers_the_rest(desk):
    (desk.folder / "map.toml").write_text(
        '[columns]\nAkte = "policy_id"\nGeb = "birth_date"\nSumme = "face_amount"\nG = "sex"\n'
        'Rider = "ignore"\n'
        '[units]\nSumme = "thousands"\n[words]\nw = "F"\n[defaults]\nsmoker = "no"\n'
    )
    found = desk.read(
        {"mapping": desk.folder / "map.toml"}, bestand="Akte,G,Geb,Summe,Rider\nA1,w,1941-03-15,750,ADB"
    )
    found = [found.column("policies", name)[0] for name in ("policy_id", "sex", "smoker", "face_amount")]
    assert found == ["A1", "F", False, 750_000]


def test_a_mistyped_option_suggests_the_nearest():
    with pytest.raises(ValuationError, match=r"(?s)'premiums'.*'face_amount'"):
        options_from(kind="premium", mapping={"Summe": "face_amont"})


@pytest.mark.parametrize("column", ["Rider", "Lien Amount", "loan_balanse"])
def test_a_feature_that_is_not_understood_is_refused(desk, column):
    assert "may change a policy's value" in desk.refusal(tape=tape(column, "0", "25000"))


@pytest.mark.parametrize(
    ("typed", "options", "carrier"),
    [
        ("Société".encode("cp1252"), {}, "Société"),
        ("Société Gé".encode() + "nérale".encode("cp1252"), {}, "Société Générale"),
        ("Socie\u0301te\u0301\u00a0A\u200b".encode(), {}, "Société A"),
        ("Жизнь".encode("cp1251"), {"encoding": "cp1251"}, "Жизнь"),
    ],
)
def test_text_in_any_code_page(tmp_path, typed, options, carrier):
    (tmp_path / "tape.csv").write_bytes(tape("Carrier", "").encode() + typed)
    assert read(tmp_path, **options).column("policies", "carrier") == [carrier]
