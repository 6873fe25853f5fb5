"""Overrides, rejections, newer data and the review, on a synthetic fund valued at a fixed rate."""

import csv
import html
import io
import sqlite3
import zipfile

import pytest

import valuation
from tests.workflows.conftest import BASIS
from valuation import ValuationError
from valuation.reports.close.document import report_html
from valuation.reports.pack import write_pack
from valuation.store.books import read_sources
from valuation.store.database import reading
from valuation.store.runs import load_run
from valuation.workflows import closing, overriding
from valuation.workflows.reporting import comparatives_of

NOVEMBER, DECEMBER = "2025-11-30", "2025-12-31"
STRICT = BASIS + "[review]\nstrict = true\n"
DEATH = "policy_id,date,kind\nC,2025-12-10,death\n"
TAPE = "policy_id,sex,smoker,birth_date,face_amount\n"


def override(desk, value, policy="A", user="preparer"):
    options = "--fund", "Alpha", "--date", DECEMBER, "--reason", "A bid", "--user", user
    return desk.cli("override", policy, "--value", value, *options)


def marks(run):
    return valuation.marks(run).set_index("policy_id")["fair_value"]


def pack(desk, run):
    with reading() as conn:
        write_pack(conn, run, {}, desk.folder / "pack.zip")
    return desk.folder / "pack.zip"


def test_an_override_is_at_most_the_funds_share_of_the_net_benefit(desk):
    desk.send(
        **{
            "policies.csv": TAPE.strip()
            + ",loan_balance,retained_benefit\nA,M,no,1945-03-10,1000000,150000,50000\n",
            "transactions.csv": "transaction_id,policy_id,trade_date,price,market,seller,share\n"
            "T4,A,2025-01-31,60000,tertiary,Alpha,0.25\n",
        }
    )
    refused = override(desk, 600_000.01)  # three quarters of 800,000
    assert refused.code == 1
    assert "$600,000.01 is above the $600,000.00" in refused.err
    (desk.folder / "overrides.csv").write_text(
        f"fund,policy_id,date,fair_value,reason\nAlpha,B,{DECEMBER},5,x\nAlpha,A,{DECEMBER},600001,x\n"
    )
    refused = desk.cli("import", "overrides.csv")
    assert refused.code == 1
    assert "row 3" in refused.err
    assert "$600,000.00" in refused.err
    assert override(desk, 600_000).code == 0
    desk.send(**{"benefits.csv": "policy_id,date,death_benefit\nA,2027-01-01,1400000\nA,2030-01-01,500000\n"})
    assert override(desk, 900_000).code == 0
    assert override(desk, 900_001).code == 1


def test_an_override_that_outgrew_its_policy_stops_a_new_run_and_an_old_ones_approval(desk, monkeypatch):
    override(desk, 900_000)
    desk.send(**{"policies.csv": TAPE + "A,M,no,1945-03-10,100000\n"})
    refused = desk.attempt()
    assert refused.code == 1
    assert "Override of A: $900,000.00 is above the $100,000.00" in refused.err
    assert desk.cli("ready", "--fund", "Alpha", "--date", DECEMBER, "--basis", "basis.toml").code == 1
    monkeypatch.setattr(closing, "excessive_overrides", lambda *_: [])  # as an earlier release stored it
    desk.run()
    assert valuation.verify(1).ok
    with pytest.raises(ValuationError, match="above the"):
        valuation.approve(1, user="reviewer")


def test_an_overrides_author_is_warned_or_under_strict_refused(desk):
    override(desk, 250_000, user="Reviewer")
    desk.send(
        **{"overrides.csv": f"fund,policy_id,date,fair_value,reason\nAlpha,A,{DECEMBER},250000,Reworded\n"}
    )
    desk.run()
    (shown,) = valuation.review(1).overrides
    assert (shown.authors, shown.fair_value) == (["Reviewer", "preparer"], 250_000)
    with pytest.raises(ValuationError, match="reviewer's own override of A"):
        valuation.approve(1, user="reviewer", strict=True)
    assert valuation.review(1).remarks == []
    warned = desk.cli("approve", 1, "--user", "reviewer")
    assert warned.code == 0
    assert "Warning: Run 1 rests on reviewer's own override of A." in warned.err
    assert [(each.kind, each.code) for each in valuation.review(1).remarks] == [("warning", "own_override")]

    (desk.folder / "strict.toml").write_text(STRICT)
    desk.cli("basis", "--fund", "Alpha", "--set", "strict.toml", "--reason", "Stricter")
    desk.run(DECEMBER, "--reason", "On a basis that is not strict")
    assert desk.cli("approve", 2, "--user", "reviewer").code == 1
    assert valuation.approve(2, user="third").warnings == ()


