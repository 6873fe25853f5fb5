"""The review page and its routes: a synthetic fund is rejected, corrected, approved and restated."""

import html

import pytest

import valuation
from tests.web.sites import FIXED_RATE, done, finished, upload, write_small_fund
from valuation.workflows.overriding import override

DATE = "2025-12-31"
TAPE = "policy_id,sex,birth_date,face_amount\nA2,F,1941-08-23,20000000\n"
pytestmark = pytest.mark.usefixtures("jobs_in_process")


@pytest.fixture
def team(site, tmp_path):
    valuation.import_files(write_small_fund(tmp_path), user="preparer", db=site.db)
    for role in ("viewer", "preparer", "approver", "admin"):
        site.add(role)
    with site.running():
        yield site


def run(site, **more):
    return valuation.run("Alpha", DATE, FIXED_RATE, user="preparer", db=site.db, **more)


def test_the_pages_refuse_what_a_script_is_warned_of(team):
    override("A1", "Alpha", DATE, reason="A bid", fair_value=500_000, user="admin", db=team.db)
    run(team)
    admin = team.browser("admin")
    assert "rests on your own override of A1" in admin.get("/runs/1/review").text
    refused = finished(admin, admin.post("/runs/1/approval"))
    assert "admin's own override of A1" in refused["error"]["message"]
    assert finished(admin, admin.post("/api/runs/1/approval", json={"strict": True}))["status"] == "failed"
    (warning,) = done(admin, admin.post("/api/runs/1/approval"))["result"]["warnings"]
    assert warning in html.unescape(admin.get("/runs/1/review").text)


def test_a_run_is_sent_back_overtaken_acknowledged_and_restated(team):
    preparer, approver, viewer = map(team.browser, ("preparer", "approver", "viewer"))
    first = run(team)
    assert approver.post("/runs/1/rejection", data={"reason": " "}).status_code == 422
    assert approver.post("/api/runs/1/rejection", json={"reason": "<b>Stale</b>"}).status_code == 201
    assert "&lt;b&gt;Stale&lt;/b&gt;" in viewer.get("/runs/1/review").text
    assert viewer.get("/api/runs/1").json()["status"] == "rejected"

    run(team)
    preview = done(preparer, upload(preparer, {"policies.csv": TAPE}))
    (change,) = preview["result"]["changes"]
    assert (change["field"], change["before"], change["after"]) == ("face_amount", 2e6, 2e7)
    assert "20,000,000" in preparer.get(f"/jobs/{preview['id']}").text
    done(preparer, preparer.post(f"/jobs/{preview['id']}/commit"))
    assert 'name="acknowledge" value="2" required' in approver.get("/runs/2/review").text
    hidden = viewer.get("/api/runs/2/review").json()["newer_data"]
    assert (hidden["changes_run"], hidden["records"]) == (True, None)
    assert (
        "acknowledge the newer" in finished(approver, approver.post("/runs/2/approval"))["error"]["message"]
    )
    approver.post("/api/runs/2/comments", json={"text": "The tape is in doubt."})
    done(approver, approver.post("/runs/2/approval", data={"acknowledge": "2"}))
    kinds = [each["kind"] for each in approver.get("/api/runs/2/remarks").json()["items"]]
    assert kinds == ["comment", "acknowledgement"]
    logged = {each["action"] for each in approver.get("/api/audit").json()["items"]}
    assert {"rejection", "comment", "acknowledgement"} <= logged

    restated = run(team, reason="The tape was right")
    page = approver.get("/runs/3/review").text
    assert "since run 2, which this restates" in page
    assert f"rises by <strong>${restated.fair_value - first.fair_value:,.0f}" in page
    run(team, trial=True)
    page = approver.get("/runs/4/review").text
    assert "This is a trial" in page
    assert "Approve run" not in page
    assert "Reject run" not in page
