"""A book gives the same marks in every layout."""

import datetime as dt

import pandas as pd
import pytest

from tests.importing.books import FUND, Clean, payments, read, small_book
from tests.importing.layouts import LAYOUTS
from valuation.book.inputs import Inputs
from valuation.book.kinds import LE_REPORTS, POLICIES
from valuation.fund.valuing import value_fund


def marks(book):
    valuation = value_fund(Inputs.of(book), FUND, dt.date(2025, 12, 31))
    return dict(zip(valuation.held.index, valuation.fair_values, strict=True))


def rewritten(clean, layout, folder):
    return read(folder, **LAYOUTS[layout](clean, folder) or {}).book


@pytest.fixture(scope="module")
def worked_marks(worked_case):
    found = marks(read(worked_case / "book").book)
    expected = pd.read_csv(worked_case / "expected" / "marks_default.csv")
    assert found == pytest.approx(
        dict(zip(expected["policy_id"], expected["fair_value"], strict=True)), abs=1
    )
    return found


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_worked_case_has_the_same_marks(layout, worked_case, worked_marks, tmp_path):
    book = rewritten(Clean.read(worked_case / "book"), layout, tmp_path)
    assert marks(book) == pytest.approx(worked_marks, abs=0.011)


def pricing_inputs(book):
    """What a mark depends on, without the ids that a layout may make up."""
    trades = book.transactions.rows.merge(book.policies.rows, on="policy_id")
    own = trades[trades["buyer"] == FUND]
    reports = own[["insured_id"]].merge(book.le_reports.rows)
    frames = (
        trades[["trade_date", "price", "market", "le_months", "buyer", "sex", "smoker", "face_amount"]],
        own[list(POLICIES.columns)].drop(columns="issue_date"),
        reports[list(LE_REPORTS.columns)],
    )
    premiums = sorted((policy.removeprefix("T"), *rest) for policy, *rest in payments(book))
    return [*(sorted(frame.to_csv(index=False).splitlines()) for frame in frames), premiums]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    small_book().write(folder)
    return pricing_inputs(read(folder).book)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_small_book_has_the_same_records(layout, small, tmp_path):
    assert pricing_inputs(rewritten(small_book(), layout, tmp_path)) == small
