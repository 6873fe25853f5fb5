"""The files of tests/cases/files whose cells were once misread or refused."""

from pathlib import Path

import pytest

from tests.importing.books import payments, read
from valuation.workflows.importing import RefusedError

CASES = Path(__file__).parents[1] / "cases" / "files"


def case(name, **options):
    return read(
        *sorted(path for path in (CASES / name).iterdir() if path.suffix != ".md"), fund="Alpha", **options
    )


def refusal(name):
    with pytest.raises(RefusedError) as refused:
        case(name)
    return refused.value.listing()


def premiums_of(policy_id, found):
    return [amount for policy, _, amount in payments(found.book) if policy == policy_id]


def test_scaled_number_format():
    assert case("scaled-number-format").column("policies", "face_amount") == [750_000, 500_000]


def test_merged_down():
    found = case("merged-down")
    assert found.column("policies", "smoker") == [True, True]
    assert found.column("policies", "carrier") == ["North Life", "North Life"]
    assert found.column("transactions", "share") == [0.5, 0.5]


def test_struck_and_hidden_rows():
    struck, hidden = (
        case("struck-and-hidden-rows").warnings.partition(f"The row is {look}")[2].splitlines()[1]
        for look in ("struck", "hidden")
    )
    assert (struck[-5:], hidden[-5:]) == ("row 3", "row 4")


def test_formula_cached_zero():
    assert "never calculated (5 places)" in refusal("formula-cached-zero")
    found = case("formula-cached-zero", mapping={"cells": {"uncalculated": "calculate"}})
    assert premiums_of("A100", found) == [3100] * 6


def test_xlsb_error_cell():
    assert refusal("xlsb-error-cell").count("'#REF!'") == 2
    found = case("xlsb-error-cell", mapping={"cells": {"Premiums!D2": 3100, "Premiums!E2": 3100}})
    assert premiums_of("A100", found) == [3100] * 6


def test_dates_without_slashes():
    assert '--unit "DOB=mmddyy"' in refusal("dates-without-slashes")
    for unit, born in (("mmddyy", ["1941-03-15", "1944-02-22"]), ("serial", ["1986-05-09", "1960-11-24"])):
        assert case("dates-without-slashes", units={"DOB": unit}).column("policies", "birth_date") == born


def test_le_years_and_months():
    assert case("le-years-and-months").column("le_reports", "le_months") == [87, 96]


@pytest.mark.parametrize(
    ("cells", "born", "warned"),
    [
        (["72244", "112439"], ["1944-07-22", "1939-11-24"], True),
        (["031541", "7221944"], ["1941-03-15", "1944-07-22"], True),
        (["15050", "16275"], ["1941-03-15", "1944-07-22"], False),
    ],
)
def test_the_whole_column_tells_serial_numbers_from_dates_without_slashes(desk, cells, born, warned):
    rows = "".join(f"P{number},M,{cell},1000000\n" for number, cell in enumerate(cells))
    found = desk.read(tape=f"Policy,Sex,DOB,Face\n{rows}")
    assert (found.column("policies", "birth_date"), "slashes" in found.warnings) == (born, warned)


@pytest.mark.parametrize(
    ("heading", "cell"), [("AVS LE", "7 years and 3 months"), ("AVS LE", "7y3m"), ("AVS LE (yrs/mos)", "7/3")]
)
def test_an_le_in_years_and_months(desk, heading, cell):
    found = desk.read(
        tape=f"Policy,Sex,DOB,Face,{heading},AVS Date\nP1,M,1941-03-15,1000000,{cell},2024-01-15"
    )
    assert found.column("le_reports", "le_months") == [87]


def test_under_years_and_months_a_number_could_be_either(desk):
    """7.3 may be 87 months or 87.6, and is not 7.3 months."""
    tape = "Policy,Sex,DOB,Face,AVS LE (yrs/mos),AVS Date\nP1,M,1941-03-15,1000000,7.3,2024-01-15"
    assert "years and months" in desk.refusal(tape=tape)
    assert desk.read({"units": {"le_months": "years"}}, tape=tape).column("le_reports", "le_months") == [87.6]
