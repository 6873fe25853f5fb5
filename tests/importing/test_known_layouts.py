"""A layout is confirmed once, and an unread column is an exception until it is mapped or not needed."""

import pytest

import valuation
from valuation.errors import ValuationError
from valuation.store.database import reading
from valuation.workflows.importing import RefusedError
from valuation.workflows.layouts import field_choices, layouts, map_columns, preview_columns, unread_columns
from valuation.workflows.withdrawing import withdraw

GERMAN = "Akte;Sex;DOB;Summe;Kasse\nP1;w;24.11.1939;{};12"
MAPPING = {
    "columns": {"Akte": "policy_id", "Summe": "face_amount", "Kasse": "ignore"},
    "units": {"Summe": "thousands"},
    "words": {"w": "F"},
}
TAPE = """
    Policy,Sex,DOB,Face,Purchase Date,Cost,Market,Reserve,Notes
    P1,M,1941-03-15,900000,2024-02-15,200000,S,4000,ok
"""


def faces(desk):
    return desk.book().policies.rows["face_amount"].tolist()


def unread(desk, fund="Alpha"):
    with reading(desk.db) as conn:
        return unread_columns(conn, fund)


def test_a_mapping_is_used_again_until_its_batch_is_withdrawn(desk):
    desk.send({"mapping": MAPPING}, november=GERMAN.format(750))
    result = desk.send(december=GERMAN.format(760))
    assert faces(desk) == [760_000] and not result.warnings
    assert "Summe in thousands" in result.notes[0]
    for batch in (2, 1):
        withdraw(batch, reason="Not ours", user="preparer", db=desk.db)
    with pytest.raises(RefusedError):
        desk.send(december=GERMAN.format(760))


def test_a_unit_is_not_used_again_on_numbers_of_another_scale(desk):
    desk.send({"mapping": MAPPING}, november=GERMAN.format(750))
    result = desk.send(december=GERMAN.format(760000))
    assert faces(desk) == [760_000]
    assert "column Summe: it was read in thousands and is now read as written" in str(result.warnings)
    assert "its median is 1/1,000 of the last" in str(desk.send(january=GERMAN.format(760)).warnings)


def test_changed_headings_are_said_even_in_a_refusal(desk):
    desk.send({"mapping": MAPPING}, november=GERMAN.format(750))
    renamed = GERMAN.format(750).replace("Kasse", "Konto")
    assert "new: Konto; gone: Kasse" in str(desk.send({"dry_run": True}, december=renamed).warnings)
    with pytest.raises(RefusedError, match="new: Nummer; gone: Akte"):
        desk.send(december=GERMAN.format(750).replace("Akte", "Nummer"))


def test_a_grids_unit_and_order_of_dates_outlast_its_months(desk):
    told = {"units": {"premiums": "thousands"}, "date_order": "dmy"}
    desk.send(told, policies=True, grid="Policy,As Of,Jan-26,Feb-26\nP1,01/12/2025,3,3")
    desk.send(grid="Policy,As Of,Feb-26,Mar-26\nP1,02/01/2026,4,4")
    schedules = desk.book().premiums
    assert schedules.lines["amount"].tolist() == [3000, 4000]
    assert schedules.rows["as_of"].astype("str").tolist() == ["2025-12-01", "2026-01-02"]


def test_an_unread_column_stays_until_it_is_not_needed(desk):
    result = desk.send({"fund": "Alpha"}, tape=TAPE)
    assert [each.cases for each in result.warnings] == [("tape.csv, row 1, column Reserve: '4000'",)]
    assert [column.heading for column in result.sheets[0].columns if column.unread] == ["Reserve"]
    assert (unread(desk), unread(desk, "Beta")) == (["Reserve"], [])
    [layout] = layouts("Alpha", db=desk.db)
    map_columns(layout.layout, {"reserve": "ignore"}, user="preparer", db=desk.db)
    assert not unread(desk) and not desk.send({"fund": "Alpha"}, tape=TAPE).warnings
    map_columns(layout.layout, forget=True, user="preparer", db=desk.db)
    desk.send({"fund": "Alpha"}, tape=TAPE)
    assert unread(desk) == ["Reserve"]


def test_a_mapped_column_is_unread_until_its_file_comes_again(desk):
    desk.send({"fund": "Alpha"}, tape=TAPE)
    map_columns(1, {"Reserve": "cash_surrender_value"}, user="preparer", db=desk.db)
    assert unread(desk) == ["Reserve"]
    desk.send({"fund": "Alpha"}, tape=TAPE)
    assert not unread(desk) and desk.book().policies.rows["cash_surrender_value"].tolist() == [4000]
    for wrong, said in (({"Reserv": "ignore"}, "Reserve"), ({"Reserve": "face_amont"}, "face_amount")):
        with pytest.raises(ValuationError, match=said):
            map_columns(1, wrong, user="preparer", db=desk.db)


def test_a_column_without_a_heading_can_be_named(desk):
    tape = "Policy,Sex,DOB,,Face\nP1,M,1941-03-15,4000,900000"
    assert "(column D)" in desk.read(tape=tape).warnings
    found = desk.read({"mapping": {"(column D)": "cash_surrender_value"}}, tape=tape)
    assert found.column("policies", "cash_surrender_value") == [4000] and not found.warnings


def test_a_refused_sheet_is_previewed_for_mapping(desk):
    [sheet] = preview_columns(desk.write(tape="Akte,Name,Sex,Summe\nP1,John Smith,M,750"), db=desk.db)
    assert [(each.heading, each.examples) for each in sheet.columns] == [
        ("Akte", ("'P1'",)),
        ("Name", ()),
        ("Sex", ("'M'",)),
        ("Summe", ("'750'",)),
    ]
    assert {"face_amount", "le_months", "ignore"} <= set(field_choices("policies"))


def test_runs_carry_the_exception_and_verify_after_it_is_settled(desk, cli):
    tape = "Policy,Sex,DOB,Face,Annual Premium,Purchase Date,Cost,Market,Reserve\n"
    tape += "P1,M,1941-03-15,900000,30000,2024-02-15,200000,S,4000"
    files = desk.write(
        tape=tape,
        les="policy_id,underwriter,report_date,le_months\nP1,AVS,2024-01-15,84",
        curves="date,tenor_years,zero_rate\n2025-12-31,1,0.04\n2025-12-31,10,0.04",
    )
    basis = {"discount": {"method": "fixed", "rate": 0.15}, "simulation": {"trials": 100}}

    def close():
        made = valuation.close(files, fund="Alpha", date="2025-12-31", basis=basis, output=False, db=desk.db)
        return made.run, [each["meaning"] for each in made.exceptions if each["code"] == "columns_unread"]

    run, [meaning] = close()
    assert '"Reserve"' in meaning and close()[0] == run
    assert "Reserve" in cli("layouts", "--db", desk.db).out
    assert cli("layouts", "1", "--ignore", "Reserve", "--db", desk.db).code == 0
    assert close() == (run + 1, [])
    assert valuation.verify(run, db=desk.db).problems == ()
