"""Every route, as each role and as nobody."""

from urllib.parse import quote

import pytest

from tests.web.conftest import MARKUP
from tests.web.sites import ROLES
from valuation.web.guard import PERMISSION, GuardedRoute, guarded_router

EVERYONE = {*ROLES, "nobody"}
INSIDERS = {"auditor", "preparer", "approver", "admin"}
# Written out apart from the code, so that a new route fails here until someone says who it is for.
OPEN_TO = [
    (EVERYONE, "GET /health, GET /static/{name}, GET /login, POST /login"),
    (
        set(ROLES),
        """GET /, POST /logout, GET /runs, GET /runs/{run}, GET /runs/{run}/policies, GET /runs/{run}/policy,
        GET /runs/{run}/calibration, GET /runs/{run}/experience, GET /runs/{run}/review, POST /runs/{run}/pdf,
        GET /jobs, GET /jobs/{job}, GET /pricing, POST /pricing/policy, POST /pricing/trades, GET /reference,
        GET /account, POST /account/password, POST /account/tokens, POST /account/tokens/{token}/revoke,
        GET /api/openapi.json, GET /api/runs, GET /api/runs/{run}, GET /api/runs/{run}/overview,
        GET /api/runs/{run}/review,
        GET /api/runs/{run}/basis, GET /api/runs/{run}/marks, GET /api/runs/{run}/marks.csv,
        GET /api/runs/{run}/marks/{policy_id:path}, GET /api/runs/{run}/calibration,
        GET /api/runs/{run}/trades, GET /api/runs/{run}/experience, POST /api/runs/{run}/pdf,
        POST /runs/{run}/note.pdf, POST /runs/{run}/note.docx,
        POST /api/runs/{run}/note.pdf, POST /api/runs/{run}/note.docx,
        POST /api/prices, POST /api/what-ifs, GET /api/jobs, GET /api/jobs/{job}, GET /api/jobs/{job}/file,
        GET /start, GET /basis, GET /api/basis, GET /api/templates, GET /api/templates/{kind}.csv,
        GET /runs/{run}/ended, GET /api/runs/{run}/ended, GET /api/runs/{run}/ended/{policy_id:path},
        GET /api/runs/{run}/totals, GET /runs/{run}/cash, GET /api/runs/{run}/cash-flows,
        GET /runs/{run}/simulation, POST /runs/{run}/simulation, GET /api/runs/{run}/simulation,
        POST /api/runs/{run}/simulation, GET /runs/{run}/stress, POST /runs/{run}/stress,
        POST /api/runs/{run}/stress, GET /backtest, POST /backtest, POST /api/backtests,
        GET /runs/{run}/rollforward, POST /runs/{run}/rollforward, GET /api/runs/{run}/rollforward,
        POST /api/runs/{run}/rollforward,
        GET /api/tokens, DELETE /api/tokens/{token},
        GET /calendar, GET /api/calendar, GET /api/calendar.csv""",
    ),
    (
        INSIDERS,
        """GET /close, GET /sql, POST /sql, GET /audit, POST /runs/{run}/evidence/{kind}, GET /api/query,
        GET /records, GET /api/records, GET /batches, GET /batches/{batch}, GET /api/batches,
        GET /api/batches/{batch}, GET /api/batches/{batch}/records, GET /layouts, GET /api/layouts,
        GET /api/previews/{job}/columns, POST /pricing/tape, POST /api/tapes, POST /runs/{run}/journal,
        POST /api/runs/{run}/journal,
        GET /api/runs/{run}/remarks,
        POST /api/query, GET /api/audit, GET /api/runs/{run}/comments, POST /api/runs/{run}/verification,
        POST /api/runs/{run}/workbook, POST /api/runs/{run}/audit-pack""",
    ),
    (INSIDERS - {"auditor"}, "POST /runs/{run}/comments, POST /api/runs/{run}/comments"),
    (
        {"preparer", "admin"},
        """POST /close/files, POST /close/run, POST /jobs/{job}/commit, POST /api/previews, POST /api/imports,
        GET /records/{kind}, POST /records/{kind}, POST /api/records, POST /api/overrides, GET /withdrawal,
        POST /withdrawal, POST /jobs/{job}/withdrawal, POST /api/withdrawals, POST /jobs/{job}/mapping,
        POST /api/previews/{job}, POST /layouts/{layout}, PATCH /api/layouts/{layout}, POST /basis,
        POST /api/basis, POST /api/basis-trials, POST /jobs/{job}/basis, POST /jobs/{job}/trial-run,
        POST /api/runs""",
    ),
    (
        {"approver", "admin"},
        """POST /runs/{run}/approval, POST /api/runs/{run}/approval,
        POST /runs/{run}/rejection, POST /api/runs/{run}/rejection""",
    ),
    (
        {"admin"},
        """GET /users, POST /users, POST /users/{name}, GET /api/users, POST /api/users,
        PATCH /api/users/{name}""",
    ),
]
ROUTES = {route.strip(): who for who, routes in OPEN_TO for route in routes.split(",")}
CHANGES = [route for route, who in ROUTES.items() if not route.startswith("GET") and who != EVERYONE]
_FILLED = {
    "/records/{kind}": {"kind": "death"},
    "/api/templates/{kind}.csv": {"kind": "policies"},
    "/api/runs/{run}/ended/{policy_id:path}": {"policy_id": quote("P0021" + MARKUP, safe="")},
}


