"""The studies of a book's own deaths: experience, selection, the winner's curse and a basis to adopt."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.dates import DAYS_A_YEAR, days
from valuation.experience.actual_expected import Reporting, actual_against_expected, reporting
from valuation.experience.cohort import Cohort, Reports, entry_reports, gather
from valuation.experience.estimators.credibility import Model, WeightedTerms, credibility
from valuation.experience.estimators.estimates import NoEstimateError
from valuation.experience.estimators.exposure import Exposure
from valuation.experience.estimators.findings import CAVEATS, proportional_effect
from valuation.experience.estimators.regressions import additive_effect
from valuation.experience.estimators.winners_curse import FirstReports, Shopping, shopping_experiment
from valuation.experience.observation import Scope, observe, own_funds
from valuation.fund.holdings import require_fund
from valuation.pricer.contracts import settlement_date
from valuation.selection.settings import SelectionSettings


@dataclass(frozen=True)
class StudyDesign:
    """Which lives a study follows, against which LEs, and how their deaths reach the file."""

    funds: tuple[str, ...] = ()  # by default, every buyer that seems to be ours
    lives: Scope = "followed"
    reports: Reports = "current"
    lag_months: float | None = None  # by default, estimated from the reported dates
    never_reported: float = 0.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The lives that a design finds on file at a date."""

    inputs: Inputs
    date: dt.date
    funds: tuple[str, ...]
    cohort: Cohort
    late: Reporting

    @classmethod
    def of(
        cls, inputs: Inputs, date: dt.date, design: StudyDesign, funds_with_runs: tuple[str, ...] = ()
    ) -> Self:
        for fund in design.funds:
            require_fund(inputs.book, fund)
        funds = tuple(dict.fromkeys(design.funds or own_funds(inputs.book, funds_with_runs)))
        ever_traded = set(inputs.book.transactions.rows["policy_id"])
        inputs = replace(inputs, book=_with_settlement_dates(inputs.book).known_at(date))
        cohort = gather(inputs, observe(inputs.book, date, funds, design.lives, ever_traded), design.reports)
        late = reporting(inputs.book, cohort, date, design.lag_months, design.never_reported)
        return cls(inputs, date, funds, cohort, late)

    @property
    def exposure(self) -> Exposure:
        """What the models are fitted to."""
        return self.late.as_reported(self.cohort.exposure)

    @property
    def notes(self) -> list[str]:
        notes = [str(self.late), *self.cohort.notes]
        if (last := self._last_news) < days(self.date) - 366:
            notes.append(
                f"Nothing on file is dated after {last}, yet lives are taken to be alive until {self.date}. "
                "Check the date, and that recent deaths are imported."
            )
        return notes

    @property
    def _last_news(self) -> Any:
        book = self.inputs.book
        dated = (
            book.events.rows["date"],
            book.transactions.rows["trade_date"],
            book.le_reports.rows["report_date"],
        )
        return days(pd.concat(dated)).max()

    def experience(self) -> tuple[pd.DataFrame, list[str]]:
        return actual_against_expected(self.inputs, self.cohort, self.late)

    def winners_curse(self, trials: int, seed: int, bandwidth_years: float) -> Shopping:
        exposure, mortality = self.exposure, self.inputs.mortality
        first = entry_reports(self.cohort.reports, exposure.periods.drop_duplicates("life").index.to_numpy())
        table_row = (first[name].to_numpy(np.int64) for name in ("risk_class", "table_age", "year"))
        reports = FirstReports(first["k"].to_numpy(), mortality.annual_rates(*table_row), mortality.settings)
        last_day = float(days(self.date).astype(np.int64))
        return shopping_experiment(exposure, reports, last_day, trials, seed, bandwidth_years)

    def weighted_terms(self, model: Model) -> WeightedTerms:
        exposure = self.exposure
        proportional, _ = proportional_effect(exposure)
        own = proportional if model == "proportional" else additive_effect(exposure)
        return WeightedTerms(model, own, credibility(proportional))

    def fragment(self, terms: WeightedTerms) -> str:
        """The terms as a basis table, with the warnings that should travel with them."""
        try:
            SelectionSettings(model=terms.model, intercept=terms.intercept, trend=terms.trend)
        except ValidationError:
            raise NoEstimateError(
                f"The weighted terms ({terms.intercept:.4f}, {terms.trend:.4f}) are too large for a basis. "
                "Check the deaths and LEs on file."
            ) from None
        exempt = self.inputs.basis.adverse_selection.exempt_underwriters
        periods = self.cohort.exposure.periods
        years = (periods["days_settled"] + periods["days"])[periods["died"]].quantile(0.9) / DAYS_A_YEAR
        remarks = [
            f"From the deaths on file to {self.date}. Keep the [mortality] settings that the study used.",
            f"Nine deaths in ten came within {years:.1f} years of settlement: the trend is weak beyond.",
            CAVEATS[terms.own.method],
        ]
        if terms.intercept > 0 or terms.trend < 0:
            remarks.append("These terms are not an effect that wears off. The model never raises a hazard.")
        if exempt:
            remarks.append("The fit includes the exempt underwriters' LEs, which dilute it.")
        return terms.fragment(remarks, exempt)


def _with_settlement_dates(book: Book) -> Book:
    """A life first traded after the study's date is on file because it survived, not as an unsettled one."""
    policies = book.policies.rows
    dated = policies.assign(settlement_date=settlement_date(book, policies).astype("datetime64[s]"))
    return replace(book, policies=replace(book.policies, rows=dated))
