"""pandas DataFrames in place of files."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.importing.books import EMPTY, payments, small_book
from valuation import import_files
from valuation.importing.layout.mappings import options_from
from valuation.importing.preparing import prepare
from valuation.importing.reading import read_files
from valuation.store.books import read_sources
from valuation.store.database import reading
from valuation.workflows.history import history
from valuation.workflows.importing import RefusedError

TAPE = pd.DataFrame(
    {"Policy": ["P1", "P2"], "Sex": ["M", "F"], "DOB": ["1941-03-15", "1944-02-29"], "Face": [10**6, 500_000]}
)


def book_of(frames, **options):
    return prepare(read_files(frames, options_from(**options)), EMPTY).book


def test_frames_give_the_records_that_their_files_do(desk):
    clean = small_book()
    clean.write(desk.folder)
    result = import_files(vars(clean), db=desk.db)
    assert [count.added for count in result.counts] == [9, 18, 9, 9, 24]
    again = import_files(desk.folder, db=desk.db)
    assert again.batch is None and all(count.unchanged for count in again.counts)


def test_a_record_is_traced_to_its_frame_and_row(desk):
    import_files({"policies": TAPE}, db=desk.db)
    assert import_files(TAPE.copy(), db=desk.db).batch is None
    import_files(TAPE.assign(Face=[10**6, 600_000]), kind="policies", db=desk.db)
    versions = history("policies", "P2", db=desk.db)
    assert versions["file"].tolist() == ["DataFrames/policies", "DataFrame"]
    assert versions["row"].tolist() == [3, 3]
    with reading(desk.db) as conn:
        assert read_sources(conn)["sha256"].nunique() == 2


def test_a_frame_is_checked_like_a_file():
    with pytest.raises(RefusedError, match="DataFrames/policies, row 3, column Face: -5"):
        book_of({"policies": TAPE.assign(Face=[10**6, -5])})
    with pytest.raises(RefusedError, match="could be in percent"):
        book_of(pd.DataFrame({"date": ["2025-12-31"], "source": "B", "rate": 12}))
    with pytest.raises(RefusedError, match="Not a number"):
        book_of(TAPE.assign(Face=[[1, 2], np.inf]))
    with pytest.raises(RefusedError, match="Not a DataFrame"):
        book_of({"policies": "tape.csv"})
    with pytest.raises(RefusedError, match="No row of headings"):
        book_of(pd.DataFrame())


def test_a_key_that_is_a_kind_says_what_the_frame_holds():
    paid = pd.DataFrame({"policy_id": ["P1"], "date": ["2025-01-15"], "amount": [100]})
    assert book_of({"our tape": TAPE, "events": paid}).events.rows["kind"].tolist() == ["premium_paid"]


def test_pandas_types_keep_their_values():
    frame = TAPE.assign(
        Policy=[12_345_678_901_234_567, 7],
        Sex=pd.Categorical(["M", "F"]),
        DOB=pd.to_datetime(["1941-03-15 23:30", "1944-02-29 00:00"]).tz_localize("America/New_York"),
        Face=[Decimal("1000000.10"), 500_000],
        smoker=pd.array([True, None], "boolean"),
        issue_date=[dt.date(2005, 6, 20), pd.NaT],
        loan_rate=np.array([0.1, np.nan], np.float32),
    )
    names = ["policy_id", "sex", "birth_date", "face_amount", "smoker", "issue_date", "loan_rate"]
    rows = book_of(frame.set_index("Policy")).policies.rows[names].astype("str").fillna("")
    assert rows.to_numpy().tolist() == [
        ["12345678901234567", "M", "1941-03-15", "1000000.1", "True", "2005-06-20", "0.1"],
        ["7", "F", "1944-02-29", "500000.0", "", "", ""],
    ]


@pytest.mark.parametrize("turned", [False, True])
def test_a_pivoted_grid_is_read_by_its_index(turned):
    grid = pd.DataFrame(
        [[10, 20, 30], [None, 40, 50]], ["P1", "P2"], pd.period_range("2026-01", periods=3, freq="M")
    )
    due = payments(book_of({"policies": TAPE, "premiums": grid.T if turned else grid}))
    assert [amount for *_, amount in due] == [10, 20, 30, 40, 50] and due[3][:2] == ("P2", "2026-02-01")
