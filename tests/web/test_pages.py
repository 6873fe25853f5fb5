"""What pages show, to whom, and that users' text stays text."""

import csv
import datetime as dt
import io
import math
import re
from html.parser import HTMLParser
from urllib.parse import quote

import pytest
from pypdf import PdfReader

import valuation
from tests.web.sites import FIXED_RATE, Site, done, finished, upload, write_small_fund
from valuation.errors import Problem, ValuationError
from valuation.service import browsing
from valuation.web.plots import Axis, dollar_tick
from valuation.workflows.importing import import_files

RUN_PAGES = (
    *("", "/policies", "/calibration", "/experience", "/experience?measure=face", "/review"),
    *("/ended", "/rollforward", "/rollforward?year_to_date=true", "/cash", "/simulation", "/stress"),
)
RUN_API = (
    *("", "/overview", "/basis", "/marks", "/marks.csv", "/calibration", "/trades", "/experience"),
    *("/totals", "/ended", "/rollforward", "/cash-flows", "/simulation"),
)


class Parsed(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def policy_page(policy_id):
    return f"/runs/2/policy?id={quote(policy_id, safe='')}"


def policy_api(policy_id):
    return f"/api/runs/2/marks/{quote(policy_id, safe='')}"


def assert_literal(response, markup):
    page = Parsed(response)
    assert markup in page.text, response.url
    assert [each["src"].split("?")[0] for tag, each in page.elements if tag == "script"] == [
        "/static/service.js"
    ]
    for _, attributes in page.elements:
        assert all(re.fullmatch(r"(?!on|style)[a-z][a-z\d-]*", name) for name in attributes), attributes
        assert all(re.match(r"#|/(?!/)", attributes.get(name, "/")) for name in ("href", "src", "action"))


def test_markup_in_imported_text_shows_literally(fund):
    admin, markup = fund.users["admin"], fund.markup
    assert admin.post("/runs/2/comments", data={"code": "override", "text": markup}).status_code == 303
    admin.post("/account/tokens", data={"label": markup, "days": 1})
    policies = [policy_page(fund.marked(name)) for name in ("P0002", "P0003", "P0021")]
    for path in (
        *(f"/runs/2{page}" for page in RUN_PAGES),
        *policies,
        *("/basis", "/batches", "/batches/1", f"/records?policy_id={quote(fund.marked('P0002'))}"),
        "/runs",
        "/close",
        "/pricing",
        "/audit",
        "/account",
    ):
        response = admin.get(path)
        assert response.status_code == 200, path
        assert_literal(response, markup)
    assert_literal(admin.get("/runs/2/policies", params={"search": markup, "carrier": markup}), markup)
    assert_literal(admin.get(policy_page(markup[:8])), markup[:8])
    assert_literal(
        admin.post("/sql", data={"sql": f'SELECT carrier AS "{markup[:8]}" FROM policies'}), markup
    )


def test_markup_in_an_upload_shows_literally(fund):
    preparer, markup = fund.users["preparer"], "<script>alert(1)</script>"
    row = "date,tenor_years,zero_rate,{}\n2020-01-31,1,{},x\n"
    for rate, status in ((0.02, "done"), (markup, "failed")):
        job = finished(preparer, upload(preparer, {"curves<b>.csv": row.format(markup, rate)}))
        assert job["status"] == status
        assert_literal(preparer.get(f"/jobs/{job['id']}"), markup)


def test_a_viewer_meets_no_birth_date_or_impairment(fund):
    viewer, policy_ids = fund.users["viewer"], [fund.marked(name) for name in ("P0001", "P0002", "P0013")]
    births = {row[name] for row in fund.rows["policies.csv"] for name in ("birth_date", "birth_date2")} - {""}
    impairments = {row["impairment"].removesuffix(fund.markup) for row in fund.rows["le_reports.csv"]} - {""}
    # A word such as "other" is an impairment, and also plain English.
    secrets = births | {word for word in impairments if word not in ("other", "none", "multiple")}
    assert len(secrets - births) >= 3

    def leaks(text):
        return {secret for secret in secrets if secret in text}

    paths = [*(f"/runs/2{page}" for page in RUN_PAGES), *(f"/api/runs/2{part}" for part in RUN_API)]
    paths += [
        *map(policy_page, policy_ids),
        *map(policy_api, policy_ids),
        policy_page(fund.marked("P0021")),
        "/jobs",
        "/api/jobs",
    ]
    for path in paths:
        response = viewer.get(path)
        assert response.status_code == 200 and not leaks(response.text), path
    seen = leaks(fund.users["auditor"].get(policy_page(policy_ids[1])).text)
    assert seen & births and seen & impairments

    pdf = viewer.get(f"/api/jobs/{done(viewer, viewer.post('/runs/2/pdf'))['id']}/file")
    text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf.content)).pages)
    assert "P0001" in text and not leaks(text)


