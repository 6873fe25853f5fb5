"""A month in the browser: mapping, forms for records and the basis, withdrawal, and the pages of results."""

import csv
import html
import io
import re
import shutil
from html.parser import HTMLParser

import pytest

import valuation
from tests.web.sites import FIXED_RATE, SMALL_FUND, Site, done, finished, upload, write_small_fund
from valuation.book.basis import Basis, parse_basis
from valuation.book.recommended import recommended_basis
from valuation.service import totals
from valuation.web import basis_form

NOVEMBER, DECEMBER = "2025-11-30", "2025-12-31"


class Form(HTMLParser):
    """What a browser would send from the page's form with this action, if nothing were changed."""

    def __init__(self, response, action):
        super().__init__()
        self.wanted, self.inside, self.name, self.values = action, False, None, {}
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.inside = given.get("method") == "post" and given["action"].startswith(self.wanted)
        elif self.inside and tag in ("select", "textarea"):
            self.name, self.reading = given["name"], tag == "textarea"
            self.values[self.name] = ""
        elif self.inside and tag == "option" and self.name:
            self.reading = "selected" in given and "value" not in given
            self.values[self.name] = given.get("value", "") if "selected" in given else self.values[self.name]
        elif (
            self.inside
            and tag == "input"
            and (given.get("type") not in ("file", "checkbox") or "checked" in given)
        ):
            self.values[given["name"]] = given.get("value", "")

    def handle_data(self, data):
        if self.name and self.reading:
            self.values[self.name], self.reading = data, False

    def handle_endtag(self, tag):
        self.reading = False
        self.name = None if tag in ("select", "textarea") else self.name


def text_of(response):
    assert response.status_code < 500, response.url
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def page_of(client, job):
    return client.get(f"/jobs/{job['id']}")


@pytest.fixture(scope="module")
def november(tmp_path_factory, empty_database):
    """Two policies, with a fixed rate as the fund's basis, and November as run 1."""
    folder = tmp_path_factory.mktemp("month")
    db = shutil.copy(empty_database, folder / "valuation.db")
    valuation.import_files(write_small_fund(folder), user="loader", db=db)
    valuation.basis("Alpha", FIXED_RATE, user="loader", db=db)
    valuation.run("Alpha", NOVEMBER, user="loader", db=db)
    return db


@pytest.fixture
def served(november, tmp_path, jobs_in_process):
    site = Site(shutil.copy(november, tmp_path / "valuation.db"))
    site.add("preparer")
    with site.running():
        yield site.browser("preparer"), site.db


def record(client, kind, **typed):
    preview = done(client, client.post(f"/records/{kind}", data=typed))
    assert "Record it" in page_of(client, preview).text
    return done(client, client.post(f"/jobs/{preview['id']}/commit"))["result"]["batch"]


def rows(db, sql):
    return [list(row.values()) for row in valuation.query(sql, db=db).rows]


def test_a_first_visit_leads_from_templates_through_a_mapped_tape_to_a_run(site, jobs_in_process):
    site.add("admin")
    with site.running():
        admin = site.browser("admin")
        links = set(re.findall(r'href="(/api/templates/[^"]+)"', admin.get("/").text))
        blank = {link.split("/")[-1]: admin.get(link).content.decode("utf-8-sig") for link in links}
        assert blank["curves.csv"] == "date,tenor_years,zero_rate\r\n" and SMALL_FUND.keys() <= blank.keys()

        tape = "policy_id,sex,birth_date,Zug,annual_premium\n"
        tape += "A1,M,1944-03-17,{},30000\nA2,F,1941-08-23,2000,70000\n"
        refused = finished(admin, upload(admin, SMALL_FUND | {"policies.csv": tape.format(1000)}))
        shown = page_of(admin, refused)
        assert refused["status"] == "failed" and not re.search(r"\s--\w|<mapping>", text_of(shown))
        form = Form(shown, f"/jobs/{refused['id']}/mapping").values
        field, unit = (
            next(name for name in form if re.fullmatch(f"{of}:.*:Zug", name)) for of in ("columns", "units")
        )
        chosen = form | {field: "face_amount", unit: "thousands"}
        preview = done(admin, admin.post(f"/jobs/{refused['id']}/mapping", data=chosen))
        # Sent again as it stands, the form keeps what was chosen.
        again = Form(page_of(admin, preview), f"/jobs/{preview['id']}/mapping").values
        preview = done(admin, admin.post(f"/jobs/{preview['id']}/mapping", data=again))
        done(admin, admin.post(f"/jobs/{preview['id']}/commit"))
        assert rows(site.db, "SELECT face_amount FROM policies ORDER BY 1") == [[1e6], [2e6]]

        later = done(admin, upload(admin, {"policies.csv": tape.format(1100)}, correction="true"))
        assert later["result"]["counts"][0]["changed_columns"] == {"face_amount": 1}
        assert any("Taken as a correction" in note for note in later["result"]["notes"])
        assert "Zug" in admin.get("/layouts").text

        form = Form(admin.get("/close"), "/close/run").values | {"date": DECEMBER}
        run = done(admin, admin.post("/close/run", data=form))["result"]["run"]
        assert admin.get(f"/api/runs/{run}/basis").json() == recommended_basis().to_json()


