"""Which LE reports speak for each model point, their multipliers and their weights."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import take

from valuation.arrays import Bools, Dates, Floats, Ints, across_group, closes_group
from valuation.book.history import seen_by, spells
from valuation.book.in_force import deaths
from valuation.book.kinds import LE_REPORTS
from valuation.book.lookup import Earliest, Lookup, once
from valuation.book.records import Book, Records
from valuation.dates import add_months, days, month_of, years_between
from valuation.errors import Advice
from valuation.mortality.hazards import annual_hazard, horizon_months, mean_years
from valuation.mortality.rates import Mortality, risk_class
from valuation.mortality.settings import MortalitySettings
from valuation.mortality.solving import DEAD_BY_LE, blocks_of_like_age, solve_on_tables
from valuation.pricer.contracts import is_true
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.table import Column, Table, texts, with_columns

BLEND_WINDOW_MONTHS = 12
CLOSING_LE = "closing LE"
OTHER_UNDERWRITERS = "others"


class Lives(NamedTuple):
    """`insured_lives` as arrays: every first life, and then the second lives."""

    point: Ints
    life: Ints
    insured_id: np.ndarray
    birth_date: Dates
    risk_class: Ints
    smoker_assumed: Bools

    @classmethod
    def of(cls, policies: pd.DataFrame) -> "Lives":
        lives = []
        for life, (insured, suffix) in enumerate((("insured_id", ""), ("insured2_id", "2"))):
            ids, born, smoker = (
                texts(policies[insured]),
                policies[f"birth_date{suffix}"],
                policies[f"smoker{suffix}"],
            )
            female, count = texts(policies[f"sex{suffix}"]) == "F", len(ids)
            classes, assumed = risk_class(female, is_true(smoker)), pd.isna(smoker.array)
            every = cls(np.arange(count), np.full(count, life), ids, days(born), classes, assumed)
            lives.append(every.take(pd.notna(ids) & ~np.isnat(every.birth_date)))
            if not life and pd.isna(policies["insured2_id"].array).all():
                break
        return cls(*map(np.concatenate, zip(*lives, strict=True)))

    def take(self, rows: Ints | Bools) -> "Lives":
        return Lives._make(column[rows] for column in self)

    @property
    def number(self) -> Ints:
        """Unique to each, and in model point and life order."""
        return 2 * self.point + self.life

    def columns(self) -> dict[str, Column]:
        return {
            **self._asdict(),
            "insured_id": pd.array(self.insured_id, dtype="str"),
            "birth_date": self.birth_date.astype("datetime64[s]"),
        }


class _OnFile(NamedTuple):
    """The `spells` of the LE reports, their rows by insured, and each one's underwriter among the `names`."""

    spells: pd.DataFrame
    by_insured: Lookup
    underwriter: Ints  # with one more at the end, for a closing LE
    names: np.ndarray  # in alphabetical order


@once
def _on_file(le_reports: Records) -> _OnFile:
    reports = spells(le_reports, LE_REPORTS)
    underwriters = np.append(texts(reports["underwriter"]), CLOSING_LE)
    codes, names = pd.factorize(underwriters, sort=True, use_na_sentinel=False)
    return _OnFile(reports, Lookup(reports["insured_id"]), codes, np.asarray(names))


@once
def first_reports(le_reports: Records) -> Earliest:
    """The date of each insured's first LE report."""
    return Earliest(le_reports.rows["insured_id"], le_reports.rows["report_date"])


def insured_lives(policies: pd.DataFrame) -> pd.DataFrame:
    """A row for each life of each policy: `point` is the policy's position and `life` 0 or 1."""
    return pd.DataFrame(Lives.of(policies).columns())


