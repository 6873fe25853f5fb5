"""Templates, with everything escaped, and the words that pages use for the model's names."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from valuation.reports import formats
from valuation.reports.close.wording import LINES
from valuation.resources import TEMPLATES
from valuation.service.failures import Failure
from valuation.service.figures import Run
from valuation.version import __version__
from valuation.web.fund_gate import is_open
from valuation.web.guard import Visit, csrf_token
from valuation.web.remedies import LINKS

_LABELS = {
    "le_months": "LE, months",
    "le_band": "LE band, months",
    "risk_free_rate": "Risk-free rate",
    "day_one_offset": "Day-one offset",
    "duration": "Years since settlement",
    "report_age": "Years since the LE report",
    "largest_life": "Share of face on one life",
    "reserve_95": "Cash reserve, 95%",
    "reserve_99": "Cash reserve, 99%",
}


def label(name: str) -> str:
    words = " ".join("LE" if word == "le" else word for word in name.split("_"))
    return _LABELS.get(name) or words[:1].upper() + words[1:]


def _moment(time: str | None) -> str:
    return f"{time[:10]} {time[11:19]}" if time else ""


def _cell(value: object) -> str:
    """A value of unknown meaning, unrounded but for a float's noise."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _setting(value: object) -> str:
    """A value of the basis."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_setting(each)}" for name, each in value.items()) or "none"
    return (", ".join(map(str, value)) if isinstance(value, list) else _cell(value)) or "none"


def _filled_columns(rows: list[dict[str, object]]) -> list[str]:
    return [name for name in rows[0] if any(row[name] is not None for row in rows)]


def _link(path: str, *kept: Mapping[str, object], **changed: object) -> str:
    parameters = {name: value for each in (*kept, changed) for name, value in each.items()}
    return f"{path}?{urlencode({name: value for name, value in parameters.items() if value}, True)}".rstrip(
        "?"
    )


_TEMPLATES = Environment(
    loader=FileSystemLoader(TEMPLATES / "web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    name: getattr(formats, name)
    for name in ("number", "money", "percent", "short_money", "p_value", "long_date", "counted")
} | {
    "label": label,
    "setting": _setting,
    "pair": lambda record, *names: [getattr(record, name) for name in names],
    "moment": _moment,
    "cell": _cell,
    "line": LINES.get,
    "filled_columns": _filled_columns,
}
_TEMPLATES.tests["within"] = str.startswith
_TEMPLATES.globals |= {"is_open": is_open, "link": _link, "version": __version__, "remedies": LINKS}


class Refusal(NamedTuple):
    """Why a request was refused, and what had been typed. `render` looks for one in the request's state."""

    status: int
    failure: Failure
    sent: Mapping[str, str] = {}


def render(request: Request, template: str, **context: Any) -> Response:
    """The template as a response, with what every page needs."""
    visit, refusal = getattr(request.state, "visit", None), getattr(request.state, "refusal", None)
    common = {
        "user": visit and visit.user,
        "csrf": visit and visit.session and csrf_token(visit.session),
        "path": request.scope["path"],
        "run": None,
        "failure": None,
        "sent": {},
    }
    if refusal:
        context |= {"failure": refusal.failure, "sent": refusal.sent}
    html = _TEMPLATES.get_template(template).render(common | context)
    return HTMLResponse(html.encode(errors="replace"), refusal.status if refusal else 200)


def page(visit: Visit, template: str, run: Run | None = None, **context: Any) -> Response:
    """A page for someone signed in. Its navigation leads to `run`, or else to the newest."""
    return render(visit.request, template, run=run or visit.newest, runs=visit.runs, **context)


def see(path: str) -> Response:
    """Redirect after a form, so that a reload does not send it again."""
    return RedirectResponse(path, 303)


def csv_file(content: bytes, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="text/csv", headers=headers)
