"""A user's improvement scales as they will be stored, a record a sex, each checked as a whole."""

import pandas as pd

from valuation.book.kinds import IMPROVEMENT_SCALES, typed
from valuation.book.records import Records
from valuation.importing.findings import PLACE
from valuation.importing.records.intake import Intake, looked_up
from valuation.mortality.improvement import HIGHEST_IMPROVEMENT
from valuation.mortality.settings import SCALES

_KEY = list(IMPROVEMENT_SCALES.key)
_USUAL_AGES = (65, 100)


def scale_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    """The checked scales. Each has a rate for every age and year within its bounds."""
    given = pd.concat(parts, ignore_index=True)
    rates = typed(given, {**IMPROVEMENT_SCALES.columns, **IMPROVEMENT_SCALES.lines}).join(given[list(PLACE)])
    rates = intake.require(rates, *_KEY, "age", "year", "rate")
    # A basis would read these names as a built-in scale or a flat rate.
    taken = rates["name"].isin(SCALES) | pd.to_numeric(rates["name"], errors="coerce").notna()
    rates["name"] = rates["name"].mask(taken, "imported-" + rates["name"])
    rates = intake.without_outdated(IMPROVEMENT_SCALES, rates, _KEY)
    for name, low, high in (
        ("age", 0, 120),
        ("year", 1900, 2199),
        ("rate", -HIGHEST_IMPROVEMENT, HIGHEST_IMPROVEMENT),
    ):
        outside = rates[~rates[name].between(low, high)]
        intake.findings.refuse(outside, name, f"A scale's {name} is not from {low} to {high}", "Correct it")
    rates = intake.one_each(rates, [*_KEY, "age", "year"], ["rate"])
    rows = rates.drop_duplicates(_KEY).reset_index(drop=True)
    rates["record_id"] = looked_up(rates, rows.assign(record_id=rows.index), _KEY)["record_id"]
    for _, own in rates.groupby(_KEY):
        _check_grid(own, intake)
    _say_names(rows, intake)
    return Records.of(IMPROVEMENT_SCALES, rows, rates.sort_values(["record_id", "age", "year"]))


def _check_grid(rates: pd.DataFrame, intake: Intake) -> None:
    ages, years = (range(int(rates[name].min()), int(rates[name].max()) + 1) for name in ("age", "year"))
    place = intake.findings.places[rates["source_id"].iloc[0]](rates["source_row"].iloc[0], "")
    if len(rates) < len(ages) * len(years):
        given = set(zip(rates["age"], rates["year"], strict=True))
        age, year = next((age, year) for age in ages for year in years if (age, year) not in given)
        cause = f"The scale has no rate for age {age} in {year}"
        intake.findings.errors.add(cause, "Give every age and year between its first and last", place)
    if ages[0] > _USUAL_AGES[0] or ages[-1] < _USUAL_AGES[1]:
        cause = f"The scale has only ages {ages[0]} to {ages[-1]}, and other ages take the nearest"
        intake.findings.warnings.add(cause, "Check that no rows were lost", place)


def _say_names(rows: pd.DataFrame, intake: Intake) -> None:
    known = pd.concat([intake.stored.improvement_scales.rows[_KEY], rows[_KEY]])
    sexes = known.groupby("name")["sex"].nunique()
    for name in rows["name"].unique():
        if sexes[name] == 1:
            cause = "The scale has rates for one sex only, and no basis can use it yet"
            intake.findings.warnings.add(cause, "Import the other sex under the same name", f"scale {name}")
        intake.findings.note(f'To use the scale, set improvement = "{name}" under [mortality] in the basis')
