"""Setting up, signing in, tokens, and what the audit log keeps of them."""

import datetime as dt
import io
import json
import re

import pytest

from tests.store.ledger import sql
from tests.web.sites import OPERATOR, PASSWORD, Site, csrf_of
from valuation.cli.commands.serve import RoleName
from valuation.errors import ValuationError
from valuation.service import accounts, credentials
from valuation.service.access import BusyError, Role
from valuation.service.passwords import Throttle

ANOTHER = "another set of test words"


def test_the_set_up_link_adds_one_admin_once(db):
    site = Site(db)
    client, setup = site.nobody(), {"setup": site.service.setup_code, "password_again": PASSWORD}
    assert client.get("/login?setup=stale").status_code == 403
    assert site.sign_in(client, "first", **setup | {"setup": "stale"}).status_code == 403
    assert "passwords differ" in site.sign_in(client, "first", **setup | {"password_again": "x"}).text
    assert accounts.users(db=db) == []

    assert site.sign_in(client, "First", **setup).status_code == 303
    assert "Nothing has been valued yet" in client.get("/").text
    assert site.sign_in(site.nobody(), "second", **setup).status_code == 403
    assert [(user.name, user.role) for user in accounts.users(db=db)] == [("first", "admin")]


def test_the_database_holds_no_secret_and_sql_cannot_read_what_it_does_hold(db):
    site = Site(db)
    site.add("auditor")
    browser, script = site.browser("auditor"), site.script("auditor")
    stored = json.dumps(
        [sql(db, f"SELECT * FROM auth_{name}") for name in ("users", "credentials", "events")]
    )
    assert "$argon2id$" in stored
    for secret in (PASSWORD, browser.cookies["valuation_session"], script.headers["authorization"][7:]):
        assert secret not in stored

    def status(statement):
        return script.post("/api/query", json={"sql": statement}).status_code

    assert status("SELECT count(*) FROM policies") == 200
    for table in ("users", "credentials", "events", "jobs", "comments"):
        assert status(f"SELECT * FROM auth_{table}") == 422
    assert status("DELETE FROM stored_batches") == 422


def test_the_audit_log_cannot_be_edited(db):
    Site(db).add("viewer")
    for statement in ("UPDATE auth_events SET actor = 'other'", "DELETE FROM auth_events"):
        with pytest.raises(Exception, match="only append"):
            sql(db, statement)


def test_cookies_and_headers_are_safe_and_stricter_behind_tls(site):
    site.add("viewer")
    plain = site.sign_in(site.nobody(), "viewer")
    assert re.fullmatch(
        r"valuation_session=\S+ HttpOnly; Max-Age=43200; Path=/; SameSite=lax", plain.headers["set-cookie"]
    )
    assert "strict-transport-security" not in plain.headers

    proxied = Site(site.db, public_url="https://Valuation.example:443/")
    client = proxied.nobody(headers={"Origin": "https://valuation.example"})
    secure = proxied.sign_in(client, "viewer")
    assert re.fullmatch("__Host-valuation_session=.*; Secure", secure.headers["set-cookie"])
    for response in (secure, client.get("/account"), client.get("/nowhere"), client.get("/api/users")):
        assert response.headers["content-security-policy"].startswith("default-src 'none'")
        assert "unsafe" not in response.headers["content-security-policy"]
        assert response.headers["cache-control"] == "no-store"
        assert "strict-transport-security" in response.headers


@pytest.mark.parametrize(
    "url", ["valuation.example", "ftp://valuation.example", "https://valuation.example/app"]
)
def test_a_public_url_is_an_origin(tmp_path, url):
    with pytest.raises(ValuationError, match="https://HOST"):
        Site(tmp_path / "valuation.db", public_url=url)


def test_signing_in_returns_to_the_page_asked_for_but_never_to_another_site(site):
    site.add("viewer")
    client = site.nobody()
    assert client.get("/jobs?limit=5").headers["location"] == "/login?next=%2Fjobs%3Flimit%3D5"
    wanted = {"/jobs?limit=5": "/jobs?limit=5", "//elsewhere.example": "/", "/\\elsewhere.example": "/"}
    for given, reached in (wanted | {"https://elsewhere.example": "/", "/\t/elsewhere.example": "/"}).items():
        assert site.sign_in(client, "viewer", next=given).headers["location"] == reached


def test_wrong_passwords_are_throttled_and_logged_without_what_was_typed(site):
    site.add("auditor")
    client = site.nobody()
    unknown = site.sign_in(client, "typed-in-the-wrong-box")
    wrong = [site.sign_in(client, "auditor", "wrong") for _ in range(5)]
    assert all("user name or password is wrong" in each.text for each in (unknown, *wrong))
    assert site.sign_in(client, "auditor").status_code == 429
    assert site.sign_in(site.nobody(client=("192.0.2.7", 1)), "auditor").status_code == 303
    logged = site.script("auditor").get("/api/audit?action=login_failed").json()["items"]
    assert [entry["actor"] for entry in logged] == [*["auditor"] * 5, "(unknown)"]


@pytest.mark.parametrize(("most", "attempt"), [(5, "name here"), (30, "name-{} here"), (50, "name place-{}")])
def test_each_limit_lifts_after_fifteen_minutes(most, attempt):
    now = [0.0]
    throttle = Throttle(lambda: now[0])
    for number in range(most):
        throttle.attempt(*attempt.format(number).split())
    now[0] = 899
    with pytest.raises(BusyError, match="1 min"):
        throttle.attempt(*attempt.format(most).split())
    now[0] = 901
    throttle.attempt(*attempt.format(most).split())


