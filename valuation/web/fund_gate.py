"""The routes that a user limited to named funds may use. Any other is closed to them, a new one included.

To open a route, list it here, and have it read through `visit.db`, which carries the limit to the store.
tests/web/test_fund_limits.py then walks it, and fails if anything of another fund shows.
"""

from valuation.errors import ForbiddenError
from valuation.service.access import Actor

_PAGES = """
    GET /, POST /logout, GET /reference, GET /audit,
    GET /account, POST /account/password, POST /account/tokens, POST /account/tokens/{token}/revoke,
    GET /runs, GET /runs/{run}, GET /runs/{run}/policies, GET /runs/{run}/policy,
    GET /runs/{run}/calibration, GET /runs/{run}/experience, GET /runs/{run}/review,
    POST /runs/{run}/comments, POST /runs/{run}/approval, POST /runs/{run}/rejection,
    POST /runs/{run}/pdf, POST /runs/{run}/evidence/{kind},
    POST /runs/{run}/note.pdf, POST /runs/{run}/note.docx,
    GET /close, POST /close/files, POST /close/run,
    GET /jobs, GET /jobs/{job}, POST /jobs/{job}/commit,
    GET /calendar, GET /pricing, POST /pricing/policy, POST /pricing/trades,
    GET /start, GET /records, GET /records/{kind}, POST /records/{kind},
    GET /batches, GET /batches/{batch}, GET /withdrawal, POST /withdrawal, POST /jobs/{job}/withdrawal,
    POST /jobs/{job}/mapping, GET /layouts, POST /layouts/{layout},
    GET /basis, POST /basis, POST /jobs/{job}/basis, POST /jobs/{job}/trial-run,
    GET /runs/{run}/ended, GET /runs/{run}/cash, GET /runs/{run}/simulation, POST /runs/{run}/simulation,
    GET /runs/{run}/stress, POST /runs/{run}/stress,
    GET /runs/{run}/rollforward, POST /runs/{run}/rollforward, POST /runs/{run}/journal,
"""
_API = """
    GET /api/openapi.json, GET /api/audit, GET /api/tokens, DELETE /api/tokens/{token},
    GET /api/runs, POST /api/runs, GET /api/runs/{run}, GET /api/runs/{run}/overview,
    GET /api/runs/{run}/basis,
    GET /api/runs/{run}/marks, GET /api/runs/{run}/marks.csv, GET /api/runs/{run}/marks/{policy_id:path},
    GET /api/runs/{run}/calibration, GET /api/runs/{run}/trades, GET /api/runs/{run}/experience,
    GET /api/runs/{run}/comments, POST /api/runs/{run}/comments,
    GET /api/runs/{run}/review, GET /api/runs/{run}/remarks, POST /api/runs/{run}/rejection,
    POST /api/runs/{run}/approval, POST /api/runs/{run}/verification,
    POST /api/runs/{run}/pdf, POST /api/runs/{run}/workbook, POST /api/runs/{run}/audit-pack,
    POST /api/runs/{run}/note.pdf, POST /api/runs/{run}/note.docx,
    POST /api/previews, POST /api/imports, POST /api/prices, POST /api/what-ifs,
    GET /api/calendar, GET /api/calendar.csv,
    GET /api/jobs, GET /api/jobs/{job}, GET /api/jobs/{job}/file,
    GET /api/templates, GET /api/templates/{kind}.csv,
    GET /api/previews/{job}/columns, POST /api/previews/{job}, GET /api/layouts, PATCH /api/layouts/{layout},
    GET /api/records, POST /api/records, POST /api/overrides, POST /api/withdrawals,
    GET /api/batches, GET /api/batches/{batch}, GET /api/batches/{batch}/records,
    GET /api/basis, POST /api/basis, POST /api/basis-trials,
    GET /api/runs/{run}/totals, GET /api/runs/{run}/ended, GET /api/runs/{run}/ended/{policy_id:path},
    GET /api/runs/{run}/cash-flows, GET /api/runs/{run}/simulation, POST /api/runs/{run}/simulation,
    POST /api/runs/{run}/stress, GET /api/runs/{run}/rollforward, POST /api/runs/{run}/rollforward,
    POST /api/runs/{run}/journal,
"""
OPEN = frozenset(route.strip() for route in (_PAGES + _API).split(",") if route.strip())


def is_open(user: Actor, route: str) -> bool:
    """`route` is a method and a path as declared, such as `GET /runs/{run}`."""
    return user.funds is None or route in OPEN


def require_open(user: Actor, route: str) -> None:
    if not is_open(user, route):
        raise ForbiddenError(
            "This covers every fund, and you are limited to "
            f"{', '.join(sorted(user.funds or ()))}. Ask a user who is not limited."
        )
