"""The layouts that servicers send. Each expected value is read off the file by eye."""

from pathlib import Path

import pytest

from tests.importing.books import payments, read
from tests.importing.test_sheets import rows
from valuation.pricer.schedule_choice import without_summaries
from valuation.workflows.importing import RefusedError, import_files

CASES = Path(__file__).parents[1] / "cases"
ALPHA = {"fund": "Alpha"}
TAPE = "Policy,Sex,DOB,Face,{}\nP1,M,1941-03-15,1000000,{}"


def case(name, **options):
    return read(*sorted((CASES / "files" / name).glob("*.csv")), **ALPHA, **options)


def refusal(name, **options):
    with pytest.raises(RefusedError) as refused:
        case(name, **options)
    return refused.value.listing()


def paid_in(book, policy, year):
    return sum(amount for one, due, amount in payments(book) if one == policy and due.startswith(year))


def test_calendar_years_are_spread_over_their_months():
    found = case("calendar-year-premium-grid")
    assert [paid_in(found.book, "A100", year) for year in ("2026", "2029")] == pytest.approx([37200, 50100])
    assert paid_in(found.book, "A200", "2027") == pytest.approx(17000)
    assert "calendar year" in found.warnings


def test_a_row_of_data_is_not_the_header_of_a_grid():
    found = case("data-row-taken-as-header", mapping=CASES / "files/data-row-taken-as-header/mapping.toml")
    assert rows(found, "policies", "cash_surrender_value", "values_date") == [
        (58234.5, "2025-12-01"),
        (8000.5, "2025-12-01"),
    ]
    assert "column COI: '800.25', '700.25'" in found.warnings


def test_a_fund_written_once_holds_its_group():
    assert case("group-label-once").column("transactions", "buyer") == ["Alpha", "Alpha", "Beta", "Beta"]
    said = case("group-label-once", mapping={"blanks": {"Fund": "unknown"}})
    assert said.column("transactions", "buyer") == ["Alpha", None, "Beta", None]
    assert not case("group-label-once", mapping={"blanks": {"Fund": "above"}}).warnings


def test_a_second_insured_on_the_next_row():
    found = case("joint-life-second-row")
    assert rows(found, "policies", "policy_id", "sex2", "birth_date2") == [
        ("A100", "F", "1943-06-18"),
        ("A200", None, None),
    ]
    assert sorted(rows(found, "le_reports", "insured_id", "le_months")) == [
        ("A100", 84),
        ("A100-2", 120),
        ("A200", 96),
    ]


@pytest.mark.parametrize("name", ["A100-LE-certificate", "certificate"])
def test_a_certificate_under_any_name(desk, name):
    policies, certificate = (
        (CASES / "files/le-certificate" / f"{each}.csv").read_text()
        for each in ("policies", "A100-LE-certificate")
    )
    found = desk.read(policies=policies, **{name: certificate})
    assert rows(
        found, "le_reports", "insured_id", "underwriter", "report_date", "le_months", "multiplier"
    ) == [("A100", "AVS", "2024-01-15", 84, 1.5)]
    assert "table is not used: row 7" in found.notes


@pytest.mark.parametrize(("words", "warned"), [({}, True), ({"Servicing": "ignore"}, False)])
def test_a_ledgers_fees_are_skipped(words, warned):
    found = case("ledger-with-other-rows", mapping={"words": words})
    assert rows(found, "events", "kind", "amount") == [("premium_paid", 3100), ("premium_paid", 1300)]
    assert ("row 3, column Transaction Type" in found.warnings) == warned


def test_a_premium_with_its_mode_and_next_due_date():
    book = case("modal-premium").book
    assert [each[1:] for each in payments(book) if each[0] == "A200"][:2] == [
        ("2026-03-14", 3900),
        ("2026-06-14", 3900),
    ]
    assert payments(book)[0] == ("A100", "2026-01-20", 3100)
    assert [paid_in(book, policy, "2035") for policy in ("A100", "A200")] == [37200, 15600]


def test_an_instalment_is_not_stored_as_the_years_premium():
    annual = {"Premium Amount": "annual_premium"}
    assert "3,100.00 monthly" in refusal("modal-premium", mapping=annual)
    assert (
        paid_in(case("modal-premium", mapping={"Premium Amount": "modal_premium"}).book, "A100", "2026")
        == 37200
    )
    found = case("modal-premium", mapping=annual | {"Premium Mode": "ignore"})
    assert found.column("policies", "annual_premium") == [3100, 3900]


