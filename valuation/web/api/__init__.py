"""The JSON API. Each route calls one workflow, and its docstring is its entry in the OpenAPI description."""

from valuation.web.api import accounts, analyses, records, results, review, work

ROUTERS = (results.router, work.router, review.router, records.router, analyses.router, accounts.router)
