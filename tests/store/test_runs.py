import datetime as dt

import pandas as pd
import pytest

from tests.store import ledger
from tests.store.ledger import approve, run, store
from valuation.errors import NotFoundError, ValuationError
from valuation.store.database import reading
from valuation.store.official import approved_run
from valuation.store.runs import list_runs, load_approval, load_header, load_run


def test_a_run_comes_back_exactly_and_is_chained_to_the_last(db):
    store(db, **ledger.book())
    run(db), run(db, "2024-02-29")
    with reading(db) as conn:
        first, second = load_header(conn, 1), load_run(conn)
        with pytest.raises(NotFoundError, match="no run 3"):
            load_run(conn, 3)
    given = ledger.results()
    pd.testing.assert_frame_equal(second.close.marks, given.marks, check_exact=True)
    moved = given.movements.assign(method=0.0)  # a line that a run did not store moved nothing
    pd.testing.assert_frame_equal(second.close.movements, moved, check_exact=True)
    assert second.close.figures == given.figures
    assert (second.header.fair_value, second.header.receivables) == (500_000.3, 12.34)
    assert (second.header.previous_seal, second.header.request.opening_run) == (first.seal, 1)


def test_only_a_second_person_approves_and_only_a_restatement_displaces(db):
    store(db, **ledger.book())
    run(db), run(db)
    with pytest.raises(ValuationError, match="second person"):
        approve(db, 1, " Preparer ")
    approve(db, 1)
    with pytest.raises(ValuationError, match="already been approved"):
        approve(db, 1, "another approver")
    with pytest.raises(ValuationError, match="does not restate"):
        approve(db, 2)
    run(db, "2024-02-29")
    approve(db, run(db, restates=1))
    with reading(db) as conn:
        assert load_header(conn, 3).request.opening_run == 1  # the approved run, though 2 is newer
        assert list_runs(conn)["status"].tolist() == ["superseded", "draft", "draft", "approved"]
        assert load_approval(conn, 1).superseded_by == approved_run(conn, "Fund", dt.date(2024, 1, 31)) == 4