def test_a_section_of_lapsed_policies_is_asked_about(desk):
    assert "row 7, column (the section's status): 'Lapsed Policies'" in refusal("section-captions")
    skipped = case("section-captions", mapping={"words": {"Lapsed Policies": "ignore"}})
    assert skipped.column("policies", "policy_id") == ["A100"]
    tape = (CASES / "files/section-captions/tape.csv").read_text()
    dated = desk.read(ALPHA, tape=tape, events="Policy,Date,Event\nA300,2025-05-20,Lapse")
    assert dated.column("policies", "policy_id") == ["A100", "A300"]


def test_a_share_under_another_heading(desk):
    assert case("share-heading-unknown").column("transactions", "share") == [0.4, 1]
    tape = (CASES / "files/share-heading-unknown/tape.csv").read_text().replace("Pct Held", "Allocation %")
    assert "a part of the policy" in desk.refusal(ALPHA, tape=tape)
    mapped = desk.read(ALPHA | {"mapping": {"Allocation %": "share"}}, tape=tape)
    assert mapped.column("transactions", "share") == [0.4, 1]
    assert "Allocation %: '40%', '60%'" in desk.read(ALPHA, tape=tape.replace("100%", "60%")).warnings


def test_a_status_is_dated_by_its_status_date():
    assert rows(case("status-and-status-date"), "events", "policy_id", "kind", "date") == [
        ("A200", "death", "2025-08-19"),
        ("A300", "lapse", "2025-05-20"),
    ]
    refused = refusal("status-and-status-date", mapping={"Status Date": "death_date"})
    assert "a claim would be booked" in refused and "row 4" in refused and "row 3" not in refused


def test_the_latest_of_a_history_of_values():
    assert rows(case("value-history"), "policies", "cash_surrender_value", "values_date")[0] == (
        7800,
        "2025-11-30",
    )


def test_a_joint_policy_with_one_death_is_still_in_force(desk):
    first, second = (CASES / "valuing/joint-policy-status" / name for name in ("in1", "in2"))
    import_files(first, user="preparer", db=desk.db)
    with pytest.raises(RefusedError, match=r"(?s)no lapse is on record.*row 2"):
        import_files(second, user="preparer", db=desk.db)
    header, joint, *single = (second / "policies.csv").read_text().splitlines()
    assert desk.send({"dry_run": True}, tape="\n".join([header, *single])).missing == ("J1",)
    with pytest.raises(RefusedError, match="no death is on record"):
        desk.send(tape="\n".join([header, joint.replace("Lapsed", "Matured")]))


@pytest.mark.parametrize(
    ("name", "text", "annual"),
    [
        ("tape", TAPE.format("Monthly Premium", 3100), 37200),
        ("tape", TAPE.format("Premium,Frequency", "9000,Semi-Annual"), 18000),
        ("tape", TAPE.format("Annual Premium,Mode", "37200,Monthly"), 37200),
        ("premiums", "Policy,Premium Amount,Mode\nP1,3900,Quarterly", 15600),
    ],
)
def test_a_premium_without_a_due_date_is_a_years(desk, name, text, annual):
    found = desk.read(policies=True, **{name: text})
    assert found.column("policies", "annual_premium")[0] == annual


def test_a_summary_gives_way_to_what_is_given_outright(desk):
    found = desk.read(
        tape=TAPE.format(
            "Premium,Mode,Next Due,Status,Status Date", "5,Monthly,2026-01-20,Matured,2025-09-30"
        ),
        premiums="Policy,Due Date,Amount\nP1,2026-02-01,7",
        events="Policy,Date,Event\nP1,2025-08-19,Death",
    )
    assert payments(found.book) == [("P1", "2026-02-01", 7)]
    assert rows(found, "events", "kind", "date") == [("death", "2025-08-19")]


def test_an_unknown_mode_does_not_stop_a_tape(desk):
    found = desk.read(tape=TAPE.format("Premium,Mode", "3100,Flexible"))
    assert found.column("policies", "annual_premium") == [None] and "'Flexible'" in found.warnings


