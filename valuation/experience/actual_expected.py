"""Actual against expected deaths on a book, and the section that each monthly run stores."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.book.in_force import death_events, deaths
from valuation.book.inputs import Inputs
from valuation.book.lookup import Earliest
from valuation.book.records import Book
from valuation.dates import DAYS_A_YEAR, days
from valuation.experience.cohort import Cohort, ReportMonths, gather, report_months
from valuation.experience.estimators.actual_expected import Expectations, actual_to_expected
from valuation.experience.estimators.credibility import WeightedTerms, credibility
from valuation.experience.estimators.delays import ASSUMED_MONTHS, MIN_DELAYS, Delays
from valuation.experience.estimators.estimates import CONFIDENCE, NoEstimateError
from valuation.experience.estimators.exposure import DAYS_A_MONTH, Exposure
from valuation.experience.estimators.findings import CAVEATS, conclusion, proportional_effect
from valuation.experience.estimators.regressions import within_curve
from valuation.experience.figures import Experience, ExperienceRow, NoEstimate, SelectionFound
from valuation.experience.observation import HELD, observe
from valuation.figures import Figures
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.premiums import premiums_between
from valuation.selection.models import FLAGS, Sellers, adjust

_PLACES = 6  # stored, with whole dollars: a run must verify on a machine whose last bits differ
_LEAST_SEEN = 0.01  # keeps the logarithm of the last days' hazard finite


@dataclass(frozen=True, eq=False)
class Reporting:
    """How late deaths arrive, and the last day on which the file could have heard of one."""

    delays: Delays
    until: np.datetime64

    def unseen_days(self, exposure: Exposure) -> Floats:
        return self.delays.unseen_days(self.until.astype(np.int64) - exposure.start("day"), exposure.days)

    def as_reported(self, exposure: Exposure) -> Exposure:
        """With the hazard of a death that is on file by now, or late reports would pass for selection."""
        seen = np.concatenate([1 - self.unseen_days(part) / part.days for part in exposure.parts()])
        hazard = np.where(
            within_curve(exposure), exposure.hazard * np.maximum(seen, _LEAST_SEEN), exposure.hazard
        )
        return replace(exposure, hazard=hazard)

    def __str__(self) -> str:
        never = f", and {self.delays.never:.1%} never are" if self.delays.never else ""
        return (
            f"Deaths are reported {self.delays.mean_months:.1f} months late on average ({self.delays.source})"
            f"{never}. The file is taken to hold those reported by {self.until}."
        )


def reporting(
    book: Book, cohort: Cohort, date: Any, lag_months: float | None = None, never: float = 0.0
) -> Reporting:
    lives, (insured, rows) = cohort.exposure.lives["insured_id"], death_events(book)
    died = deaths(book).of(lives)
    reported = Earliest(insured, days(book.events.rows["reported_date"])[rows]).of(lives)[~np.isnat(died)]
    died = died[~np.isnat(died)]
    until = np.append(np.fmax(died, reported), days(date)).max()
    dated = reported >= died
    if lag_months is not None:
        return Reporting(Delays.assumed(lag_months, "as given", never), until)
    if dated.sum() < MIN_DELAYS:
        source = f"assumed, as fewer than {MIN_DELAYS} deaths have a reported_date"
        return Reporting(Delays.assumed(ASSUMED_MONTHS, source, never), until)
    delay, window = ((end - died)[dated].astype(np.int64) for end in (reported, until))
    return Reporting(Delays.estimated(delay, window, never), until)


def actual_against_expected(
    inputs: Inputs, cohort: Cohort, late: Reporting
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on where the basis's selection model had to give way."""
    premium_rate, notes = _premium_rates(inputs, cohort.exposure.periods)
    flagged: set[str] = set()
    table = actual_to_expected(
        _expectations(inputs, part, reports, premium_rate[part.periods.index], late, flagged)
        for part, reports in cohort.parts()
    )
    return table, notes + [f"On the basis, for some lives: {FLAGS[code]}" for code in sorted(flagged)]


def _expectations(
    inputs: Inputs,
    exposure: Exposure,
    reports: pd.DataFrame,
    premium_rate: Floats,
    late: Reporting,
    flagged: set[str],
) -> Expectations:
    """Adds to `flagged` each flag that the selection model raises."""
    lived, unseen = exposure.days, late.unseen_days(exposure)
    on_basis, expected = np.zeros(len(lived)), []
    for block in report_months(reports, exposure.periods, inputs.mortality):
        adjusted, flags = _adjusted(inputs, block, exposure.periods, premium_rate)
        block.add_to(on_basis, adjusted)
        flagged |= flags
        bases = (block.hazard, lived), (block.hazard, unseen), (adjusted, lived)
        expected.append([_deaths(block, *each) for each in bases])
    opinions = pd.DataFrame(
        {
            **{name: reports[name].array for name in ("underwriter", "weight")},
            "period": reports["point"].array,
            **dict(zip(("expected", "unseen", "basis_expected"), np.hstack(expected), strict=True)),
        }
    )
    unseen_deaths = exposure.hazard * unseen / DAYS_A_YEAR
    return Expectations(exposure, unseen_deaths, on_basis * lived / DAYS_A_MONTH, opinions)