def test_a_blocked_run_groups_its_causes_and_keeps_what_was_typed(served):
    client, _ = served
    more = {
        "policies.csv": "policy_id,sex,birth_date,face_amount\n"
        + "".join(f"B{n},M,1944-03-17,500000\n" for n in range(7)),
        "transactions.csv": "policy_id,trade_date,price,market,buyer\n"
        + "".join(f"B{n},2025-07-15,90000,secondary,Alpha\n" for n in range(7)),
    }
    done(client, client.post("/api/imports", json={"preview": done(client, upload(client, more))["id"]}))
    typed = {"fund": "Alpha", "date": DECEMBER, "reason": "As agreed"}
    basis = {"basis": ("basis.toml", "[discount]\nmethod = 'fixed'\nrate = 0.2")}
    job = finished(client, client.post("/close/run", data=typed, files=basis))
    assert {each["code"] for each in job["error"]["problems"]} == {"no_le_report", "no_premiums"}
    shown = page_of(client, job)
    assert "An insured has no LE report (7)" in text_of(shown) and shown.text.count('class="cause"') == 2
    for link in re.findall(r'class="button" href="([^"]+)"', shown.text):
        assert client.get(html.unescape(link)).status_code == 200, link
    form = Form(shown, "/close/run").values
    assert typed.items() <= form.items()

    checked = done(client, client.post("/withdrawal?batch=2", data={"reason": "Another fund's"}))
    assert checked["result"]["batch"] is None and "Policies 7 0" in text_of(page_of(client, checked))
    done(client, client.post(f"/jobs/{checked['id']}/withdrawal"))
    assert (
        "Withdraws batch 2" in client.get("/batches").text and "Not current" in client.get("/batches/2").text
    )
    run = done(client, client.post("/close/run", data=form))["result"]["run"]
    assert client.get(f"/api/runs/{run}/basis").json()["discount"]["rate"] == 0.2


