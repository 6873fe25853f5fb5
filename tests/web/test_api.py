"""The API's description, its filters and its warnings."""

import json
import re

import pytest

from tests.web.schema_client import SchemaClient
from tests.web.sites import FIXED_RATE, SMALL_FUND

UNIT = re.compile(r"dollars|fraction|%|months|years|days|unit", re.IGNORECASE)


@pytest.fixture(scope="module")
def api(fund):
    return fund.users["admin"].get("/api/openapi.json").json()


def described(api):
    """Every field and parameter: its name, its description, and its schema."""
    for name, model in api["components"]["schemas"].items():
        for field, schema in model.get("properties", {}).items():
            yield f"{name}.{field}", schema.get("description", ""), schema
    for path, methods in api["paths"].items():
        for operation in methods.values():
            yield path, operation.get("description", ""), {}
            for each in operation.get("parameters", ()):
                yield f"{path}?{each['name']}", each.get("description", ""), each["schema"]


def test_every_field_is_described_and_every_quantity_has_its_unit(api):
    """Give a new field a description where it is declared, or add it to web/api/glossary.py."""
    assert [name for name, text, _ in described(api) if not text] == []
    quantities = {name: text for name, text, schema in described(api) if '"number"' in json.dumps(schema)}
    assert "US dollars" in quantities["Mark.fair_value"] and "12%" in quantities["Mark.discount_rate"]
    assert [name for name, text in quantities.items() if not UNIT.search(text)] == []


def test_the_basis_and_the_records_are_typed(api):
    models = api["components"]["schemas"]
    assert {"$ref": "#/components/schemas/Basis"} in models["RunOrder"]["properties"]["basis"]["anyOf"]
    assert {"$ref": "#/components/schemas/Records"} in models["Policy"]["properties"]["records"]["anyOf"]
    lag = models["CashFlowSettings"]["properties"]["collection_lag_months"]
    assert lag["type"] == "integer" and "default" not in lag  # it is 0 under the published model
    assert {"type": "string", "format": "date"} in models["PoliciesRecord"]["properties"]["birth_date"][
        "anyOf"
    ]
    assert all(re.fullmatch(r"\w+", name) and "__" not in name for name in models)


def test_a_client_driven_by_the_description_closes_a_month(site, jobs_in_process):
    site.add("preparer")
    site.add("approver")
    with site.running():
        preparer, approver = (SchemaClient(site.script(name)) for name in ("preparer", "approver"))
        preview = preparer.preview_files({"files": list(SMALL_FUND.items()), "note": "December"})
        assert preparer.result(preview)["batch"] is None
        assert preparer.result(preparer.import_files({"preview": preview["id"]}))["batch"] == 1
        made = preparer.result(
            preparer.start_run({"fund": "Alpha", "date": "2025-12-31", "basis": FIXED_RATE})
        )
        run = made["run"]
        assert approver.get_basis(run=run)["discount"]["rate"] == 0.12
        assert approver.get_overview(run=run)["summary"]["face_amount"] == 3_000_000
        marks = approver.list_marks(run=run)["items"]
        assert sum(mark["fair_value"] for mark in marks) == pytest.approx(made["fair_value"])
        [record] = approver.get_policy(run=run, policy_id="A1")["records"]["policies"]
        assert record["birth_date"] == "1944-03-17"
        approver.add_comment({"text": "Seen"}, run=run)
        assert approver.list_runs(status="approved")["items"] == []
        approver.result(approver.approve_run(run=run))
        assert [each["approved_by"] for each in approver.list_runs(status="approved")["items"]] == [
            "approver"
        ]
        assert approver.list_runs(status="draft")["items"] == []
        job = approver.write_workbook(run=run)
        assert approver.result(job)["size"] == len(approver.download(job=job["id"]))
        assert [each["id"] for each in approver.list_jobs(kind="workbook", status="done")["items"]] == [
            job["id"]
        ]
        assert approver.list_jobs(owner="preparer")["total"] == 3
        assert approver.list_jobs(status="failed")["total"] == 0
        assert approver.list_comments(run=run, author="preparer")["total"] == 0


@pytest.mark.parametrize(
    ("query", "runs"),
    [
        ("date=2025-11-30", [1]),
        ("date_from=2025-12-01&date_to=2025-12-31", [2]),
        ("date_to=2025-11-30&status=&date=", [1]),
        ("prepared_by=nobody", []),
    ],
)
def test_runs_are_filtered(fund, query, runs):
    reply = fund.users["viewer"].get(f"/api/runs?{query}").json()
    assert [each["run"] for each in reply["items"] if each["run"] <= 2] == runs and "warnings" not in reply


def test_the_other_lists_are_filtered(fund):
    def listed(path):
        return fund.users["admin"].get(f"/api/{path}&limit=1000").json()["items"]

    trades = listed("runs/2/trades?")
    assert listed("runs/2/trades?own=true&used=true") == [t for t in trades if t["own"] and t["used"]] != []
    assert "viewer" in [user["name"] for user in listed("users?role=viewer&enabled=true&fund=Any")]
    assert {user["role"] for user in listed("users?role=viewer")} == {"viewer"}
    assert {each["run_id"] for each in listed("audit?run=1")} == {1}
    assert listed("audit?until=2020-01-01") == [] and listed("audit?since=2020-01-01")
    assert listed("tokens?user=nobody") == []
    assert fund.users["admin"].get("/api/runs?status=aproved").status_code == 422


def test_an_unknown_parameter_is_ignored_and_named(fund):
    auditor = fund.users["auditor"]
    plain, warned = (auditor.get(f"/api/runs{query}").json() for query in ("", "?statsu=approved"))
    assert warned.pop("warnings") == [
        "The parameter 'statsu' is not known, and was ignored. Use 'status' if that is what you meant."
    ]
    assert warned == plain
    assert (
        "'max_row'"
        in auditor.post("/api/query", json={"sql": "SELECT 1", "max_row": 1}).json()["warnings"][0]
    )
    for path in ("runs/2/marks.csv", "runs/2/basis"):
        response = auditor.get(f"/api/{path}?colour=red")
        assert response.content == auditor.get(f"/api/{path}").content
        assert "'colour'" in response.headers["X-Warnings"]