def test_a_sale_is_dated_by_its_status(desk):
    columns = "Purchase Date,Cost,Market,Status,Status Date,Sale Price"
    found = desk.read(ALPHA, tape=TAPE.format(columns, "2024-02-15,200000,secondary,Sold,2025-06-30,250000"))
    assert rows(found, "transactions", "trade_date", "price", "seller")[1] == ("2025-06-30", 250000, "Alpha")


def test_a_status_date_that_is_the_reports_dates_nothing(desk):
    tape = (
        TAPE.format("Status,Status Date", "Lapsed,2025-12-31") + "\nP2,F,1944-02-29,500000,Active,2025-12-31"
    )
    assert "no lapse is on record" in desk.refusal(tape=tape)


@pytest.mark.parametrize(
    "text",
    [
        "Policy,Year,Premium\nP1,2090,1200\nP1,2091,2400",
        "Policy,2091,2090\nP1,2400,1200",
        "Policy,2090 Premium,2091 Premium,Total\nP1,1200,2400,3600",
        "Policy,Sex,DOB,Face,2090,2091\nP1,M,1941-03-15,1000000,1200,2400",
    ],
)
def test_more_layouts_by_calendar_year(desk, text):
    book = desk.read(policies=True, sheet=text).book
    assert [paid_in(book, "P1", year) for year in ("2090", "2091")] == [1200, 2400]


@pytest.mark.parametrize(
    "text",
    [
        "# Policy: P1\nDate,Premium\n2026-01-20,5\n2026-02-20,5\n# Policy: P2\nDate,Premium\n2026-02-20,6",
        "Policy,Date,Premium\nP1,2026-01-20,5\n,2026-02-20,5\nP2,2026-02-20,6",
    ],
)
def test_a_policy_named_once_over_its_premiums(desk, text):
    assert payments(desk.read(policies=True, premiums=text).book) == [
        ("P1", "2026-01-20", 5),
        ("P1", "2026-02-20", 5),
        ("P2", "2026-02-20", 6),
    ]


def test_captions_that_are_not_understood_can_be_mapped(desk):
    tape = "Policy,Sex,DOB,Face\nNorth Life\nP1,M,1941-03-15,90000\nSouth Life\nP2,F,1944-02-29,50000"
    assert '"(captions)"' in desk.refusal(tape=tape)
    for field, carriers in (("carrier", ["North Life", "South Life"]), ("ignore", [None, None])):
        assert (
            desk.read({"mapping": {"(captions)": field}}, tape=tape).column("policies", "carrier") == carriers
        )


def test_a_second_table_is_read_or_pointed_out(desk):
    tape = TAPE.format("Carrier", "North Life") + "\n\nLE reports\n"
    assert desk.send(tape=tape + "Policy,Provider,LE Date,LE\nP1,AVS,2024-01-15,84").batch
    assert desk.book().le_reports.rows["le_months"].tolist() == [84]
    assert "second table" in desk.read(tape=tape + "Carrier,Face\nNorth Life,1000000").warnings


@pytest.mark.parametrize(
    ("headings", "cells", "said"),
    [
        ("Original LE,LE Date,Current LE", "84,2024-01-15,61", "aged to today"),
        ("AVS LE,AVS Date,AVS Current LE", "84,2024-01-15,61", "aged to today"),
        ("Current LE,LE Date", "84,2024-01-15", "will be aged from then"),
    ],
)
def test_an_aged_le_is_not_aged_again(desk, headings, cells, said):
    found = desk.read(tape=TAPE.format(headings, cells))
    assert rows(found, "le_reports", "report_date", "le_months") == [("2024-01-15", 84)]
    assert said in found.warnings


@pytest.mark.parametrize(("cell", "insured"), [("L-7", "L-7"), ("John Smith", "P1"), ("123-45-6789", "P1")])
def test_insured_may_head_ids_but_names_are_never_stored(desk, cell, insured):
    found = desk.read(
        tape=TAPE.format("Insured", cell), les=f"Insured,Provider,LE Date,LE\n{insured},AVS,2024-01-15,84"
    )
    assert found.column("policies", "insured_id") == found.column("le_reports", "insured_id") == [insured]


@pytest.mark.parametrize("tenors", [(5, 7, 10), (5, 7, 10, 20), (5, 7, 10, 20, 30)])
def test_real_yields_are_no_nominal_curve(desk, tenors):
    text = f"Date,{','.join(f'{tenor} YR' for tenor in tenors)}\n12/31/2009{',1.5' * len(tenors)}"
    assert "real yields" in desk.refusal(rates=text)