def test_a_viewer_cannot_work_a_birthday_out_of_an_exact_age_or_a_maturity_date(fund):
    policy_id = fund.marked("P0013")
    born = next(row["birth_date"] for row in fund.rows["policies.csv"] if row["policy_id"] == policy_id)
    years = (dt.date(2025, 12, 31) - dt.date.fromisoformat(born)).days / 365.25
    whole, veiled = (fund.users[role].get(policy_api(policy_id)).json() for role in ("auditor", "viewer"))
    assert whole["mark"]["age"] == pytest.approx(years, abs=0.01)
    assert veiled["mark"]["age"] == math.floor(years)
    assert "age" in [term["term"] for term in whole["rate"]]
    assert all(term["value"] is None or term["value"] < 10 for term in veiled["rate"])
    assert sum(term["contribution"] for term in veiled["rate"]) == pytest.approx(
        whole["mark"]["discount_rate"]
    )
    assert veiled["records"] is None and born[4:] not in str(veiled["terms"])
    exported = csv.DictReader(io.StringIO(fund.users["viewer"].get("/api/runs/2/marks.csv").text))
    assert {float(row["age"]) % 1 for row in exported} == {0}


def test_a_birth_date_in_an_error_is_withheld_from_a_viewer(fund, monkeypatch):
    def refuse(*_, **__):
        raise ValuationError(
            "Born 1940-02-03.", [Problem("P1", "born 1940-02-03, valued 2025-12-31", "Check")]
        )

    monkeypatch.setattr(browsing, "overview", refuse)
    for path in ("/runs/2", "/api/runs/2/overview"):
        assert fund.users["auditor"].get(path).text.count("1940-02-03") == 2
        assert "1940" not in (text := fund.users["viewer"].get(path).text) and "2025-12-31" in text


def test_a_viewer_sees_neither_comments_nor_other_peoples_jobs(fund):
    viewer, approver = fund.users["viewer"], fund.users["approver"]
    approver.post("/runs/2/comments", data={"text": "The insured's records show a relapse."})
    assert "relapse" in approver.get("/runs/2/review").text
    assert "relapse" not in viewer.get("/runs/2/review").text
    number = done(approver, approver.post("/runs/2/evidence/workbook"))["id"]
    assert approver.get(f"/api/jobs/{number}/file").content.startswith(b"PK")
    for path in (
        f"/jobs/{number}",
        f"/api/jobs/{number}",
        f"/api/jobs/{number}/file",
        f"/pricing?like={number}",
    ):
        assert viewer.get(path).status_code == 404
    assert {job["owner"] for job in viewer.get("/api/jobs").json()["items"]} <= {"viewer"}


