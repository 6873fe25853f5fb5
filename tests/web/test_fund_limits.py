"""A user of one fund, in a database that has two."""

import re
import shutil

import pytest

import valuation
from tests.two_funds import BASIS, DATES, OURS, RIVAL, readable
from tests.web.sites import OPERATOR, PASSWORD, Site, done, finished, upload
from valuation.errors import ForbiddenError, NotFoundError, ValuationError
from valuation.service import accounts, browsing, review
from valuation.service.access import Actor, Role
from valuation.service.worker import Worker
from valuation.store.copying import copy_database
from valuation.store.limits import Limited
from valuation.store.location import locate
from valuation.web import fund_gate
from valuation.web.guard import READ, guarded_router
from valuation.workflows import history
from valuation.workflows.withdrawing import withdraw


@pytest.fixture
def db(two_funds, tmp_path):
    return shutil.copy(two_funds.db, tmp_path / "valuation.db")


@pytest.fixture
def served(db, html_reports, jobs_in_process):
    site = Site(db)
    site.add("admin")
    for name, role, fund in (
        ("ann", "preparer", OURS),
        ("bob", "approver", OURS),
        ("zeta.clerk", "preparer", RIVAL),
    ):
        accounts.add_user(name, Role(role), PASSWORD, funds=[fund], by=OPERATOR, db=site.db)
    with site.running():
        yield site


def routes_of(site):
    return [(method, route) for route in site.app.routes for method in route.methods]


def ask(client, method, route, values):
    """Fill every parameter and field that a route declares, or that a form may read, from `values`."""
    path = re.sub(r"\{(\w+)(:path)?\}", lambda name: str(values.get(name[1], 1)), route.path)
    if method == "GET" or not route.path.startswith("/api/"):
        fields = {name: value for name, value in values.items() if isinstance(value, str | int)}
        query = {name: fields[name] for name in ("id", "policy_id", "like")}
        return client.request(method, path, params=query, data=None if method == "GET" else fields)
    model = route.body_field and route.body_field.field_info.annotation
    names = getattr(model, "model_fields", ())
    return client.request(method, path, json={name: values[name] for name in names if name in values})


def all_shown(client, response):
    """The response, and if it began a job, that job's result, page and file."""
    shown = [response]
    if response.status_code == 202 or response.headers.get("location", "").startswith("/jobs/"):
        job = finished(client, response)["id"]
        shown += [client.get(path) for path in (f"/api/jobs/{job}", f"/jobs/{job}", f"/api/jobs/{job}/file")]
    assert [each.url for each in shown if each.status_code >= 500] == []
    return "\n".join(f"{each.headers} {readable(each.content)}" for each in shown)


def asking_about(run, fund, policy, job):
    return {
        **{
            "run": run,
            "fund": fund,
            "date": DATES[1],
            "kind": "verification",
            "text": "Seen",
            "reason": "Again",
        },
        **dict.fromkeys(("id", "policy_id", "policy"), policy),
        **dict.fromkeys(("job", "like", "preview"), job),
        **{"sell": {policy: None}, "sql": "SELECT * FROM transactions", "batch": 2},
    }


@pytest.fixture
def each_job_once(monkeypatch, jobs_in_process):
    """A page and the API begin the same jobs. The second of each fails at once, to save the time."""
    perform, seen = Worker.perform, []

    def once(worker, task, arguments, progress):
        context, order = arguments
        if (asked := (context.kind, context.user, order)) in seen:
            raise ValuationError("It has been done already.")
        seen.append(asked)
        return perform(worker, task, arguments, progress)

    monkeypatch.setattr(Worker, "perform", once)


