"""The lives under observation as exposure, with an account of every life that is not in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Bools, Floats, Ints
from valuation.book.inputs import Inputs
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

Reports = Literal["current", "first"]

_BLOCK = 2048
_SUSPECT_RATIO = 0.25


@dataclass(frozen=True, eq=False)
class Cohort:
    """`reports` has the solved LE reports that shape each period (`point`), in period order.

    `population` accounts for every life on file: group, left_out (why, or NaN), lives, deaths_on_file,
    deaths_counted. `notes` are the assumptions made and the warnings.
    """

    exposure: Exposure
    reports: pd.DataFrame
    population: pd.DataFrame
    notes: list[str]

    def parts(self) -> Iterator[tuple[Exposure, pd.DataFrame]]:
        """Each part of the exposure with its own reports, whose `point` counts from its first period."""
        for part in self.exposure.parts():
            point = self.reports["point"] - part.periods.index[0]
            yield part, self.reports.assign(point=point)[point.between(0, len(part.periods) - 1)]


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
    spans = spans[faults.sound].reset_index(drop=True)
    unusable = everyone["left_out"].isna() & ~everyone.index.isin(spans["insured_id"])
    everyone = everyone.assign(left_out=everyone["left_out"].mask(unusable, "its LE reports cannot be used"))
    if spans.empty:
        raise _nobody(everyone)
    periods = _periods(spans, everyone, reports)
    hazard = np.zeros(months_in(periods["days"].to_numpy()).sum())
    for block in report_months(reports, periods, inputs.mortality):
        block.add_to(hazard, 12 * block.hazard)
    exposure = Exposure(_lives(spans, everyone, reports), periods, hazard)
    died = everyone.index.isin(spans.loc[periods["died"], "insured_id"])
    population = _population(everyone, died)
    tally = pd.concat(map(_tally, exposure.parts()))
    notes = [*_notes(everyone, died, faults), *_warnings(tally, everyone.loc[exposure.lives["insured_id"]])]
    return Cohort(exposure, reports, population, notes)


def entry_reports(reports: pd.DataFrame, first_periods: Ints) -> pd.DataFrame:
    """The newest report in force in each of these periods."""
    newest = reports[reports["point"].isin(first_periods)].sort_values(
        ["point", "report_date"], kind="stable"
    )
    return newest.drop_duplicates("point", keep="last")


def _spans(book: Book, observation: Observation, which: Reports) -> pd.DataFrame:
    """Each life once, however many policies: cut where a stake opens or closes, or a report arrives."""
    stakes = observation.stakes
    changes = [
        stakes.assign(date=stakes["start"], open=1),
        stakes.assign(date=stakes["end"], open=-1, face=-stakes["face"]),
    ]
    if which == "current":
        reports = book.le_reports.rows[book.le_reports.rows["insured_id"].isin(stakes["insured_id"])]
        changes.append(reports[["insured_id"]].assign(date=reports["report_date"], open=0, face=0.0))
    steps = pd.concat(changes).groupby(["insured_id", "date"])[["open", "face"]].sum()
    spans = steps.groupby("insured_id").cumsum().reset_index()
    spans = spans.assign(end=spans["date"].shift(-1), face=spans["face"].round(2))[spans["open"] > 0]
    policy = stakes.drop_duplicates("insured_id").set_index("insured_id")["policy"]
    return spans.assign(policy=policy.reindex(spans["insured_id"]).to_numpy()).reset_index(drop=True)


def _reports(
    inputs: Inputs, spans: pd.DataFrame, everyone: pd.DataFrame, which: Reports
) -> tuple[pd.DataFrame, Faults]:
    """The valuation's own choice of reports, for each span as if it were a single-life policy."""
    single = everyone.loc[spans["insured_id"], ["sex", "smoker", "birth_date"]].reset_index()
    single = single.join(single.iloc[:0].rename(columns=lambda name: f"{name}2".replace("_id2", "2_id")))
    chosen_on = spans["date"] if which == "current" else spans.groupby("insured_id")["date"].transform("min")
    policy = spans["policy"].to_numpy()
    faults = Faults(inputs.book.policy_index[policy])
    reports = choose_reports(
        inputs.book, inputs.mortality, ModelPoints.marks(policy, chosen_on), single, faults
    )
    sound = faults.sound
    reports = reports[(reports["weight"] > 0) & sound[reports["point"]]].reset_index(drop=True)
    span = reports["point"].to_numpy()
    elapsed = years_between(days(reports["report_date"]), days(spans["date"])[span])
    return reports.assign(point=np.cumsum(sound)[span] - 1, elapsed_years=elapsed), faults