def test_pages_show_the_stored_figures_and_they_foot(fund):
    viewer, marks = fund.users["viewer"], valuation.marks(2, db=fund.site.db).set_index("policy_id")
    assert f"{marks['fair_value'].sum():,.2f}" in viewer.get("/runs/2").text
    overview = viewer.get("/api/runs/2/overview").json()
    movement = overview["movement"]
    assert movement["opening"] + sum(movement["movements"].values()) == pytest.approx(
        movement["closing"], abs=0.005
    )
    assert [each["fair_value"] for each in overview["history"]] == [movement["opening"], movement["closing"]]

    half_held = fund.marked("P0012")
    policy, value = viewer.get(policy_api(half_held)).json(), marks.loc[half_held, "fair_value"]
    assert f"{value:,.2f}" in viewer.get(policy_page(half_held)).text
    assert sum(flow["present_value"] for flow in policy["cash_flows"]) / 2 == pytest.approx(value, abs=0.01)
    assert [each["run"] for each in policy["history"]] == [1, 2]
    rows = {each["kind"]: each["row"] for each in policy["sources"]}
    assert (
        fund.rows["policies.csv"][rows["policies"] - 3]["policy_id"] == half_held
    )  # below two lines of heading


def test_a_policy_that_has_gone_says_where_it_was_last_marked(fund):
    response = fund.users["viewer"].get(policy_api(fund.marked("P0021")))
    assert response.status_code == 404 and "last marked in run 1" in response.text


def test_prices_and_trades_agree_with_the_marks(fund):
    viewer, policy_id = fund.users["viewer"], fund.marked("P0004")
    value = valuation.marks(2, db=fund.site.db).set_index("policy_id").loc[policy_id, "fair_value"]
    job = done(
        viewer, viewer.post("/pricing/trades", data={"sell": f"{policy_id} = 1000", "date": "2025-12-31"})
    )
    changes = {each["measure"]: each["change"] for each in job["result"]["measures"]}
    assert (changes["fair_value"], changes["cash_from_trades"]) == (pytest.approx(-value, abs=0.01), 1000)
    assert_literal(viewer.get(f"/jobs/{job['id']}"), policy_id)
    assert f"{policy_id} = 1000" in Parsed(viewer.get(f"/pricing?like={job['id']}")).text

    form = {
        "sex": "male",
        "age": 80,
        "face_amount": 1e6,
        "annual_premium": 0,
        "le_months": 60,
        "date": "2025-12-31",
    }
    job = done(viewer, viewer.post("/pricing/policy", data=form | {"target_return": 0}))
    assert job["result"]["value"] == pytest.approx(
        1e6, rel=1e-4
    )  # free cover, undiscounted, is worth its face
    assert f"{job['result']['market_value']:,.2f}" in viewer.get(f"/jobs/{job['id']}").text
    again = {
        each.get("name"): each.get("value")
        for _, each in Parsed(viewer.get(f"/pricing?like={job['id']}")).elements
    }
    assert (again["annual_premium"], again["target_return"]) == ("0", "0")


def test_a_mistake_in_a_form_is_explained_and_what_was_typed_is_kept(fund):
    preparer = fund.users["preparer"]
    response = preparer.post("/pricing/policy", data={"sex": "male", "age": "81"})
    assert (
        response.status_code == 422
        and "It is missing" in response.text
        and "<li>Face amount" in response.text
    )
    assert 'value="81"' in response.text
    basis = {"basis": ("basis.toml", "[discount]\nmethd = 'fixed'")}
    response = preparer.post("/close/run", data={"fund": "Kept", "date": "2025-12-31"}, files=basis)
    assert "Use 'method'" in Parsed(response).text and 'value="Kept"' in response.text
    response = preparer.post("/sql", data={"sql": "SELECT nothing_such FROM marks"})
    assert response.status_code == 422 and "SELECT nothing_such FROM marks</textarea>" in response.text