def test_no_route_shows_a_user_of_one_fund_anything_of_another(served, two_funds, each_job_once):
    rival, admin = served.browser("zeta.clerk"), served.browser("admin")
    rivals_job = done(rival, rival.post("/api/prices", json={"policy": two_funds.rival_policy}))["id"]
    done(admin, admin.post("/api/prices", json={"policy": two_funds.rival_policy}))
    admin.post("/api/query", json={"sql": f"SELECT '{RIVAL}'"})
    rival.post(f"/api/runs/{two_funds.rival_run}/comments", json={"text": "Zeta's remark"})
    clients = [served.browser("ann"), served.browser("bob")]
    our_job = done(clients[0], clients[0].post("/api/prices", json={"policy": two_funds.our_policy}))["id"]
    rival_policy = two_funds.rival_policy
    attempts = [
        asking_about(two_funds.our_run, OURS, two_funds.our_policy, our_job),
        asking_about(two_funds.rival_run, RIVAL, rival_policy, rivals_job),
        # Near misses, to which an error would suggest the name or id that was meant.
        asking_about(two_funds.rival_run, "Zet Rivl", rival_policy[:-1], rivals_job),
        asking_about(two_funds.rival_run, OURS, rival_policy.lower() + "x", rivals_job)
        | {"date": "2020-01-31"},
    ]
    reached, logout_last = set(), sorted(routes_of(served), key=lambda each: each[1].path == "/logout")
    for method, route in logout_last:
        for values in attempts:
            for client in clients:  # the second has a role that the first lacks
                if (response := ask(client, method, route, values)).status_code != 403:
                    break
            shown = all_shown(client, response).replace(values["policy_id"], "")
            prices = not route.path.endswith("audit-pack")  # a pack cannot be reperformed without them
            traces = two_funds.traces(shown.replace(values["fund"], ""), prices=prices)
            assert traces == [], (method, route.path, values)
            reached |= {f"{method} {route.path}"} if response.status_code != 403 else set()
    assert reached >= fund_gate.OPEN


def test_the_search_finds_the_other_fund_where_it_may_be_shown(served, two_funds):
    admin = served.browser("admin")
    for path in ("/runs", "/audit", "/api/runs/3/trades?limit=1000", "/api/runs/4/marks.csv"):
        assert two_funds.traces(admin.get(path).text), path


def test_another_funds_run_and_job_are_like_those_that_do_not_exist(served, two_funds):
    ann, rival = served.script("ann"), served.script("zeta.clerk")
    job = done(rival, rival.post("/api/prices", json={"policy": two_funds.rival_policy}))["id"]
    assert [run["run"] for run in ann.get("/api/runs").json()["items"]] == [3, 1]
    for path in ("/api/runs/4/marks", "/api/runs/99/marks", f"/api/jobs/{job}"):
        assert ann.get(path).status_code == 404
    refused = [
        finished(ann, ann.post("/api/prices", json={"policy": name}))["error"]
        for name in (two_funds.rival_policy, "nothing")
    ]
    assert refused[0] == refused[1] is not None
    logged = {(each["actor"], each["action"]) for each in ann.get("/api/audit").json()["items"]}
    assert logged == {("loader", "run")}


def test_a_route_added_later_is_closed_until_it_is_listed(served):
    router = guarded_router()
    router.get("/api/runs/{run}/new", openapi_extra=READ)(lambda run: "Everything")
    served.app.router.routes.extend(router.routes)
    statuses = [served.script(name).get("/api/runs/3/new").status_code for name in ("ann", "admin")]
    assert statuses == [403, 200]


def test_a_user_of_one_fund_closes_its_month_and_gets_the_same_value(served, two_funds):
    ann, bob = served.script("ann"), served.script("bob")
    paid = {"paid.csv": "policy_id,date,kind,amount\nP0001,2025-12-30,premium_paid,10\n"}
    preview = done(ann, upload(ann, paid))
    assert (preview["result"]["batch"], len(history.batches(db=served.db))) == (None, 3)
    assert done(ann, ann.post("/api/imports", json={"preview": preview["id"]}))["result"]["batch"] == 4
    made = done(ann, ann.post("/api/runs", json={"fund": OURS, "date": DATES[1], "basis": BASIS}))["result"]
    assert made["fair_value"] == two_funds.runs[2].fair_value
    done(bob, bob.post(f"/api/runs/{made['run']}/approval"))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("policies", "policy_id,sex,birth_date,face_amount\n{policy},F,1940-01-01,5000"),
        ("policies", "policy_id,insured_id,sex,birth_date,face_amount\nNEW,L{policy},F,1940-01-01,5000"),
        ("events", "policy_id,date,kind\n{policy},2025-12-01,death"),
        ("le_reports", "insured_id,underwriter,report_date,le_months\nL{policy},Someone,2025-12-01,40"),
        ("transactions", "policy_id,trade_date,price,market,buyer\n{policy},2025-12-01,9000,tertiary,Demo"),
        (
            "transactions",
            "transaction_id,policy_id,trade_date,price,market\n{trade},P0001,2023-12-30,9,tertiary",
        ),
        (
            "transactions",
            "policy_id,trade_date,price,market,buyer,seller\nP0001,2025-12-30,9,tertiary,{fund},Demo",
        ),
        ("overrides", "fund,policy_id,date,fair_value,reason\n{fund},P0001,2025-12-31,5,Because"),
        ("curves", "date,tenor_years,zero_rate\n2025-12-31,1,0.09\n2025-12-31,30,0.09"),
    ],
)
def test_an_import_cannot_touch_another_fund_or_what_others_share(two_funds, db, tmp_path, kind, text):
    trade = two_funds.rival_trades["transaction_id"].iloc[0]
    path = tmp_path / f"{kind}.csv"
    path.write_text(text.format(policy=two_funds.rival_policy, trade=trade, fund=RIVAL))
    with pytest.raises(
        ValuationError, match=r"limited to Demo|Unknown (policy|insured)_id|No transaction|buyer"
    ):
        valuation.import_files(path, user="ann", db=Limited(db, frozenset([OURS]), "ann"))
    assert len(history.batches(db=db)) == 3


