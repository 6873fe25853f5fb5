"""The subtotals that a run stores, against sums made by hand."""

import pandas as pd

from valuation.closing.figures import Totals
from valuation.closing.results import MOVEMENT_LINES
from valuation.closing.subtotals import subtotals

MARKS = pd.DataFrame(
    [
        ("P1", "A", "stale_le;floored", 100.0, 10.1),
        ("P2", "A", "", 200.0, 20.2),
        ("P3", None, "stale_le", 400.0, 0.0),
    ],
    columns=["policy_id", "carrier", "flags", "face_amount", "fair_value"],
)
# P1 changed level, P3 is held at nothing, and P4 and P5 left.
MOVEMENTS = pd.DataFrame(
    [
        ("month", "P1", 9.0),
        ("month", "P1", 0.0),
        ("month", "P3", 3.0),
        ("month", "P4", 4.0),
        ("month", "P5", 5.0),
        ("ytd", "P6", 6.0),
    ],
    columns=["period", "policy_id", "opening"],
).assign(closing=0.0, **dict.fromkeys(MOVEMENT_LINES, 0.0))
TOTALS = Totals(**dict.fromkeys(Totals.model_fields, 0.0) | {"movements": {}})


def test_each_carrier_and_flag_has_its_sums_and_those_that_left_theirs():
    found = subtotals(MARKS, MOVEMENTS.assign(lapses=[0, 0, -3, -4, 0, -6.0]), TOTALS)
    assert {tuple(each.to_json().values()) for each in found.held} == {
        ("", "", 3, 700, 12, 30.3),
        ("", "stale_le", 2, 500, 12, 10.1),
        ("", "floored", 1, 100, 9, 10.1),
        ("A", "", 2, 300, 9, 30.3),
        ("A", "stale_le", 1, 100, 9, 10.1),
        ("A", "floored", 1, 100, 9, 10.1),
    }
    assert (found.left.policies, found.left.prior_value) == (2, 9)
    assert [(each.policy_id, each.prior_value) for each in found.left.largest] == [("P5", 5), ("P4", 4)]
    assert (found.policies_moved, found.most_moved) == (2, ["P4", "P3"])


def test_a_fund_that_holds_nothing_has_only_those_that_left():
    found = subtotals(MARKS.head(0), MOVEMENTS, TOTALS)
    assert (found.held, found.left.policies, found.left.prior_value) == ([], 4, 21)
    assert subtotals(MARKS.head(0), MOVEMENTS.head(0), TOTALS).left.largest == []
