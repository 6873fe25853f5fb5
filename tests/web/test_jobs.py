"""A close through the API on PostgreSQL, and what becomes of jobs that go wrong."""

import hashlib
import io
import multiprocessing
import os
import signal
import tempfile
import zipfile

import pytest

import valuation
from tests.web.sites import FIXED_RATE, SMALL_FUND, Site, done, finished, upload, wait_for, write_small_fund
from valuation.errors import ValuationError
from valuation.service.worker import Worker
from valuation.store.database import writing
from valuation.workflows.importing import import_files

CURVE = {"curves.csv": "date,tenor_years,zero_rate\n2019-01-31,1,0.02\n"}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where jobs keep their files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def count(client, view):
    return client.post("/api/query", json={"sql": f"SELECT count(*) AS n FROM {view}"}).json()["rows"][0]["n"]


def test_a_close_through_the_api(postgresql, scratch):
    site = Site(db := postgresql.new_database())
    site.add("admin")
    site.add("approver")
    admin, approver = site.script("admin"), site.script("approver")
    with site.running():
        preview = done(admin, upload(admin, SMALL_FUND, note="November"))
        overtaken = done(admin, upload(admin, CURVE))
        assert {each["kind"]: each["added"] for each in preview["result"]["counts"]}["policies"] == 2
        assert count(admin, "policies") == 0

        assert (
            done(admin, admin.post("/api/imports", json={"preview": preview["id"]}))["result"]["batch"] == 1
        )
        stored = admin.post("/api/query", json={"sql": "SELECT name, sha256 FROM stored_sources"}).json()[
            "rows"
        ]
        sent = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in SMALL_FUND.items()}
        assert {row["name"]: row["sha256"] for row in stored} == sent
        assert admin.post("/api/imports", json={"preview": preview["id"]}).status_code == 404
        late = finished(admin, admin.post("/api/imports", json={"preview": overtaken["id"]}))
        assert "stored after this preview" in late["error"]["message"]

        done(
            admin, admin.post("/api/runs", json={"fund": "Alpha", "date": "2025-11-30", "basis": FIXED_RATE})
        )
        assert "second person" in admin.post("/api/runs/1/approval").json()["error"]["message"]
        assert (
            approver.post("/api/runs/1/comments", json={"code": "stale_le", "text": "Ordered."}).status_code
            == 201
        )
        done(approver, approver.post("/api/runs/1/approval"))
        second = done(admin, admin.post("/api/runs", json={"fund": "Alpha", "date": "2025-12-31"}))["result"]
        assert admin.get("/api/runs/2/basis").json()["discount"]["rate"] == 0.12  # carried forward
        assert second["fair_value"] == pytest.approx(valuation.marks(2, db=db)["fair_value"].sum())
        assert [run["status"] for run in admin.get("/api/runs").json()["items"]] == ["draft", "approved"]
        assert approver.get("/api/runs/2/marks.csv").status_code == 200
        browser = site.browser("approver")
        for page in ("", "/policies", "/policy?id=A1", "/calibration", "/experience", "/review"):
            assert browser.get(f"/runs/2{page}").status_code == 200, page
        done(admin, upload(admin, CURVE))

    assert list(scratch.iterdir()) == []
    logged = {(each["actor"], each["action"]) for each in admin.get("/api/audit").json()["items"]}
    assert {("admin", action) for action in ("upload", "import", "job_failed", "run", "query")} <= logged
    assert {("approver", action) for action in ("comment", "approval", "download", "login")} <= logged


def test_the_audit_log_has_what_was_done_at_the_command_line(fund):
    logged = fund.users["auditor"].get("/api/audit?actor=preparer&action=run").json()
    assert [(each["run_id"], each["address"]) for each in logged["items"]] == [(2, None), (1, None)]


@pytest.mark.parametrize(("suffix", "start"), [("docx", b"PK"), ("pdf", b"%PDF")])
def test_the_note_is_a_download(fund, suffix, start):
    auditor = fund.users["auditor"]
    job = done(auditor, auditor.post(f"/api/runs/1/note.{suffix}"))
    assert job["result"]["name"].endswith(f"-run-1-note.{suffix}")
    assert auditor.get(f"/api/jobs/{job['id']}/file").content.startswith(start)


def test_an_audit_pack_from_the_service_holds_no_account(fund):
    auditor = fund.users["auditor"]
    job = done(auditor, auditor.post("/api/runs/1/audit-pack"))
    response = auditor.get(f"/api/jobs/{job['id']}/file")
    assert (
        response.headers["content-disposition"]
        == 'attachment; filename="Demo-script-script-2025-11-30-run-1.zip"'
    )
    with zipfile.ZipFile(io.BytesIO(response.content)) as pack:
        assert "report.pdf" in pack.namelist()
        assert not any(b"$argon2" in pack.read(name) for name in pack.namelist())


