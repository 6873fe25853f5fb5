"""What a premium that falls due later costs today: the chance that it is paid, discounted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.kinds import LE_REPORTS
from valuation.book.records import Book, Records
from valuation.dates import month_of
from valuation.errors import Problem
from valuation.pricer.lives import choose_reports, insured_lives
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.projection import project

USUAL_RATE = 0.12


@dataclass(frozen=True, eq=False)
class Weights:
    """One policy's adjusted survival by month of the projection, and its discount rate."""

    survival: Floats
    rate: float
    underwritten: bool  # every insured has an LE report
    rate_assumed: bool

    def on(self, due: Dates, date: Dates) -> Floats:
        """S_m (1 + rate)^(-m/12), where month 0 holds the day after `date`."""
        month = month_of(due) - month_of(date + 1)
        alive = np.append(self.survival, 0)[np.minimum(month, len(self.survival))]
        return np.asarray(alive * (1 + self.rate) ** (-month / 12))

    def notes(self) -> list[str]:
        notes = [f"premiums are discounted at an assumed {self.rate:.0%}"] * self.rate_assumed
        if not self.underwritten:
            notes.append(
                "an insured has no LE report, so standard mortality is used and nothing is paid ahead"
            )
        return notes


@dataclass(frozen=True, eq=False)
class Discounting:
    """The basis's mortality, and discount rates by policy. One with no rate takes `USUAL_RATE`."""

    inputs: Inputs
    rates: Mapping[str, float] = field(default_factory=dict)

    def weights(
        self, policy_ids: Sequence[str], date: Dates
    ) -> tuple[dict[str, Weights], dict[str, list[Problem]]]:
        """By policy id: the weights, and why any policy has no survival curve."""
        book = self.inputs.book.known_at(date)
        points = ModelPoints.marks(book.policy_rows(policy_ids), date)
        policies = book.policies.rows.take(points.policy).reset_index(drop=True)
        lives = insured_lives(policies)
        unreported = lives[~lives["insured_id"].isin(book.le_reports.rows["insured_id"])]
        inputs = replace(self.inputs, book=_with_standard_reports(book, unreported["insured_id"], date))
        # The projection's own faults include having no premium schedule, which is what is being sought.
        faults, projection = Faults(policy_ids), project(inputs, points)
        choose_reports(inputs.book, inputs.mortality, points, policies, faults)
        found: dict[str, Weights] = {}
        problems = {policy_ids[row]: own for row, own in faults.by_point.items()}
        if not len(rows := np.flatnonzero(faults.sound)):
            return found, problems
        premiums = projection.premiums.by_month(rows)
        face = projection.facts["priced_face"].to_numpy()[rows]
        curves = projection.curves(rows, premiums.total(premiums.month < 12) / face)
        for row, survival in zip(rows.tolist(), curves.blend(curves.adjusted), strict=True):
            rate = self.rates.get(policy_ids[row], np.nan)
            assumed, underwritten = bool(np.isnan(rate)), row not in unreported["point"].to_numpy()
            found[policy_ids[row]] = Weights(survival, USUAL_RATE if assumed else rate, underwritten, assumed)
        return found, problems


def _with_standard_reports(book: Book, insured_ids: "pd.Series[str]", date: Dates) -> Book:
    standard = pd.DataFrame({"insured_id": insured_ids.unique()})
    standard = standard.assign(underwriter="standard", report_date=date[()], multiplier=1.0)
    rows = pd.concat([book.le_reports.rows, Records.of(LE_REPORTS, standard).rows])
    return replace(book, le_reports=Records.of(LE_REPORTS, rows))