def test_a_policy_that_died_or_was_sold_keeps_its_page_and_the_list_foots(served):
    client, db = served
    opening = valuation.marks(1, db=db).set_index("policy_id")["fair_value"]
    record(client, "death", policy_id="A1", date="2025-12-05")
    record(client, "claim_paid", policy_id="A1", date="2025-12-20", amount="900,000")
    record(client, "claim_written_off", policy_id="A1", date="2025-12-22", amount="$40k")
    record(client, "sale", fund="Alpha", policy_id="A2", date="2025-12-10", price="250,000", share="50%")
    override = {
        "fund": "Alpha",
        "policy_id": "A2",
        "date": DECEMBER,
        "fair_value": "260,000",
        "reason": "A bid",
    }
    assert (
        "$260,000.00" in page_of(client, done(client, client.post("/records/override", data=override))).text
    )
    assert valuation.run("Alpha", DECEMBER, db=db).fair_value == 260_000

    died = client.get("/api/runs/2/ended/A1").json()
    assert [died[name] for name in ("proceeds", "receivable", "written_off", "gain")] == [
        960e3,
        60e3,
        40e3,
        660e3,
    ]
    shown = text_of(client.get("/runs/2/policy?id=A1"))
    assert "Ended by death on 5 December 2025" in shown and f"{opening['A1']:,.2f}" in shown
    assert [client.get(path).status_code for path in ("/runs/2/policy?id=A9", "/api/runs/2/ended/A2")] == [
        404,
        404,
    ]

    change = round(260_000 - opening["A2"], 2)
    (mark,) = client.get("/api/runs/2/marks").json()["items"]
    assert (mark["prior_value"], mark["change"]) == (opening["A2"], change)
    total = {
        "policies": 1,
        "face_amount": 1e6,
        "prior_value": opening["A2"],
        "fair_value": 260e3,
        "change": change,
    }
    for query in ("", "?search=a2", "?flag=override", "?carrier=Carrier B"):
        assert client.get(f"/api/runs/2/totals{query}").json() == total
    assert client.get("/api/runs/2/totals?search=none").json()["fair_value"] == 0
    assert client.get("/api/runs/2/ended").json()["items"] == [
        {"policy_id": "A1", "prior_value": opening["A1"]}
    ]
    with pytest.MonkeyPatch.context() as patch:  # a run of an earlier release stored no subtotals
        patch.setattr(totals, "_subtotals", lambda _: None)
        totals._totals.cache_clear()
        assert client.get("/api/runs/2/totals?carrier=Carrier B").json() == total
        assert f"The fund 1,000,000 {opening.sum():,.2f}" in text_of(client.get("/runs/2/policies"))
    assert f"The fund 1,000,000 {opening.sum():,.2f} 260,000.00" in text_of(client.get("/runs/2/policies"))

    rolled = done(client, client.post("/runs/2/rollforward", data={"period": NOVEMBER}))
    assert (rolled["result"]["opening"], rolled["result"]["movements"]["sales"]) == (
        pytest.approx(opening.sum()),
        -250e3,
    )
    assert "Closing value 260,000.00" in text_of(page_of(client, rolled))
    journal = done(client, client.post("/runs/2/journal", data={}))
    assert "Cash 1,150,000.00" in text_of(page_of(client, journal))
    lines = list(
        csv.DictReader(io.StringIO(client.get(f"/api/jobs/{journal['id']}/file").content.decode("utf-8-sig")))
    )
    assert sum(float(each["debit"]) for each in lines if each["account"] == "Cash") == 1_150_000

    record(client, "sale", fund="Alpha", policy_id="A2", date="2025-12-11", price="270000", share="0.5")
    client.post("/api/withdrawals", json={"kind": "overrides", "key": ["Alpha"], "reason": "Sold"})
    done(client, client.post("/api/runs", json={"fund": "Alpha", "date": DECEMBER}))
    assert "Sold on 11 December 2025" in text_of(client.get("/runs/3/policy?id=A2"))


def test_a_report_and_a_quote_are_recorded_as_typed_and_withdrawn_from_the_policys_records(served):
    client, db = served
    report = {"insured_id": "A1", "underwriter": "Underwriter B", "report_date": "2025-12-01"}
    record(client, "le_report", **report, le_months="6y 3m", multiplier="250%")
    assert rows(db, "SELECT le_months, multiplier FROM le_reports WHERE underwriter LIKE '%B'") == [[75, 2.5]]
    record(client, "quote", date="2025-12-02", source="A broker", rate="14.5%", le_months="80")
    record(client, "quote", date="2025-12-02", source="A broker", policy_id="A1", price="310,000")
    assert rows(db, "SELECT rate, price FROM quotes ORDER BY coalesce(rate, 1)") == [
        [0.145, None],
        [None, 310e3],
    ]

    (link,) = re.findall(r'href="(/withdrawal\?kind=quotes[^"]+)"', client.get("/records?policy_id=A1").text)
    assert client.post(html.unescape(link), data={"reason": " "}).status_code == 422
    checked = done(client, client.post(html.unescape(link), data={"reason": "Not a firm bid"}))
    done(client, client.post(f"/jobs/{checked['id']}/withdrawal"))
    assert rows(db, "SELECT rate FROM quotes") == [[0.145]]

    wrong = client.post(
        "/records/claim_paid", data={"policy_id": "A1", "date": DECEMBER, "amount": "250.000"}
    )
    assert (
        wrong.status_code == 422
        and "could be 250 or 250,000" in wrong.text
        and 'value="250.000"' in wrong.text
    )
    unknown = finished(
        client, client.post("/api/records", json={"kind": "death", "policy_id": "A7", "date": DECEMBER})
    )
    assert Form(client.get(f"/records/death?like={unknown['id']}"), "/records").values["policy_id"] == "A7"