def experience_figures(inputs: Inputs, fund: str, date: Any) -> Experience:
    """The run's `experience` section. Where the data are too thin, a `reason` takes the figures' place."""
    inputs = inputs.known_at(date)
    section = partial(Experience, confidence=CONFIDENCE, model=inputs.basis.adverse_selection.model)
    held = observe(inputs.book, date, [fund], "held")
    try:
        cohort = gather(inputs, held)
    except NoEstimateError:
        reason = "None of the fund's lives has yet been under observation for a day with an LE report."
        return section(reason=reason, rows=[], notes=[], selection=NoEstimate(reason=reason))
    late = reporting(inputs.book, cohort, date)
    table, notes = actual_against_expected(inputs, cohort, late)
    followed = observe(inputs.book, date, [fund], "followed")
    compared = gather(inputs, followed) if len(followed.stakes) > len(held.stakes) else cohort
    if unseen := (held.lives["group"] == HELD).sum() - len(cohort.exposure.lives):
        notes.append(f"Lives of the fund with no exposure yet, or no usable LE report: {unseen:,}.")
    by_face = (table["measure"] == "face").to_numpy()
    for name in ("actual", "expected", "unreported", "basis_expected"):
        table[name] = np.where(by_face, table[name].to_numpy().round(), table[name].to_numpy())
    return section(
        reason=None,
        rows=ExperienceRow.each_row(table.round(_PLACES)),
        notes=[str(late), *cohort.notes, *notes],
        selection=_selection(
            (late if compared is cohort else reporting(inputs.book, compared, date)).as_reported(
                compared.exposure
            ),
            [note for note in compared.notes if note not in cohort.notes],
        ),
    )


def _selection(exposure: Exposure, notes: list[str]) -> SelectionFound | NoEstimate:
    try:
        effect, declined = proportional_effect(exposure)
    except NoEstimateError as error:
        return NoEstimate(reason=str(error))
    settled = exposure.lives["settled"]
    return SelectionFound.taken_from(
        _rounded(effect.figures()),
        reason=None,
        settled_lives=int(settled.sum()),
        unsettled_lives=int((~settled).sum()),
        conclusion=conclusion(effect),
        caveat=" ".join([*declined.values(), CAVEATS[effect.method], *notes]),
        weighted=_rounded(WeightedTerms("proportional", effect, credibility(effect)).figures()),
    )


def _rounded(figures: Figures) -> Figures:
    return figures.replace(**{name: np.round(x, _PLACES) for name, x in figures if isinstance(x, float)})


def _deaths(block: ReportMonths, monthly: Floats, days_lived: Floats) -> Floats:
    """Each report's weighted expected deaths over these days of each month."""
    months = np.zeros(monthly.shape)
    months[block.lived] = days_lived[block.rows] / DAYS_A_MONTH
    return np.asarray((monthly * months).sum(axis=1) * block.reports["weight"].to_numpy())


def _adjusted(
    inputs: Inputs, block: ReportMonths, periods: pd.DataFrame, premium_rate: Floats
) -> tuple[Floats, set[str]]:
    """The basis's hazards for the settled; the unsettled keep theirs."""
    period = block.reports["point"].to_numpy()
    years_settled = periods["days_settled"].to_numpy()[period] / DAYS_A_YEAR
    settled = ~np.isnan(years_settled)
    if not settled.any():
        return block.hazard, set()
    sellers = Sellers(
        years_settled=years_settled[settled],
        years_reported=block.reports["elapsed_years"].to_numpy()[settled],
        age=periods["days_old"].to_numpy()[period[settled]] / DAYS_A_YEAR,
        underwriter=block.reports["underwriter"].to_numpy()[settled],
        annual_hazard=block.annual[settled],
        premium_rate=premium_rate[period[settled]],
    )
    selected = adjust(block.hazard[settled], sellers, inputs.basis.adverse_selection)
    hazard = block.hazard.copy()
    hazard[settled] = selected.hazard
    return hazard, {code for code, raised in selected.flags.items() if raised.any()}


def _premium_rates(inputs: Inputs, periods: pd.DataFrame) -> tuple[Floats, list[str]]:
    """Each period's next year of premiums over face, which only the equilibrium model reads."""
    if inputs.basis.adverse_selection.model != "equilibrium":
        return np.zeros(len(periods)), []
    book, policy = inputs.book, periods["policy"].to_numpy()
    start = periods["day"].to_numpy(np.int64).astype("datetime64[D]")
    faults = Faults(book.policy_index[policy])
    due = premiums_between(inputs, ModelPoints.marks(policy, start + 365), start, faults)
    unknown = periods.loc[~faults.sound & periods["days_settled"].notna(), "life"].nunique()
    note = f"Lives for which the equilibrium model saw only part of the past premiums: {unknown:,}."
    return due / book.policies.rows["face_amount"].to_numpy()[policy], [note] if unknown else []