def test_ready_made_queries_run_and_exports_hold_no_formula(fund):
    auditor = fund.users["auditor"]
    buttons = [
        each["value"]
        for tag, each in Parsed(auditor.get("/sql")).elements
        if tag == "button" and each.get("name") == "sql"
    ]
    assert len(buttons) == 4 and {auditor.post("/sql", data={"sql": sql}).status_code for sql in buttons} == {
        200
    }
    exported = auditor.post("/sql", data={"sql": """SELECT '=1+1' AS "@a", -2 AS b""", "export": "csv"})
    assert exported.content.decode("utf-8-sig").split() == ["'@a,b", "'=1+1,-2"]
    answer = auditor.post("/api/query", json={"sql": "SELECT * FROM policies", "max_rows": 3}).json()
    assert (len(answer["rows"]), answer["truncated"]) == (3, True)


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "code"),
    [
        ("GET", "/api/nowhere", None, 404, "not_found"),
        ("GET", f"/api/runs/{10**30}/marks", None, 404, "not_found"),
        ("GET", f"/api/jobs/{10**30}", None, 404, "not_found"),
        ("GET", "/api/runs/two", None, 422, "invalid"),
        ("GET", "/api/runs/2/marks?limit=0", None, 422, "invalid"),
        ("GET", "/api/runs/2/marks?sort=birth_date", None, 422, "invalid"),
        ("GET", "/api/runs/2/marks?flag=stale", None, 422, "invalid"),
        ("GET", "/api/runs/2/marks?search=%00", None, 400, "bad_request"),
        ("PUT", "/api/runs", None, 405, "method_not_allowed"),
        ("POST", "/api/runs", "{", 422, "invalid"),
        ("POST", "/api/runs", '{"fund": "A", "date": "2025-12-31", "bases": {}}', 422, "invalid"),
        ("POST", "/api/runs", '{"fund": "A\\u0000", "date": "2025-12-31"}', 422, "invalid"),
        ("POST", "/api/runs", '{"fund": "A", "date": "2025-12-31", "basis": {"\\ud800": 1}}', 422, "invalid"),
        ("POST", "/api/prices", '{"policy": "\\ud800"}', 422, "invalid"),
        ("POST", "/api/runs/2/comments", '{"text": "\\ud800"}', 422, "invalid"),
        ("POST", "/api/runs/2/comments", '{"code": "none_such", "text": "Seen."}', 404, "not_found"),
        ("POST", "/api/query", " " * 2_000_001, 413, "too_large"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_every_api_error_has_one_shape(fund, method, path, body, status, code):
    response = fund.users["admin"].request(
        method, path, content=body, headers={"Content-Type": "application/json"}
    )
    error = response.json()["error"]
    assert (response.status_code, error["code"], set(error)) == (
        status,
        code,
        {"code", "message", "problems", "unlisted"},
    )


def test_a_fault_shows_no_detail(fund, monkeypatch):
    monkeypatch.setattr(browsing, "overview", lambda *_, **__: {}["1940-02-03"])
    client = fund.site.nobody(cookies=dict(fund.users["viewer"].cookies), raise_server_exceptions=False)
    for path in ("/runs/2", "/api/runs/2/overview"):
        response = client.get(path)
        assert response.status_code == 500 and "met a fault" in response.text and "1940" not in response.text
        assert "content-security-policy" in response.headers


def test_openapi_types_every_answer_and_error(fund):
    described = fund.users["viewer"].get("/api/openapi.json").json()
    for path, operations in described["paths"].items():
        for operation in operations.values():
            errors = operation["responses"].pop("default")
            assert errors["content"]["application/json"]["schema"] == {"$ref": "#/components/schemas/Error"}
            ((status, answer),) = operation["responses"].items()
            if status != "204" and not path.endswith((".csv", "/file")):
                assert answer["content"]["application/json"]["schema"], path


def test_an_empty_service_has_something_to_say_on_every_page(db):
    site = Site(db)
    site.add("admin")
    admin = site.browser("admin")
    for path in (
        "/",
        "/runs",
        "/close",
        "/pricing",
        "/sql",
        "/jobs",
        "/audit",
        "/users",
        "/account",
        *("/reference", "/start", "/basis", "/basis?fund=New", "/records", "/records/sale"),
        *("/batches", "/layouts", "/backtest"),
    ):
        assert admin.get(path).status_code == 200, path
    assert "There is no run 1" in admin.get("/runs/1").text


def test_pages_of_a_fund_that_has_sold_everything_and_of_a_published_rate(site, tmp_path):
    sales = tmp_path / "sales.csv"
    sales.write_text(
        "policy_id,trade_date,price,market,seller\n"
        "A1,2025-12-01,350000,tertiary,Alpha\nA2,2025-12-01,500000,tertiary,Alpha\n"
    )
    import_files([*write_small_fund(tmp_path), sales], db=site.db)
    valuation.run("Alpha", "2025-11-30", {"discount": {"method": "published"}}, db=site.db)
    valuation.run("Alpha", "2025-12-31", FIXED_RATE, db=site.db)
    site.add("viewer")
    viewer = site.browser("viewer")
    for path in (*(f"/runs/{run}{page}" for run in (1, 2) for page in RUN_PAGES), "/runs/1/policy?id=A1"):
        assert viewer.get(path).status_code == 200, path
    assert "not calibrated to the market" in viewer.get("/runs/1/calibration").text
    assert "held no policies" in viewer.get("/runs/2/policies").text


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([0, 21.6e6], "0 5m 10m 15m 20m 25m"),
        ([-1200, 900], "−1.5k −1k −500 0 500 1k"),
        ([], "0 0.2 0.4 0.6 0.8 1"),
    ],
)
def test_an_axis_has_round_ticks_around_its_values(values, ticks):
    assert [wording for _, wording in Axis.around(values, dollar_tick).ticks] == ticks.split()


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A viewer of 14 policies, each with its own carrier. B0 is joint, and B1 is valued on a birthday."""
    folder = tmp_path_factory.mktemp("awkward")
    *_, curves = write_small_fund(folder)
    files = {
        "policies.csv": "policy_id,sex,birth_date,face_amount,annual_premium,carrier,"
        "insured2_id,sex2,birth_date2\nB0,M,1944-03-17,1000000,9000,C0,W0,F,1950-06-01\n"
        + "".join(f"B{n},M,1944-12-31,1000000,9000,C{n},,,\n" for n in range(1, 14)),
        "le_reports.csv": "insured_id,underwriter,report_date,le_months\nW0,U,2024-01-31,90\n"
        + "".join(f"B{n},U,2025-06-30,72\n" for n in range(14)),
        "transactions.csv": "policy_id,trade_date,price,market,buyer\n"
        + "".join(f"B{n},2025-07-15,300000,secondary,Alpha\n" for n in range(14)),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    site = Site(folder / "valuation.db")
    import_files([curves, *(folder / name for name in files)], db=site.db)
    valuation.run("Alpha", "2025-12-31", FIXED_RATE, db=site.db)
    site.add("viewer")
    return site.browser("viewer")


def test_the_smaller_carriers_come_last_and_every_policy_is_counted(awkward):
    table = awkward.get("/runs/1").text.split("Concentration by carrier")[1].split("</table>")[0]
    rows = re.findall(r'<tr><td>(.*?)</td><td class="n">(\d+)', table)
    assert rows[-1] == ("4 others", "4") and sum(int(count) for _, count in rows) == 14


def test_an_insured_is_a_year_older_on_the_birthday(awkward):
    assert "<dt>Age</dt><dd>81<" in awkward.get("/runs/1/policy?id=B1").text
    assert awkward.get("/api/runs/1/marks?search=B2").json()["items"][0]["age"] == 81


def test_a_joint_policy_says_whose_age_and_report_it_shows(awkward):
    page = awkward.get("/runs/1/policy?id=B0").text
    assert "<dt>Age of the younger</dt><dd>75<" in page and "both lives reported since 2024-01-31" in page
