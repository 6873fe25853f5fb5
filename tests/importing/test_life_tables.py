"""A user's own mortality table."""

import pytest

from tests.importing.books import read
from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.mortality.xtbml import soa_xtbml
from valuation.workflows.importing import RefusedError


def table_in(book, name):
    basis = parse_basis({"mortality": {"table": name, "age_basis": "nearest"}})
    return Inputs.of(book, basis).mortality.tables[0]


def gompertz(age):
    return round(0.005 * 1.11 ** (age - 60), 5)


def test_xtbml_is_named_after_its_file(tmp_path):
    """2015 VBT male non-smoker: q at 80 is 0.00487 when just selected and 0.02866 when selected at 70."""
    (tmp_path / "house.xml").write_text(soa_xtbml(3265), encoding="utf-8-sig")
    table = table_in(read(tmp_path / "house.xml").book, "house")
    assert (table.select[80, 0], table.select[70, 10]) == (0.00487, 0.02866)


def test_a_list_of_rates_and_a_select_grid(desk):
    ages = range(60, 106)
    book = desk.read(
        plain="\n".join(["Age,qx", *(f"{age},{gompertz(age)}" for age in ages)]),
        select="\n".join(
            [
                "Issue Age,1,2,Ultimate",
                *(f"{age},{gompertz(age) / 2},{gompertz(age)},{gompertz(age + 2)}" for age in ages),
            ]
        ),
    ).book
    assert table_in(book, "plain").ultimate[80] == gompertz(80)
    assert table_in(book, "select").paths()[80, :3].tolist() == [gompertz(80) / 2, gompertz(80), gompertz(82)]


@pytest.mark.parametrize(
    ("ages", "scale", "cause"),
    [
        (range(60, 90), 1, "ends at age 89"),
        (range(60, 106, 5), 1, "no ultimate rate at age 61"),
        (range(60, 106), 1000, "at most 1"),
    ],
)
def test_an_irregular_table_is_refused_by_name(desk, ages, scale, cause):
    refusal = desk.refusal(
        house="\n".join(["age,rate", *(f"{age},{gompertz(age) * scale:.5f}" for age in ages)])
    )
    assert "table house" in refusal and cause in refusal


def test_an_improvement_scale_is_not_a_table(tmp_path):
    (tmp_path / "scale.xml").write_text(soa_xtbml(924), encoding="utf-8")
    with pytest.raises(RefusedError, match=r"table scale .* cannot be used"):
        read(tmp_path / "scale.xml")


def test_durations_are_known_however_their_numbers_are_written(desk):
    rates = "".join(
        f"{age},{gompertz(age) / 2},{gompertz(age)},{gompertz(age + 2)}\n" for age in range(60, 106)
    )
    book = desk.read(select=f"Issue Age,1.0,2.0,Ultimate\n{rates}").book
    assert table_in(book, "select").paths()[80, :3].tolist() == [gompertz(80) / 2, gompertz(80), gompertz(82)]
    assert "durations begin at 2" in desk.refusal(select=f"Issue Age,#REF!,2,Ultimate\n{rates}")
