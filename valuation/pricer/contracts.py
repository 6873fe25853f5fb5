"""Each model point's policy terms, as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.in_force import maturity_date, youngest_birth
from valuation.book.inputs import Inputs
from valuation.book.lookup import Earliest, once
from valuation.book.records import Book, Records
from valuation.dates import add_months, days, month_of, years_between
from valuation.errors import Advice
from valuation.mortality.rates import risk_class
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.statements import as_stated
from valuation.table import texts

NEVER = 10**6  # a month that no projection reaches
VALUES_LAST_MONTHS = 12


def is_true(column: "pd.Series[bool]") -> Bools:
    return column.to_numpy(dtype=bool, na_value=False)


def amount(column: "pd.Series[float]") -> Floats:
    """The column with zero for a blank: a feature that a policy does not state, it does not have."""
    values = column.to_numpy(np.float64)
    return np.where(np.isnan(values), 0.0, values)


def settlement_date(book: Book, policies: pd.DataFrame) -> Dates:
    """When the insured first sold: `settlement_date`, else the policy's earliest transaction, else NaT."""
    stated, earliest = days(policies["settlement_date"]), first_trades(book.transactions)
    return days(np.where(np.isnat(stated), earliest.of(policies["policy_id"]), stated))


@once
def first_trades(transactions: Records) -> Earliest:
    """The date of each policy's first transaction."""
    return Earliest(transactions.rows["policy_id"], transactions.rows["trade_date"])


@dataclass(frozen=True, eq=False)
class Contracts:
    """The terms of each model point's policy, as they stood on its date."""

    policies: pd.DataFrame
    date: Dates
    exact: bool  # time runs from `date` by the day, and not by calendar months
    birth_date: Dates
    risk_class: Ints
    first_month: Ints  # the calendar month that is month 0
    maturity: Dates
    cover_months: Floats  # until maturity
    settled: Dates
    loan: Floats  # with interest to the model point's date
    loan_rate: Floats
    floor: Floats
    values_stale: Bools

    @classmethod
    def of(cls, inputs: Inputs, points: ModelPoints) -> Self:
        book, exact = inputs.book, inputs.basis.cash_flows.timing == "exact"
        policies = as_stated(book.policies, points, inputs.edition)
        birth, maturity = youngest_birth(policies), maturity_date(policies)
        second = birth != days(policies["birth_date"])
        female = np.where(second, texts(policies["sex2"]), texts(policies["sex"])) == "F"
        smoker = np.where(second, is_true(policies["smoker2"]), is_true(policies["smoker"]))
        first_month = month_of(points.date + 1)
        values_date = days(policies["values_date"])
        loan_rate = amount(policies["loan_rate"])
        accrued_years = np.nan_to_num(years_between(values_date, points.date))
        loan = amount(policies["loan_balance"]) * (1 + loan_rate) ** accrued_years
        stale = values_date < add_months(points.date, -VALUES_LAST_MONTHS)
        surrender = np.maximum(amount(policies["cash_surrender_value"]) - loan, 0)
        cover = 12 * years_between(points.date, maturity) if exact else month_of(maturity) - first_month
        return cls(
            policies=policies,
            date=points.date,
            exact=exact,
            birth_date=birth,
            risk_class=risk_class(female, smoker),
            first_month=first_month,
            maturity=maturity,
            cover_months=np.where(np.isnat(maturity), NEVER, np.maximum(cover, 0.0)),
            # A policy that has never traded is being settled now.
            settled=days(np.fmin(settlement_date(book, policies), points.date)),
            loan=loan,
            loan_rate=loan_rate,
            floor=np.where(stale, 0.0, surrender),
            values_stale=stale & (surrender > 0),
        )

    def months_to(self, dates: Dates, point: Ints) -> Floats:
        """When these dates fall in their points' projections, in months. Monthly timing gives whole ones."""
        if self.exact:
            return np.maximum(12 * years_between(self.date[point], dates), 0)
        return np.asarray(np.maximum(month_of(dates) - self.first_month[point], 0), np.float64)

    def column(self, name: str) -> Floats:
        return self.policies[name].to_numpy(np.float64)

    def check(self, faults: Faults) -> None:
        policies = self.policies
        faults.add(
            (texts(policies["policy_type"]) == "term") & np.isnat(self.maturity),
            "it is a term policy with no maturity",
            Advice("Give its maturity_date or maturity_age", code="incomplete_terms"),
        )
        second = np.column_stack(
            [pd.notna(policies[name].array) for name in ("insured2_id", "sex2", "birth_date2")]
        )
        faults.add(
            np.asarray(second.any(axis=1) & ~second.all(axis=1)),
            "its second insured is incomplete",
            Advice("Give insured2_id, sex2 and birth_date2, or none of them", code="incomplete_terms"),
        )
        accrues = is_true(policies["return_of_premium"]) | ((self.loan_rate != 0) & (self.loan > 0))
        faults.add(
            accrues & np.isnat(days(policies["values_date"])),
            "its loan interest or returned premiums accrue from an unknown date",
            Advice("Give the values_date of its face amount and loan balance", code="incomplete_terms"),
        )
        faults.add(
            (amount(policies["maturity_benefit"]) > 0) & np.isnat(self.maturity),
            "it has a maturity benefit and no maturity",
            Advice("Give its maturity_date or maturity_age", code="incomplete_terms"),
        )
