import numpy as np
import pytest
import xlsxwriter
from pymort import MortXML

import valuation
from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.errors import ValuationError
from valuation.mortality.xtbml import soa_xtbml

GRID = """
    Scale X {sex}
    ,2015,2016,2017+
    ≤ 64,0.01,0.02,0.03
    65,-0.004,0.005,0.006
    66,0,0.001,0.002
"""
MALE, FEMALE = GRID.format(sex="Male"), GRID.format(sex="Female")


def write_mp2020(path, shift=0.0):
    """Laid out as the Society's workbooks are: a title, years from 1951, and ages from "≤ 20"."""
    with xlsxwriter.Workbook(path) as workbook:
        for sex, table_id in (("Male", 3610), ("Female", 3609)):
            grid = MortXML(soa_xtbml(table_id)).Tables[0].Values["vals"].unstack() + shift
            sheet = workbook.add_worksheet(sex)
            sheet.write(0, 0, f"Scale MP-2020 {sex}")
            sheet.write_row(1, 1, [*grid.columns[:-1], f"{grid.columns[-1]}+"])
            for row, (age, rates) in enumerate(grid.iterrows(), 2):
                sheet.write_row(row, 0, ["≤ 20" if age == 20 else age, *rates])
    return path


def scales(book, name, **more):
    return Inputs.of(book, parse_basis({"mortality": {"improvement": name, **more}})).mortality.scales


def test_mp2020_as_a_file_gives_the_built_in_marks_and_its_runs_outlive_a_correction(desk, tmp_path):
    desk.send(
        policies="""
            policy_id,sex,birth_date,face_amount,annual_premium
            P1,M,1941-03-15,1000000,40000
            P2,F,1949-02-20,500000,9000""",
        le_reports="""
            insured_id,underwriter,report_date,multiplier
            P1,AVS,2024-06-30,2
            P2,AVS,2024-06-30,1.5""",
        transactions="""
            policy_id,trade_date,price,market,buyer
            P1,2024-12-31,200000,tertiary,F
            P2,2024-12-31,50000,tertiary,F""",
        curves="date,tenor_years,zero_rate\n2024-12-31,1,0.04\n2024-12-31,30,0.04",
    )
    path = write_mp2020(tmp_path / "scale-mp-2020-rates.xlsx")
    valuation.import_files(path, db=desk.db)

    def marks(improvement):
        discount = {"method": "fixed", "rate": 0.12, "day_one_run_off_months": 0}
        basis = {"mortality": {"improvement": improvement}, "discount": discount}
        valuation.run("F", "2024-12-31", basis=basis, db=desk.db)
        return valuation.marks(db=desk.db)["fair_value"].tolist()

    imported = marks("scale-mp-2020-rates")
    assert imported == marks("mp2020") != marks(0.0)
    valuation.report(1, output=tmp_path / "pack.zip", db=desk.db)
    valuation.import_files(write_mp2020(path, 0.002), db=desk.db)
    assert marks("scale-mp-2020-rates") != imported
    assert not valuation.verify(1, db=desk.db).problems
    assert not valuation.verify(tmp_path / "pack.zip").problems
    counted = valuation.query("SELECT count(*) AS n FROM improvement_scales WHERE sex = 'F'", db=desk.db)
    assert counted.rows == [{"n": 101 * 86}]


def test_a_file_a_sex_makes_one_scale_whose_edges_hold_beyond(desk):
    read = desk.read(x_male=MALE, x_female=FEMALE.replace("0.006", "0.009"))
    male, female = scales(read.book, "x")
    years = np.array([2015, 2016, 2019]) - 1900
    np.testing.assert_allclose(male.factors(2015)[30, years], [1, 0.98, 0.98 * 0.97**3])
    np.testing.assert_allclose(female.factors(2015)[65, years], [1, 0.995, 0.995 * 0.991**3])
    np.testing.assert_allclose(male.factors(2015)[99, years], [1, 0.999, 0.999 * 0.998**3])


def test_the_societys_table_site_and_percent_signs_and_a_list_read_alike(desk):
    site = "Table Name:,Scale X Male\nTable Identity:,1\n\nRow\\Column,2015,2016,2017\n"
    site += "65,-0.4%,0.5%,0.6%\n66,0%,0.1%,0.2%"
    rows = [(65, 2015, -0.004), (65, 2016, 0.005), (65, 2017, 0.006), (66, 2015, 0), (66, 2016, 0.001)]
    rows.append((66, 2017, 0.002))
    listed = "name,sex,age,year,rate\n" + "\n".join(f"x,M,{age},{year},{rate}" for age, year, rate in rows)
    for files in ({"t1": site}, {"improvement_scales": listed}):
        found = desk.read(**files).book.improvement_scales
        assert found.rows["sex"].tolist() == ["M"]
        assert list(found.lines[["age", "year", "rate"]].itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (MALE.replace("0.005", ""), "row 4, column 2016"),
        (MALE.replace("0.005", "1.5"), "percent or a plain fraction"),
        (MALE.replace("66,", "68,"), "no rate for age 66 in 2015"),
        (MALE.replace("2017+", "2018+"), "no rate for age 64 in 2017"),
        (MALE.replace("66,", "65,"), "duplicate key"),
        (MALE.replace("66,", "66-70,"), "Not an age"),
        (GRID.format(sex=""), "sex is not given"),
    ],
)
def test_a_faulty_scale_is_refused(desk, text, named):
    assert named in desk.refusal(x=text)


def test_a_name_and_title_of_different_sexes_are_refused(desk):
    assert "different sexes" in desk.refusal(x_female=MALE)


def test_a_basis_cannot_use_a_scale_that_is_absent_or_half_there_or_too_late(desk):
    with pytest.raises(ValuationError, match="no rates for women"):
        scales(desk.read(mp2021=MALE).book, "mp2021")
    book = desk.read(mp2021_male=MALE, mp2021_female=FEMALE).book
    with pytest.raises(ValuationError, match="Use 'mp2021' if"):
        scales(book, "mp-2021")
    with pytest.raises(ValuationError, match="years from 2009"):
        scales(book, "mp2021", table="vbt2008-anb")


def test_a_file_never_replaces_a_built_in_scale(desk):
    book = desk.read(mp2020_male=MALE, mp2020_female=FEMALE).book
    assert scales(book, "mp2020")[0].first_year == 1951
    assert scales(book, "imported-mp2020")[0].first_year == 2015


def test_a_rate_in_quotes_is_still_a_rate():
    assert parse_basis({"mortality": {"improvement": "0.01"}}).mortality.improvement == 0.01