def test_a_basis_is_tried_before_it_is_stored(served):
    client, db = served
    form = Form(client.get("/basis"), "/basis").values
    assert (form["discount.method"], form["discount.rate"], form["date"]) == ("fixed", "0.12", NOVEMBER)
    wrong = client.post("/basis?fund=Alpha", data=form | {"discount.rate": "15"})
    assert "For 15%, write 0.15" in wrong.text and Form(wrong, "/basis").values["discount.rate"] == "15"

    trial = done(client, client.post("/basis?fund=Alpha", data=form | {"discount.rate": "15%"}))
    assert "Discount: Rate 0.12 0.15" in text_of(page_of(client, trial))
    assert client.get("/api/basis?fund=Alpha").json()["basis"]["discount"]["rate"] == 0.12
    made = done(client, client.post(f"/jobs/{trial['id']}/trial-run"))["result"]
    first = client.get("/api/runs/1").json()
    assert (trial["result"]["before"], trial["result"]["after"]) == (first["fair_value"], made["fair_value"])
    assert made["fair_value"] < first["fair_value"] and client.get("/").headers["location"] == "/runs/1"

    client.post(f"/jobs/{trial['id']}/basis", data={"reason": "Rates rose"})
    stored = valuation.basis("Alpha", db=db)
    assert (stored.basis.discount.rate, stored.set_by, stored.reason) == (0.15, "preparer", "Rates rose")
    refused = client.post("/api/basis", json={"fund": "Alpha", "basis": {"discount": {"methd": "fixed"}}})
    assert refused.status_code == 422 and "Use 'method'" in refused.text


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"discount": {"method": "published"}},
        {
            "carriers": {
                "Weak Life": {"benefit_cap": 3e5, "from_date": "2024-05-20"},
                "B": {"extra_spread": 0},
            }
        },
        {
            "discount": {"method": "published"},
            "adverse_selection": {"model": "proportional"},
            "cash_flows": {"collection_lag_months": 2},
        },
        {
            "discount": {"regressors": [], "related_parties": ["Smith, Jones & Co", "B"]},
            "simulation": {"seed": 2**60 + 1},
        },
        {
            "mortality": {
                "table": 3265,
                "improvement": {"male": 2583, "female": 2584},
                "improvement_base_year": 2015,
                "select": False,
            }
        },
        {
            "mortality": {"table": "2001", "le_factors": {"A = B": 1.05}},
            "report": {"valuation_process": "One.\nTwo."},
        },
        {
            "mortality": {"improvement": 0.005},
            "adverse_selection": {"model": "additive"},
            "cash_flows": {"servicing_fee": 1250.5},
        },
    ],
)
def test_the_form_gives_back_the_basis_that_filled_it(tables):
    basis = parse_basis(tables)
    assert basis_form.read(basis_form.typed(basis)) == basis


def test_another_selection_model_takes_its_own_published_terms():
    form = basis_form.typed(parse_basis({"adverse_selection": {"model": "additive"}}))
    chosen = basis_form.read(form | {"adverse_selection.model": "proportional"}).adverse_selection
    assert (chosen.intercept, chosen.trend) == (-0.4650, 0.2127)


def test_the_form_has_every_key_and_explains_it():
    sections = list(basis_form.sections())
    boxes = [box for each in sections for box in (each.rows.rows({})[0][1] if each.rows else each.boxes)]
    assert [box.name for box in boxes if not box.hint] == []
    assert {f"{name}.{key}" for name, table in Basis().to_json().items() for key in table} <= {
        box.name for box in boxes
    }