def test_a_rejected_run_is_never_approved_opened_from_or_taken_as_standing(team_desk):
    desk = team_desk
    desk.run(NOVEMBER)
    assert desk.run()["opening_run"] == 1
    assert desk.cli("reject", 1, "--reason", " ").code == 1
    rejected = desk.json("reject", 1, "--reason", "=Stale LEs", "--user", "reviewer")
    assert (rejected["rejected_by"], rejected["later_drafts"]) == ("reviewer", [2])
    assert valuation.runs()["status"].tolist() == ["rejected", "draft"]
    assert "was rejected by reviewer" in desk.cli("approve", 1, "--user", "third").err
    assert "rests on run 1, which was rejected" in desk.cli("approve", 2, "--user", "third").err
    assert desk.cli("reject", 1, "--reason", "Again").code == 1
    assert "Do not post" in valuation.journal(1).notes[0]

    valuation.reject(2, reason="It opens from run 1")
    again = valuation.close(fund="Alpha", date=DECEMBER, basis="basis.toml", output=False)
    assert (again.run, again.is_new, again.opening_run) == (3, True, None)
    assert [each.text for each in valuation.review(3).sent_back] == ["It opens from run 1"]
    with zipfile.ZipFile(pack(desk, 1)) as archive:
        (row,) = csv.DictReader(io.StringIO(archive.read("remarks.csv").decode("utf-8-sig")))
        assert "rejected by reviewer" in archive.read("README.txt").decode()
    assert (row["kind"], row["text"]) == ("rejection", "'=Stale LEs")
    assert valuation.verify(desk.folder / "pack.zip").ok


def test_a_rejected_run_lends_no_basis_and_a_signed_one_cannot_be_rejected(desk):
    desk.run("2025-10-31")
    (desk.folder / "other.toml").write_text(BASIS.replace("0.12", "0.3"))
    desk.run(NOVEMBER, basis="other.toml")
    valuation.reject(2, reason="The wrong rate")
    closed = valuation.close(fund="Alpha", date=DECEMBER, output=False)
    assert (closed.opening_run, set(valuation.marks(3)["discount_rate"].round(6))) == (1, {0.12})
    valuation.approve(3, user="reviewer")
    for run, refusal in ((3, "was approved by reviewer"), (1, "Approved run 3 rests on run 1")):
        with pytest.raises(ValuationError, match=refusal):
            valuation.reject(run, reason="Too late")
    assert valuation.runs()["status"].tolist() == ["draft", "rejected", "approved"]


def test_newer_data_that_would_change_a_run_must_be_acknowledged(desk):
    (desk.folder / "basis.toml").write_text(STRICT)
    desk.run()
    desk.send(**{"events.csv": "policy_id,date,kind\nA,2026-01-10,death\n"})
    assert valuation.review(1).newer_data is None  # it is January's
    desk.send(**{"events.csv": DEATH})
    newer = valuation.review(1).newer_data
    assert (newer.batch, newer.changes_run, newer.effect.receivables) == (3, True, 400_000)
    assert [(step.cause, step.amount) for step in newer.effect.marks.steps] == [("removed", -marks(1)["C"])]
    assert [(each.action, each.record) for each in newer.records.largest] == [
        ("added", "C, death, 2025-12-10")
    ]
    assert "--acknowledge 3" in desk.cli("approve", 1, "--dry-run").out
    assert "the receivables by +$400,000.00" in desk.cli("approve", 1, "--user", "reviewer").err

    desk.send(**{"events.csv": "policy_id,date,kind,amount\nB,2025-12-01,premium_paid,7500\n"})
    stale = desk.cli("approve", 1, "--user", "reviewer", "--acknowledge", 3)
    assert stale.code == 1
    assert "premiums paid by +$7,500.00" in stale.err
    desk.send(**{"curves.csv": "date,tenor_years,zero_rate\n2026-01-31,1,0.05\n"})
    signed = desk.json("approve", 1, "--user", "reviewer", "--acknowledge", 4)
    assert (signed["warnings"], len(signed["acknowledged"])) == ([], 1)
    with zipfile.ZipFile(pack(desk, 1)) as archive:
        assert "acknowledgement,newer_data,reviewer" in archive.read("remarks.csv").decode()


@pytest.mark.parametrize(
    ("edit", "finding"),
    [
        ("UPDATE stored_remarks SET text = 'Nothing'", "Remark 1, of run 1: it was edited"),
        ("DELETE FROM stored_remarks", "the last remark before its approval"),
    ],
)
def test_a_script_is_warned_of_newer_data_and_the_warning_is_sealed(desk, edit, finding):
    desk.run()
    desk.send(**{"events.csv": DEATH})
    (warning,) = valuation.approve(1, user="reviewer").warnings
    assert f"change the fair value by -${marks(1)['C']:,.2f} (C)" in warning
    with sqlite3.connect(desk.folder / "valuation.db") as conn:
        with pytest.raises(sqlite3.IntegrityError, match="only appends"):
            conn.execute(edit)
        conn.execute(f"DROP TRIGGER stored_remarks_no_{edit.split()[0].lower()}")
        conn.execute(edit)
    conn.close()
    assert finding in str(valuation.verify(1).problems[0])


