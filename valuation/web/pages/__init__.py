"""The pages. They work without JavaScript, which only adds keys and live progress."""

from valuation.web.pages import accounts, closing, pricing, queries, results, signing_in

ROUTERS = [each.router for each in (signing_in, results, closing, pricing, queries, accounts)]