def test_only_the_bytes_that_were_previewed_can_be_imported(fund, scratch):
    preparer = fund.users["preparer"]
    preview = done(preparer, upload(preparer, CURVE))
    (kept,) = scratch.glob("*/*/curves.csv")
    assert kept.parents[1].stat().st_mode & 0o077 == 0
    kept.write_text(CURVE["curves.csv"].replace("0.02", "0.09"))
    refused = finished(preparer, preparer.post(f"/jobs/{preview['id']}/commit"))
    assert "no longer those that were uploaded" in refused["error"]["message"]
    assert count(preparer, "curves WHERE date = '2019-01-31'") == 0


def test_options_and_a_mapping_reach_the_importer(fund):
    preparer = fund.users["preparer"]
    files = [("files", ("rates.csv", "Quand;tenor_years;zero_rate\n01/02/2019;1;0,02\n"))]
    files.append(("mapping", ("mapping.toml", '"Quand" = "date"')))
    job = done(
        preparer, preparer.post("/close/files", files=files, data={"kind": "curves", "date_order": "dmy"})
    )
    assert job["result"]["sheets"][0]["columns"][0]["field"] == "date"


def test_uploads_are_limited_and_stay_in_their_folder(tmp_path, scratch):
    site = Site(tmp_path / "valuation.db", upload_mb=1)
    site.add("preparer")
    preparer = site.script("preparer")
    assert upload(preparer, {"policies.csv": "x" * 1_000_001}).status_code == 413
    unstated = preparer.post("/api/query", content=iter([b" " * 2_000_001]))
    assert "content-length" not in unstated.request.headers and unstated.status_code == 413
    for names in ([".."], [".hidden.csv"], ["a.csv", "folder/A.CSV"], ["x" * 300]):
        assert upload(preparer, dict.fromkeys(names, "text")).status_code == 422, names
    assert list(scratch.iterdir()) == []
    assert upload(preparer, {"../../policies.csv": "text"}).status_code == 202
    assert [path.relative_to(scratch).parts[1:] for path in tmp_path.rglob("*.csv")] == [
        ("uploads", "policies.csv")
    ]


def test_a_double_click_makes_one_job_and_a_flood_is_refused(site):
    site.add("preparer")
    preparer = site.script("preparer")

    def start(month):
        return preparer.post("/api/runs", json={"fund": "Alpha", "date": f"2025-{month:02d}-28"})

    assert [start(month).json()["id"] for month in (1, 1, 2, 3, 4, 5)] == [1, 1, 2, 3, 4, 5]
    assert start(6).status_code == 429


def test_a_job_that_the_service_did_not_live_to_finish_shows_as_failed(site, scratch):
    site.add("preparer")
    number = upload(site.script("preparer"), CURVE).json()["id"]
    assert site.script("preparer").get(f"/api/jobs/{number}").json()["status"] == "queued"
    with Site(site.db).running() as restarted:
        assert list(scratch.iterdir()) == []
        job = restarted.script("preparer").get(f"/api/jobs/{number}").json()
    assert job["status"] == "failed" and "interrupted" in job["error"]["message"]


def test_a_run_killed_as_it_stores_leaves_nothing_and_readers_never_wait(site, tmp_path):
    site.add("preparer")
    import_files(write_small_fund(tmp_path), db=site.db)
    preparer, order = site.browser("preparer"), {"fund": "Alpha", "date": "2025-12-31", "basis": FIXED_RATE}
    others = set(multiprocessing.active_children())
    number = preparer.post("/api/runs", json=order).json()["id"]
    with writing(site.db) as held, site.running():  # the job will wait for this lock
        wait_for(preparer, number, lambda job: job["step"] == "Storing the run" or job["error"])
        assert "Storing the run" in preparer.get(f"/jobs/{number}").text
        assert preparer.get("/close").status_code == 200
        (worker,) = set(multiprocessing.active_children()) - others
        os.kill(worker.pid, signal.SIGKILL)
        held.rollback()
        assert "interrupted" in wait_for(preparer, number, lambda job: job["error"])["error"]["message"]
        assert count(preparer, "runs") == count(preparer, "stored_marks") == 0
        assert done(preparer, preparer.post("/api/runs", json=order))["result"]["run"] == 1


def test_a_fault_in_a_job_is_reported_without_its_detail_and_the_worker_goes_on():
    worker = Worker()
    try:
        with pytest.raises(ValuationError, match="met a fault") as raised:
            worker.perform(divmod, ("1940-02-03",), print)
        assert "1940" not in str(raised.value)
        assert worker.perform(callable, (), print) is True
    finally:
        worker.rest()
