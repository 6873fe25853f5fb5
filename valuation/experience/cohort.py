"""The lives under observation as exposure, with an account of every life that is not in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Bools, Floats, Ints, across_group, closes_group, opens_group
from valuation.book.inputs import Inputs
from valuation.book.lookup import Lookup
from valuation.book.records import Book
from valuation.dates import DAYS_A_YEAR, days, years_between
from valuation.experience.estimators.estimates import NoEstimateError
from valuation.experience.estimators.exposure import Exposure, months_in
from valuation.experience.estimators.regressions import within_curve
from valuation.experience.observation import HELD, Observation
from valuation.mortality.hazards import monthly_hazard
from valuation.mortality.rates import Mortality
from valuation.pricer.contracts import is_true
from valuation.pricer.lives import choose_reports, report_hazards
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.table import Table, texts

Reports = Literal["current", "first"]

_BLOCK = 2048
_SUSPECT_RATIO = 0.25


@dataclass(frozen=True, eq=False)
class Cohort:
    """`reports` has the solved LE reports that shape each period (`point`), in period order.

    `everyone` is every life on file, of whom some `died` under observation. `notes` are the assumptions
    made and the warnings.
    """

    exposure: Exposure
    reports: pd.DataFrame
    everyone: pd.DataFrame
    died: Bools
    notes: list[str]

    @cached_property
    def population(self) -> pd.DataFrame:
        """Every life on file by group and left_out (why, or NaN): lives, deaths_on_file, deaths_counted."""
        return _population(self.everyone, self.died)

    def parts(self) -> Iterator[tuple[Exposure, pd.DataFrame]]:
        """Each part of the exposure with its own reports, whose `point` counts from its first period."""
        for part in self.exposure.parts():
            point = self.reports["point"].to_numpy() - part.periods.index[0]
            first, end = np.searchsorted(point, [0, len(part.periods)])
            yield part, self.reports.assign(point=point).iloc[first:end]


@dataclass(frozen=True, eq=False)
class ReportMonths:
    """A block of reports. `hazard` is reports x months, integrated; `rows` places its `lived` cells."""

    reports: pd.DataFrame
    annual: Floats
    hazard: Floats
    lived: Bools
    rows: Ints

    def add_to(self, totals: Floats, monthly: Floats) -> None:
        """At any moment the hazard of blended curves, just re-blended, is the blend of their hazards."""
        np.add.at(totals, self.rows, (monthly * self.reports["weight"].to_numpy()[:, None])[self.lived])


def report_months(
    reports: pd.DataFrame, periods: pd.DataFrame, mortality: Mortality
) -> Iterator[ReportMonths]:
    counts = months_in(periods["days"].to_numpy())
    first_row = np.cumsum(counts) - counts
    for start in range(0, len(reports), _BLOCK):
        block = reports.iloc[start : start + _BLOCK]
        period = block["point"].to_numpy()
        month = np.arange(counts[period].max())
        lived = month < counts[period, None]
        annual = report_hazards(block, mortality)
        hazard = monthly_hazard(annual, block["elapsed_years"].to_numpy(), len(month))
        yield ReportMonths(block, annual, hazard, lived, (first_row[period, None] + month)[lived])


def gather(inputs: Inputs, observation: Observation, which: Reports = "current") -> Cohort:
    """`current` follows each new LE report, as the marks do; `first` keeps those in force at entry."""
    everyone = observation.lives
    if observation.stakes.empty:
        raise _nobody(everyone)
    spans = _spans(inputs.book, observation, which)
    reports, faults = _reports(inputs, spans, everyone, which)
    if faults.by_point:
        spans = spans[faults.sound].reset_index(drop=True)
        unusable = everyone["left_out"].isna() & ~everyone.index.isin(spans["insured_id"])
        everyone = everyone.assign(
            left_out=everyone["left_out"].mask(unusable, "its LE reports cannot be used")
        )
    if spans.empty:
        raise _nobody(everyone)
    periods = _periods(spans, everyone, reports)
    hazard = np.zeros(months_in(periods["days"].to_numpy()).sum())
    for block in report_months(reports, periods, inputs.mortality):
        block.add_to(hazard, 12 * block.hazard)
    exposure = Exposure(_lives(spans, everyone, reports), periods, hazard)
    life = spans["life"].to_numpy()
    died = np.bincount(life[periods["died"].to_numpy()], minlength=len(everyone)) > 0
    tally = _Tally(*np.hstack([_tally(part) for part in exposure.parts()]))
    groups = texts(everyone["group"])[life[opens_group(life)]]
    return Cohort(
        exposure, reports, everyone, died, [*_notes(everyone, died, faults), *_warnings(tally, groups)]
    )


def entry_reports(reports: pd.DataFrame, first_periods: Ints) -> pd.DataFrame:
    """The newest report in force in each of these periods."""
    point = reports["point"].to_numpy()
    rows = np.flatnonzero(np.isin(point, first_periods))
    rows = rows[np.lexsort((days(reports["report_date"])[rows], point[rows]))]
    return reports.take(rows[closes_group(point[rows])])


def _spans(book: Book, observation: Observation, which: Reports) -> pd.DataFrame:
    """Each life once, however many policies: cut where a stake opens or closes, or a report arrives.

    `life` is its position among the observation's lives.
    """
    stakes = observation.stakes
    ids, reports = observation.lives.index, book.le_reports.rows
    life_of = Lookup(ids).first
    whose, face, ones = life_of(stakes["insured_id"]), stakes["face"].to_numpy(), np.ones(len(stakes))
    changes = [(whose, days(stakes["start"]), ones, face), (whose, days(stakes["end"]), -ones, -face)]
    if which == "current":
        reported = life_of(reports["insured_id"])
        own = np.isin(reported, whose)
        nothing = np.zeros(own.sum())
        changes.append((reported[own], days(reports["report_date"])[own], nothing, nothing))
    life, date, opened, added = map(np.concatenate, zip(*changes, strict=True))
    order = np.lexsort((date, life))
    new_step = opens_group(life[order]) | opens_group(date[order])
    life, date = life[order][new_step], date[order][new_step]
    steps = pd.DataFrame(np.column_stack([opened, added])[order]).groupby(np.cumsum(new_step)).sum()
    watched, at_stake = steps.groupby(life).cumsum().to_numpy().T
    lives, first_stake = np.unique(whose, return_index=True)
    span = np.flatnonzero(watched > 0)
    return pd.DataFrame(
        {
            "insured_id": ids[life[span]],
            "life": life[span],
            "date": date[span],
            "end": date[span + 1],
            "face": at_stake[span].round(2),
            "policy": stakes["policy"].to_numpy()[first_stake[np.searchsorted(lives, life[span])]],
        }
    )


def _reports(
    inputs: Inputs, spans: pd.DataFrame, everyone: pd.DataFrame, which: Reports
) -> tuple[pd.DataFrame, Faults]:
    """The valuation's own choice of reports, for each span as if it were a single-life policy."""
    life, dates = spans["life"].to_numpy(), days(spans["date"])
    described = {name: everyone[name].array.take(life) for name in ("sex", "smoker", "birth_date")}
    single = pd.DataFrame({"insured_id": spans["insured_id"].array, "insured2_id": None, **described})
    chosen_on = dates if which == "current" else across_group(np.minimum, dates, life)
    policy = spans["policy"].to_numpy()
    faults = Faults(inputs.book.policy_index[policy])
    reports = choose_reports(
        inputs.book, inputs.mortality, ModelPoints.marks(policy, chosen_on), single, faults
    )
    sound = faults.sound
    if not (used := (reports["weight"].to_numpy() > 0) & sound[reports["point"].to_numpy()]).all():
        reports = reports[used].reset_index(drop=True)
    span = reports["point"].to_numpy()
    elapsed = years_between(days(reports["report_date"]), dates[span])
    return reports.assign(point=np.cumsum(sound)[span] - 1, elapsed_years=elapsed), faults


