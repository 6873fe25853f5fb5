"""The policy that a market rate is taken to describe.

The market quotes rates on reported curves, and the published model was fitted on them,
so both already allow for adverse selection. To count it once, such a rate is turned into a price for
this policy, and the fit looks for the spread that gives that price on the basis's own cash flows.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.kinds import POLICIES
from valuation.book.records import Book, Records
from valuation.dates import DAYS_A_YEAR, add_months, days
from valuation.pricer.contracts import settlement_date
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Block, Projection, project
from valuation.pricing.cash_flows import expected_net
from valuation.spread.price_prior import CENTRE_PREMIUM_RATIO, SLOPES

FACE = 1_000_000.0
_OLDEST_EXPECTED_DEATH = 92  # a long LE goes with a younger life
_YEARS_SETTLED = 3  # where no policy on file says


def reference_policies(inputs: Inputs, dates: Dates, le_months: Floats, fresh: Bools) -> Projection:
    """A policy on a male non-smoker for each date and LE, with the central premium ratio.

    A `fresh` one is being settled that day. Any other was settled when the median policy then on file was.
    """
    age = np.clip(_OLDEST_EXPECTED_DEATH - le_months / 12, 40, SLOPES["age"].centre)
    policies = pd.DataFrame(
        {
            "policy_id": [f"reference {row}" for row in range(len(dates))],
            "sex": "M",
            "smoker": False,
            "birth_date": add_months(dates, -12 * age.astype(np.int64)).astype("M8[s]"),
            "face_amount": FACE,
            "policy_type": "universal",
            "settlement_date": np.where(fresh, dates, _median_settlement(inputs.book, dates)).astype("M8[s]"),
            "annual_premium": 12 * CENTRE_PREMIUM_RATIO * FACE / (np.floor(le_months + 0.5) + 1),
        }
    )
    policies["insured_id"] = policies["policy_id"]
    book = Book.of(policies=Records.of(POLICIES, policies), curves=inputs.book.curves)
    points = ModelPoints.trades(np.arange(len(dates)), dates, le_months, np.where(fresh, 0.0, 1.0))
    return project(replace(inputs, book=book), points)


def _median_settlement(book: Book, dates: Dates) -> Dates:
    settled = settlement_date(book, book.policies.rows)
    settled = np.sort(settled[~np.isnat(settled)])
    before = np.searchsorted(settled, dates, side="right")
    median = np.append(settled, np.datetime64("NaT"))[before // 2]
    return days(np.where(before > 0, median, dates - int(_YEARS_SETTLED * DAYS_A_YEAR)))


def as_quoted(block: Block) -> Floats:
    """The expected net cash flows that a quoted rate discounts: those on reported curves."""
    return expected_net(block.reported, block.terms)


def as_fitted(block: Block) -> Floats:
    """Those that the published spreads were fitted to: on reported curves, with no collection lag."""
    return expected_net(block.reported, replace(block.terms, lag_months=0))
