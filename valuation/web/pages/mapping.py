"""Saying what an upload's columns are, and changing what was said of earlier ones."""

from fastapi import Response

from valuation.errors import ValuationError
from valuation.service import mapping, orders
from valuation.web.guard import INSPECT, PREPARE, Visiting, page_router
from valuation.web.pages.closing import follow, one_job
from valuation.web.pages.forms import Sent, Submitted, filled, posted_from
from valuation.web.rendering import page, see
from valuation.workflows.toml_files import parse_toml

_OPTIONS = ("fund", "date_order", "decimal", "encoding", "note", "correction")

router = page_router()


@router.post("/jobs/{job}/mapping", openapi_extra=PREPARE)
@posted_from(one_job)
def preview_again(visit: Visiting, job: int, sent: Submitted) -> Response:
    before = visit.service.jobs.order_of(job, "preview", orders.UploadOrder, visit.user).options
    chosen = {name: _chosen(sent, name) for name in ("sheets", "columns", "units", "cells")}
    further = parse_toml(sent.get("further", "").encode(), "mapping")
    tables = mapping.merged(mapping.merged(before.mapping, chosen), further)
    options = orders.ImportOptions(**filled(sent, *_OPTIONS), kind=before.kind, mapping=tables)
    return follow(visit.service.jobs.preview_again(job, options, visit.user))


@router.get("/layouts", openapi_extra=INSPECT)
def layouts(visit: Visiting) -> Response:
    return page(visit, "layouts.html", layouts=mapping.layouts(by=visit.user, db=visit.db), choices=mapping)


@router.post("/layouts/{layout}", openapi_extra=PREPARE)
@posted_from(layouts, refill=False)
def change_layout(visit: Visiting, layout: int, sent: Submitted) -> Response:
    said = {
        name: {key: to or None for key, to in _chosen(sent, name).items()} for name in ("columns", "units")
    }
    mapping.change_layout(layout, mapping.LayoutChange(**said), by=visit.user, db=visit.db)
    return see(f"/layouts#layout-{layout}")


def _chosen(sent: Sent, table: str) -> dict[str, str]:
    """The entries of the lists that were changed. A list is named `table:sheet:earlier choice:key`."""
    chosen: dict[str, str] = {}
    for name, to in sent.items():
        parts = name.split(":", 3)
        changed = len(parts) == 4 and parts[0] == table and parts[2] != to
        if changed and chosen.setdefault(parts[3], to) != to:
            raise ValuationError(
                f"Two sheets have {parts[3]!r}, and one upload reads a heading in one way. "
                "Choose the same for both, or upload them apart."
            )
    return chosen
