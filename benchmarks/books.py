"""Synthetic books for the benchmarks: rising premiums, aged LE reports and adverse selection.

`python -m benchmarks.books POLICIES DB` stores one, to profile on. Given a folder in place of
NAME.db, it writes the files to import.
"""

import datetime as dt
import shutil
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from tests.generators.storing import store
from valuation.arrays import Floats, Ints
from valuation.book.inputs import Inputs
from valuation.book.kinds import POLICIES
from valuation.book.records import DATED_BY, Book, Records
from valuation.dates import days, years_between
from valuation.fund.holdings import holdings
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import project
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import synthetic_fund
from valuation.synthetic.showcase import FUND, LAST


def store_fund(policies: int, db: Path) -> None:
    store(synthetic_fund(policies).book, db)


def write_fund(policies: int, folder: Path) -> None:
    with tempfile.TemporaryDirectory() as demo:
        write_files(synthetic_fund(policies), Path(demo))
        shutil.move(Path(demo, "files"), folder)


def statements(book: Book, date: dt.date) -> Book:
    """The held policies again, with a newer surrender value. Those that accrue from that date are spared."""
    policies, held = book.policies.rows, holdings(Inputs.of(book), FUND, date).held.index
    level = policies[["return_of_premium", "loan_balance"]].isna().all(axis=1)
    own = policies[policies["policy_id"].isin(held) & level]
    stated = own.assign(values_date=date, cash_surrender_value=float(date.toordinal() % 1000))
    return Book.of(policies=Records.of(POLICIES, stated))


def news(book: Book, after: dt.date | None, until: dt.date) -> Book:
    """What a manager would import at `until`, having last done so at `after`."""
    fresh = book.known_at(until)
    if after is not None:
        for name, column in DATED_BY.items():
            records = getattr(fresh, name)
            fresh = replace(fresh, **{name: records.where(days(records.rows[column]) > days(after))})
    traded = fresh.transactions.rows["policy_id"]
    undated = {name: getattr(book, name) for name in ("policies", "benefits")}
    return replace(
        fresh, **{name: each.where(each.rows["policy_id"].isin(traded)) for name, each in undated.items()}
    )


@dataclass(frozen=True, eq=False)
class PlainPolicies:
    """Single lives with one mean LE each and cover for life: what every peer can price. A row a policy."""

    inputs: Inputs  # the same policies as a book
    risk_class: Ints
    age: Ints  # at the report
    year: Ints
    le_months: Floats
    years_reported: Floats
    years_settled: Floats
    face_amount: Floats
    premiums: Floats  # by month
    rate: Floats

    @classmethod
    def of(cls, count: int) -> Self:
        inputs = _plain_book(count)
        projection = project(inputs, ModelPoints.marks(np.arange(count), LAST))
        reports = projection.reports
        premiums = np.zeros((count, 12 * (122 - reports["table_age"].min())))
        paid = projection.premiums.by_month(np.arange(count))
        month = paid.month
        np.add.at(premiums, (paid.policy_index, month), paid.amount)
        return cls(
            inputs=inputs,
            risk_class=reports["risk_class"].to_numpy(),
            age=reports["table_age"].to_numpy(),
            year=reports["year"].to_numpy(),
            le_months=reports["le_months"].to_numpy(),
            years_reported=reports["elapsed_years"].to_numpy(),
            years_settled=years_between(projection.contracts.settled, LAST),
            face_amount=projection.contracts.column("face_amount"),
            premiums=premiums,
            rate=np.random.default_rng(0).uniform(0.08, 0.25, count),
        )


def _plain_book(count: int) -> Inputs:
    book = synthetic_fund(count * 5 // 4).book
    policies, reports = book.policies.rows, book.le_reports.rows
    features = ["insured2_id", "maturity_date", "loan_balance", "retained_benefit", "maturity_benefit"]
    plain = (
        policies["policy_id"].isin(holdings(Inputs.of(book), FUND, LAST).held.index)
        & policies[[*features, "return_of_premium", "servicing_fee"]].isna().all(axis=1)
        & ~policies["policy_id"].isin(book.benefits.rows["policy_id"])
    )
    one_each = book.le_reports.where(reports["underwriter"] == "Underwriter A")
    # The engine solves like reports once, so a fraction of a month makes them all differ.
    months = one_each.rows["le_months"] + np.random.default_rng(1).uniform(-0.5, 0.5, len(one_each.rows))
    return Inputs.of(
        replace(
            book,
            policies=Records.of(POLICIES, policies[plain].head(count).assign(maturity_age=np.nan)),
            le_reports=replace(one_each, rows=one_each.rows.assign(le_months=months)),
        )
    )


if __name__ == "__main__":
    target = Path(sys.argv[2])
    (store_fund if target.suffix else write_fund)(int(sys.argv[1]), target)