BOOK = "Policy,Sex,DOB,Face,Annual Premium,Purchase Date,Cost,Market\n" + "\n".join(
    f"P{n},M,1941-03-15,{1_000_000 + n},{36_000 + n},2024-02-15,{200_000 + n},secondary" for n in range(6)
)


@pytest.mark.parametrize(
    ("right", "wrong", "name"),
    [
        ("36003", "3000", "annual_premium"),
        ("200003", "2000", "price"),
        ("1000003", "100000300", "face_amount"),
    ],
)
def test_an_amount_out_of_scale_is_pointed_out(desk, right, wrong, name):
    assert f"Far from the rest of the book: the {name}" in desk.read(tape=BOOK.replace(right, wrong)).warnings
    assert not desk.send(ALPHA, tape=BOOK).warnings
    warnings = str(desk.send(ALPHA, tape=BOOK.replace(right, wrong)).warnings)
    assert f"Far from what is on file: the {name}" in warnings


def test_a_schedule_twelve_times_the_last_is_pointed_out(desk):
    desk.send(policies=True, premiums="Policy,Jan-26,Feb-26,Mar-26\nP1,3100,3100,3100")
    warnings = str(desk.send(premiums="Policy,Feb-26,Mar-26\nP1,37200,37200").warnings)
    assert "74,400.00, 12 times the 6,200.00 on file" in warnings


def test_a_summary_gives_way_to_a_schedule_that_comes_later(desk):
    desk.send(tape=TAPE.format("Premium,Mode,Next Due", "5,Monthly,2026-01-20"))
    desk.send(premiums="Policy,As Of,Due Date,Amount\nP1,2025-06-30,2026-02-01,7")
    book = desk.book()
    assert without_summaries(book.premiums.rows, book)["as_of"].astype("str").tolist() == ["2025-06-30"]


def test_the_caption_of_a_second_tape_counts(desk):
    first = TAPE.format("Purchase Date,Cost", "2024-02-15,200000")
    tape = first + "\n\n{}\nPolicy,Sex,DOB,Face,Cost,Purchase Date\nP2,F,1944-02-29,500000,90000,2024-02-15"
    assert desk.read(ALPHA, tape=tape.format("Fund: Beta")).column("transactions", "buyer") == [
        "Alpha",
        "Beta",
    ]
    assert "'Policies no longer held'" in desk.refusal(ALPHA, tape=tape.format("Policies no longer held"))


def test_a_certificate_with_its_labels_side_by_side(desk):
    text = "Policy Number:,P1,Underwriter:,AVS\nReport Date:,1/15/2024,Median LE:,80\nYear,Alive\n1,0.97"
    found = desk.read(policies=True, certificate=text)
    assert rows(found, "le_reports", "underwriter", "le_months", "le_type") == [("AVS", 80, "median")]


def test_a_history_with_each_policy_named_once(desk):
    values = "Policy,As Of Date,CSV\nP1,2025-10-31,8000\n,2025-11-30,7800\nP2,2025-10-31,60\n,2025-11-30,50"
    assert desk.read(policies=True, values=values).column("policies", "cash_surrender_value") == [7800, 50]


def test_remedies_work_when_they_are_followed(desk):
    orders = "Policy,Due Date,Amount,Mode\nP1,2026-01-20,3100,Monthly"
    assert "map the amount to modal_premium" in desk.refusal(policies=True, premiums=orders)
    found = desk.read({"mapping": {"Amount": "modal_premium"}}, policies=True, premiums=orders)
    assert paid_in(found.book, "P1", "2027") == 37200
    tape = TAPE.format("Status,Status Date", "Rescinded,2025-05-20")
    assert 'such as "lapsed"' in desk.refusal(tape=tape)
    found = desk.read({"mapping": {"words": {"Rescinded": "lapsed"}}}, tape=tape)
    assert rows(found, "events", "kind", "date") == [("lapse", "2025-05-20")]


def test_a_blank_year_is_not_free_in_silence(desk):
    found = desk.read(policies=True, premiums="Policy,2026,2027\nP1,n/a,1200\nP2,600,")
    assert (
        "read as free. Give its amount, or a zero if nothing is due.\n    premiums.csv, row 2"
        in found.warnings
    )
