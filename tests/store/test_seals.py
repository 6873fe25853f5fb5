import hashlib
import sqlite3

import psycopg
import pytest

from tests.store import ledger
from tests.store.ledger import sql, tamper
from valuation.store.database import reading, snapshot
from valuation.store.digests import digest, digest_without
from valuation.store.location import locate
from valuation.store.models import RUNS, metadata
from valuation.store.rows import fetch_fields
from valuation.store.seals import audit, audit_all


def findings(db, run_id=4):
    with reading(db) as conn:
        return [f"{problem.place}: {problem.cause}" for problem in audit(conn, run_id)]


def test_the_digest_rules_are_fixed_for_ever():
    expected = hashlib.sha256(b'{"a":0.1,"b":"\\u00e9","d":100}').hexdigest()
    assert digest([("d", 100), ("c", None), ("b", "é"), ("a", 0.1)]) == expected


def test_an_untouched_store_has_no_findings(filled):
    assert [findings(filled, run_id) for run_id in range(1, 6)] == [[]] * 5
    with reading(filled) as conn:
        assert audit_all(conn) == []


def test_the_database_itself_refuses_updates_and_deletes(filled):
    used = [
        table for table in metadata.sorted_tables if sql(filled, f"SELECT count(*) FROM {table}") != [(0,)]
    ]
    assert len(used) == 16
    for table in used:
        column = table.c.keys()[0]
        for statement in (f"UPDATE {table} SET {column} = {column}", f"DELETE FROM {table}"):
            with pytest.raises((sqlite3.Error, psycopg.Error), match="only appends"):
                sql(filled, statement)


NEW_POLICY = "INSERT INTO stored_policies (id, batch_id, record_key, tombstone, digest, policy_id) VALUES "
EDITS = {
    "UPDATE stored_marks SET fair_value_cents = fair_value_cents + 1 WHERE run_id = 4 AND line = 2": (
        "Run 4, mark of policy P2: it was edited"
    ),
    "UPDATE stored_marks SET spread = spread + 1e-16 WHERE run_id = 3 AND line = 1": (
        "Run 3, mark of policy P1: it was edited"
    ),
    "DELETE FROM stored_marks WHERE run_id = 4 AND line = 2": (
        "Run 4, mark 2, which followed that of policy P1: it was deleted"
    ),
    "INSERT INTO stored_marks (run_id, line, digest, policy_id) VALUES (4, 3, '', 'P7')": (
        "Run 4, mark of policy P7: it was inserted"
    ),
    "UPDATE stored_movements SET ageing_cents = 1 WHERE run_id = 4 AND line = 1": (
        "Run 4, month movement of policy P1: it was edited"
    ),
    "UPDATE stored_figures SET content = '{}' WHERE run_id = 2 AND section = 'calibration'": (
        "Run 2, figures of section calibration: it was edited"
    ),
    "DELETE FROM stored_figures WHERE run_id = 4 AND section = 'summary'": "section summary: it was deleted",
    "INSERT INTO stored_figures VALUES (4, 'extra', '1')": "section extra: it was inserted",
    "UPDATE stored_runs SET fair_value_cents = 1 WHERE id = 4": "Run 4: it was edited",
    "UPDATE stored_runs SET contents = 'x' WHERE id = 4": "Run 4: it was edited",
    "UPDATE stored_runs SET basis = '{}' WHERE id = 1": "Run 1: it was edited",
    "UPDATE stored_approvals SET approved_by = 'x' WHERE id = 2": "Approval 2, of run 2: it was edited",
    "DELETE FROM stored_approvals WHERE id = 2": "The last approval before run 3: it was deleted",
    "INSERT INTO stored_approvals SELECT 3, 4, fund, date, 1, 'x', created_at, seal, 'a', 'b', NULL "
    "FROM stored_runs WHERE id = 4": "Approval 3, of run 4",
    "UPDATE stored_policies SET face_amount_cents = 1 WHERE id = 1": (
        "policies policy_id P1 (record 1, batch 1, book.xlsx row 2): it was edited"
    ),
    "UPDATE stored_policies SET policy_id = 'P9' WHERE id = 3": "policies policy_id P2 (record 3, batch 2",
    "UPDATE stored_policies SET batch_id = 3 WHERE id = 3": "policies policy_id P2 (record 3",
    "UPDATE stored_policies SET tombstone = TRUE WHERE id = 3": "policies policy_id P2 (record 3",
    "UPDATE stored_policies SET batch_id = 2 WHERE id = 4": "later.csv row 2): it was inserted",
    "UPDATE stored_policies SET source_row = 9 WHERE id = 1": "The policies records of batch 1",
    "DELETE FROM stored_policies WHERE id = 2": "record 2 of batch 1, which followed policies policy_id P1",
    NEW_POLICY + "(9, 1, '[\"P9\"]', FALSE, '', 'P9')": "policy_id P9 (record 9, batch 1): it was inserted",
    NEW_POLICY + "(9, 0, 'x', FALSE, '', 'P9')": "policy_id P9 (record 9, batch 0): it was inserted",
    "UPDATE stored_le_reports SET le_months = 81": "le_reports insured_id LP1, underwriter U, report_date",
    "UPDATE stored_transactions SET trade_date = '2024-01-16'": "transaction_id T1, policy_id P1",
    "UPDATE stored_premiums_lines SET amount_cents = 1": "premiums policy_id P1",
    "DELETE FROM stored_curves_lines WHERE line = 2": "curves date 2024-01-31",
    "INSERT INTO stored_curves_lines (record_id, line) VALUES (1, 3)": "curves date 2024-01-31",
    "UPDATE stored_sources SET sha256 = '' WHERE id = 1": "source file book.xlsx: it was edited",
    "UPDATE stored_batches SET withdraws_batch = 1 WHERE id = 2": "Batch 2: it was edited",
    "DELETE FROM stored_batches WHERE id = 1": "Batch 1: it was deleted",
}


