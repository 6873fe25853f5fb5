"""A workbook is read as its user sees it, in every format."""

import re
import zipfile

import pytest
import xlsxwriter
import xlwt

from tests.importing.books import payments, read
from tests.importing.looks import PAGES, SAVED, Page, Shown, write_xlsb, write_xlsx
from valuation.errors import ValuationError
from valuation.workflows.importing import RefusedError

MENDED = {"Premiums!C2": 3200}
HEADINGS, INSURED = ["Policy", "Sex", "DOB"], ["M", "1941-03-15"]


def rewritten(path, target, change):
    """A copy of an xlsx file with its sheets' XML changed."""
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target, "w") as copy:
        for name in source.namelist():
            text = source.read(name).decode()
            copy.writestr(name, change(text) if name.startswith("xl/worksheets/") else text)
    return target


def prefixed(xml):
    """As Microsoft's Open XML SDK writes it."""
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


@pytest.fixture(scope="module", params=["xlsx", "prefixed.xlsx", "xlsb", "xls", "ods"])
def workbook(request, tmp_path_factory):
    if request.param in ("xls", "ods"):
        return SAVED / f"synthetic-looks.{request.param}"
    path = tmp_path_factory.mktemp("looks") / f"synthetic-looks.{request.param}"
    if request.param == "prefixed.xlsx":
        return rewritten(write_xlsx(path.with_name("plain.xlsx"), PAGES, from_1904=True), path, prefixed)
    return (write_xlsb if request.param == "xlsb" else write_xlsx)(path, PAGES, from_1904=True)


def refusal(*paths, **options):
    with pytest.raises(RefusedError) as refused:
        read(*paths, **options)
    return refused.value.listing()


def places(warnings, cause):
    """The places listed under the warning that begins so, without file and sheet."""
    listing = re.search(rf"(?m)^{cause}.*((?:\n    .*)+)", warnings)
    return re.findall(r"sheet \w+, (.*)", listing[1]) if listing else []


def test_formats_and_merges_are_read_and_what_is_hidden_or_struck_is_named(workbook):
    found = read(workbook, fund="Alpha", mapping={"cells": MENDED})
    assert found.column("policies", "face_amount") == [750_000, 500_000, 600_000, 700_000, 800_000]
    assert found.column("policies", "carrier") == ["North Life"] * 2 + ["South Life"] * 3
    assert found.column("transactions", "share") == [0.4, 0.4, 1, 1, 1]
    assert set(found.column("le_reports", "le_months")) == {90}
    assert set(found.column("policies", "birth_date")) == {"1941-03-15"}
    assert set(found.column("policies", "issue_date")) == {"2005-06-20"}
    assert [amount for *_, amount in payments(found.book)] == [3100, 3200, 3100]
    assert places(found.warnings, "The row is struck") == ["row 4"]
    assert places(found.warnings, "The row is hidden") == ["row 5"]
    assert places(found.warnings, "The column is hidden") == ["row 1, column State"]
    assert places(found.warnings, "The cell is struck") == ["row 6, column Cash Surrender Value"]
    assert "days from 1904" in found.warnings


def test_an_error_cell_is_refused(workbook):
    assert "sheet Premiums, row 2, column 2026-02: '#DIV/0!'" in refusal(workbook, fund="Alpha")


@pytest.mark.parametrize(
    ("choice", "values"),
    [
        ("skip", {"P1": 9000, "P2": 9000, "P5": None}),
        ("read", dict.fromkeys(["P1", "P2", "P3", "P4", "P5"], 9000)),
    ],
)
def test_a_mapping_says_what_the_looks_mean(choice, values):
    cells = MENDED | {"struck": choice, "hidden_rows": choice, "hidden_columns": "read"}
    found = read(SAVED / "synthetic-looks.xls", fund="Alpha", mapping={"cells": cells})
    columns = (found.column("policies", name) for name in ("policy_id", "cash_surrender_value"))
    assert dict(zip(*columns, strict=True)) == values
    assert not re.search("hidden|struck", found.warnings)
    assert ("skipped as struck through, as the mapping says: row 4" in found.notes) == (choice == "skip")