def _periods(spans: pd.DataFrame, everyone: pd.DataFrame, reports: pd.DataFrame) -> pd.DataFrame:
    life, start = Table.of(everyone).take(spans["life"].to_numpy()), days(spans["date"])
    point = reports["point"].to_numpy()
    newest = across_group(np.maximum, days(reports["report_date"]), point)[opens_group(point)]

    def since(dates: object) -> Floats:
        return np.asarray((start - days(dates)) / np.timedelta64(1, "D"), np.float64)

    return pd.DataFrame(
        {
            "life": np.cumsum(opens_group(life.rows)) - 1,
            "policy": spans["policy"].to_numpy(),
            "face": spans["face"].to_numpy(),
            "days": -since(spans["end"]),
            "died": days(spans["end"]) == days(life["death"]),
            "day": since("1970-01-01"),
            "days_old": since(life["birth_date"]),
            "days_underwritten": since(life["first_report"]),
            "days_reported": since(newest),
            "days_settled": np.maximum(since(life["settled"]), 0),
        }
    )


def _lives(spans: pd.DataFrame, everyone: pd.DataFrame, reports: pd.DataFrame) -> pd.DataFrame:
    first = np.flatnonzero(opens_group(spans["life"].to_numpy()))
    life, at_entry = Table.of(everyone).take(spans["life"].to_numpy()[first]), entry_reports(reports, first)
    point, months, weight = (reports[name].to_numpy() for name in ("point", "remaining_months", "weight"))
    return pd.DataFrame(
        {
            "insured_id": everyone.index[life.rows],
            "settled": ~np.isnat(life["settled"]),
            "male": life["sex"] == "M",
            "smoker": is_true(everyone["smoker"])[life.rows],
            "age": years_between(days(life["birth_date"]), days(life["first_report"])),
            "report_year": 1970 + days(life["first_report"]).astype(np.int64) / DAYS_A_YEAR,
            "underwriter": at_entry["underwriter"].array,
            "impairment": at_entry["impairment"].array,
            "le_months": np.bincount(point, months * weight)[first],
        }
    )