def test_a_session_ends_on_signing_out_and_with_age(site, monkeypatch):
    site.add("viewer")
    browser = site.browser("viewer")
    kept = site.nobody(cookies=dict(browser.cookies))
    assert kept.get("/api/runs").status_code == 200
    browser.post("/logout")
    assert kept.get("/api/runs").status_code == 401

    browser = site.browser("viewer")
    for hours, status in ((11, 200), (13, 401)):
        later = f"{dt.datetime.now(dt.UTC) + dt.timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"
        monkeypatch.setattr(credentials, "now", lambda later=later: later)
        assert browser.get("/api/runs").status_code == status


def test_a_token_is_shown_once_and_revoked_only_by_its_owner_or_an_admin(site):
    site.add("viewer")
    site.add("auditor")
    browser = site.browser("viewer")
    page = browser.post("/account/tokens", data={"label": "Dashboard", "days": 30})
    secret = re.search(r'id="secret">([^<]+)', page.text)[1]
    assert secret not in browser.get("/account").text + browser.get("/api/tokens").text
    script = site.nobody(headers={"Authorization": f"Bearer {secret}"})
    (token,) = script.get("/api/tokens").json()["items"]
    assert site.script("auditor").delete(f"/api/tokens/{token['id']}").status_code == 404
    assert script.delete(f"/api/tokens/{token['id']}").status_code == 204
    assert script.get("/api/runs").status_code == 401


def test_a_new_password_needs_the_old_and_ends_every_session_and_token(site):
    site.add("viewer")
    browser, script = site.browser("viewer"), site.script("viewer")
    form = {"password": ANOTHER, "password_again": ANOTHER}
    refused = browser.post("/account/password", data=form | {"current_password": "wrong"})
    assert "current password is wrong" in refused.text and ANOTHER not in refused.text
    browser.post("/account/password", data=form | {"current_password": PASSWORD})
    assert browser.get("/api/runs").status_code == script.get("/api/runs").status_code == 401
    assert site.sign_in(site.nobody(), "viewer").status_code == 422
    assert site.sign_in(site.nobody(), "viewer", ANOTHER).status_code == 303


def test_an_admins_changes_take_effect_at_once(site):
    site.add("admin")
    site.add("colleague", "auditor")
    admin, colleague = site.browser("admin"), site.browser("colleague")
    assert colleague.get("/sql").status_code == 200
    admin.post("/users/colleague", data={"role": "viewer", "enabled": "on"})
    assert colleague.get("/sql").status_code == 403
    admin.patch("/api/users/colleague", json={"enabled": False})
    assert site.sign_in(site.nobody(), "colleague").status_code == 422
    admin.patch("/api/users/colleague", json={"enabled": True})
    assert colleague.get("/api/runs").status_code == 401

    for change in ({"role": "viewer"}, {"enabled": False}):
        assert "last admin" in admin.patch("/api/users/admin", json=change).json()["error"]["message"]
    logged = admin.get("/api/audit?action=user&actor=admin").json()["items"]
    assert [entry["detail"] for entry in logged] == [
        "colleague: enabled",
        "colleague: disabled",
        "colleague: role from auditor to viewer",
    ]


@pytest.mark.parametrize(
    ("name", "password", "said"),
    [
        ("two words", PASSWORD, "A user name is"),
        ("viewer", "short", "12 to 200"),
        ("viewer", "a" * 20, "too easy"),
        ("viewer", "viewerviewer1", "too easy"),
    ],
)
def test_bad_names_and_weak_passwords_are_refused(site, name, password, said):
    with pytest.raises(ValuationError, match=said):
        accounts.add_user(name, Role.VIEWER, password, by=OPERATOR, db=site.db)


def test_the_login_form_has_its_own_csrf_token(site):
    site.add("viewer")
    client, others = site.nobody(), csrf_of(site.nobody().get("/login"))
    assert site.sign_in(client, "viewer", csrf=others).status_code == 403


def test_users_and_tokens_at_the_command_line(cli, tmp_path, monkeypatch):
    assert list(RoleName) == list(Role)
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n{PASSWORD}\n{ANOTHER}\n"))
    assert cli("user", "add", "auditor", "--role", "viewer").code == 0
    assert "already a user" in cli("user", "add", "AUDITOR", "--role", "viewer").err
    assert cli("user", "change", "auditor").code == 2
    assert cli("user", "change", "auditor", "--role", "auditor", "--password").code == 0
    assert json.loads(cli("user", "list", "--format", "json").out)[0]["role"] == "auditor"
    secret = cli("token", "create", "auditor", "--label", "Nightly").out.strip()

    site = Site(tmp_path / "valuation.db")
    script = site.nobody(headers={"Authorization": f"Bearer {secret}"})
    assert site.sign_in(site.nobody(), "auditor", ANOTHER).status_code == 303
    assert script.get("/api/audit").status_code == 200
    (token,) = json.loads(cli("token", "list", "--format", "json").out)
    assert cli("token", "revoke", token["id"]).code == 0
    assert script.get("/api/audit").status_code == 401