def _periods(spans: pd.DataFrame, everyone: pd.DataFrame, reports: pd.DataFrame) -> pd.DataFrame:
    life, start = everyone.loc[spans["insured_id"]], days(spans["date"])

    def since(dates: object) -> Floats:
        return np.asarray((start - days(dates)) / np.timedelta64(1, "D"), np.float64)

    return pd.DataFrame(
        {
            "life": pd.factorize(spans["insured_id"])[0],
            "policy": spans["policy"],
            "face": spans["face"],
            "days": -since(spans["end"]),
            "died": days(spans["end"]) == days(life["death"]),
            "day": since("1970-01-01"),
            "days_old": since(life["birth_date"]),
            "days_underwritten": since(life["first_report"]),
            "days_reported": since(reports.groupby("point")["report_date"].max()),
            "days_settled": np.maximum(since(life["settled"]), 0),
        }
    )


def _lives(spans: pd.DataFrame, everyone: pd.DataFrame, reports: pd.DataFrame) -> pd.DataFrame:
    first = spans.drop_duplicates("insured_id")
    life, at_entry = everyone.loc[first["insured_id"]], entry_reports(reports, first.index.to_numpy())
    le_months = (reports["remaining_months"] * reports["weight"]).groupby(reports["point"]).sum()
    return pd.DataFrame(
        {
            "insured_id": first["insured_id"].array,
            "settled": life["settled"].notna().to_numpy(),
            "male": (life["sex"] == "M").to_numpy(),
            "smoker": is_true(life["smoker"]),
            "age": years_between(days(life["birth_date"]), days(life["first_report"])),
            "report_year": 1970 + days(life["first_report"]).astype(np.int64) / DAYS_A_YEAR,
            "underwriter": at_entry["underwriter"].array,
            "impairment": at_entry["impairment"].array,
            "le_months": le_months.to_numpy()[first.index],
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
    counted = everyone["left_out"].isna()
    if outside := int((counted & everyone["death"].notna() & ~died).sum()):
        yield f"Deaths not counted, as they fell outside observation (after a sale or lapse): {outside:,}."
    if ignored := int((~counted & everyone["death"].notna() & (everyone["group"] != HELD)).sum()):
        yield f"Deaths on file among lives that are not under observation, such as comparables: {ignored:,}."
    if joint := int((counted & everyone["joint"]).sum()):
        yield (
            f"Lives on second-to-die policies: {joint:,}. Each has half the face, and a first death is "
            "taken to be reported although it pays nothing."
        )
    if assumed := int((counted & everyone["smoker"].isna()).sum()):
        yield f"Lives taken to be non-smokers for want of a smoking status: {assumed:,}."
    if problems := faults.problems:
        yield (
            f"Periods left out because an LE report in force cannot be used: {len(faults.by_point):,}. "
            f"The first is {problems[0]}"
        )


def _tally(exposure: Exposure) -> pd.DataFrame:
    """Actual and expected deaths by life, within its LE curve and beyond it."""
    within, died, expected = within_curve(exposure), exposure.died, exposure.expected
    months = {
        "deaths": died & within,
        "expected": expected * within,
        "deaths_beyond": died & ~within,
        "expected_beyond": expected * ~within,
    }
    sums = pd.DataFrame({name: np.bincount(exposure.period, values) for name, values in months.items()})
    return sums.groupby(exposure.periods["life"].to_numpy()).sum()


def _warnings(tally: pd.DataFrame, lives: pd.DataFrame) -> Iterator[str]:
    if beyond := int((tally["expected_beyond"] > 0).sum()):
        yield (
            f"Lives that reached a point where their LE makes death all but certain: {beyond:,}. Those "
            f"months hold {tally['expected_beyond'].sum():,.1f} expected deaths and "
            f"{tally['deaths_beyond'].sum():,.0f} actual, and are left out of the fitted models. "
            "Import newer LE reports."
        )
    sums = tally[["deaths", "expected"]].groupby(lives["group"].to_numpy()).sum()
    for name, deaths, implied in sums.itertuples():
        if deaths < _SUSPECT_RATIO * implied and special.pdtr(deaths, implied) < 0.001:
            yield (
                f"Only {deaths:,.0f} deaths are on file against {implied:,.1f} expected in the group "
                f"'{name}'. Check that their deaths are being imported before relying on this study."
            )