def test_each_edit_is_named_and_nothing_else(filled):
    tamper(filled)
    with snapshot(locate(filled)) as (conn, _):
        unguarded = "SET session_replication_role = replica" if "://" in filled else "PRAGMA query_only = OFF"
        conn.exec_driver_sql(unguarded)
        for edit, expected in EDITS.items():
            conn.exec_driver_sql("SAVEPOINT whole")
            conn.exec_driver_sql(edit)
            assert [expected in str(problem) for problem in audit(conn, 4)] == [True], edit
            conn.exec_driver_sql("ROLLBACK TO whole")


def test_edited_rates_and_a_deleted_run_are_named(filled):
    tamper(filled, "UPDATE stored_rates SET content = '{}'", "DELETE FROM stored_runs WHERE id = 3")
    assert [finding.partition(":")[0] for finding in findings(filled)] == [
        "Run 3",
        "Run 3",
        "Run 4, mortality rates",
    ]


def test_an_edit_that_a_run_never_saw_leaves_it_whole(filled):
    tamper(
        filled,
        "UPDATE stored_policies SET sex = 'M' WHERE id = 4",
        "DELETE FROM stored_marks WHERE run_id = 1",
    )
    assert findings(filled, 4) == []
    assert len(findings(filled, 5)) == len(findings(filled, 1)) == 1


def test_a_mark_edited_with_its_digest_is_caught_by_the_run(filled):
    with reading(filled) as conn:
        marks = metadata.tables["stored_marks"]
        [mark] = fetch_fields(conn, marks, marks.c.run_id == 4, marks.c.line == 1)
    forged = digest((n, v) for n, v in (mark | {"level": 2}).items() if n not in ("run_id", "line", "digest"))
    tamper(filled, f"UPDATE stored_marks SET level = 2, digest = '{forged}' WHERE run_id = 4 AND line = 1")
    assert findings(filled) == [
        "Run 4, marks: one was edited together with its digest, or they were reordered"
    ]


def test_a_run_sealed_afresh_is_caught_by_the_next_run_and_by_its_approval(filled):
    with reading(filled) as conn:
        [header] = fetch_fields(conn, RUNS, RUNS.c.id == 2)
    forged = digest_without(header | {"prepared_by": "x"}, "seal")
    tamper(filled, f"UPDATE stored_runs SET prepared_by = 'x', seal = '{forged}' WHERE id = 2")
    assert findings(filled, 2) == [
        "Run 2: its seal is not the one that run 3 recorded",
        "Run 2, named by approval 2: it is not the run that was approved",
    ]


@pytest.mark.parametrize("filled", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("edit", "place"),
    [
        (
            "UPDATE stored_marks SET fair_value_cents = 'many' WHERE run_id = 4 AND line = 1",
            "mark of policy P1",
        ),
        ("UPDATE stored_policies SET carrier = x'00ff' WHERE id = 1", "policy_id P1"),
        ("UPDATE stored_runs SET cutoff_batch = 'x' WHERE id = 4", "Run 4"),
        (NEW_POLICY + "(9, '1x', 'x', 0, '', 'P9')", "policy_id P9"),
    ],
)
def test_values_of_the_wrong_type_are_named_too(filled, edit, place):
    tamper(filled, edit)
    assert place in findings(filled)[0]


@pytest.mark.parametrize("filled", ["sqlite"], indirect=True)
def test_a_replace_that_slips_past_the_triggers_is_named(filled):
    sql(filled, "INSERT OR REPLACE INTO stored_figures VALUES (4, 'summary', '{}')")
    assert findings(filled) == ["Run 4, figures of section summary: it was edited after it was sealed"]


def test_a_flood_of_findings_is_cut_short_and_says_so(db):
    ledger.run(db, close=ledger.results([1.0] * 300))
    tamper(db, "UPDATE stored_marks SET level = 2")
    assert findings(db, 1)[200:] == ["The database: only its first 200 changes are listed"]