def test_stress_and_simulation_agree_with_the_run(served):
    client, db = served
    form = Form(client.get("/runs/1/stress"), "/runs/1/stress").values
    job = done(client, client.post("/runs/1/stress", data=form))
    at_14 = valuation.run(
        "Alpha", NOVEMBER, {"discount": {"method": "fixed", "rate": 0.14}}, trial=True, db=db
    )
    outcomes = {each["scenario"]: each["fair_value"] for each in job["result"]["outcomes"]}
    assert outcomes["Rates up 2 points"] == pytest.approx(at_14.fair_value, abs=0.02)
    assert "Rates up 2 points" in page_of(client, job).text
    assert Form(client.get(f"/runs/1/stress?like={job['id']}"), "/runs/1/stress").values == form

    stored = client.get("/api/runs/1/simulation").json()
    again = done(client, client.post("/runs/1/simulation", data={"trials": "2,000"}))
    assert again["result"]["reserves"] == stored["reserves"] and "Percentiles" in page_of(client, again).text
    years = client.get("/api/runs/1/cash-flows").json()["years"]
    assert sum(year["benefits"] for year in years) == pytest.approx(3e6, rel=1e-4)  # both are sure to die


def test_a_tape_is_priced_as_its_policies_are_one_by_one(served):
    client, _ = served
    tape = "policy_id,sex,birth_date,face_amount,annual_premium,underwriter,report_date,"
    tape += "le_months,asking_price\n"
    tape += f"T1,M,1945-12-31,1000000,30000,U,{DECEMBER},90,250000\n"
    tape += f"T2,F,1945-12-31,500000,,U,{DECEMBER},90,1000\n"
    terms = {"date": DECEMBER, "target_return": "14%"}
    job = done(client, client.post("/pricing/tape", data=terms, files={"files": ("tape.csv", tape)}))
    priced, unpriced = job["result"]["policies"]
    described = {
        "sex": "male",
        "age": "80",
        "face_amount": "1m",
        "annual_premium": "30,000",
        "le_months": "90",
    }
    alone = done(client, client.post("/pricing/policy", data=described | terms | {"asking_price": "250,000"}))
    assert priced["value"] == pytest.approx(alone["result"]["value"], rel=1e-3) and unpriced["problem"]
    assert (
        "1 of 2 priced" in text_of(page_of(client, job))
        and "T2" in client.get(f"/api/jobs/{job['id']}/file").text
    )

    quote, shown = alone["result"], text_of(page_of(client, alone))
    assert f"Market value, $ {quote['market_value']:,.2f} at 12.00%" in shown
    assert f"Value at your target, $ {quote['value']:,.2f} at 14.00%" in shown
    month, chance = quote["break_even_months_at_rate"], quote["loss_probability_at_rate"]
    assert (
        f"Earns less than 14.00% a year After month {month:.0f} {chance:.1%}" in shown and 0.2 < chance < 0.8
    )


def test_the_backtest_has_a_page(fund):
    viewer = fund.users["viewer"]
    form = Form(viewer.get("/backtest"), "/backtest").values | {"start": "2025-11-01"}
    job = done(viewer, viewer.post("/backtest", data=form))
    rolling = job["result"]["models"][0]
    assert rolling["n"] == sum(
        row["trade_date"] >= "2025-11-01" for row in fund.rows["transactions.csv"] if row["orderly"] != "no"
    )
    assert f"{rolling['mae']:,.0f}" in page_of(viewer, job).text


def test_the_overview_counts_both_lives_of_a_joint_policy_as_the_report_does(fund, html_reports, tmp_path):
    counted = re.search(r"\d+ policies on \d+ lives", fund.users["viewer"].get("/runs/2").text)[0]
    valuation.report(2, tmp_path / "report.pdf", db=fund.site.db)
    assert counted in (tmp_path / "report.pdf").read_text()
    marks = valuation.marks(2, db=fund.site.db)
    lives = marks["insured_id"].nunique() + (marks["lives"] == 2).sum()
    assert counted == f"{len(marks)} policies on {lives} lives" and lives != marks["insured_id"].nunique()
