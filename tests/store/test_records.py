import pandas as pd
import pytest

from tests.store import ledger
from tests.store.ledger import policy, records, store
from valuation.book.kinds import KINDS
from valuation.errors import NotFoundError, ValuationError
from valuation.store.batches import compare, withdraw_batch, withdraw_records
from valuation.store.books import latest_batch, read_book, read_records, read_sources
from valuation.store.database import reading, writing


def faces(db, cutoff=None):
    with reading(db) as conn:
        rows = read_records(conn, "policies", cutoff).rows
    found = dict(zip(rows["policy_id"], rows["face_amount"], strict=True))
    if cutoff is None:
        assert {
            name: float(face) for name, face in ledger.sql(db, "SELECT policy_id, face_amount FROM policies")
        } == found
    return found


def store_faces(db, name, **amounts):
    return store(db, name, policies=records("policies", [policy(*each) for each in amounts.items()]))


def test_a_book_comes_back_exactly_and_storing_it_again_adds_nothing(db):
    given = ledger.book()
    assert store(db, **given) == 1
    assert store(db, **given) is None
    with reading(db) as conn:
        found = read_book(conn)
        assert read_sources(conn)[["name", "imported_by"]].to_numpy().tolist() == [["book.xlsx", "preparer"]]
    for name, each in given.items():
        columns, lines = [*KINDS[name].columns, "source_row"], list(KINDS[name].lines)
        pd.testing.assert_frame_equal(
            getattr(found, name).rows[columns], each.rows[columns], check_exact=True
        )
        if lines:
            pd.testing.assert_frame_equal(
                getattr(found, name).lines[lines], each.lines[lines], check_exact=True
            )


def test_a_book_read_beside_another_has_only_what_its_own_cutoff_had(db):
    store_faces(db, "a.csv", P1=100, P2=200)
    store_faces(db, "b.csv", P3=300)
    store_faces(db, "c.csv", P1=150)
    with writing(db) as conn:
        withdraw_batch(conn, 2, user="preparer", reason="The wrong file")
    expected = {
        1: {"P1": 100, "P2": 200},
        2: {"P1": 100, "P2": 200, "P3": 300},
        3: {"P2": 200, "P3": 300, "P1": 150},
        4: {"P2": 200, "P1": 150},
    }
    with reading(db) as conn:
        for other in expected:
            for cutoff, wanted in expected.items():
                rows = read_book(conn, cutoff, beside=read_book(conn, other)).policies.rows
                assert list(zip(rows["policy_id"], rows["face_amount"], strict=True)) == [*wanted.items()]
                assert rows.index.tolist() == list(range(len(wanted)))


def test_corrections_and_withdrawals_leave_every_earlier_cutoff_as_it_was(db):
    store_faces(db, "a.csv", P1=100, P2=200)
    store_faces(db, "b.csv", P1=150, P3=300)
    assert faces(db) == {"P1": 150, "P2": 200, "P3": 300}
    with writing(db) as conn:
        assert withdraw_batch(conn, 2, user="preparer", reason="Wrong file") == 3
    assert faces(db) == {"P1": 100, "P2": 200}
    with writing(db) as conn:
        assert withdraw_records(conn, "policies", [2], user="preparer", reason="Never ours") == 4
    assert faces(db) == {"P1": 100}
    assert store_faces(db, "b.csv", P1=150, P3=300) == 5
    assert [faces(db, cutoff) for cutoff in range(6)] == [
        {},
        {"P1": 100, "P2": 200},
        {"P1": 150, "P2": 200, "P3": 300},
        {"P1": 100, "P2": 200},
        {"P1": 100},
        {"P1": 150, "P3": 300},
    ]


def test_a_withdrawal_needs_a_live_batch_and_a_reason(db):
    store_faces(db, "a.csv", P1=100)
    with writing(db) as conn:
        with pytest.raises(ValuationError, match="needs a reason"):
            withdraw_batch(conn, 1, user="preparer", reason=" ")
        withdraw_batch(conn, 1, user="preparer", reason="Wrong file")
        for batch, message in ((1, "already been withdrawn"), (2, "cannot itself"), (3, "no batch 3")):
            with pytest.raises(ValuationError, match=message):
                withdraw_batch(conn, batch, user="preparer", reason="Again")
        with pytest.raises(NotFoundError, match="not current"):
            withdraw_records(conn, "policies", [1], user="preparer", reason="Gone")


def test_comparing_names_the_columns_that_changed(db):
    store(db, **ledger.book())
    offered = records("policies", [policy("P1", smoker=False), policy("P2", 5), policy("P3")])
    with reading(db) as conn:
        assert compare(conn, "policies", offered).to_numpy().tolist() == [
            ["unchanged", (), 1],
            ["changed", ("face_amount", "carrier"), 2],
            ["added", (), 0],
        ]
        assert compare(conn, "premiums", ledger.schedule("P1", "2024-01", 24, 1))["changed"][0] == ("lines",)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (policy("P9", carrier="a\0b"), "NUL"),
        (policy("P9", 1e14), "22 trillion"),
        (policy("P9", maturity_age=99.5), "whole number"),
        (policy("P8", 7), "Two records"),
    ],
)
def test_what_cannot_be_stored_exactly_is_refused_whole(db, bad, message):
    store_faces(db, "a.csv", P1=100)
    with pytest.raises(ValuationError, match=message):
        store(db, curves=ledger.book()["curves"], policies=records("policies", [policy("P8"), bad]))
    with reading(db) as conn:
        assert latest_batch(conn) == 1
        assert read_book(conn).curves.rows.empty


def premiums(db):
    rows = ledger.sql(db, "SELECT due_date, amount FROM premiums ORDER BY due_date")
    return [(str(date), float(amount)) for date, amount in rows]


def test_the_premiums_view_lists_each_payment_on_its_day(db):
    store(db, premiums=ledger.schedule("P1", "2023-11", 4, 100.25, day=30, step=3))
    assert premiums(db) == [(day, 100.25) for day in ("2023-11-30", "2024-02-29", "2024-05-30", "2024-08-30")]


def test_the_premiums_view_counts_no_payment_twice(db):
    store(db, "new", premiums=ledger.schedule("P1", "2024-03", 3, 20, as_of="2024-02-15"))
    store(db, "old", premiums=ledger.schedule("P1", "2024-01", 12, 10, as_of="2023-12-15"))
    assert [amount for _, amount in premiums(db)] == [10, 10, 20, 20, 20]
    store(db, "undated", premiums=ledger.schedule("P1", "2024-05", 2, 30, edition=1))
    assert [amount for _, amount in premiums(db)] == [10, 10, 20, 20, 30, 30]
