import numpy as np
import pandas as pd
import pytest

from valuation.errors import ValuationError
from valuation.importing.files.hmd import read_hmd
from valuation.mortality import lee_carter

AGES, YEARS = np.arange(111), np.arange(1980, 2000)


def planted(age, year):
    return np.exp(-9 + 0.08 * age - (0.025 - 0.0002 * age) * (year - 1990))


def write(folder, name, title, value, country="Synthetic"):
    lines = [f"{country}, {title} (period 1x1), \tLast modified: never", "", "Year Age Female Male Total"]
    for year in YEARS:
        lines += [f"{year} {age}{'+' * int(age == 110)} {value(age, year)} 0.5 0.5" for age in AGES]
    (folder / name).write_text("\r\n".join(lines))


def rate_text(age, year):
    return f"{planted(age, year):.12f}"


@pytest.mark.parametrize("files", [("rates",), ("rates", "exposures"), ("deaths", "exposures")])
def test_a_planted_surface_is_recovered_and_projected(tmp_path, files):
    contents = {
        "rates": ("Death rates", rate_text),
        "exposures": ("Exposure to risk", lambda age, year: "100000.00"),
        "deaths": ("Deaths", lambda age, year: f"{1e5 * planted(age, year):.8f}"),
    }
    for name in files:
        write(tmp_path, f"{name}.txt", *contents[name])
    history = read_hmd(tmp_path, "female")
    years = history.years_before(2010)
    model = lee_carter.fit(history, history.ages_from(0, years), years)
    ahead = np.arange(30)
    assert years == range(1980, 2000)
    assert model.cohort_hazard(80, 2010) == pytest.approx(planted(80 + ahead, 2010 + ahead), rel=1e-6)


def test_a_cell_with_few_deaths_has_little_weight():
    rates = pd.DataFrame(planted(AGES[:, None], YEARS), AGES, YEARS)
    exposures = rates * 0 + 1e6
    rates.loc[90, 1999] *= 5
    exposures.loc[90, 1999] = 1
    model = lee_carter.fit(lee_carter.History("Synthetic", rates, exposures), range(110), range(1980, 2000))
    assert model.cohort_hazard(90, 2000)[0] == pytest.approx(planted(90, 2000), rel=1e-3)


def test_ages_without_data_take_the_oldest_fitted_rate(tmp_path):
    write(tmp_path, "Mx.txt", "Death rates", lambda age, year: "." if age > 104 else rate_text(age, year))
    history, years = read_hmd(tmp_path, "female"), range(1980, 2000)
    model = lee_carter.fit(history, history.ages_from(0, years), years)
    assert model.cohort_hazard(107, 2000)[0] == pytest.approx(planted(104, 2000))


def test_too_short_or_gappy_a_history_is_refused(tmp_path):
    write(tmp_path, "Mx.txt", "Death rates", lambda age, year: "0.0" if age == 8 else rate_text(age, year))
    history = read_hmd(tmp_path, "female")
    for years, message in [
        (range(1980, 1985), "at least 10 years"),
        (range(1970, 2000), "no year 1970"),
        (range(1980, 2000), "age 8 in 1980"),
    ]:
        with pytest.raises(ValuationError, match=message):
            lee_carter.fit(history, range(110), years)


def test_a_damaged_line_is_named(tmp_path):
    write(tmp_path, "Mx.txt", "Death rates", lambda age, year: "-1" if (age, year) == (2, 1980) else "0.1")
    with pytest.raises(ValuationError, match=r"Mx.txt, line 6: '-1' is not a number"):
        read_hmd(tmp_path, "female")


def test_folders_that_are_not_one_populations_are_refused(tmp_path):
    with pytest.raises(ValuationError, match="no HMD period 1x1 file"):
        read_hmd(tmp_path, "male")
    write(tmp_path, "a.txt", "Exposure to risk", rate_text)
    with pytest.raises(ValuationError, match="no death rates"):
        read_hmd(tmp_path, "male")
    write(tmp_path, "b.txt", "Death rates", rate_text, country="Elsewhere")
    with pytest.raises(ValuationError, match="do not go together"):
        read_hmd(tmp_path, "male")
