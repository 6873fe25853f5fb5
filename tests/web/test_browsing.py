"""Indexed pages of marks against the same selection made in pandas, on both engines."""

import csv
import io
import itertools

import numpy as np
import pandas as pd
import pytest

from tests.store import ledger
from tests.web.sites import OPERATOR
from valuation.book.kinds import typed
from valuation.closing.results import MARK_COLUMNS, Close
from valuation.service.marks import MarkFilter, choices, export_marks, marks_page
from valuation.service.store import browsing

COUNT = 240


@pytest.fixture
def marks(db, monkeypatch):
    """Run 2. Run 1 is there to be left out."""
    monkeypatch.setattr(browsing, "MOST_COUNTED", 30)  # so that both ways of filtering are met
    draw = np.random.default_rng(8)
    frame = pd.DataFrame(
        {
            "policy_id": [f"{'Pq'[n % 2]}{n:03d}" for n in range(COUNT - 2)] + ["=50%_off", "a/../b"],
            "insured_id": [f"L{n:03d}" for n in draw.permutation(COUNT)],
            "carrier": draw.choice(["Carrier A", "Carrier B", "Rare"], COUNT, p=[0.5, 0.45, 0.05]),
            "flags": draw.choice(
                ["", "stale_le", "stale_le;floored", "stale_values"], COUNT, p=[0.5, 0.3, 0.1, 0.1]
            ),
            "fair_value": draw.integers(0, 40, COUNT) * 1000.25,  # with ties
            "le_months": draw.uniform(10, 200, COUNT),
        }
    ).assign(lives=1, level=3, share=1.0, face_amount=1e6)
    plain = ledger.results()
    ledger.run(db)
    ledger.run(db, close=Close(typed(frame, MARK_COLUMNS), plain.movements, plain.figures))
    return frame


def expected(frame, search, carrier, flag, sort, order):
    ids = frame[["policy_id", "insured_id"]].map(str.lower)
    found = ids.map(lambda text: text.startswith(search.lower())).any(axis=1)
    if not found.any():
        found = ids.map(lambda text: search.lower() in text).any(axis=1)
    found &= (frame["carrier"] == carrier) | (not carrier)
    found &= frame["flags"].map(lambda flags: not flag or flag in flags.split(";"))
    rising = frame[found].sort_values(sort, kind="stable")["policy_id"].tolist()
    return rising if order == "asc" else rising[::-1]


def test_every_page_of_every_selection_is_right(db, marks):
    searches = ["", "p", "Q01", "l00", "13", "0", "%", "_", "none"]
    filters = [("", ""), ("Carrier A", ""), ("Rare", ""), ("", "stale_le"), ("Carrier B", "floored")]
    orders = itertools.cycle([("fair_value", "desc"), ("le_months", "asc"), ("fair_value", "asc")])
    for search, (carrier, flag) in itertools.product(searches, filters):
        sort, order = next(orders)
        wanted = {"search": search, "carrier": carrier, "flag": flag, "sort": sort, "order": order}
        right, seen, offset = expected(marks, **wanted), [], 0
        while offset is not None:
            page = marks_page(2, MarkFilter(**wanted, offset=offset, limit=60), by=OPERATOR, db=db)
            assert page.items or not right
            seen, offset = seen + [mark.policy_id for mark in page.items], page.next_offset
        assert seen == right, wanted
        assert page.total == (None if len(right) > 30 and (search or carrier or flag) else len(right))


def test_choices_and_the_export_cover_the_whole_run(db, marks):
    carriers, flags = choices(2, db=db)
    assert (carriers, set(flags)) == (
        ["Carrier A", "Carrier B", "Rare"],
        {"stale_le", "floored", "stale_values"},
    )
    content = export_marks(2, MarkFilter(limit=1), by=OPERATOR, db=db)
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    assert len(rows) == COUNT and "'=50%_off" in [row["policy_id"] for row in rows]
    assert sum(float(row["fair_value"]) for row in rows) == marks["fair_value"].sum()
