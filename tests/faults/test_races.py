"""Commands at the same moment. Each is held at a chosen point, so that the race always happens."""

import json

from sqlalchemy import Connection

from tests.faults.fund import assert_sealed
from tests.faults.processes import Command, Pause, command, overtaken, together
from tests.store.ledger import sql
from valuation.service import accounts, review
from valuation.store import books, database
from valuation.store.runs import load_run, save_run
from valuation.workflows import assurance, closing, fund_basis, importing, layouts


def test_runs_at_once_form_one_chain(january, fund):
    ended = together(january, Pause(closing, "writing"), *[fund.running()] * 2)
    assert sorted(json.loads(each.out)["run"] for each in ended) == [2, 3]
    previous, seals, results = zip(
        *sql(january, "SELECT previous_seal, seal, results_hash FROM stored_runs ORDER BY id"), strict=True
    )
    assert previous[1:] == seals[:-1]
    assert len(set(results[1:])) == 1
    assert_sealed(january)


def test_a_run_overtaken_by_the_month_before_opens_from_it(january, fund):
    march = overtaken(january, fund.running("2025-03-31"), (closing, "writing"), fund.running())
    assert json.loads(march.out)["opening_run"] == 2
    assert_sealed(january)


def test_a_run_does_not_see_an_import_that_lands_while_it_reads(january, fund):
    # By the time that it reads the book, it has taken its cut-off.
    ended = overtaken(january, fund.running(), (books, "read_book"), fund.importing())
    undisturbed = json.loads(ended.out)["fair_value"]
    assert assurance.verify(2, db=january).ok  # not so, had it used what came after its cut-off
    assert json.loads(command(january, *fund.running()).out)["fair_value"] > undisturbed  # a shorter LE
    assert sql(january, "SELECT cutoff_batch FROM runs ORDER BY run_id") == [(1,), (1,), (2,)]


def test_a_run_does_not_see_half_an_import(january, fund):
    committing, storing = Pause(Connection, "commit"), Pause(closing, "writing")
    importing = Command(january, *fund.importing(), prepare=committing)
    committing.await_arrival()
    running = Command(january, *fund.running(), prepare=storing)
    storing.await_arrival()
    storing.release()
    committing.release()
    assert (importing.wait().code, running.wait().code) == (0, 0)
    assert sql(january, "SELECT cutoff_batch FROM runs WHERE run_id = 2") == [(1,)]
    assert_sealed(january)


def test_of_three_approvals_for_one_date_only_one_wins(january, fund):
    command(january, *fund.running())
    with database.writing(january) as conn:
        draft = load_run(conn, 2)
        save_run(conn, draft.header.request, draft.close)
    approvals = [("approve", run_id, "--user", f"approver {at}") for at, run_id in enumerate((2, 2, 3))]
    # By the time that each verifies, it has seen that there is no approval yet.
    winner, *losers = sorted(
        together(january, Pause(assurance, "verify"), *approvals), key=lambda each: each.code
    )
    assert winner.code == 0
    for loser in losers:
        loser.refused("approved")
    assert sql(january, "SELECT count(*) FROM runs WHERE run_id > 1 AND status <> 'draft'") == [(1,)]
    assert_sealed(january)


def test_first_imports_at_once_create_one_database_and_one_batch(db, fund):
    ended = together(db, Pause(database, "upgrade"), *[("import", fund.folder / "book")] * 3)
    assert [each.code for each in ended] == [0, 0, 0], ended
    assert sql(db, "SELECT count(*), max(batch_id) FROM stored_policies") == [(3, 1)]


def test_bases_stored_at_once_form_one_chain(january, fund):
    tasks = fund.storing_basis(), fund.storing_basis("other.toml")
    assert [each.code for each in together(january, Pause(fund_basis, "writing"), *tasks)] == [0, 0]
    assert sql(january, "SELECT status FROM bases ORDER BY basis_id") == [("superseded",), ("current",)]
    assert_sealed(january)


def ignored(db):
    return {
        each.heading for one in layouts.layouts(db=db) for each in one.columns if each.mapped_to == "ignore"
    }


def test_columns_mapped_at_once_are_both_kept(january, fund):
    together(january, Pause(layouts, "writing"), fund.mapping("desk_score"), fund.mapping("desk_rank"))
    assert ignored(january) == {"desk_score", "desk_rank"}
    assert_sealed(january)


def test_an_import_keeps_a_mapping_made_while_it_read_its_files(january, fund):
    assert overtaken(january, fund.correcting(), (importing, "writing"), fund.mapping()).code == 0
    assert ignored(january) == {"desk_score"}


def test_a_run_does_not_open_from_a_trial_that_overtakes_it(january, fund):
    march = overtaken(january, fund.running("2025-03-31"), (closing, "writing"), fund.trying())
    assert json.loads(march.out)["opening_run"] == 1


def test_a_user_is_never_left_an_admin_with_a_limit(january, fund):
    promoting = "user", "change", "clerk", "--role", "admin"
    ended = together(january, Pause(accounts, "changing"), fund.limiting(), promoting)
    winner, loser = sorted(ended, key=lambda each: each.code)
    assert winner.code == 0
    loser.refused("An admin could lift their own limit")
    assert sql(january, "SELECT role, funds FROM auth_users") in (
        [("admin", None)],
        [("preparer", '["Fund"]')],
    )


def test_a_run_rejected_while_it_is_being_approved_stays_rejected(february, fund):
    ended = overtaken(february, fund.acknowledging(), (assurance, "verify"), fund.rejecting())
    ended.refused("was rejected by reviewer")
    assert sql(february, "SELECT kind FROM stored_remarks") == [("rejection",)]


def test_of_two_rejections_only_one_is_kept(february, fund):
    ended = together(february, Pause(assurance, "writing"), fund.rejecting(), fund.rejecting())
    assert sorted(each.code for each in ended) == [0, 1]
    assert sql(february, "SELECT kind FROM stored_remarks") == [("rejection",)]


def test_a_run_does_not_open_from_one_that_is_rejected_meanwhile(january, fund):
    command(january, *fund.running())
    march = overtaken(january, fund.running("2025-03-31"), (closing, "writing"), fund.rejecting())
    assert json.loads(march.out)["opening_run"] == 1


def test_comments_at_once_form_one_chain(february, fund):
    together(february, Pause(review, "changing_with_store"), fund.commenting("one"), fund.commenting("two"))
    assert sql(february, "SELECT number FROM stored_remarks ORDER BY id") == [(1,), (2,)]
    assert sql(february, "SELECT actor FROM auth_events ORDER BY actor") == [("one",), ("two",)]
    assert_sealed(february)


def test_an_acknowledgement_does_not_cover_data_that_lands_as_it_is_signed(february, fund):
    """The approver saw the correction. The shorter LE comes after the last look outside the write lock."""
    ended = overtaken(february, fund.acknowledging(), (assurance, "writing"), fund.importing(), call=2)
    assert "up to batch 3" in ended.err
    assert sql(february, "SELECT kind, code FROM stored_remarks") == [("warning", "newer_data")]