def test_a_review_leads_from_the_opening_run_or_the_run_being_restated(desk):
    desk.run(NOVEMBER)
    assert valuation.review(1).changes.against == "inception"
    desk.send(**{"events.csv": DEATH})
    desk.run()
    month = valuation.review(2).changes
    steps = {step.cause: step.amount for step in month.bridge.steps}
    assert (month.against, month.run, steps["maturities"]) == ("opening", 1, -400_000)
    assert month.bridge.before + sum(steps.values()) == pytest.approx(marks(2).sum(), abs=0.005)
    first = month.bridge.largest_moves[0]
    assert (first.policy_id, first.change) == ("C", pytest.approx(400_000 - marks(1)["C"]))

    assert (first.proceeds.cause, first.proceeds.amount) == ("maturities", 400_000)
    valuation.approve(2, user="reviewer")
    desk.send(**{"policies.csv": TAPE + "B,F,no,1941-08-01,25000000\n"})
    overriding.override("A", "Alpha", DECEMBER, reason="Contested", fair_value=0)
    desk.run(DECEMBER, "--reason", "A new face amount")
    review = valuation.review(3)
    assert (review.changes.against, review.changes.run) == ("restated", 2)
    assert {step.cause: step.amount for step in review.changes.bridge.steps} == pytest.approx(
        {"benefit_differs": marks(3)["B"] - marks(2)["B"], "overrides": -marks(2)["A"]}
    )
    (face,) = review.changes.bridge.largest_moves[0].inputs
    assert (face.input, face.before, face.after) == ("net_benefit", 2_500_000, 25_000_000)
    record = review.changes.records.largest[0]
    assert (record.record, record.field, record.before, record.after) == ("B", "face_amount", 2.5e6, 2.5e7)
    amounts = {each.code: each.amount for each in review.exceptions}
    assert (amounts["override"], amounts["not_calibrated"]) == (marks(2)["A"], marks(3)["B"])
    assert list(amounts.values()) == sorted(amounts.values(), reverse=True)
    assert "net_benefit 2,500,000.00 to 25,000,000.00" in desk.cli("review", 3).out
    assert desk.json("review", 3)["changes"]["bridge"]["after"] == marks(3)["B"]

    desk.cli("withdraw", 3, "--reason", "A slip")
    (undone,) = valuation.review(3).newer_data.records.largest
    assert (undone.before, undone.after) == (2.5e7, 2.5e6)
    desk.run(DECEMBER, "--trial")
    trial = valuation.review(4)
    assert (trial.status, trial.changes.against, trial.changes.run) == ("trial", "official", 2)


def test_a_dry_run_lists_each_changed_value_largest_first(desk):
    def schedule(first, amount):
        return "policy_id,due_date,amount\n" + "".join(
            f"A,{year}-03-10,{amount}\n" for year in range(first, 2031)
        )

    desk.send(**{"premiums.csv": schedule(2025, 30000)})
    files = {
        "policies.csv": TAPE.strip() + ",carrier\nA,M,no,1945-03-10,1000100,\nB,F,no,1941-08-01,25000000,\n"
        "C,M,yes,1950-12-24,400000,Acme\n",
        "le_reports.csv": "insured_id,underwriter,report_date,le_months\nA,North,2025-06-15,42\n",
        "premiums.csv": schedule(2027, 31000),
        "curves.csv": "date,tenor_years,zero_rate\n2025-12-31,1,0.0401\n",
    }
    for name, text in files.items():
        (desk.folder / name).write_text(text)
    changes = desk.json("import", *files, "--dry-run")["changes"]
    assert [(each["record"], each["field"], each["before"], each["after"]) for each in changes] == [
        ("B", "face_amount", 2_500_000, 25_000_000),
        ("A, North, 2025-06-15", "le_months", 84, 42),
        ("2025-12-31, 1", "zero_rate", 0.04, 0.0401),
        ("A, 2026-04 to 2030-03", "total_due", 120_000, 124_000),
        ("A", "face_amount", 1_000_000, 1_000_100),
        ("C", "carrier", None, "Acme"),
    ]
    assert "2,500,000.00  25,000,000.00" in desk.cli("import", *files, "--dry-run").out


def test_the_report_discloses_a_warning_and_a_rejection(desk):
    override(desk, 250_000, user="reviewer")
    desk.run()
    desk.run()
    valuation.reject(1, reason="<b>Twice</b>", user="third")
    valuation.approve(2, user="reviewer")
    with reading() as conn:
        rejected, warned = (
            html.unescape(report_html(run, comparatives_of(conn, run), read_sources(conn)).decode())
            for run in (load_run(conn, 1), load_run(conn, 2))
        )
    assert "REJECTED" in rejected
    assert "third rejected this run" in rejected
    assert "Run 2 rests on reviewer's own override of A." in warned