@pytest.mark.parametrize("cells", [{"struck": "drop"}, {"hiden_rows": "skip"}, {"D2": 3100}])
def test_a_mistyped_choice_is_refused(cells):
    with pytest.raises(ValuationError, match="mapping, cells"):
        read("tape.xlsx", mapping={"cells": cells})


def tape(tmp_path, headings, *rows, **outline):
    body = [[f"P{number}", *INSURED, *row] for number, row in enumerate(rows, 1)]
    return write_xlsx(tmp_path / "tape.xlsx", {"Tape": Page([[*HEADINGS, *headings], *body], **outline)})


@pytest.mark.parametrize(
    ("heading", "held", "code", "face"),
    [
        ("Face", 750_000, "#,##0,", 750_000),
        ("Face ($000)", 750, "#,##0", 750_000),
        ("Face ($M)", 1_250_000, "0.00,,", 1_250_000),
        ("Face ($M)", 1_250, "0.00,", 1_250_000),
        ("Face", 750, '$#,##0"K"', 750_000),
        ("Face ($000)", 750_000, '#,##0,"K"', 750_000),
        ("Face", 1_250_000, '[>=1000000]0.00,,"M";0,"K"', 1_250_000),
        ("Face", 750_000, '_($* #,##0_);_($* (#,##0);_($* "-"_);_(@_)', 750_000),
    ],
)
def test_an_amount_is_what_it_shows_in_the_unit_that_it_names(tmp_path, heading, held, code, face):
    assert read(tape(tmp_path, [heading], [Shown(held, code)])).column("policies", "face_amount") == [face]


def test_a_heading_and_a_format_that_disagree_are_asked_about(tmp_path):
    path = tape(tmp_path, ["Face ($000)"], [Shown(1_250_000, "0.00,,")])
    assert '--unit "Face ($000)=UNIT"' in refusal(path)
    assert read(path, units={"Face ($000)": "dollars"}).column("policies", "face_amount") == [1_250_000]


def test_a_cell_that_has_lost_its_columns_scale_is_pointed_out(tmp_path):
    found = read(tape(tmp_path, ["Face ($000)"], [Shown(750_000, "#,##0,")], [500]))
    assert found.column("policies", "face_amount") == [750_000, 500_000]
    assert places(found.warnings, "The cell lacks the format") == ["row 3, column Face ($000): 500"]


def test_a_percentage_is_what_it_shows(tmp_path):
    """By their sizes alone, 3000% would be 30%, and a loan rate shown as 0.5% would be 50%."""
    headings = ["Face", "AVS Date", "AVS Mortality Rating", "Loan Rate"]
    found = read(tape(tmp_path, headings, [1e6, "2024-01-15", Shown(30, "0%"), Shown(0.5, '0.0"%"')]))
    assert found.column("le_reports", "multiplier") == [30]
    assert found.column("policies", "loan_rate") == [0.005]


def test_an_amount_shown_in_another_currency_is_pointed_out(tmp_path):
    assert "shown in €" in read(tape(tmp_path, ["Face"], [Shown(1e6, "[$€-407]#,##0")])).warnings


def test_a_unit_that_the_field_cannot_be_in_is_pointed_out(tmp_path):
    path = tape(tmp_path, ["Face", "Annual Premium"], [1e6, Shown(3100, '$#,##0"/mo"')])
    assert "format shows 'mo'" in read(path).warnings


def test_a_struck_value_above_the_table_is_pointed_out(desk):
    rows = [["Policy Number:", Shown("P1", struck=True)], [], ["Due Date", "Amount"], ["2026-01-01", 3100]]
    found = read(*desk.write(policies=True), write_xlsx(desk.folder / "premiums.xlsx", {"Plan": Page(rows)}))
    assert places(found.warnings, "Something above the table is struck") == ["row 1"]