def test_a_workflow_under_a_limit_finds_and_withdraws_nothing_of_another_fund(two_funds, db, tmp_path):
    ours = Limited(db, frozenset([OURS]), "ann")
    for batch in (1, 2, 3):
        with pytest.raises(ForbiddenError) as refusal:
            withdraw(batch, reason="Mine", db=ours)
        assert two_funds.traces(str(refusal.value)) == []
    for attempt, error in (
        (lambda: withdraw("events", two_funds.rival_policy, reason="Mine", db=ours), NotFoundError),
        (lambda: withdraw("curves", DATES[1], reason="Mine", db=ours), ForbiddenError),
        (lambda: valuation.marks(two_funds.rival_run, db=ours), NotFoundError),
        (lambda: valuation.run(RIVAL, DATES[1], db=ours), ForbiddenError),
        (lambda: valuation.query("SELECT 1", db=ours), ForbiddenError),
    ):
        with pytest.raises(error):
            attempt()
    assert history.history("policies", two_funds.rival_policy, db=db).shape[0] == 1
    (tmp_path / "curves.csv").write_text("date,tenor_years,zero_rate\n2026-01-31,1,0.04\n2026-01-31,30,0.05")
    added = valuation.import_files(tmp_path / "curves.csv", user="ann", db=ours).batch
    assert withdraw(added, reason="A slip", user="ann", db=ours).batch == 5
    assert withdraw("overrides", OURS, reason="Ours", user="ann", db=ours).batch == 6
    assert history.batches(db=ours)["batch_id"].tolist() == [4, 5, 6]


def test_the_command_line_sets_and_lifts_a_limit(cli, monkeypatch):
    monkeypatch.setattr("valuation.cli.commands.serve._password", lambda: PASSWORD)
    added = cli("user", "add", "ann", "--role", "auditor", "--fund", "B", "--fund", "A")
    assert "for A, B only" in added.err and "No fund on file is called 'A'" in added.err
    assert "lift their own limit" in cli("user", "change", "ann", "--role", "admin").err
    cli("user", "change", "ann", "--role", "viewer")
    assert [user.funds for user in accounts.users()] == [["A", "B"]]
    cli("user", "change", "ann", "--all-funds")
    assert [user.funds for user in accounts.users()] == [None]


def test_an_admin_sets_a_limit_on_the_page_and_it_acts_at_once(served):
    admin, ann = served.browser("admin"), served.script("ann")
    form = {"role": "preparer", "enabled": "on"}
    for sent, runs in (({}, [3, 1]), ({"funds": f"{RIVAL}\r\nDemmo"}, [4, 2])):
        assert admin.post("/users/ann", data=form | sent).status_code == 303
        assert [run["run"] for run in ann.get("/api/runs").json()["items"]] == runs
    assert "No fund on file is called" in admin.get("/users").text
    admin.post("/users/ann", data=form | {"funds": ""})
    assert ann.get("/api/runs").json()["total"] == 4


def test_postgresql_draws_the_same_lines(two_funds, postgresql):
    url = postgresql.new_database()
    copy_database(locate(two_funds.db), locate(url), migrate=True)
    ann = Actor("ann", Role.AUDITOR, funds=frozenset([OURS]))
    on_server, in_file = (ann.view_of(each) for each in (url, two_funds.db))
    for read in (
        lambda db: review.audit_log(review.AuditFilter(), by=ann, db=db),
        lambda db: browsing.calibration(two_funds.our_run, db=db),
        lambda db: valuation.explain(two_funds.our_policy, db=db).sources.to_csv(),
    ):
        assert read(on_server) == read(in_file)
    with pytest.raises(ForbiddenError):
        withdraw(1, reason="Mine", db=on_server)
    assert withdraw("overrides", OURS, reason="Ours", db=on_server).batch == 4