def ask(client, route, policy_id="", **options):
    """A read is of something real. A change is of nothing that exists, so it passes the gate and stops."""
    method, path = route.split()
    filling = {"job": 9999, "token": 9999, "name": "service.css", "kind": "workbook"}
    filling |= {"run": 2 if method == "GET" else 9999, "policy_id": quote(policy_id, safe="")}
    filling |= {"batch": 1, "layout": 9999} | _FILLED.get(path, {})
    query = {
        "/runs/{run}/policy": {"id": policy_id},
        "/api/records": {"policy_id": policy_id},
        "/api/basis": {"fund": "Demo"},
        "/withdrawal": {"batch": 1},
    }.get(path)
    return client.request(method, path.replace(":path", "").format(**filling), params=query, **options)


def test_every_route_declares_a_permission_and_is_in_the_table(site):
    assert all(
        isinstance(route, GuardedRoute) and route.openapi_extra[PERMISSION] for route in site.app.routes
    )
    assert {f"{method} {route.path}" for route in site.app.routes for method in route.methods} == set(ROUTES)


def test_a_route_cannot_be_made_without_a_permission():
    with pytest.raises(TypeError, match="declares no permission"):
        guarded_router().get("/forgotten")(lambda: None)


@pytest.mark.parametrize("role", ROLES)
def test_a_role_reaches_its_routes_and_no_others(fund, role):
    client = fund.site.browser(role)
    for route in sorted(ROUTES.keys() - {"POST /login"}, key=lambda route: route == "POST /logout"):
        status = ask(client, route, fund.marked("P0001")).status_code
        if role not in ROUTES[route]:
            assert status == 403, route
        elif route in ("GET /", "POST /logout"):
            assert status == 303, route
        elif route.startswith("GET") and "{job}" not in route:
            assert status == 200, route
        else:
            assert status in (404, 422), route


def test_nobody_is_sent_to_sign_in(fund):
    for route, who in ROUTES.items():
        response = ask(fund.site.nobody(), route, "P0001")
        if who == EVERYONE:
            assert response.status_code == (403 if route == "POST /login" else 200), route
        elif " /api/" in route:
            assert (response.status_code, response.json()["error"]["code"]) == (401, "not_signed_in"), route
        else:
            assert response.status_code == 303 and response.headers["location"].startswith("/login"), route


@pytest.mark.parametrize(
    "headers", [{"X-CSRF-Token": "0" * 64}, {"Origin": "https://elsewhere.example"}, None]
)
def test_every_change_by_cookie_needs_the_pages_own_token(fund, headers):
    client = fund.site.browser("admin")
    if headers is None:
        del client.headers["X-CSRF-Token"]
    for route in CHANGES:
        assert ask(client, route, headers=headers).status_code == 403, route


def test_a_token_has_its_users_role_and_opens_only_the_api(fund):
    script = fund.site.script("viewer")
    assert script.get("/api/runs").status_code == 200
    assert script.post("/api/query", json={"sql": "SELECT 1"}).status_code == 403
    assert script.post("/account/tokens", data={"label": "More", "days": 9}).headers["location"] == "/login"


def test_a_session_is_no_token(fund):
    secret = fund.users["admin"].cookies["valuation_session"]
    assert (
        fund.site.nobody().get("/api/runs", headers={"Authorization": f"Bearer {secret}"}).status_code == 401
    )
