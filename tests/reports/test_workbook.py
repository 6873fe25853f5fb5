"""The workbook, read with another library and recalculated by LibreOffice."""

import io
import shutil
import subprocess

import openpyxl
import pytest
import xlsxwriter

from tests.databases import missing_tool
from tests.reports import funds
from valuation.reports.close import sheets
from valuation.workflows.reporting import report
from valuation.workflows.results import marks

TEXT, FORMULA = "s", "f"


def rows(book, name):
    """By heading."""
    headings, *body = book[name].iter_rows(min_row=sheets.HEADING_ROW)
    return [{heading.value: cell for heading, cell in zip(headings, row, strict=True)} for row in body]


def column(book, name, heading):
    return {row["policy_id"].value: row[heading].value for row in rows(book, name)}


@pytest.fixture(scope="module")
def stored(awkward_db):
    return marks(4, db=awkward_db).set_index("policy_id")


@pytest.fixture(scope="module")
def named(stored):
    """The demo's first eighteen policies have one feature each; add any that is floored."""
    floored = stored.index[stored["flags"].str.contains("floored", na=False)]
    return [*stored.index[:18], *floored]


@pytest.fixture(scope="module")
def written(awkward_db, named, tmp_path_factory):
    return report(4, tmp_path_factory.mktemp("workbook") / "demo.xlsx", policies=named, db=awkward_db)


@pytest.fixture(scope="module")
def as_written(written):
    return openpyxl.load_workbook(written)


@pytest.fixture(scope="module")
def recalculated(written, as_written):
    """Saved through openpyxl, which drops every cached value. The "edited" one has other inputs."""
    office = shutil.which("soffice") or shutil.which("libreoffice") or missing_tool("LibreOffice")
    folder = written.parent
    as_written.save(folder / "demo-bare.xlsx")
    small = report(None, folder / "fixed.xlsx", db=funds.three_policies(folder / "fixed.db", funds.FIXED))
    exact = report(None, folder / "exact.xlsx", db=funds.exactly_timed(folder / "exact.db"))
    openpyxl.load_workbook(exact).save(folder / "exact-bare.xlsx")
    book = openpyxl.load_workbook(small)
    book.save(folder / "fixed-bare.xlsx")
    for row in rows(book, "Rates"):
        row["contribution"].value = 0
    for row in rows(book, "Cash flows"):
        row["premium"].value = 0
    book.save(folder / "edited-bare.xlsx")
    assert set(
        column(
            openpyxl.load_workbook(folder / "fixed-bare.xlsx", data_only=True), "Reperformance", "fair_value"
        ).values()
    ) == {None}
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *folder.glob("*-bare.xlsx")], check=True, capture_output=True, timeout=600)
    return {
        name: openpyxl.load_workbook(folder / "out" / f"{name}-bare.xlsx", data_only=True)
        for name in ("demo", "fixed", "edited", "exact")
    }


def test_libreoffice_reaches_the_stored_fair_values_to_the_cent(recalculated, stored, named):
    values = column(recalculated["demo"], "Reperformance", "fair_value")
    assert set(values) == {*named, *stored["fair_value"].nlargest(10).index}
    assert values == stored["fair_value"][list(values)].to_dict()
    assert values[funds.OVERRIDDEN] == funds.IMPOSED
    assert set(column(recalculated["demo"], "Reperformance", "difference").values()) == {0}


def test_libreoffice_sums_the_marks_to_the_fair_value(recalculated, stored):
    facts = dict(recalculated["demo"]["Summary"].iter_rows(min_row=sheets.HEADING_ROW, values_only=True))
    assert facts["Sum of the Marks sheet"] == pytest.approx(stored["fair_value"].sum(), abs=0.001)


def test_a_fixed_rate_and_a_floor_recalculate(recalculated):
    book = recalculated["fixed"]
    assert column(book, "Reperformance", "fair_value") == column(book, "Marks", "fair_value")
    assert column(book, "Reperformance", "present_value")["B"] < 400_000
    assert column(book, "Reperformance", "fair_value")["B"] == 400_000


def test_exact_timing_a_maturity_benefit_and_a_cap_recalculate(recalculated):
    book = recalculated["exact"]
    assert column(book, "Reperformance", "fair_value") == column(book, "Marks", "fair_value")
    assert column(book, "Reperformance", "present_value")["X"] > 1_000_000
    assert column(book, "Reperformance", "fair_value")["X"] == 1_000_000
    parts = [cell for row in rows(book, "Cash flows") if (cell := row["maturity_benefit"].value)]
    assert (len(parts), sum(parts)) == (2, pytest.approx(600_000))
    assert column(book, "Marks", "cost") == {"M": 200_000, "X": 1_300_000}


def test_at_no_interest_and_no_premiums_the_formulas_give_the_face_amount(recalculated):
    assert column(recalculated["edited"], "Reperformance", "fair_value") == dict.fromkeys("ABC", 1_000_000)


def test_users_text_is_never_a_formula_a_link_or_markup(as_written):
    for name in ("Marks", "Policies"):
        cells = {row["policy_id"].value: row["carrier"] for row in rows(as_written, name)}
        for policy_id, carrier in funds.CARRIERS.items():
            cell = cells[policy_id]
            assert (cell.value, cell.data_type, cell.hyperlink) == (carrier, TEXT, None)
    [row] = [row for row in rows(as_written, "Reperformance") if row["policy_id"].value == funds.OVERRIDDEN]
    assert (row["override_reason"].value, row["override_reason"].data_type) == ("=2+2", TEXT)
    assert row["fair_value"].data_type == FORMULA


def test_it_holds_no_birth_dates_or_impairments(as_written):
    headings = {*rows(as_written, "Policies")[0], *rows(as_written, "LE reports")[0]}
    assert {"face_amount", "le_months"} <= headings
    assert not {"birth_date", "birth_date2", "impairment"} & headings
    assert {age % 1 for age in column(as_written, "Marks", "age").values()} == {0}


def test_rows_beyond_a_sheets_limit_go_on_to_another(monkeypatch):
    monkeypatch.setattr(sheets, "ROWS_A_SHEET", 2)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as file:
        sheets.Sheets(file, "stamp").add("Rows", "note", {"n": "integer"}, ([n] for n in range(5)))
    book = openpyxl.load_workbook(content)
    found = {name: [row["n"].value for row in rows(book, name)] for name in book.sheetnames}
    assert found == {"Rows": [0, 1], "Rows 2": [2, 3], "Rows 3": [4]}