def _population(everyone: pd.DataFrame, died: Bools) -> pd.DataFrame:
    counts = everyone.assign(lives=1, deaths_on_file=everyone["death"].notna(), deaths_counted=died)
    groups = counts.groupby(["group", "left_out"], dropna=False)[
        ["lives", "deaths_on_file", "deaths_counted"]
    ]
    return (
        groups.sum().reset_index().sort_values(["left_out", "group"], na_position="first", ignore_index=True)
    )


def _nobody(everyone: pd.DataFrame) -> NoEstimateError:
    reasons = everyone.groupby(["group", "left_out"]).size().reset_index().itertuples(index=False)
    found = "; ".join(f"{lives:,} {group} ({why})" for group, why, lives in reasons) or "none"
    return NoEstimateError(
        f"No life has been under observation yet. Lives on file: {found}. "
        "Check the date, and which funds and lives were asked for."
    )


def _notes(everyone: pd.DataFrame, died: Bools, faults: Faults) -> Iterator[str]:
    counted, dead = pd.isna(texts(everyone["left_out"])), ~np.isnat(days(everyone["death"]))
    if outside := int((counted & dead & ~died).sum()):
        yield f"Deaths not counted, as they fell outside observation (after a sale or lapse): {outside:,}."
    if ignored := int((~counted & dead & (texts(everyone["group"]) != HELD)).sum()):
        yield f"Deaths on file among lives that are not under observation, such as comparables: {ignored:,}."
    if joint := int((counted & everyone["joint"].to_numpy()).sum()):
        yield (
            f"Lives on second-to-die policies: {joint:,}. Each has half the face, and a first death is "
            "taken to be reported although it pays nothing."
        )
    if assumed := int((counted & pd.isna(everyone["smoker"].array)).sum()):
        yield f"Lives taken to be non-smokers for want of a smoking status: {assumed:,}."
    if problems := faults.problems:
        yield (
            f"Periods left out because an LE report in force cannot be used: {len(faults.by_point):,}. "
            f"The first is {problems[0]}"
        )


class _Tally(NamedTuple):
    """Actual and expected deaths by life, within its LE curve and beyond it."""

    deaths: Floats
    expected: Floats
    deaths_beyond: Floats
    expected_beyond: Floats


def _tally(exposure: Exposure) -> _Tally:
    within, died, expected, life = within_curve(exposure), exposure.died, exposure.expected, exposure.life
    months = died & within, expected * within, died & ~within, expected * ~within
    return _Tally._make(np.bincount(life - life[0], each) for each in months)


def _warnings(tally: _Tally, groups: np.ndarray) -> Iterator[str]:
    if beyond := int((tally.expected_beyond > 0).sum()):
        yield (
            f"Lives that reached a point where their LE makes death all but certain: {beyond:,}. Those "
            f"months hold {tally.expected_beyond.sum():,.1f} expected deaths and "
            f"{tally.deaths_beyond.sum():,.0f} actual, and are left out of the fitted models. "
            "Import newer LE reports."
        )
    for name in sorted(set(groups)):
        deaths, implied = tally.deaths[groups == name].sum(), tally.expected[groups == name].sum()
        if deaths < _SUSPECT_RATIO * implied and special.pdtr(deaths, implied) < 0.001:
            yield (
                f"Only {deaths:,.0f} deaths are on file against {implied:,.1f} expected in the group "
                f"'{name}'. Check that their deaths are being imported before relying on this study."
            )
