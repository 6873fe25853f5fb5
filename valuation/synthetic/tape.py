"""A few policies on offer to the fund, with their asking prices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.kinds import LE_REPORTS, POLICIES
from valuation.book.records import Book, Records
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import project
from valuation.synthetic.market import price_at
from valuation.synthetic.population import Draw, draw_cases
from valuation.synthetic.showcase import LAST, ordinary_terms

_POLICIES = 8
_COLUMNS = [
    "policy_id",
    "insured_id",
    "sex",
    "smoker",
    "birth_date",
    "face_amount",
    "policy_type",
    "issue_date",
    "carrier",
    "carrier_rating",
    "maturity_age",
    "premium_end_age",
    "annual_premium",
    "underwriter",
    "report_date",
    "le_months",
]


def tape_on_offer(draw: Draw, inputs: Inputs) -> pd.DataFrame:
    """A row a policy on offer. Some are asked above the market's price and some below."""
    cases = draw_cases(draw, np.full(_POLICIES, LAST), "X")
    cases = cases.assign(**ordinary_terms(draw, cases))
    tape = cases.assign(
        annual_premium=(1.3 * cases["premium_rate"] * cases["face_amount"]).round(-2),
        underwriter="Underwriter A",
        report_date=LAST - draw.integers(20, 120, _POLICIES),
        le_months=cases["true_le"].round(),
    )[_COLUMNS]
    book = Book.of(
        policies=Records.of(POLICIES, tape),
        le_reports=Records.of(LE_REPORTS, tape),
        curves=inputs.book.curves,
    )
    asked = np.full(_POLICIES, np.nan)
    for block in project(replace(inputs, book=book), ModelPoints.marks(np.arange(_POLICIES), LAST)):
        asked[block.rows] = price_at(block, draw.normal(0, 0.025, len(block.rows)))
    return tape.assign(asking_price=asked.round(-3))
