"""The SQL page, and the list of the API's routes."""

from fastapi import Response

from valuation.service import sql
from valuation.web.guard import INSPECT, PERMISSION, READ, Visit, Visiting, page_router
from valuation.web.pages.forms import Sent, Submitted, posted_from
from valuation.web.rendering import csv_file, page
from valuation.workflows.query import schema

router = page_router()


@router.get("/sql", openapi_extra=INSPECT)
def sql_form(visit: Visiting) -> Response:
    return _sql_page(visit, {}, None)


@router.post("/sql", openapi_extra=INSPECT)
@posted_from(sql_form)
def run_sql(visit: Visiting, sent: Submitted) -> Response:
    if "export" in sent:
        return csv_file(sql.export(sent.get("sql", ""), by=visit.user, db=visit.db), "query.csv")
    statement = sql.Statement(sql=sent.get("sql", ""), max_rows=sql.SHOWN_ROWS)
    return _sql_page(visit, sent, sql.answer(statement, by=visit.user, db=visit.db))


@router.get("/reference", openapi_extra=READ)
def api_reference(visit: Visiting) -> Response:
    routes = [
        (method.upper(), path, operation[PERMISSION], operation["description"])
        for path, methods in visit.request.app.openapi()["paths"].items()
        for method, operation in methods.items()
    ]
    return page(visit, "reference.html", routes=routes)


def _sql_page(visit: Visit, sent: Sent, answer: sql.Answer | None) -> Response:
    queries, views = sql.ready_made(visit.newest.run if visit.newest else None), schema(db=visit.db)
    return page(
        visit, "sql.html", sent=sent, answer=answer, views=views, queries=queries, seconds=sql.SECONDS
    )