def test_an_amount_merged_over_policies_is_asked_about(tmp_path):
    path = tape(tmp_path, ["Face", "Loan Balance"], [1e6, 5000], [1e6], merged=[(1, 2, 4, 4)])
    assert "row 3, column Loan Balance" in read(path).warnings
    assert read(path).column("policies", "loan_balance") == [5000, None]
    for choice, loans in (("each", [5000, 5000]), ("first", [5000, None])):
        found = read(path, mapping={"cells": {"merged_amounts": choice}})
        assert found.column("policies", "loan_balance") == loans
    with pytest.raises(RefusedError, match="merged_amounts"):
        read(tape(tmp_path, ["Face"], [1e6], [], merged=[(1, 2, 3, 3)]))


def test_what_cannot_be_told_from_the_file_is_said(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "ruled.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADINGS, "Face"])
        sheet.write_row(1, 0, ["P1", *INSURED, 1e6])
        strike = book.add_format({"font_strikeout": True})
        sheet.conditional_format("A2:D2", {"type": "formula", "criteria": "=$D2>0", "format": strike})
    assert "Conditional formatting may strike" in read(tmp_path / "ruled.xlsx").warnings
    odd = rewritten(
        tmp_path / "ruled.xlsx",
        tmp_path / "odd.xlsx",
        lambda xml: xml.replace("<sheetData>", '<cols><col hidden="1"/></cols><sheetData>'),
    )
    assert "Only the values could be read" in read(odd).warnings


def grid(desk, *cells):
    """XlsxWriter stores 0 as the result of every formula."""
    months = [f"2026-{month:02}" for month in range(1, len(cells) + 1)]
    pages = {"Premiums": Page([["Policy", *months], ["P1", *cells]])}
    return *desk.write(policies=True), write_xlsx(desk.folder / "premiums.xlsx", pages)


def test_formulas_never_calculated_are_refused_until_the_mapping_has_them_worked_out(desk):
    files = grid(desk, 3100, "=B2", "=ROUND(C2*1.00005,1)", "=SUM(B2:D2)/2-MIN(B2,100)", "=B2-C2")
    assert "never calculated (3 places)" in refusal(*files)  # the last is rightly 0
    found = read(*files, mapping={"cells": {"uncalculated": "calculate"}})
    assert [amount for *_, amount in payments(found.book)] == [3100, 3100, 3100.2, 4550.1, 0]


def test_a_formula_that_is_not_simple_needs_its_value(desk):
    files = grid(desk, 3100, "=VLOOKUP(A2,Rates!A:B,2)")
    assert "column 2026-02" in refusal(*files, mapping={"cells": {"uncalculated": "calculate"}})
    found = read(*files, mapping={"cells": {"Premiums!C2": 3300, "Premiums!B2": 1}})
    assert [amount for *_, amount in payments(found.book)] == [3100, 3300]
    assert "holds no error" in found.warnings


def test_a_zero_that_a_spreadsheet_calculated_is_a_zero(desk):
    with xlsxwriter.Workbook(desk.folder / "premiums.xlsx") as book:
        book.calc_on_load = False
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Policy", "2026-01", "2026-02"])
        sheet.write(1, 0, "P1")
        sheet.write_formula(1, 1, "=IF(A2=A2,3100,0)", None, 3100)
        sheet.write_formula(1, 2, "=IF(B2>0,0,3100)", None, 0)
    found = read(*desk.write(policies=True), desk.folder / "premiums.xlsx")
    assert ([amount for *_, amount in payments(found.book)], found.warnings) == ([3100, 0], "")


def test_an_xls_formula_without_a_result_is_refused(desk):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Premiums")
    for r, row in enumerate([["Policy", "2026-01", "2026-02"], ["P1", 3100, xlwt.Formula("B2")]]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(desk.folder / "premiums.xls")
    assert "never calculated" in refusal(*desk.write(policies=True), desk.folder / "premiums.xls")