def choose_reports(
    book: Book, mortality: Mortality, points: ModelPoints, policies: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """The reports in each model point's blend, solved, in model point and life order.

    A report with no `weight` does not shape the curve but still describes the underwriting.
    """
    lives, on_file = _living(book, points, policies, faults), _on_file(book.le_reports)
    life, row = _newest_reports(on_file, lives, points)
    closing = ~np.isnan(points.closing_le[lives.point])
    faults.add(
        closing & (np.bincount(lives.point)[lives.point] > 1),
        "one closing LE cannot be split between two lives",
        Advice("Leave le_months blank, so that each life's own reports are used", code="unusable_le"),
        lives.point,
    )
    life, row = np.append(life, np.flatnonzero(closing)), np.append(row, np.full(closing.sum(), -1))
    faults.add(
        np.bincount(life, minlength=len(closing)) == 0,
        lambda at: (
            f"insured {lives.insured_id[at]} has no LE report dated on or before "
            f"{points.date[lives.point[at]]}"
        ),
        Advice("Import one", code="no_le_report"),
        lives.point,
    )
    order = np.lexsort((on_file.underwriter[row], lives.number[life]))
    reports = solve_reports(_listed(on_file, row[order], lives.take(life[order]), points), mortality)
    reports["weight"] = weight = _weights(reports, mortality.settings, faults)
    solved = ~np.isnan(reports["k"].to_numpy())
    _check_solved(reports, (weight > 0) & ~solved, faults)
    useful = (weight > 0) | solved
    return reports if useful.all() else reports[useful].reset_index(drop=True)


def _living(book: Book, points: ModelPoints, policies: pd.DataFrame, faults: Faults) -> Lives:
    """The lives to project: a joint policy's survivors, and a single life as its parties saw it."""
    lives = Lives.of(policies)
    if (joint := np.bincount(lives.point)[lives.point] > 1).any():
        lives = lives.take(~(joint & (deaths(book).of(lives.insured_id) <= points.date[lives.point])))
    faults.add(
        np.bincount(lives.point, minlength=len(points)) == 0,
        "both its insureds had died by then",
        Advice("Check the dates of death", code="conflicting_events"),
    )
    return lives


def _newest_reports(on_file: _OnFile, lives: Lives, points: ModelPoints) -> tuple[Ints, Ints]:
    """Each underwriter's newest report by the date, unless over 12 months older than the newest of all.

    Returns each one's position among the lives, and its row on file.
    """
    life, row = on_file.by_insured.matches(lives.insured_id)
    point, dated = lives.point[life], days(on_file.spells["report_date"])[row]
    known = seen_by(on_file.spells, points.dated_batch[point], row) & (dated <= points.date[point])
    opinion = life * len(on_file.names) + on_file.underwriter[row]
    order = np.flatnonzero(known)[np.lexsort((dated[known], opinion[known]))]
    newest = order[closes_group(opinion[order])]
    life, row, dated = life[newest], row[newest], dated[newest]
    recent = dated >= add_months(across_group(np.maximum, dated, life), -BLEND_WINDOW_MONTHS)
    return life[recent], row[recent]


def _listed(on_file: _OnFile, row: Ints, lives: Lives, points: ModelPoints) -> pd.DataFrame:
    """These reports beside their lives. A `row` of -1 is the point's closing LE."""
    closing, date = row < 0, points.date[lives.point].astype("datetime64[s]")
    stated = {
        str(name): take(column.values, row, allow_fill=True)
        for name, column in on_file.spells.items()
        if name not in ("insured_id", "underwriter", "since", "until")
    }
    stated["report_date"][closing] = date[closing]
    stated["le_months"][closing] = points.closing_le[lives.point[closing]]
    underwriter = pd.array(on_file.names[on_file.underwriter[row]], dtype="str")
    columns = {**lives.columns(), "date": date, "underwriter": underwriter, **stated, "closing": closing}
    return pd.DataFrame(columns, copy=False)


def solve_reports(reports: pd.DataFrame, mortality: Mortality) -> pd.DataFrame:
    """Add each report's `table_age`, `year`, `le_factor` and multiplier `k` (NaN where none fits), and at
    `date` its `elapsed_years`, `remaining_months` and `horizon_months`.

    `reports` has an LE report's columns, and the life's `birth_date` and `risk_class`.
    """
    dated, born = days(reports["report_date"]), days(reports["birth_date"])
    table = _TableRows(
        reports["risk_class"].to_numpy(np.int64), mortality.age(born, dated), 1970 + month_of(dated) // 12
    )
    covered, elapsed = mortality.covers(table.classes, table.age), years_between(dated, days(reports["date"]))
    factor = _by_name(reports["underwriter"], mortality.settings.le_factors, 1.0)
    k, at_report = _multipliers(reports, table, factor, covered, mortality)
    remaining, horizon = np.full(len(reports), np.nan), np.zeros(len(reports), np.int64)
    for rows, hazard in _hazards_in_blocks(table, covered, np.nan_to_num(k, nan=1.0), mortality):
        remaining[rows] = 12 * mean_years(hazard, elapsed[rows])
        horizon[rows] = horizon_months(hazard, elapsed[rows])
    return with_columns(
        reports,
        table_age=table.age,
        year=table.year,
        elapsed_years=elapsed,
        le_factor=factor,
        covered=covered,
        k=k,
        le_at_report=at_report,
        remaining_months=remaining,
        horizon_months=horizon,
    )


class _TableRows(NamedTuple):
    """Where each report enters the mortality tables."""

    classes: Ints
    age: Ints
    year: Ints


def _by_name(names: "pd.Series[str]", numbers: Mapping[str, float], otherwise: float) -> Floats:
    found, each = np.full(len(names), float(otherwise)), texts(names)
    for name, number in numbers.items():
        found[each == name] = number
    return found


def _multipliers(
    reports: pd.DataFrame, table: _TableRows, factor: Floats, covered: Bools, mortality: Mortality
) -> tuple[Floats, Floats]:
    """Each report's multiplier k and LE in months.

    The LE decides where there is one. An underwriter's factor scales the LE, given or implied.
    """
    le, stated = (reports[name].to_numpy(np.float64) for name in ("le_months", "multiplier"))
    bare, target = np.isnan(le), np.where(covered, le, np.nan)
    for rows, hazard in _hazards_in_blocks(table, covered & bare, stated, mortality):
        target[rows] = 12 * mean_years(hazard)
    target *= factor
    dead_by_le = np.where(bare, np.nan, _by_name(reports["le_type"], DEAD_BY_LE, np.nan))
    solve = (~bare | (factor != 1)) & (target > 0)
    classes, age, year = (column[solve] for column in table)
    k = np.where(covered & bare, stated, np.nan)
    k[solve] = solve_on_tables(mortality, classes, age, year, target[solve], dead_by_le[solve])
    return k, target


def _hazards_in_blocks(
    table: _TableRows, wanted: Bools, k: Floats, mortality: Mortality
) -> Iterator[tuple[Ints, Floats]]:
    (classes, age, year), chosen = table, np.flatnonzero(wanted)
    for block in blocks_of_like_age(age[chosen]):
        rows = chosen[block]
        rates = mortality.annual_rates(classes[rows], age[rows], year[rows])
        yield rows, annual_hazard(rates, k[rows], mortality.settings)


def report_hazards(reports: pd.DataFrame | Table, mortality: Mortality) -> Floats:
    """The annual hazards of solved reports."""
    table = (np.asarray(reports[name], np.int64) for name in ("risk_class", "table_age", "year"))
    rates = mortality.annual_rates(*table)
    return annual_hazard(rates, np.asarray(reports["k"]), mortality.settings)


def _weights(reports: pd.DataFrame, settings: MortalitySettings, faults: Faults) -> Floats:
    """Each report's weight in its life's blend: equal, unless the basis says otherwise."""
    point: Ints = reports["point"].to_numpy()
    life = 2 * point + reports["life"].to_numpy()
    closing = reports["closing"].to_numpy()
    eligible = closing == across_group(np.logical_or, closing, life)
    weight = eligible.astype(np.float64)
    if settings.blend != "average":
        newest = settings.blend == "newest"
        measure = days(reports["report_date"]).astype(np.int64) if newest else reports["remaining_months"]
        measure = np.where(eligible, measure, np.nan)
        best = across_group(np.fmin if settings.blend == "shortest" else np.fmax, measure, life)
        # An unsolved report keeps a weight, so that it is reported rather than passed over.
        unsolved = eligible & np.isnan(reports["k"].to_numpy()) & (not newest)
        weight = ((measure == best) | unsolved).astype(np.float64)
    elif given := settings.underwriter_weights:
        named = _by_name(reports["underwriter"], given, given.get(OTHER_UNDERWRITERS, np.nan))
        weight = np.where(eligible, np.where(closing, 1.0, named), 0.0)
        faults.add(
            np.isnan(weight),
            lambda row: f"the basis gives underwriter {reports['underwriter'].iloc[row]!r} no weight",
            Advice(
                f"Add it, or {OTHER_UNDERWRITERS}, to mortality.underwriter_weights",
                code="underwriter_weights",
            ),
            point,
        )
    whole = across_group(np.add, np.nan_to_num(weight), life)
    faults.add(
        (whole == 0) & ~np.isnan(weight),
        "all its underwriters have a weight of zero",
        Advice("Give one a weight, or import another underwriter's report", code="underwriter_weights"),
        point,
    )
    return np.asarray(np.nan_to_num(weight) / np.where(whole == 0, np.inf, whole))


def _check_solved(reports: pd.DataFrame, unsolved: Bools, faults: Faults) -> None:
    def describe(row: int) -> str:
        report = reports.iloc[row]
        name = "its closing LE" if report["closing"] else f"the {report['underwriter']} report"
        name += f" of {report['report_date']:%Y-%m-%d}"
        if not report["covered"]:
            return f"the mortality table has no rates for age {report['table_age']}, the age at {name}"
        months, age = report["le_at_report"], report["table_age"]
        return f"no multiplier gives {months:g} months at age {age}, as {name} says"

    faults.add(
        unsolved,
        describe,
        Advice("Check the LE, the birth date and the basis's table", code="unusable_le"),
        reports["point"].to_numpy(),
    )
